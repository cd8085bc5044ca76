// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/radios/doubles/medium.hpp"

#include <SoapySDR/Constants.h>
#include <algorithm>
#include <chrono>
#include <cstring>
#include <poll.h>
#include <random>
#include <thread>

#include "tests/radios/doubles/double.h"

extern "C" {
#include "base/samples.h"
#include "radio/radio.h"
}

Conditions::Conditions()
{
	const char *given = getenv(DOUBLE_VARIABLE);

	keys = SoapySDR::KwargsFromString(given ? given : "");
}

std::string Conditions::text(const std::string &key, const std::string &otherwise) const
{
	return keys.count(key) ? keys.at(key) : otherwise;
}

double Conditions::number(const std::string &key, double otherwise) const
{
	return keys.count(key) ? std::stod(keys.at(key)) : otherwise;
}

namespace
{
using Wall = std::chrono::steady_clock;

/* Noise and nothing else. Its clock advances as it is read, or with clock=free by the wall's. */
class Bench : public Medium
{
      public:
	explicit Bench(const Conditions &conditions)
	    : speed(conditions.text("clock") == "free" ? conditions.number("speed", 1) : 0),
	      end(conditions.number("time", 0))
	{
		std::mt19937 random(1);
		std::normal_distribution<float> normal(0, NOISE_RMS);

		for (Sample &sample : noise)
			sample = { normal(random), normal(random) };
	}

	void start(double sample_rate) override
	{
		rate = speed * sample_rate;
		first = end;
		began = Wall::now();
	}
	void tune(double) override
	{
	}
	double set_gain(int, int, double db) override
	{
		return db;
	}
	void share_antennas(bool) override
	{
	}
	void radiate(Timeline &, Time) override
	{
	}
	Time now() override
	{
		return clock();
	}

	Time clock() override
	{
		std::chrono::duration<double> passed = Wall::now() - began;

		return std::max(end, first + static_cast<Time>(rate * passed.count()));
	}

	Span receive(Timeline &heard, long) override
	{
		if (rate > 0)
			std::this_thread::sleep_until(
				began +
				std::chrono::duration<double>((end + BLOCK - first) / rate));
		for (int k = 0; k < CHANNELS; k++)
			for (Time time = end; time < end + BLOCK; time++)
				heard.at(k, time) = noise[(time + 5000 * k) % NOISE_PERIOD];
		end += BLOCK;
		return { end - BLOCK, end };
	}

      private:
	static constexpr Time BLOCK = 256, NOISE_PERIOD = 16384;
	static constexpr float NOISE_RMS = 0.001;

	const double speed;
	double rate = 0;
	Time first = 0, end;
	Wall::time_point began;
	std::vector<Sample> noise = std::vector<Sample>(NOISE_PERIOD);
};

/* One card of "mimoemu serve". */
class EmulatedCard : public Medium
{
      public:
	explicit EmulatedCard(const Conditions &conditions)
	    : free_clock(conditions.text("clock") == "free")
	{
		check(radio_open(conditions.text("air").c_str(), conditions.text("side") == "sta",
				 &radio, &err));
		info = *radio_info(radio);
		if (info.chains < CHANNELS) {
			radio_close(radio);
			throw std::runtime_error("the emulated card needs two antennas");
		}
	}

	~EmulatedCard() override
	{
		radio_close(radio);
	}

	void start(double rate) override
	{
		check(radio_set(radio, RADIO_SAMPLE_RATE, 0, rate, &err));
		end = forwarded = card_clock();
		check(radio_start(radio, &err));
	}

	void tune(double hertz) override
	{
		check(radio_set(radio, RADIO_FREQUENCY, 0, hertz, &err));
	}

	double set_gain(int direction, int channel, double db) override
	{
		const bool tx = direction == SOAPY_SDR_TX;
		const radio_gain_range &range = tx ? info.tx_gain : info.rx_gain;
		const double taken = std::clamp<double>(db, range.min, range.max);

		check(radio_set(radio, tx ? RADIO_TX_GAIN : RADIO_RX_GAIN,
				tx ? channel : rx_chain(channel), taken, &err));
		return db - taken;
	}

	void share_antennas(bool same) override
	{
		shared = same;
	}

