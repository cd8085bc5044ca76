// SPDX-License-Identifier: GPL-2.0-or-later
/* Offers a card, real or emulated, to SoapySDR programs as driver=mimolink. */
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.h>
#include <SoapySDR/Modules.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <cmath>
#include <cstring>
#include <glob.h>
#include <stdexcept>

#include "tools/soapy/card.hpp"

namespace
{
using SoapySDR::ArgInfo;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using Names = std::vector<std::string>;

/* A sensor or a setting: a name for a parameter of the radio, by SOAPY_SDR_TX and SOAPY_SDR_RX. */
struct Named {
	const char *key;
	int params[2];
	ArgInfo::Type type;
	const char *units, *description;
};

using Table = std::vector<Named>;

constexpr int NONE = -1;

const Table card_sensors = {
	{ "temperature", { NONE, RADIO_TEMPERATURE }, ArgInfo::FLOAT, "C", "Of the card" },
	{ "rx_lost", { NONE, RADIO_RX_LOST }, ArgInfo::INT, "samples", "Lost in overflows" },
	{ "tx_late", { NONE, RADIO_TX_LATE }, ArgInfo::INT, "bursts", "Dropped for being late" },
};

const Table chain_sensors = {
	{ "temperature",
	  { RADIO_CHAIN_TEMPERATURE, RADIO_CHAIN_TEMPERATURE },
	  ArgInfo::FLOAT,
	  "C",
	  "Of the chain" },
	{ "power", { NONE, RADIO_RX_POWER }, ArgInfo::FLOAT, "dBFS", "Mean received power" },
	{ "clipped",
	  { NONE, RADIO_RX_CLIPPED },
	  ArgInfo::INT,
	  "samples",
	  "Received at full scale" },
};

const Table chain_settings = {
	{ "delay",
	  { RADIO_TX_DELAY, RADIO_RX_DELAY },
	  ArgInfo::INT,
	  "samples",
	  "Delay of the chain, 0 to 63" },
};

Names keys_of(const Table &table, int direction)
{
	Names keys;

	for (const Named &row : table)
		if (row.params[direction == SOAPY_SDR_RX] != NONE)
			keys.emplace_back(row.key);
	return keys;
}

const Named &row_of(const Table &table, int direction, const std::string &key)
{
	std::string valid;

	for (const Named &row : table)
		if (key == row.key && row.params[direction == SOAPY_SDR_RX] != NONE)
			return row;
	for (const std::string &name : keys_of(table, direction))
		valid += (valid.empty() ? "" : ", ") + name;
	throw std::runtime_error("unknown name '" + key + "'; valid are: " + valid);
}

enum radio_param param_of(const Table &table, int direction, const std::string &key)
{
	return static_cast<enum radio_param>(
		row_of(table, direction, key).params[direction == SOAPY_SDR_RX]);
}

ArgInfo describe(const Named &row)
{
	ArgInfo info;

	info.key = info.name = row.key;
	info.type = row.type;
	info.units = row.units;
	info.description = row.description;
	return info;
}

enum radio_param gain_of(int direction)
{
	return direction == SOAPY_SDR_TX ? RADIO_TX_GAIN : RADIO_RX_GAIN;
}

Card::Stream *from_handle(SoapySDR::Stream *stream)
{
	return reinterpret_cast<Card::Stream *>(stream);
}

class Device : public SoapySDR::Device
{
      public:
	Device(const std::string &spec, int side)
	    : card(spec, side), emulated(spec.rfind("emu:", 0) == 0)
	{
	}

	std::string getDriverKey() const override
	{
		return "mimolink";
	}
	std::string getHardwareKey() const override
	{
		return card.info().name;
	}
	Kwargs getHardwareInfo() const override
	{
		const struct radio_info &info = card.info();
		Kwargs facts = { { "tx_lead", std::to_string(info.tx_lead) },
				 { "turnaround", std::to_string(info.turnaround) },
				 { "rf_delay", std::to_string(info.rf_delay) },
				 { "gain_delay", std::to_string(info.gain_delay) } };

		/* The emulator's clock runs as fast as it is read, so nobody should read ahead. */
		if (emulated)
			facts["rx_queue"] = "1";
		return facts;
	}
	size_t getNumChannels(int) const override
	{
		return card.info().chains;
	}
	bool getFullDuplex(int, size_t) const override
	{
		return false;
	}
	Names listAntennas(int, size_t) const override
	{
		return { "TRX" };
	}
	std::string getAntenna(int, size_t) const override
	{
		return "TRX";
	}
	bool hasHardwareTime(const std::string &what) const override
	{
		return what.empty();
	}
	long long getHardwareTime(const std::string &) const override
	{
		return card.now_ns();
	}
	void setHardwareTime(long long, const std::string &) override
	{
		throw std::runtime_error("the card's clock cannot be set");
	}

