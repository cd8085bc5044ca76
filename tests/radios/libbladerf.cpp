// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A stand-in for libbladeRF, on the bladeRF's double, so that Debian's SoapyBladeRF module can run
 * with no radio. The build adds the module's other imports, which answer "unsupported".
 */
#include <SoapySDR/Errors.h>
#include <algorithm>
#include <cstring>
#include <libbladeRF.h>

#include "tests/radios/doubles/double.h"
#include "tests/radios/doubles/streams.hpp"

struct bladerf {
	Hardware hardware{ *std::find_if(
		profiles().begin(), profiles().end(),
		[](const Profile &p) { return p.family == Family::BLADERF; }) };
	std::string fpga = hardware.conditions.text("fpga", "0.15.3");
	bladerf_gain_mode gain_mode[CHANNELS] = { BLADERF_GAIN_DEFAULT, BLADERF_GAIN_DEFAULT };
	bladerf_range gain_range[2] = {}, frequency_range = {};
	std::unique_ptr<Receiver> rx;
	std::unique_ptr<Transmitter> tx;
	bool receiving = false, in_burst = false;
	std::vector<Sample> samples[2][CHANNELS];
};

namespace
{
constexpr float FULL_SCALE = 2048;
constexpr char SERIAL[] = "00000000000000000000000000000000";

int direction_of(bladerf_channel channel)
{
	return BLADERF_CHANNEL_IS_TX(channel) ? SOAPY_SDR_TX : SOAPY_SDR_RX;
}

/* No exception may leave a C function. */
template <typename Call> int guarded(Call call)
{
	try {
		return call();
	} catch (const std::exception &error) {
		fprintf(stderr, "libbladeRF stand-in: %s\n", error.what());
		return BLADERF_ERR_IO;
	}
}

int to_error(int soapy_error)
{
	if (soapy_error == SOAPY_SDR_TIMEOUT)
		return BLADERF_ERR_TIMEOUT;
	return soapy_error == SOAPY_SDR_TIME_ERROR ? BLADERF_ERR_TIME_PAST : BLADERF_ERR_IO;
}

/* The library would wait for ever, which a test should not. */
long to_microseconds(unsigned int timeout_ms)
{
	if (!timeout_ms)
		throw std::runtime_error("a call has no timeout");
	return 1000L * timeout_ms;
}

int receive(bladerf *dev, int16_t *out, int count, bladerf_metadata *meta, long timeout_us)
{
	const int channels = dev->rx->channels;
	const bool timed = !(meta->flags & BLADERF_META_FLAG_RX_NOW);
	Sample *buffers[CHANNELS];
	Time time = 0;
	int got;

	for (int k = 0; k < channels; k++) {
		if (dev->gain_mode[k] != BLADERF_GAIN_MGC)
			throw std::runtime_error("automatic gain is on");
		dev->samples[SOAPY_SDR_RX][k].resize(count / channels);
		buffers[k] = dev->samples[SOAPY_SDR_RX][k].data();
	}
	if (timed || !dev->receiving)
		dev->rx->activate(timed, meta->timestamp);
	meta->status = 0;
	while ((got = dev->rx->read(buffers, count / channels, time, timeout_us)) ==
	       SOAPY_SDR_OVERFLOW)
		meta->status = BLADERF_META_STATUS_OVERRUN;
	dev->receiving = got != SOAPY_SDR_TIME_ERROR;
	if (got < 0)
		return to_error(got);
	for (int i = 0; i < got; i++) {
		for (int k = 0; k < channels; k++) {
			*out++ = __builtin_floorf(FULL_SCALE * buffers[k][i].real() + 0.5f);
			*out++ = __builtin_floorf(FULL_SCALE * buffers[k][i].imag() + 0.5f);
		}
	}
	meta->timestamp = time;
	meta->actual_count = got * channels;
	return 0;
}

int transmit(bladerf *dev, const int16_t *in, int count, bladerf_metadata *meta, long timeout_us)
{
	const int channels = dev->tx->channels, samples = count / channels;
	const bool start = meta->flags & BLADERF_META_FLAG_TX_BURST_START;
	const bool end = meta->flags & BLADERF_META_FLAG_TX_BURST_END;
	const bool timed = start ? !(meta->flags & BLADERF_META_FLAG_TX_NOW) :
				   meta->flags & BLADERF_META_FLAG_TX_UPDATE_TIMESTAMP;
	const Sample *buffers[CHANNELS];
	int taken;

	if (start == dev->in_burst)
		return BLADERF_ERR_INVAL;
	for (int k = 0; k < channels; k++) {
		std::vector<Sample> &wave = dev->samples[SOAPY_SDR_TX][k];

		wave.resize(samples);
		for (int i = 0, at = 2 * k; i < samples; i++, at += 2 * channels)
			wave[i] = Sample(in[at], in[at + 1]) / FULL_SCALE;
		buffers[k] = wave.data();
	}
	taken = dev->tx->write(buffers, samples,
			       (timed ? SOAPY_SDR_HAS_TIME : 0) | (end ? SOAPY_SDR_END_BURST : 0),
			       meta->timestamp, timeout_us);
	if (taken < 0)
		return to_error(taken);
	dev->in_burst = !end;
	meta->status = 0;
	return 0;
}
} // namespace

