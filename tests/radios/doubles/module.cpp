// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Test doubles of five SDRs, under the names of their real drivers. Load this module alone: beside
 * a real one, a name would be taken twice.
 */
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.h>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>
#include <algorithm>

#include "tests/radios/doubles/double.h"
#include "tests/radios/doubles/streams.hpp"

namespace
{
using SoapySDR::Kwargs;
using SoapySDR::Stream;
using Names = std::vector<std::string>;

thread_local int calls_here;

class Double : public SoapySDR::Device
{
      public:
	Double(const Profile &kind, const Kwargs &given)
	    : profile(kind), args(given), hardware(kind)
	{
		automatic_gain[0] = automatic_gain[1] = profile.family == Family::BLADERF;
	}

	std::string getHardwareKey() const override
	{
		return profile.hardware;
	}

	Kwargs getHardwareInfo() const override
	{
		Kwargs facts = { { "test_double", "yes" } };

		if (profile.family == Family::BLADERF)
			facts["fpga_version"] = hardware.conditions.text("fpga", "0.15.3");
		/* A virtual clock runs as fast as it is read, so nobody should read far ahead. */
		if (hardware.conditions.text("clock") != "free")
			facts["rx_queue"] = "1";
		return facts;
	}

	size_t getNumChannels(int) const override
	{
		return CHANNELS;
	}

	std::string getNativeStreamFormat(int, size_t, double &full_scale) const override
	{
		full_scale = profile.full_scale;
		return full_scale > 1 ? SOAPY_SDR_CS16 : SOAPY_SDR_CF32;
	}

	Stream *setupStream(int direction, const std::string &format,
			    const std::vector<size_t> &channels, const Kwargs &given) override
	{
		Kwargs all = given;

		all.insert(args.begin(), args.end());
		if (format != SOAPY_SDR_CF32 || channels.empty() || channels.size() > CHANNELS)
			throw std::runtime_error("the doubles stream one or two channels of CF32");
		if (direction == SOAPY_SDR_TX) {
			tx = std::make_unique<Transmitter>(hardware, channels.size(), all);
			return reinterpret_cast<Stream *>(&tx);
		}
		if (automatic_gain[0] || automatic_gain[channels.size() - 1])
			throw std::runtime_error("the doubles do not model automatic gain");
		rx = std::make_unique<Receiver>(hardware, channels.size(), all);
		return reinterpret_cast<Stream *>(&rx);
	}

	void closeStream(Stream *stream) override
	{
		if (is_rx(stream))
			rx.reset();
		else
			tx.reset();
	}

	size_t getStreamMTU(Stream *stream) const override
	{
		return is_rx(stream) ? rx->mtu : tx->mtu;
	}

	int activateStream(Stream *stream, int flags, long long ns, size_t) override
	{
		return is_rx(stream) ? rx->activate(flags & SOAPY_SDR_HAS_TIME, to_time(ns)) : 0;
	}

	int deactivateStream(Stream *stream, int, long long) override
	{
		if (is_rx(stream))
			rx->deactivate();
		return 0;
	}

	int readStream(Stream *, void *const *buffers, size_t samples, int &flags, long long &ns,
		       long timeout_us) override
	{
		Time time = 0;
		int result = rx->read(reinterpret_cast<Sample *const *>(buffers), samples, time,
				      timeout_us);

		calls_here++;
		flags = SOAPY_SDR_HAS_TIME;
		ns = to_ns(time);
		return result;
	}

	int writeStream(Stream *, const void *const *buffers, size_t samples, int &flags,
			long long ns, long timeout_us) override
	{
		calls_here++;
		return tx->write(reinterpret_cast<const Sample *const *>(buffers), samples, flags,
				 to_time(ns), timeout_us);
	}

	int readStreamStatus(Stream *, size_t &, int &flags, long long &ns, long) override
	{
		const Transmitter::Status status = tx->status();

		calls_here++;
		flags = status.flags;
		ns = to_ns(status.time);
		return status.code;
	}

	bool hasHardwareTime(const std::string &what) const override
	{
		return what.empty();
	}

	long long getHardwareTime(const std::string &) const override
	{
		calls_here++;
		double_log.round_trips++;
		return to_ns(hardware.now());
	}

	Names listAntennas(int direction, size_t) const override
	{
		return profile.way[direction].antennas;
	}
	void setAntenna(int direction, size_t channel, const std::string &name) override
	{
		hardware.set_antenna(direction, channel, name);
	}
	std::string getAntenna(int direction, size_t channel) const override
	{
		return hardware.antenna[direction][channel];
	}

