// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/radios/doubles/hardware.hpp"

#include <algorithm>

#include "tests/radios/doubles/double.h"

namespace
{
/* A LimeSDR's synthesiser gives 19,999,999.924 Hz for 20 MHz. */
constexpr double LIME_RATE_ERROR = -3.8e-9;
constexpr float CONVERTER_MAX = 2047 / 2048.0f;
/* How far behind the receiver the radiated samples are kept. */
constexpr Time KEPT = DOUBLE_ECHO + 10000;

float amplitude(double db)
{
	return std::pow(10, db / 20);
}

float clip(float value)
{
	return std::clamp(value, -1.0f, CONVERTER_MAX);
}
} // namespace

Hardware::Hardware(const Profile &kind)
    : profile(kind), random(conditions.number("seed", 1) + (conditions.text("side") == "sta")),
      medium(make_medium(conditions)), ramp(conditions.text("signal") == "ramp"),
      leak(amplitude(conditions.number("leak", -12))),
      wander(conditions.number("wander") * M_PI / 180),
      mean_jitter(conditions.number("jitter",
				    conditions.text("clock") == "free" ? kind.latency / 8 : 0)),
      latency(conditions.number("latency", kind.latency))
{
	for (int direction : { SOAPY_SDR_TX, SOAPY_SDR_RX }) {
		for (int k = 0; k < CHANNELS; k++) {
			antenna[direction][k] = profile.way[direction].first_antenna;
			bandwidth[direction][k] = profile.first_bandwidth;
			set_gain(direction, k, profile.way[direction].first_gain);
		}
	}
}

void Hardware::set_rate(double wanted)
{
	asked_rate = rate = std::min(wanted, profile.max_rate);
	if (!profile.master_clocks.empty())
		rate = profile.master_clocks[0] / std::round(profile.master_clocks[0] / wanted);
	if (profile.family == Family::LIME)
		rate *= 1 + conditions.number("rate_error", LIME_RATE_ERROR);
	for (int k = 0; k < CHANNELS && profile.first_bandwidth == 0; k++)
		bandwidth[SOAPY_SDR_TX][k] = bandwidth[SOAPY_SDR_RX][k] = asked_rate;
}

void Hardware::tune(double hertz)
{
	if (hertz != frequency)
		medium->tune(hertz);
	frequency = hertz;
}

SoapySDR::Range Hardware::gain_range(int direction) const
{
	if (profile.family == Family::BLADERF && direction == SOAPY_SDR_RX && frequency > 4e9)
		return { -12, 60, 1 };
	return profile.way[direction].gain;
}

void Hardware::set_gain(int direction, int channel, double db)
{
	const SoapySDR::Range range = gain_range(direction);
	const double step = profile.family == Family::UHD ? range.step() : 1;
	const bool attenuates = profile.family == Family::M2SDR && direction == SOAPY_SDR_TX;

	db = std::clamp(step * std::round(db / step), range.minimum(), range.maximum());
	gain[direction][channel] = db;
	db = (db - profile.way[direction].usual_gain) * (attenuates ? -1 : 1);
	level[direction][channel] = amplitude(db);
	rest[direction][channel] = amplitude(medium->set_gain(direction, channel, db));
}

void Hardware::set_antenna(int direction, int channel, const std::string &name)
{
	const std::vector<std::string> &names = profile.way[direction].antennas;

	if (!std::count(names.begin(), names.end(), name))
		throw std::runtime_error("no antenna " + name);
	antenna[direction][channel] = name;
	medium->share_antennas(antenna[SOAPY_SDR_RX][0] == antenna[SOAPY_SDR_TX][0] &&
			       antenna[SOAPY_SDR_RX][1] == antenna[SOAPY_SDR_TX][1]);
	for (int k = 0; k < CHANNELS; k++)
		set_gain(SOAPY_SDR_RX, k, gain[SOAPY_SDR_RX][k]);
}

void Hardware::start()
{
	if (started)
		return;
	medium->start(asked_rate);
	started = true;
	received = unbroken_since = cleared = medium->clock();
}

Time Hardware::jitter()
{
	return mean_jitter > 0 ? std::exponential_distribution<>(1 / mean_jitter)(random) : 0;
}

Time Hardware::now()
{
	start();
	return medium->now();
}

/* Samples wait for a full buffer on their way in, so that way takes most of the latency. */
Time Hardware::reach()
{
	return now() + latency / 4 + jitter();
}

Time Hardware::converted()
{
	start();
	return medium->clock();
}

bool Hardware::deliver(Time time, long timeout_us)
{
	return advance(time + in_flight() + jitter(), timeout_us);
}

bool Hardware::advance(Time time, long timeout_us)
{
	start();
	while (received < time) {
		medium->radiate(tx, std::max(settled, medium->now()));

		const Medium::Span span = medium->receive(rx, timeout_us);

		if (span.start == span.end)
			return false;
		if (span.start != received)
			unbroken_since = span.start;
		received = span.end;
		finish(span);
	}
	return true;
}

/* Adds what the radio itself does to the samples that the medium has given. */
void Hardware::finish(Medium::Span span)
{
	if (wander > 0)
		phase += std::normal_distribution<>(
			0, wander * std::sqrt(1e3 * (span.end - span.start) / rate))(random);
	for (int k = 0; k < CHANNELS; k++) {
		const float scale = rest[SOAPY_SDR_RX][k];
		const Sample own =
			std::polar<float>(leak * level[SOAPY_SDR_RX][k] * level[SOAPY_SDR_TX][k] /
						  rest[SOAPY_SDR_TX][k],
					  k ? 1 + phase : 0);

		for (const Medium::Span &off : deaf)
			for (Time time = std::max(off.start, span.start);
			     time < std::min(off.end, span.end); time++)
				rx.at(k, time) = 0;
		for (Time time = span.start; time < span.end; time++) {
			const Sample sent = tx.at(k, time), in = scale * rx.at(k, time);

			if (ramp)
				rx.at(k, time) = { DOUBLE_RAMP(time) / 32768.0f,
						   tx.at(k, time - DOUBLE_ECHO).real() };
			else
				rx.at(k, time) = { clip(in.real() + own.real() * sent.real() -
							own.imag() * sent.imag()),
						   clip(in.imag() + own.real() * sent.imag() +
							own.imag() * sent.real()) };
		}
		for (Time time = std::max(cleared, span.end - Timeline::SPAN); time < span.end;
		     time++)
			tx.at(k, time - KEPT) = 0;
	}
	cleared = span.end;
	while (!deaf.empty() && deaf.front().end <= span.end)
		deaf.erase(deaf.begin());
}

void Hardware::radiate(int channel, Time time, const Sample *samples, int count)
{
	const float scale = rest[SOAPY_SDR_TX][channel];

	if (time + count + profile.rf_delay > received + Timeline::SPAN - KEPT)
		throw std::runtime_error("the double cannot look that far ahead");
	for (int i = 0; i < count; i++)
		tx.at(channel, time + profile.rf_delay + i) = scale * samples[i];
}

void Hardware::silence(Time from, Time to)
{
	for (int k = 0; k < CHANNELS; k++)
		for (Time time = from; time < to; time++)
			tx.at(k, time + profile.rf_delay) = 0;
}

void Hardware::deafen(Time from, Time to)
{
	if (antenna[SOAPY_SDR_RX][0] == antenna[SOAPY_SDR_TX][0])
		deaf.push_back({ from, to });
}

void Hardware::settle(Time time)
{
	settled = std::max(settled, time + profile.rf_delay);
	medium->radiate(tx, settled);
}