void bladerf_init_devinfo(bladerf_devinfo *info)
{
	*info = {};
	info->backend = BLADERF_BACKEND_DUMMY;
	memcpy(info->serial, SERIAL, sizeof(SERIAL));
}

int bladerf_get_device_list(bladerf_devinfo **devices)
{
	*devices = new bladerf_devinfo;
	bladerf_init_devinfo(*devices);
	return 1;
}

void bladerf_free_device_list(bladerf_devinfo *devices)
{
	delete devices;
}

int bladerf_get_devinfo_from_str(const char *, bladerf_devinfo *info)
{
	bladerf_init_devinfo(info);
	return 0;
}

bool bladerf_devinfo_matches(const bladerf_devinfo *, const bladerf_devinfo *)
{
	return true;
}

const char *bladerf_backend_str(bladerf_backend)
{
	return "dummy";
}

int bladerf_open_with_devinfo(bladerf **device, bladerf_devinfo *)
{
	return guarded([&] {
		*device = new bladerf;
		return 0;
	});
}

void bladerf_close(bladerf *dev)
{
	delete dev;
}

const char *bladerf_get_board_name(bladerf *dev)
{
	return dev->hardware.profile.hardware.c_str();
}

int bladerf_get_serial_struct(bladerf *, bladerf_serial *serial)
{
	memcpy(serial->serial, SERIAL, sizeof(SERIAL));
	return 0;
}

int bladerf_fpga_version(bladerf *dev, struct bladerf_version *version)
{
	*version = {};
	version->describe = dev->fpga.c_str();
	return 0;
}

size_t bladerf_get_channel_count(bladerf *, bladerf_direction)
{
	return CHANNELS;
}

int bladerf_enable_module(bladerf *, bladerf_channel, bool)
{
	return 0;
}

int bladerf_set_gain(bladerf *dev, bladerf_channel channel, bladerf_gain gain)
{
	return guarded([&] {
		dev->hardware.set_gain(direction_of(channel), channel / 2, gain);
		return 0;
	});
}

int bladerf_get_gain(bladerf *dev, bladerf_channel channel, bladerf_gain *gain)
{
	*gain = dev->hardware.gain[direction_of(channel)][channel / 2];
	return 0;
}

int bladerf_get_gain_range(bladerf *dev, bladerf_channel channel, const bladerf_range **range)
{
	const SoapySDR::Range db = dev->hardware.gain_range(direction_of(channel));

	dev->gain_range[direction_of(channel)] = { std::llrint(1e3 * db.minimum()),
						   std::llrint(1e3 * db.maximum()),
						   std::llrint(1e3 * db.step()), 0.001f };
	*range = &dev->gain_range[direction_of(channel)];
	return 0;
}

int bladerf_set_gain_mode(bladerf *dev, bladerf_channel channel, bladerf_gain_mode mode)
{
	dev->gain_mode[channel / 2] = mode;
	return 0;
}

