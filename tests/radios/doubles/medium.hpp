/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DOUBLES_MEDIUM_HPP
#define MIMOLINK_DOUBLES_MEDIUM_HPP

#include <SoapySDR/Types.hpp>
#include <complex>
#include <memory>

using Sample = std::complex<float>;
using Time = long long; /* in samples */

constexpr int CHANNELS = 2;

/* The most recent samples of each channel, by their time. */
class Timeline
{
      public:
	static constexpr Time SPAN = 1 << 19;

	Sample &at(int channel, Time time)
	{
		return samples[channel * SPAN + (time & (SPAN - 1))];
	}

      private:
	std::vector<Sample> samples = std::vector<Sample>(CHANNELS * SPAN);
};

/* The keys of DOUBLE_VARIABLE. */
class Conditions
{
      public:
	Conditions();
	std::string text(const std::string &key, const std::string &otherwise = "") const;
	double number(const std::string &key, double otherwise = 0) const;

      private:
	SoapySDR::Kwargs keys;
};

/* What is beyond a double's sockets, and the source of its time. */
class Medium
{
      public:
	struct Span {
		Time start, end;
	};

	virtual ~Medium() = default;

	virtual void start(double rate) = 0;
	virtual void tune(double hertz) = 0;
	/* Returns the part of @db that is left for the caller to apply. */
	virtual double set_gain(int direction, int channel, double db) = 0;
	/* Whether each channel receives on the antenna that it sends on. */
	virtual void share_antennas(bool shared) = 0;

	/* Puts the next samples into @heard. The span is empty if none came in time. */
	virtual Span receive(Timeline &heard, long timeout_us) = 0;
	/* Takes what is new in @radiated, which will not change before @settled. */
	virtual void radiate(Timeline &radiated, Time settled) = 0;
	/* The earliest time at which a sample can still be radiated. */
	virtual Time now() = 0;
	/* Up to where there are samples, read or not. */
	virtual Time clock() = 0;
};

/* An emulated card if the conditions name one, and otherwise a quiet bench. */
std::unique_ptr<Medium> make_medium(const Conditions &conditions);

#endif
