// SPDX-License-Identifier: GPL-2.0-or-later
#include <SoapySDR/Errors.h>
#include <fstream>
#include <mutex>

#include "tests/radios/doubles/double.h"
#include "tests/radios/doubles/streams.hpp"

struct double_log double_log;

namespace
{
constexpr long PATIENCE_US = 300000000;
constexpr int LIME_PACKET = 510, M2SDR_BUFFERS_PER_INTERRUPT = 8, BLADERF_BUFFER = 2032;
/* A real one takes seconds. This is enough to make a start late. */
constexpr Time LIME_CALIBRATION = 500000;
constexpr int UHD_LEFTOVERS = 3;
constexpr int READS_PER_FAULT_FILE = 64;

std::mutex fault_lock;
std::string injected;

Time rx_capacity(const Profile &profile, int channels, const SoapySDR::Kwargs &args)
{
	if (profile.type == "b200")
		return number_of(args, "num_recv_frames", 16) * profile.mtu / channels;
	if (profile.family == Family::BLADERF)
		return number_of(args, "buffers", 32) * BLADERF_BUFFER * 2 / channels;
	return 200000;
}

Time rx_batch(const Profile &profile, int channels, int mtu)
{
	if (profile.family == Family::M2SDR)
		return M2SDR_BUFFERS_PER_INTERRUPT * mtu;
	return profile.family == Family::BLADERF ? BLADERF_BUFFER * 2 / channels : mtu;
}
} // namespace

void double_inject(const char *fault)
{
	std::lock_guard<std::mutex> lock(fault_lock);

	injected = fault;
}

int number_of(const SoapySDR::Kwargs &args, const std::string &key, int otherwise)
{
	return args.count(key) ? std::stoi(args.at(key)) : otherwise;
}

int stream_mtu(const Profile &profile, const SoapySDR::Kwargs &args)
{
	if (profile.family == Family::LIME && args.count("latency") && args.at("latency") == "0")
		return LIME_PACKET;
	return profile.mtu;
}

Receiver::Receiver(Hardware &radio, int channel_count, const SoapySDR::Kwargs &args)
    : channels(channel_count), mtu(stream_mtu(radio.profile, args)), hardware(radio),
      family(radio.profile.family), capacity(rx_capacity(radio.profile, channels, args)),
      batch(rx_batch(radio.profile, channels, mtu)),
      unstamped(channels > 1 && radio.conditions.text("module") == "head" &&
		!(args.count("meta") && args.at("meta") == "meta")),
      stamps_doubled(channels > 1 && radio.conditions.text("fpga") == "0.14.0")
{
}

int Receiver::activate(bool timed, Time time)
{
	Time delay = hardware.conditions.number("start_delay");

	if (family == Family::UHD && channels > 1 && !timed)
		throw std::runtime_error("two channels cannot start without a time");
	if (family == Family::LIME && !calibrated)
		delay += LIME_CALIBRATION;
	calibrated = true;
	hardware.advance(hardware.converted() + delay, PATIENCE_US);
	timed &= family != Family::M2SDR;
	late = timed && time < hardware.now();
	first = next = timed ? time : hardware.converted();
	slip = stamp_error = lost = 0;
	active = true;
	double_log.rx_starts++;
	return 0;
}

void Receiver::deactivate()
{
	leftovers = active && family == Family::UHD ? UHD_LEFTOVERS : 0;
	left_at = next;
	left_slip = slip;
	active = false;
}

/* A test in another process puts a fault into the file that the conditions name. */
void Receiver::take_faults()
{
	const std::string path =
		++reads % READS_PER_FAULT_FILE ? "" : hardware.conditions.text("faults");
	std::string text;

	if (!path.empty() && std::getline(std::ifstream(path), text)) {
		std::remove(path.c_str());
	} else {
		std::lock_guard<std::mutex> lock(fault_lock);

		text.swap(injected);
	}
	if (text.empty())
		return;

	const SoapySDR::Kwargs fault = SoapySDR::KwargsFromString(text);

	hardware.advance(hardware.received + number_of(fault, "stall", 0), PATIENCE_US);
	next += number_of(fault, "lose", 0);
	lost += number_of(fault, "lose", 0);
	vanished |= fault.count("vanish");
}

int Receiver::check_start()
{
	if (vanished)
		return SOAPY_SDR_STREAM_ERROR;
	if (!active)
		return SOAPY_SDR_TIMEOUT;
	if (!late)
		return 0;
	late = active = false;
	return family == Family::UHD ? SOAPY_SDR_STREAM_ERROR : SOAPY_SDR_TIME_ERROR;
}

Time Receiver::stamp(int samples)
{
	const Time time = next - lost + stamp_error, offset = (next - lost - first) % mtu;

	/* The driver takes the second buffer's time for that of the read's first sample. */
	if (family == Family::M2SDR)
		stamp_error = offset + samples > mtu ? mtu - offset : 0;
	if (unstamped)
		return 0;
	return stamps_doubled ? 2 * time - first : time;
}

void Receiver::copy(Sample *const *buffers, Time from, int samples, Time lag)
{
	for (int k = 0; k < channels; k++)
		for (int i = 0; i < samples; i++)
			buffers[k][i] = hardware.heard(k, from + i - k * lag);
}

int Receiver::read(Sample *const *buffers, int samples, Time &time, long timeout_us)
{
	take_faults();
	if (leftovers && hardware.deliver(left_at + samples, timeout_us)) {
		copy(buffers, left_at, samples, left_slip);
		time = left_at;
		left_at += samples;
		leftovers--;
		return samples;
	}
	if (int error = check_start())
		return error;
	if (family == Family::BLADERF) {
		samples = std::min(samples, mtu);
		double_log.endless_waits += timeout_us < 1000;
	}

	const Time end = first + (next + samples - first + batch - 1) / batch * batch;

	/* Channel 0 has been read by the time that the driver finds channel 1 not there yet. */
	if (family == Family::LIME && timeout_us < 1000 && channels > 1 && reads % 16 == 0) {
		next += samples;
		return SOAPY_SDR_TIMEOUT;
	}
	if (!hardware.deliver(end, timeout_us))
		return SOAPY_SDR_TIMEOUT;
	if (next < hardware.unbroken_since ||
	    hardware.converted() - end > capacity + hardware.in_flight()) {
		hardware.advance(hardware.converted(), PATIENCE_US);
		next = hardware.received;
		first = next - lost;
		slip = hardware.conditions.number("slip");
		return SOAPY_SDR_OVERFLOW;
	}
	copy(buffers, next, samples, slip);
	time = stamp(samples);
	next += samples;
	return samples;
}
