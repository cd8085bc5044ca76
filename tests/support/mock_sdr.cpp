// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * driver=mock: an awkward radio for the soapy: back end. It is full duplex, moves a few hundred
 * samples at a time, is often busy, and rounds its sample rate. Its clock advances as it is read.
 * Each channel receives its own time as I, and as Q what it sends, at once and again as an echo.
 *
 * Arguments: tx=N channels; lacks=clock|stamps|stream; lose=TIME drops 1000 samples from there on;
 * vanish=TIME fails from there on.
 */
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>
#include <cmath>
#include <complex>
#include <stdexcept>

#include "tests/support/mock_sdr.h"

namespace
{
using SoapySDR::Kwargs;
using SoapySDR::Stream;

constexpr size_t CHANNELS = 2, PACKET = MOCK_PACKET;

class Mock : public SoapySDR::Device
{
      public:
	explicit Mock(const Kwargs &given) : args(given)
	{
		args.insert({ { "tx", "2" }, { "lose", "1e18" }, { "vanish", "1e18" } });
	}

	size_t getNumChannels(int direction) const override
	{
		return direction == SOAPY_SDR_TX ? std::stoi(args["tx"]) : CHANNELS;
	}
	Kwargs getHardwareInfo() const override
	{
		return { { "rx_queue", "1" } };
	}
	bool hasHardwareTime(const std::string &) const override
	{
		return args["lacks"] != "clock";
	}
	void setSampleRate(int, size_t, double wanted) override
	{
		rate = 1e6 * std::round(wanted / 1e6);
	}
	double getSampleRate(int, size_t) const override
	{
		return rate;
	}
	void setFrequency(int direction, size_t channel, double hertz, const Kwargs &) override
	{
		tuned[direction][channel] = hertz;
	}
	double getFrequency(int direction, size_t channel) const override
	{
		return tuned[direction][channel];
	}
	SoapySDR::RangeList getFrequencyRange(int, size_t) const override
	{
		return { { 1e8, 3e9 } };
	}
	void setGain(int direction, size_t channel, double db) override
	{
		gain[direction][channel] = db;
	}
	double getGain(int direction, size_t channel) const override
	{
		return gain[direction][channel];
	}
	SoapySDR::Range getGainRange(int, size_t) const override
	{
		return { 0, 60 };
	}
	int activateStream(Stream *, int flags, long long, size_t) override
	{
		return flags ? SOAPY_SDR_NOT_SUPPORTED : 0;
	}

	Stream *setupStream(int direction, const std::string &, const std::vector<size_t> &list,
			    const Kwargs &) override
	{
		if (args["lacks"] == "stream" && list.size() > 1)
			throw std::runtime_error("one channel at a time");
		for (size_t channel : list)
			if (tuned[direction][channel] == MOCK_FIRST_FREQUENCY)
				throw std::runtime_error("a channel was never tuned");
		channels = list.size();
		return reinterpret_cast<Stream *>(this);
	}

	int readStream(Stream *, void *const *buffers, size_t samples, int &flags, long long &ns,
		       long) override
	{
		if (now >= std::stod(args["vanish"]))
			return SOAPY_SDR_STREAM_ERROR;
		if (now >= std::stod(args["lose"])) {
			args["lose"] = "1e18";
			now += MOCK_LOSS;
			return SOAPY_SDR_OVERFLOW;
		}
		samples = std::min(samples, PACKET);
		flags = args["lacks"] == "stamps" ? 0 : SOAPY_SDR_HAS_TIME;
		ns = SoapySDR::ticksToTimeNs(now, rate);
		for (size_t i = 0; i < samples; i++, now++)
			for (size_t k = 0; k < channels; k++)
				static_cast<std::complex<float> *>(buffers[k])[i] = {
					MOCK_RAMP(now) / 32768.0f,
					on_air(k, now) + on_air(k, now - MOCK_ECHO)
				};
		return samples;
	}

	int writeStream(Stream *, const void *const *buffers, size_t samples, int &flags,
			long long ns, long) override
	{
		size_t taken = std::min(samples, PACKET);

		if (++writes % 3 == 0)
			return SOAPY_SDR_TIMEOUT;
		/* A burst that is not ended, or has no time, is a fault of the caller. */
		if (in_burst == !!(flags & SOAPY_SDR_HAS_TIME))
			return SOAPY_SDR_STREAM_ERROR;
		if (!in_burst) {
			next = SoapySDR::timeNsToTicks(ns, rate);
			late += next < now;
		}
		in_burst = taken < samples || !(flags & SOAPY_SDR_END_BURST);
		for (size_t i = 0; i < taken; i++, next++)
			for (size_t k = 0; k < channels; k++)
				sent[k][next] =
					static_cast<const std::complex<float> *>(buffers[k])[i]
						.real();
		return taken;
	}

	int readStreamStatus(Stream *, size_t &, int &, long long &, long) override
	{
		if (!late)
			return SOAPY_SDR_TIMEOUT;
		late--;
		return SOAPY_SDR_TIME_ERROR;
	}

      private:
	float on_air(size_t channel, long long time) const
	{
		auto at = sent[channel].find(time);

		return at == sent[channel].end() ? 0 : at->second;
	}

	mutable Kwargs args;
	double rate = 1e6, gain[2][CHANNELS] = {};
	double tuned[2][CHANNELS] = { { MOCK_FIRST_FREQUENCY, MOCK_FIRST_FREQUENCY },
				      { MOCK_FIRST_FREQUENCY, MOCK_FIRST_FREQUENCY } };
	long long now = 0, next = 0;
	size_t channels = 0;
	int writes = 0, late = 0;
	bool in_burst = false;
	std::map<long long, float> sent[CHANNELS];
};

SoapySDR::KwargsList find(const Kwargs &args)
{
	return { args };
}

SoapySDR::Device *make(const Kwargs &args)
{
	if (args.count("chains") || args.count("tx_lead"))
		throw std::runtime_error("got an argument that is not for the driver");
	return new Mock(args);
}

const SoapySDR::Registry registry("mock", find, make, SOAPY_SDR_ABI_VERSION);
} // namespace