int bladerf_get_gain_mode(bladerf *dev, bladerf_channel channel, bladerf_gain_mode *mode)
{
	*mode = dev->gain_mode[channel / 2];
	return 0;
}

int bladerf_get_rational_sample_rate(bladerf *dev, bladerf_channel, bladerf_rational_rate *rate)
{
	*rate = { static_cast<uint64_t>(dev->hardware.rate), 0, 1 };
	return 0;
}

int bladerf_set_rational_sample_rate(bladerf *dev, bladerf_channel channel,
				     bladerf_rational_rate *rate, bladerf_rational_rate *actual)
{
	dev->hardware.set_rate(rate->integer);
	return actual ? bladerf_get_rational_sample_rate(dev, channel, actual) : 0;
}

int bladerf_get_bandwidth_range(bladerf *, bladerf_channel, const bladerf_range **range)
{
	static const bladerf_range widths = { 200000, 56000000, 1, 1 };

	*range = &widths;
	return 0;
}

int bladerf_get_bandwidth(bladerf *dev, bladerf_channel channel, bladerf_bandwidth *hertz)
{
	*hertz = dev->hardware.bandwidth[direction_of(channel)][channel / 2];
	return 0;
}

int bladerf_set_bandwidth(bladerf *dev, bladerf_channel channel, bladerf_bandwidth hertz,
			  bladerf_bandwidth *actual)
{
	dev->hardware.bandwidth[direction_of(channel)][channel / 2] = hertz;
	if (actual)
		*actual = hertz;
	return 0;
}

int bladerf_set_frequency(bladerf *dev, bladerf_channel, bladerf_frequency hertz)
{
	return guarded([&] {
		dev->hardware.tune(hertz);
		return 0;
	});
}

int bladerf_get_frequency(bladerf *dev, bladerf_channel, bladerf_frequency *hertz)
{
	*hertz = dev->hardware.frequency;
	return 0;
}

int bladerf_get_frequency_range(bladerf *dev, bladerf_channel, const bladerf_range **range)
{
	const SoapySDR::Range &hertz = dev->hardware.profile.frequency;

	dev->frequency_range = { std::llrint(hertz.minimum()), std::llrint(hertz.maximum()), 1, 1 };
	*range = &dev->frequency_range;
	return 0;
}

int bladerf_get_timestamp(bladerf *dev, bladerf_direction, bladerf_timestamp *timestamp)
{
	return guarded([&] {
		*timestamp = dev->rx || dev->tx ? dev->hardware.now() : 0;
		return 0;
	});
}

/* The module resets the time through these, which is before the counter has begun to run. */
int bladerf_config_gpio_read(bladerf *, uint32_t *value)
{
	*value = 0;
	return 0;
}

int bladerf_config_gpio_write(bladerf *, uint32_t)
{
	return 0;
}

int bladerf_sync_config(bladerf *dev, bladerf_channel_layout layout, bladerf_format format,
			unsigned int buffers, unsigned int, unsigned int, unsigned int)
{
	const SoapySDR::Kwargs args = { { "buffers", std::to_string(buffers) } };
	const int channels = layout == BLADERF_RX_X2 || layout == BLADERF_TX_X2 ? 2 : 1;

	if (format != BLADERF_FORMAT_SC16_Q11_META)
		return BLADERF_ERR_UNSUPPORTED;
	if ((layout & BLADERF_DIRECTION_MASK) == BLADERF_TX)
		dev->tx = std::make_unique<Transmitter>(dev->hardware, channels, args);
	else
		dev->rx = std::make_unique<Receiver>(dev->hardware, channels, args);
	return 0;
}

int bladerf_sync_rx(bladerf *dev, void *samples, unsigned int count, bladerf_metadata *meta,
		    unsigned int timeout_ms)
{
	return guarded([&] {
		return receive(dev, static_cast<int16_t *>(samples), count, meta,
			       to_microseconds(timeout_ms));
	});
}

int bladerf_sync_tx(bladerf *dev, const void *samples, unsigned int count, bladerf_metadata *meta,
		    unsigned int timeout_ms)
{
	return guarded([&] {
		return transmit(dev, static_cast<const int16_t *>(samples), count, meta,
				to_microseconds(timeout_ms));
	});
}