	bool hasGainMode(int direction, size_t) const override
	{
		return direction == SOAPY_SDR_RX;
	}
	void setGainMode(int, size_t channel, bool automatic) override
	{
		automatic_gain[channel] = automatic;
	}
	SoapySDR::Range getGainRange(int direction, size_t) const override
	{
		return hardware.gain_range(direction);
	}
	void setGain(int direction, size_t channel, double db) override
	{
		hardware.set_gain(direction, channel, db);
	}
	double getGain(int direction, size_t channel) const override
	{
		return hardware.gain[direction][channel];
	}

	SoapySDR::RangeList getFrequencyRange(int, size_t) const override
	{
		return { profile.frequency };
	}
	void setFrequency(int, size_t, double hertz, const Kwargs &) override
	{
		hardware.tune(hertz);
	}
	double getFrequency(int, size_t) const override
	{
		return hardware.frequency;
	}
	void setSampleRate(int, size_t, double rate) override
	{
		hardware.set_rate(rate);
	}
	double getSampleRate(int, size_t) const override
	{
		return hardware.rate;
	}

	/* The rest is remembered, and does nothing to the samples. */
	void setBandwidth(int direction, size_t channel, double hertz) override
	{
		hardware.bandwidth[direction][channel] = hertz;
	}
	double getBandwidth(int direction, size_t channel) const override
	{
		return hardware.bandwidth[direction][channel];
	}

	bool hasDCOffsetMode(int direction, size_t) const override
	{
		return direction == SOAPY_SDR_RX && profile.family != Family::BLADERF;
	}
	void setDCOffsetMode(int, size_t channel, bool automatic) override
	{
		dc_removal[channel] = automatic;
	}
	bool getDCOffsetMode(int, size_t channel) const override
	{
		return dc_removal[channel];
	}
	bool hasIQBalanceMode(int direction, size_t) const override
	{
		return direction == SOAPY_SDR_RX && profile.family == Family::UHD;
	}
	void setIQBalanceMode(int, size_t channel, bool automatic) override
	{
		iq_balance[channel] = automatic;
	}
	bool getIQBalanceMode(int, size_t channel) const override
	{
		return iq_balance[channel];
	}

	Names listClockSources() const override
	{
		return { "internal", "external" };
	}
	void setClockSource(const std::string &name) override
	{
		clock_source = name;
	}
	std::string getClockSource() const override
	{
		return clock_source;
	}
	Names listTimeSources() const override
	{
		return listClockSources();
	}
	void setTimeSource(const std::string &name) override
	{
		time_source = name;
	}
	std::string getTimeSource() const override
	{
		return time_source;
	}
	void writeSetting(const std::string &key, const std::string &value) override
	{
		args[key] = value;
	}
	std::string readSetting(const std::string &key) const override
	{
		return args.count(key) ? args.at(key) : "";
	}

      private:
	bool is_rx(const Stream *stream) const
	{
		return stream == reinterpret_cast<const Stream *>(&rx);
	}
	double stamp_rate() const
	{
		return profile.family == Family::LIME ? hardware.asked_rate : hardware.rate;
	}
	Time to_time(long long ns) const
	{
		return SoapySDR::timeNsToTicks(ns, stamp_rate());
	}

	/* An M2SDR's time is a counter of 100 MHz. */
	long long to_ns(Time time) const
	{
		const long long ns = SoapySDR::ticksToTimeNs(time, stamp_rate());

		return profile.family == Family::M2SDR ? ns / 10 * 10 : ns;
	}

	const Profile &profile;
	Kwargs args;
	mutable Hardware hardware;
	std::unique_ptr<Receiver> rx;
	std::unique_ptr<Transmitter> tx;
	bool automatic_gain[CHANNELS];
	bool dc_removal[CHANNELS] = { true, true }, iq_balance[CHANNELS] = { true, true };
	std::string clock_source = "internal", time_source = "internal";
};

/* Without a type, driver=uhd is the B210. */
const Profile *profile_of(const Kwargs &args)
{
	for (const Profile &profile : profiles())
		if (args.count("driver") && args.at("driver") == profile.driver &&
		    (!args.count("type") || args.at("type") == profile.type))
			return &profile;
	return nullptr;
}

SoapySDR::KwargsList find(const Kwargs &args)
{
	return profile_of(args) ? SoapySDR::KwargsList{ args } : SoapySDR::KwargsList{};
}

SoapySDR::Device *make(const Kwargs &args)
{
	if (!profile_of(args))
		throw std::runtime_error("there is no double of that type");
	return new Double(*profile_of(args), args);
}

const SoapySDR::Registry uhd("uhd", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry bladerf("bladerf", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry lime("lime", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry m2sdr("LiteXM2SDR", find, make, SOAPY_SDR_ABI_VERSION);
} // namespace

int double_calls_here(void)
{
	return calls_here;
}
