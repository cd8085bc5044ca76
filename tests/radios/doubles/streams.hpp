/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DOUBLES_STREAMS_HPP
#define MIMOLINK_DOUBLES_STREAMS_HPP

#include <deque>

#include "tests/radios/doubles/hardware.hpp"

/*
 * The streams of a double, with its driver's quirks. The calls mean what those of SoapySDR::Device
 * do, but times are in samples. @args holds the arguments of the stream and of the device.
 */

int number_of(const SoapySDR::Kwargs &args, const std::string &key, int otherwise);
int stream_mtu(const Profile &profile, const SoapySDR::Kwargs &args);

class Receiver
{
      public:
	Receiver(Hardware &radio, int channel_count, const SoapySDR::Kwargs &args);

	int activate(bool timed, Time time);
	void deactivate();
	int read(Sample *const *buffers, int samples, Time &time, long timeout_us);

	const int channels, mtu;

      private:
	void take_faults();
	int check_start();
	Time stamp(int samples);
	void copy(Sample *const *buffers, Time from, int samples, Time lag);

	Hardware &hardware;
	const Family family;
	const Time capacity; /* of the driver's buffers */
	const Time batch;    /* samples that arrive together */
	const bool unstamped, stamps_doubled;
	bool active = false, late = false, calibrated = false, vanished = false;
	Time first = 0, next = 0;
	Time lost = 0;	      /* with no trace in the timestamps */
	Time slip = 0;	      /* by which channel 1 lags */
	Time stamp_error = 0; /* of an M2SDR */
	int reads = 0;
	/* Packets of the stream before this one that were on their way, and their time and slip. */
	int leftovers = 0;
	Time left_at = 0, left_slip = 0;
};

class Transmitter
{
      public:
	struct Status {
		int code, flags;
		Time time;
	};

	Transmitter(Hardware &radio, int channel_count, const SoapySDR::Kwargs &args);
	~Transmitter();
	Transmitter(const Transmitter &) = delete;
	Transmitter &operator=(const Transmitter &) = delete;

	int write(const Sample *const *buffers, int samples, int flags, Time time, long timeout_us);
	Status status();

	const int channels, mtu;

      private:
	bool make_room(int samples, long timeout_us);
	int start_write(int flags, Time time);
	void submit(bool end);
	bool place(Time &start, bool end);
	void play(Time start, int samples);
	void switch_off();

	Hardware &hardware;
	const Family family;
	const int packet;    /* samples that go to the radio together */
	const Time capacity; /* of the driver's buffers and the radio's */
	const bool next_burst, stamps_doubled, ignores_time;

	std::vector<Sample> pending[CHANNELS];
	bool pending_timed = false, in_burst = false, dropping = false;
	Time pending_time = 0;
	bool running = false;
	Time run_start = 0, run_end = 0; /* of the transmitter being on */
	Time anchor_error = 0, idle_since = 0;
	std::deque<Medium::Span> queued;
	std::deque<Status> statuses;
};

#endif
