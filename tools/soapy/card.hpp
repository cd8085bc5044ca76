/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_SOAPY_CARD_HPP
#define MIMOLINK_SOAPY_CARD_HPP

#include <deque>
#include <mutex>
#include <string>
#include <vector>

extern "C" {
#include "base/samples.h"
#include "radio/radio.h"
}

/*
 * A card with one stream in each direction. Calls mean what their namesakes in SoapySDR::Device do,
 * and may come from one thread for each stream and any number for the settings. The card runs while
 * either stream is active. Settings throw std::runtime_error.
 */
class Card
{
      public:
	struct Stream {
		bool open = false, active = false;
		bool floats = false;
		std::vector<size_t> chains;
	};

	Card(const std::string &spec, int side);
	~Card();
	Card(const Card &) = delete;
	Card &operator=(const Card &) = delete;

	const struct radio_info &info() const;
	double get(enum radio_param param, size_t chain = 0);
	void set(enum radio_param param, size_t chain, double value);
	long long now_ns();

	Stream *open(int direction, bool floats, const std::vector<size_t> &chains);
	void close(Stream *stream);
	int activate(Stream *stream, int flags, long long ns, size_t samples);
	int deactivate(Stream *stream);
	int read(Stream *stream, void *const *buffers, size_t samples, int &flags, long long &ns,
		 long timeout_us);
	int write(Stream *stream, const void *const *buffers, size_t samples, int &flags,
		  long long ns, long timeout_us);
	int status(Stream *stream, int &flags, long long &ns, long timeout_us);

      private:
	using Lock = std::unique_lock<std::mutex>;

	struct Receiver : Stream {
		bool fresh = false; /* nothing has been read since the activation */
		bool time_known = false, finite = false;
		uint64_t time = 0; /* of the next sample that the program expects */
		size_t left = 0;   /* of a finite stream */
		int released = 0;  /* slots, since the last sync */
	};

	struct BurstEnd {
		uint64_t slots, time;
	};

	struct Transmitter : Stream {
		bool in_burst = false, timed = false;
		uint64_t time = 0; /* of the next sample */
		int capacity = 0;  /* slots */
		uint64_t committed = 0, checked = 0;
		double late = 0, late_reported = 0;
		int underflows = 0;
		std::deque<BurstEnd> ends;
	};

	uint64_t clock();
	bool sync();
	template <typename Ready> int wait(Lock &lock, long timeout_us, Ready ready);

	bool next_samples(struct radio_slot &slot);
	size_t copy_out(const struct radio_slot &slot, void *const *buffers, size_t done,
			size_t samples);

	uint64_t slots_sent();
	bool place(int flags, long long ns);
	void commit(const void *const *buffers, size_t done, size_t samples, unsigned int flags);
	bool has_status();

	struct radio *radio = nullptr;
	double rate = 0;
	std::mutex streaming; /* all but radio_get() need it */
	Receiver rx;
	Transmitter tx;
};

#endif
