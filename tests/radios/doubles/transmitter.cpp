// SPDX-License-Identifier: GPL-2.0-or-later
#include <SoapySDR/Errors.h>
#include <algorithm>

#include "tests/radios/doubles/double.h"
#include "tests/radios/doubles/streams.hpp"

namespace
{
constexpr int LIME_PACKET = 510, BLADERF_MESSAGE = 254, BLADERF_BUFFER = 2032;
constexpr Time B210_FIFO = 4096;
constexpr double LIME_IDLE_SECONDS = 0.1;
/* An M2SDR's driver places its stream by one reading of the clock: up to 5 microseconds out. */
constexpr int M2SDR_ANCHOR_ERROR = 100;

int tx_packet(const Profile &profile, int channels)
{
	if (profile.family == Family::LIME)
		return LIME_PACKET * 2 / channels;
	return profile.family == Family::BLADERF ? BLADERF_BUFFER * 2 / channels : profile.mtu;
}

Time tx_capacity(const Profile &profile, int channels, const SoapySDR::Kwargs &args)
{
	if (profile.type == "b200")
		return number_of(args, "num_send_frames", 16) * profile.mtu / channels + B210_FIFO;
	if (profile.family == Family::BLADERF)
		return number_of(args, "buffers", 32) * tx_packet(profile, channels);
	return 260000;
}

/* SoapyBladeRF truncates, and lets what is too large for 12 bits wrap. */
float bladerf_level(float value)
{
	return ((static_cast<int>(value * 2048) + 2048 + 4096) % 4096 - 2048) / 2048.0f;
}
} // namespace

Transmitter::Transmitter(Hardware &radio, int channel_count, const SoapySDR::Kwargs &args)
    : channels(channel_count), mtu(stream_mtu(radio.profile, args)), hardware(radio),
      family(radio.profile.family), packet(tx_packet(radio.profile, channels)),
      capacity(tx_capacity(radio.profile, channels, args)),
      next_burst(args.count("underflow_policy") && args.at("underflow_policy") == "next_burst"),
      stamps_doubled(channels > 1 && radio.conditions.text("library") == "2022.11"),
      ignores_time(radio.conditions.text("timed_tx") == "off")
{
}

Transmitter::~Transmitter()
{
	double_log.unread_statuses += statuses.size();
	double_log.unended_bursts += in_burst;
}

/* Time passes while a write waits, and nobody reads. */
bool Transmitter::make_room(int samples, long timeout_us)
{
	const bool endless = family == Family::BLADERF && timeout_us < 1000;
	const Time until = hardware.received + static_cast<Time>(timeout_us * hardware.rate / 1e6);

	double_log.endless_waits += endless;
	for (;;) {
		Time held = samples;

		while (!queued.empty() && queued.front().end <= hardware.received)
			queued.pop_front();
		for (const Medium::Span &span : queued)
			held += span.end - span.start;
		if (held <= capacity || queued.empty())
			return true;
		double_log.blocked_writes += endless || timeout_us > 0;
		if ((!endless && hardware.received >= until) ||
		    !hardware.advance(hardware.received + 1, timeout_us))
			return false;
	}
}

/* What the driver does with a write's time, before it takes the samples. */
int Transmitter::start_write(int flags, Time time)
{
	const bool timed = flags & SOAPY_SDR_HAS_TIME && !ignores_time;
	const Time step = stamps_doubled ? 2 : 1;
	const Time next = pending_time + step * static_cast<Time>(pending[0].size());

	if (family == Family::UHD || family == Family::LIME) {
		/* A packet waits for its time only if the last write into it had one. */
		pending_timed = timed;
		if (timed)
			pending_time = time - static_cast<Time>(pending[0].size());
		return 0;
	}
	if (timed && (time < next || (family == Family::M2SDR && time < hardware.reach())))
		return SOAPY_SDR_TIME_ERROR;
	if (timed && time > next && !pending[0].empty())
		submit(false);
	if (timed && pending[0].empty())
		pending_time = time;
	pending_timed = timed || (in_burst && pending_timed);
	return 0;
}