	Span receive(Timeline &heard, long timeout_us) override
	{
		struct pollfd fd = { radio_fd(radio), POLLIN, 0 };
		struct radio_slot slot;

		while (!radio_rx_peek(radio, &slot)) {
			sync();
			if (!radio_rx_peek(radio, &slot) && poll(&fd, 1, timeout_us / 1000) <= 0)
				return { end, end };
		}
		for (int k = 0; k < CHANNELS; k++) {
			const int16_t *iq = slot.iq[rx_chain(k)];

			for (int i = 0; i < slot.samples; i++)
				heard.at(k, slot.time + i) =
					Sample(iq[2 * i], iq[2 * i + 1]) / SAMPLE_SCALE;
		}
		radio_rx_release(radio);
		end = slot.time + slot.samples;
		return { end - slot.samples, end };
	}

	void radiate(Timeline &radiated, Time settled) override
	{
		/* The card applies its own delay, and must start its turnaround early. */
		const Time limit = settled - info.rf_delay - info.turnaround;
		bool queued = false;

		forwarded = std::max(forwarded, end);
		while (limit - forwarded >= SHORTEST && radio_tx_room(radio))
			queued |= forward(radiated,
					  std::min<Time>(limit, forwarded + info.slot_samples));
		if (queued)
			sync();
	}

	Time now() override
	{
		const Time margin = info.rf_delay + info.turnaround + SHORTEST;

		if (!free_clock)
			return end + info.slot_samples + info.tx_lead + margin;
		return clock() + info.tx_lead + margin;
	}

	Time clock() override
	{
		return free_clock ? std::max(end, card_clock()) : end;
	}

      private:
	/* Of a TX slot within a burst, so that the card's ring holds enough time. */
	static constexpr Time SHORTEST = 1024;

	void check(int result) const
	{
		if (result)
			throw std::runtime_error(err.text);
	}

	void sync()
	{
		if (radio_sync(radio) < 0)
			throw std::runtime_error("the emulator has gone");
	}

	Time card_clock()
	{
		double time = 0;

		radio_get(radio, RADIO_CLOCK, 0, &time, nullptr);
		return time;
	}

	/* Separate sockets have antennas of their own, or on a small card each other's. */
	int rx_chain(int channel) const
	{
		if (shared)
			return channel;
		return info.chains >= 2 * CHANNELS ? CHANNELS + channel : CHANNELS - 1 - channel;
	}

	bool silent(Timeline &radiated, Time time) const
	{
		return radiated.at(0, time + info.rf_delay) == Sample() &&
		       radiated.at(1, time + info.rf_delay) == Sample();
	}

	/* The card is deaf while it sends, so it gets only what is not silence, and its margins. */
	bool forward(Timeline &radiated, Time until)
	{
		Time first = forwarded - info.rf_delay - 1, last = until + info.turnaround - 1;
		struct radio_slot slot;

		while (first <= last && silent(radiated, first))
			first++;
		while (last > first && silent(radiated, last))
			last--;

		const Time from = std::max(forwarded, first - info.turnaround);
		const Time stop = last + info.rf_delay + 2, to = std::min(until, stop);

		forwarded = until;
		if (first > last || from >= to)
			return false;
		radio_tx_claim(radio, &slot);
		slot.time = from;
		slot.samples = to - from;
		slot.flags = (from == open_until ? 0 : RADIO_BURST_START) |
			     (to == stop ? RADIO_BURST_END : 0);
		open_until = to == stop ? -1 : to;
		for (int k = 0; k < info.chains; k++) {
			chunk.assign(slot.samples, {});
			for (int i = 0; k < CHANNELS && i < slot.samples; i++)
				chunk[i] = radiated.at(k, from + i + info.rf_delay);
			samples_from_floats(slot.iq[k], reinterpret_cast<float *>(chunk.data()),
					    slot.samples);
		}
		radio_tx_commit(radio, &slot);
		return true;
	}

	const bool free_clock;
	struct radio *radio = nullptr;
	struct radio_info info = {};
	struct error err = {};
	bool shared = false;
	Time end = 0, forwarded = 0, open_until = -1;
	std::vector<Sample> chunk;
};
} // namespace

std::unique_ptr<Medium> make_medium(const Conditions &conditions)
{
	if (conditions.text("air").empty())
		return std::make_unique<Bench>(conditions);
	return std::make_unique<EmulatedCard>(conditions);
}