	Names getStreamFormats(int, size_t) const override
	{
		return { SOAPY_SDR_CS16, SOAPY_SDR_CF32 };
	}

	std::string getNativeStreamFormat(int, size_t, double &full_scale) const override
	{
		full_scale = SAMPLE_SCALE;
		return SOAPY_SDR_CS16;
	}

	SoapySDR::Stream *setupStream(int direction, const std::string &format,
				      const std::vector<size_t> &channels, const Kwargs &) override
	{
		if (format != SOAPY_SDR_CS16 && format != SOAPY_SDR_CF32)
			throw std::runtime_error("unknown format '" + format +
						 "'; use CS16 or CF32");
		return reinterpret_cast<SoapySDR::Stream *>(
			card.open(direction, format == SOAPY_SDR_CF32, channels));
	}

	void closeStream(SoapySDR::Stream *stream) override
	{
		card.close(from_handle(stream));
	}
	size_t getStreamMTU(SoapySDR::Stream *) const override
	{
		return card.info().slot_samples;
	}

	int activateStream(SoapySDR::Stream *stream, int flags, long long ns,
			   size_t samples) override
	{
		return card.activate(from_handle(stream), flags, ns, samples);
	}

	int deactivateStream(SoapySDR::Stream *stream, int flags, long long) override
	{
		return flags ? SOAPY_SDR_NOT_SUPPORTED : card.deactivate(from_handle(stream));
	}

	int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t samples, int &flags,
		       long long &ns, long timeout_us) override
	{
		return card.read(from_handle(stream), buffers, samples, flags, ns, timeout_us);
	}

	int writeStream(SoapySDR::Stream *stream, const void *const *buffers, size_t samples,
			int &flags, long long ns, long timeout_us) override
	{
		return card.write(from_handle(stream), buffers, samples, flags, ns, timeout_us);
	}

	int readStreamStatus(SoapySDR::Stream *stream, size_t &channels, int &flags, long long &ns,
			     long timeout_us) override
	{
		channels = 0;
		for (size_t chain : from_handle(stream)->chains)
			channels |= 1u << chain;
		return card.status(from_handle(stream), flags, ns, timeout_us);
	}

	/* One synthesiser and one clock serve every channel in both directions. */
	Names listFrequencies(int, size_t) const override
	{
		return { "RF" };
	}
	double getFrequency(int, size_t, const std::string &) const override
	{
		return card.get(RADIO_FREQUENCY);
	}

	void setFrequency(int, size_t, const std::string &, double hertz, const Kwargs &) override
	{
		/* Programs tune each channel in turn, and each retune would redraw the phases. */
		if (std::rint(hertz) != card.get(RADIO_FREQUENCY))
			card.set(RADIO_FREQUENCY, 0, hertz);
	}

	RangeList getFrequencyRange(int, size_t, const std::string &) const override
	{
		return { Range(card.get(RADIO_FREQUENCY_MIN), card.get(RADIO_FREQUENCY_MAX)) };
	}

	double getSampleRate(int, size_t) const override
	{
		return card.get(RADIO_SAMPLE_RATE);
	}
	void setSampleRate(int, size_t, double rate) override
	{
		card.set(RADIO_SAMPLE_RATE, 0, rate);
	}

	RangeList getSampleRateRange(int, size_t) const override
	{
		return { Range(card.get(RADIO_SAMPLE_RATE_MIN), card.get(RADIO_SAMPLE_RATE_MAX)) };
	}

	/* Older programs know only this list. */
	std::vector<double> listSampleRates(int, size_t) const override
	{
		return { card.get(RADIO_SAMPLE_RATE) };
	}