int Transmitter::write(const Sample *const *buffers, int samples, int flags, Time time,
		       long timeout_us)
{
	const bool clips = family == Family::BLADERF || family == Family::M2SDR;
	int taken = clips ? std::min(samples, mtu) : samples;

	/* UHD sends packet by packet, for as long as there is room. */
	if (family == Family::UHD && !make_room(taken, timeout_us))
		taken = std::min(taken, mtu);
	if (!make_room(taken, timeout_us))
		return SOAPY_SDR_TIMEOUT;
	if (int error = start_write(flags, time))
		return error;

	const bool end =
		flags & SOAPY_SDR_END_BURST && (taken == samples || family == Family::M2SDR);

	for (int done = 0, count; done < taken; done += count) {
		count = std::min<int>(taken - done, packet - pending[0].size());
		for (int k = 0; k < channels; k++)
			pending[k].insert(pending[k].end(), buffers[k] + done,
					  buffers[k] + done + count);
		if (done + count < taken) {
			submit(false);
			pending_timed &= family != Family::UHD;
		}
	}
	if (end || family == Family::UHD || static_cast<int>(pending[0].size()) == packet)
		submit(end);
	in_burst = !end;
	return taken;
}

/* Decides when a packet goes out. Returns false if it is dropped. */
bool Transmitter::place(Time &start, bool end)
{
	const Time reach = hardware.reach();
	const bool dry = run_end < reach;

	if (dropping) {
		dropping = !end;
		return false;
	}
	if (family == Family::M2SDR) {
		if (dry && running)
			statuses.push_back({ SOAPY_SDR_UNDERFLOW, 0, run_end });
		if (dry || !running)
			anchor_error = hardware.random() % M2SDR_ANCHOR_ERROR;
		pending_time = std::max(pending_time, reach);
		start = pending_time + anchor_error;
		return true;
	}
	if (!pending_timed) {
		if (dry && running && family == Family::UHD)
			statuses.push_back({ SOAPY_SDR_UNDERFLOW, SOAPY_SDR_HAS_TIME, run_end });
		start = std::max(run_end, reach);
		return true;
	}
	start = pending_time;
	if (start >= std::max(run_end, reach))
		return true;
	for (int k = 0; k < channels && family != Family::BLADERF; k++)
		statuses.push_back({ SOAPY_SDR_TIME_ERROR, SOAPY_SDR_HAS_TIME, start });
	dropping = next_burst && !end;
	return false;
}

void Transmitter::play(Time start, int samples)
{
	const int piece = stamps_doubled ? BLADERF_MESSAGE : samples;
	const int step = stamps_doubled ? 2 : 1;

	if (running && start != run_end)
		switch_off();
	if (!running)
		run_start = start;
	running = true;
	run_end = start + step * samples;
	for (int k = 0; k < channels; k++) {
		if (family == Family::BLADERF)
			for (Sample &sample : pending[k])
				sample = { bladerf_level(sample.real()),
					   bladerf_level(sample.imag()) };
		for (int at = 0; at < samples; at += piece)
			hardware.radiate(k, start + step * at, pending[k].data() + at,
					 std::min(piece, samples - at));
	}
	hardware.silence(start, std::min(run_end, run_start + hardware.profile.ramp));
	hardware.settle(run_end - hardware.profile.cut);
	queued.push_back({ start, start + samples });
	idle_since = run_end;
}

/* The switch turns at once, while the last samples are still in the filters. */
void Transmitter::switch_off()
{
	running = false;
	hardware.silence(std::max(run_start, run_end - hardware.profile.cut), run_end);
	hardware.deafen(run_start, run_end + hardware.profile.ramp);
}

void Transmitter::submit(bool end)
{
	Time start;

	/* All but UHD fill up the last buffer of a burst with zeros. */
	for (int k = 0; k < channels && end && family != Family::UHD; k++)
		pending[k].resize(packet);

	const int samples = pending[0].size();

	if (samples && place(start, end))
		play(start, samples);
	if (end && running)
		switch_off();
	if (end && (family == Family::UHD || family == Family::BLADERF))
		statuses.push_back({ 0, SOAPY_SDR_END_BURST | SOAPY_SDR_HAS_TIME, run_end });
	pending_time += (stamps_doubled ? 2 : 1) * samples;
	for (std::vector<Sample> &channel : pending)
		channel.clear();
}

Transmitter::Status Transmitter::status()
{
	Status oldest = { SOAPY_SDR_TIMEOUT, 0, 0 };

	if (family == Family::LIME &&
	    hardware.received - idle_since > LIME_IDLE_SECONDS * hardware.rate) {
		idle_since = hardware.received;
		statuses.push_back({ SOAPY_SDR_UNDERFLOW, SOAPY_SDR_HAS_TIME, idle_since });
	}
	if (family == Family::BLADERF) {
		const bool ready = !statuses.empty() && statuses.front().time < hardware.now();

		double_log.round_trips += ready ? 1 : 2;
		if (!ready)
			return oldest;
	}
	if (!statuses.empty()) {
		oldest = statuses.front();
		statuses.pop_front();
	}
	return oldest;
}
