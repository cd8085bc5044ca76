/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DOUBLES_HARDWARE_HPP
#define MIMOLINK_DOUBLES_HARDWARE_HPP

#include <atomic>
#include <random>

#include "tests/radios/doubles/medium.hpp"
#include "tests/radios/doubles/profile.hpp"

/*
 * A double's converters, filters, gains and clock. One thread may stream while another changes the
 * settings. Time passes only within advance().
 */
class Hardware
{
      public:
	explicit Hardware(const Profile &kind);

	const Profile &profile;
	const Conditions conditions;

	void set_rate(double wanted);
	void tune(double hertz);
	SoapySDR::Range gain_range(int direction) const;
	void set_gain(int direction, int channel, double db);
	void set_antenna(int direction, int channel, const std::string &name);

	double asked_rate = 1e6, rate = 1e6, frequency = 0;
	double gain[2][CHANNELS] = {}, bandwidth[2][CHANNELS] = {};
	std::string antenna[2][CHANNELS];

	/* The time now, as the host can read it, and the time that a write now can still reach. */
	Time now();
	Time reach();
	/* Lets time pass until the host can have the samples before @time. False on a timeout. */
	bool deliver(Time time, long timeout_us);
	/* The usual number of samples that are converted and not yet with the host. */
	Time in_flight() const
	{
		return 3 * latency / 4;
	}
	bool advance(Time time, long timeout_us);
	/* Up to where samples have been converted, and since when without a gap. */
	Time converted();
	Time received = 0, unbroken_since = 0;
	Sample heard(int channel, Time time)
	{
		return rx.at(channel, time);
	}

	/* These take the time at the converter; the sample leaves the socket later. */
	void radiate(int channel, Time time, const Sample *samples, int count);
	void silence(Time from, Time to);
	/* A switched socket does not receive in this span. */
	void deafen(Time from, Time to);
	/* Nothing before @time will change any more. */
	void settle(Time time);

	std::mt19937 random;

      private:
	void start();
	void finish(Medium::Span span);
	Time jitter();

	const std::unique_ptr<Medium> medium;
	const bool ramp;
	const float leak;
	const double wander, mean_jitter;
	const Time latency;
	bool started = false;
	Timeline tx, rx;
	std::vector<Medium::Span> deaf;
	/* Amplitudes: over the usual gain, and the part of that which the medium does not apply. */
	std::atomic<float> level[2][CHANNELS], rest[2][CHANNELS];
	Time settled = 0, cleared = 0;
	double phase = 0;
};

#endif