	/* The base class would count the overall gain from the bottom of its range. */
	Names listGains(int, size_t) const override
	{
		return { "PGA" };
	}
	double getGain(int direction, size_t chain) const override
	{
		return card.get(gain_of(direction), chain);
	}
	void setGain(int direction, size_t chain, double db) override
	{
		card.set(gain_of(direction), chain, db);
	}

	Range getGainRange(int direction, size_t) const override
	{
		const radio_gain_range &range =
			direction == SOAPY_SDR_TX ? card.info().tx_gain : card.info().rx_gain;

		return { range.min, range.max };
	}

	double getGain(int direction, size_t chain, const std::string &) const override
	{
		return getGain(direction, chain);
	}
	void setGain(int direction, size_t chain, const std::string &, double db) override
	{
		setGain(direction, chain, db);
	}
	Range getGainRange(int direction, size_t chain, const std::string &) const override
	{
		return getGainRange(direction, chain);
	}

	Names listSensors() const override
	{
		return keys_of(card_sensors, SOAPY_SDR_RX);
	}
	ArgInfo getSensorInfo(const std::string &key) const override
	{
		return describe(row_of(card_sensors, SOAPY_SDR_RX, key));
	}
	std::string readSensor(const std::string &key) const override
	{
		return read(card_sensors, SOAPY_SDR_RX, 0, key);
	}
	Names listSensors(int direction, size_t) const override
	{
		return keys_of(chain_sensors, direction);
	}
	ArgInfo getSensorInfo(int direction, size_t, const std::string &key) const override
	{
		return describe(row_of(chain_sensors, direction, key));
	}
	std::string readSensor(int direction, size_t chain, const std::string &key) const override
	{
		return read(chain_sensors, direction, chain, key);
	}

	SoapySDR::ArgInfoList getSettingInfo(int, size_t) const override
	{
		SoapySDR::ArgInfoList list;

		std::transform(chain_settings.begin(), chain_settings.end(),
			       std::back_inserter(list), describe);
		return list;
	}

	std::string readSetting(int direction, size_t chain, const std::string &key) const override
	{
		return read(chain_settings, direction, chain, key);
	}

	void writeSetting(int direction, size_t chain, const std::string &key,
			  const std::string &text) override
	{
		char *end;
		double value = strtod(text.c_str(), &end);

		if (text.empty() || *end)
			throw std::runtime_error(key + ": '" + text + "' is not a number");
		card.set(param_of(chain_settings, direction, key), chain, value);
	}

      private:
	std::string read(const Table &table, int direction, size_t chain,
			 const std::string &key) const
	{
		double value = card.get(param_of(table, direction, key), chain);

		return row_of(table, direction, key).type == ArgInfo::INT ?
			       std::to_string(std::llrint(value)) :
			       std::to_string(value);
	}

	mutable Card card;
	const bool emulated;
};

Kwargs found(const std::string &radio, const std::string &side)
{
	return { { "radio", radio }, { "side", side }, { "label", "mimolink " + radio } };
}

/* Opens nothing, since a card has one user at a time. An emulator is found only by its name. */
SoapySDR::KwargsList find(const Kwargs &args)
{
	const std::string side = args.count("side") ? args.at("side") : "ap";
	SoapySDR::KwargsList cards;
	glob_t paths = {};

	if (args.count("radio"))
		return { found(args.at("radio"), side) };
	glob("/sys/class/mimolink/mimo*", 0, nullptr, &paths);
	for (size_t i = 0; i < paths.gl_pathc; i++)
		cards.push_back(found(std::string("pcie:") + basename(paths.gl_pathv[i]), side));
	globfree(&paths);
	return cards;
}

SoapySDR::Device *make(const Kwargs &args)
{
	const std::string side = args.count("side") ? args.at("side") : "ap";

	if (!args.count("radio"))
		throw std::runtime_error(
			"no mimolink card found; for an emulated one add radio=emu:SOCKET");
	if (args.at("radio").rfind("soapy:", 0) == 0)
		throw std::runtime_error("radio must be pcie:mimoN or emu:SOCKET");
	if (side != "ap" && side != "sta")
		throw std::runtime_error("unknown side '" + side + "'; use ap or sta");
	return new Device(args.at("radio"), side == "sta");
}

const SoapySDR::ModuleVersion version(MIMOLINK_VERSION);
const SoapySDR::Registry registry("mimolink", find, make, SOAPY_SDR_ABI_VERSION);
} // namespace
