// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/soapy/card.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Time.hpp>
#include <algorithm>
#include <chrono>
#include <climits>
#include <cstring>
#include <poll.h>
#include <stdexcept>
#include <utility>

namespace
{
constexpr size_t SAMPLE_BYTES = sizeof(int16_t[2]);
/* Each sync is a system call, and the card cannot reuse a released slot before one. */
constexpr int SLOTS_PER_SYNC = 16;
/* The other stream's thread may take the wake-up that this one waits for. */
constexpr long NAP_US = 2000, SHORT_NAP_US = 200;
constexpr long FLUSH_US = 2000000;
/* How long after its first write a burst with no time starts, beyond the card's lead. */
constexpr double UNTIMED_SECONDS = 0.002;
/* The ends of bursts that are kept for a program that never asks about them. */
constexpr size_t MAX_ENDS = 256;

void check(int result, const struct error &err)
{
	if (result)
		throw std::runtime_error(err.text);
}
} // namespace

Card::Card(const std::string &spec, int side)
{
	struct error err;

	check(radio_open(spec.c_str(), side, &radio, &err), err);
}

Card::~Card()
{
	deactivate(&tx);
	radio_close(radio);
}

const struct radio_info &Card::info() const
{
	return *radio_info(radio);
}

double Card::get(enum radio_param param, size_t chain)
{
	struct error err;
	double value;

	check(radio_get(radio, param, std::min<size_t>(chain, INT_MAX), &value, &err), err);
	return value;
}

void Card::set(enum radio_param param, size_t chain, double value)
{
	Lock lock(streaming);
	struct error err;

	if (param == RADIO_SAMPLE_RATE && (rx.active || tx.active)) {
		if (value == rate)
			return;
		throw std::runtime_error("the sample rate cannot change while a stream is active");
	}
	check(radio_set(radio, param, std::min<size_t>(chain, INT_MAX), value, &err), err);
}

uint64_t Card::clock()
{
	return get(RADIO_CLOCK);
}

long long Card::now_ns()
{
	return SoapySDR::ticksToTimeNs(clock(), get(RADIO_SAMPLE_RATE));
}

Card::Stream *Card::open(int direction, bool floats, const std::vector<size_t> &chains)
{
	Stream *stream = direction == SOAPY_SDR_TX ? static_cast<Stream *>(&tx) : &rx;
	Lock lock(streaming);

	if (stream->open)
		throw std::runtime_error(
			"the card has one stream in each direction; put every channel in it");
	for (size_t chain : chains) {
		if (chain >= static_cast<size_t>(info().chains))
			throw std::runtime_error("no channel " + std::to_string(chain) +
						 ": the card has 0 to " +
						 std::to_string(info().chains - 1));
		if (std::count(chains.begin(), chains.end(), chain) > 1)
			throw std::runtime_error("channel " + std::to_string(chain) +
						 " is named twice");
	}
	stream->open = true;
	stream->floats = floats;
	stream->chains = chains.empty() ? std::vector<size_t>{ 0 } : chains;
	return stream;
}

void Card::close(Stream *stream)
{
	deactivate(stream);

	Lock lock(streaming);

	stream->open = false;
}

/* Returns false when the card has gone. An emulated clock would wait for unread samples. */
bool Card::sync()
{
	struct radio_slot slot;

	while (!rx.active && radio_rx_peek(radio, &slot))
		radio_rx_release(radio);
	rx.released = 0;
	return radio_sync(radio) >= 0;
}

/* Returns 0 once ready() holds, or a SoapySDR error. Lets go of @lock while it sleeps. */
template <typename Ready> int Card::wait(Lock &lock, long timeout_us, Ready ready)
{
	using namespace std::chrono;
	const auto start = steady_clock::now();

	while (!ready()) {
		struct pollfd fd = { radio_fd(radio), POLLIN, 0 };
		struct radio_slot slot;

		if (!sync())
			return SOAPY_SDR_STREAM_ERROR;
		if (ready())
			break;

		long left = timeout_us -
			    duration_cast<microseconds>(steady_clock::now() - start).count();
		/* Samples that wait for the reader keep the descriptor readable. */
		bool unread = rx.active && radio_rx_peek(radio, &slot);
		struct timespec nap = { 0, 1000 * std::min(left, unread ? SHORT_NAP_US : NAP_US) };

		if (left <= 0)
			return SOAPY_SDR_TIMEOUT;
		/* What ready() has released must reach the card before there can be more. */
		if (rx.released)
			continue;
		lock.unlock();
		ppoll(&fd, !unread, &nap, nullptr);
		lock.lock();
	}
	return 0;
}

int Card::activate(Stream *stream, int flags, long long ns, size_t samples)
{
	Lock lock(streaming);
	struct error err;

	if (flags & ~(SOAPY_SDR_HAS_TIME | SOAPY_SDR_END_BURST) || (stream == &tx && flags))
		return SOAPY_SDR_NOT_SUPPORTED;
	if (!rx.active && !tx.active) {
		rate = get(RADIO_SAMPLE_RATE);
		tx.late = tx.late_reported = get(RADIO_TX_LATE);
		check(radio_start(radio, &err), err);
		tx.capacity = radio_tx_room(radio);
		tx.committed = tx.checked = 0;
		tx.ends.clear();
	}
	/* Samples from before the activation: one sync shows them, and the next drops them. */
	for (int i = 0; tx.active && i < 2; i++)
		if (!sync())
			return SOAPY_SDR_STREAM_ERROR;
	if (stream == &rx) {
		rx.time_known = flags & SOAPY_SDR_HAS_TIME;
		rx.time = SoapySDR::timeNsToTicks(ns, rate);
		rx.finite = samples;
		rx.left = samples;
		rx.fresh = true;
	}
	stream->active = true;
	return 0;
}

int Card::deactivate(Stream *stream)
{
	Lock lock(streaming);

	if (!stream->active)
		return 0;
	if (stream == &tx) {
		tx.in_burst = false;
		/* With a reader, the card runs on and sends what is queued. */
		if (!rx.active)
			wait(lock, FLUSH_US, [this] { return slots_sent() == tx.committed; });
	}
	stream->active = false;
	if (!rx.active && !tx.active)
		radio_stop(radio);
	return 0;
}

/* Finds the slot that holds the next sample to be read, or the first one after a gap. */
bool Card::next_samples(struct radio_slot &slot)
{
	for (; radio_rx_peek(radio, &slot); radio_rx_release(radio), rx.released++) {
		if (!rx.time_known)
			rx.time = slot.time;
		rx.time_known = true;
		if (static_cast<int64_t>(rx.time - slot.time) < slot.samples)
			return true;
	}
	return false;
}

size_t Card::copy_out(const struct radio_slot &slot, void *const *buffers, size_t done,
		      size_t samples)
{
	size_t offset = rx.time - slot.time,
	       count = std::min(samples - done, slot.samples - offset);

	for (size_t i = 0; i < rx.chains.size(); i++) {
		const int16_t *in = slot.iq[rx.chains[i]] + 2 * offset;

		if (rx.floats)
			samples_to_floats(static_cast<float *>(buffers[i]) + 2 * done, in, count);
		else
			memcpy(static_cast<int16_t *>(buffers[i]) + 2 * done, in,
			       count * SAMPLE_BYTES);
	}
	rx.time += count;
	return count;
}

int Card::read(Stream *stream, void *const *buffers, size_t samples, int &flags, long long &ns,
	       long timeout_us)
{
	Lock lock(streaming);
	struct radio_slot slot;
	size_t done = 0;
	int result;

	flags = 0;
	if (stream != &rx)
		return SOAPY_SDR_NOT_SUPPORTED;
	if (rx.released >= SLOTS_PER_SYNC && !sync())
		return SOAPY_SDR_STREAM_ERROR;
	result = wait(lock, timeout_us, [&] { return rx.active && next_samples(slot); });
	if (result)
		return result;
	flags = SOAPY_SDR_HAS_TIME;
	if (static_cast<int64_t>(rx.time - slot.time) < 0) {
		/* The time of the first sample lost. The next read has the first one kept. */
		ns = SoapySDR::ticksToTimeNs(rx.time, rate);
		rx.time = slot.time;
		return std::exchange(rx.fresh, false) ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_OVERFLOW;
	}
	rx.fresh = false;
	ns = SoapySDR::ticksToTimeNs(rx.time, rate);
	samples = std::min<size_t>({ samples, rx.finite ? rx.left : samples, INT_MAX });
	do
		done += copy_out(slot, buffers, done, samples);
	while (next_samples(slot) && slot.time == rx.time && done < samples);
	rx.left -= rx.finite ? done : 0;
	if (rx.finite && !rx.left) {
		flags |= SOAPY_SDR_END_BURST;
		lock.unlock();
		deactivate(&rx);
	}
	return done;
}

uint64_t Card::slots_sent()
{
	return tx.committed - (tx.capacity - radio_tx_room(radio));
}

/* Decides when the next sample goes out. Returns true if it starts a burst. */
bool Card::place(int flags, long long ns)
{
	uint64_t time = SoapySDR::timeNsToTicks(ns, rate);

	if (flags & SOAPY_SDR_HAS_TIME) {
		tx.timed = true;
		return std::exchange(tx.time, time) != time || !tx.in_burst;
	}
	if (tx.in_burst && (tx.timed || slots_sent() != tx.committed))
		return false;
	/* An untimed stream that ran dry starts again, or the card would drop all the rest. */
	tx.underflows += tx.in_burst;
	tx.timed = false;
	time = clock() + info().tx_lead + static_cast<uint64_t>(UNTIMED_SECONDS * rate);
	if (slots_sent() == tx.committed || static_cast<int64_t>(time - tx.time) > 0)
		tx.time = time;
	return true;
}

/* Queues one slot. With no @buffers it holds silence. */
void Card::commit(const void *const *buffers, size_t done, size_t samples, unsigned int flags)
{
	struct radio_slot slot;

	radio_tx_claim(radio, &slot);
	for (int chain = 0; chain < info().chains; chain++) {
		size_t i = std::find(tx.chains.begin(), tx.chains.end(), chain) - tx.chains.begin();

		if (!buffers || i == tx.chains.size())
			memset(slot.iq[chain], 0, samples * SAMPLE_BYTES);
		else if (tx.floats)
			samples_from_floats(slot.iq[chain],
					    static_cast<const float *>(buffers[i]) + 2 * done,
					    samples);
		else
			memcpy(slot.iq[chain], static_cast<const int16_t *>(buffers[i]) + 2 * done,
			       samples * SAMPLE_BYTES);
	}
	slot.time = tx.time;
	slot.samples = samples;
	slot.flags = flags;
	radio_tx_commit(radio, &slot);
	tx.time += samples;
	tx.committed++;
	tx.in_burst = !(flags & RADIO_BURST_END);
	if (tx.in_burst)
		return;
	if (tx.ends.size() == MAX_ENDS)
		tx.ends.pop_front();
	tx.ends.push_back({ tx.committed, tx.time });
}

int Card::write(Stream *stream, const void *const *buffers, size_t samples, int &flags,
		long long ns, long timeout_us)
{
	Lock lock(streaming);
	const unsigned int end = flags & SOAPY_SDR_END_BURST ? RADIO_BURST_END : 0;
	size_t done = 0;
	int result;

	if (stream != &tx)
		return SOAPY_SDR_NOT_SUPPORTED;
	if (!tx.active || !sync())
		return SOAPY_SDR_STREAM_ERROR;
	result = wait(lock, timeout_us, [this] { return radio_tx_room(radio) > 0; });
	if (result)
		return result;
	/* The card has no empty slots, so an empty write ends a burst with one silent sample. */
	if (!samples && end && tx.in_burst)
		commit(nullptr, 0, 1, end);
	for (bool start = samples && place(flags, ns); done < samples && radio_tx_room(radio);
	     start = false) {
		size_t count = std::min<size_t>(samples - done, info().slot_samples);

		commit(buffers, done, count,
		       (start ? RADIO_BURST_START : 0) | (done + count == samples ? end : 0));
		done += count;
	}
	if (done < samples)
		flags &= ~SOAPY_SDR_END_BURST;
	return sync() ? static_cast<int>(done) : SOAPY_SDR_STREAM_ERROR;
}

bool Card::has_status()
{
	/* Asking the card is slow, and the count can change only when slots leave. */
	if (std::exchange(tx.checked, slots_sent()) != slots_sent())
		tx.late = get(RADIO_TX_LATE);
	return tx.late > tx.late_reported || tx.underflows ||
	       (!tx.ends.empty() && tx.ends.front().slots <= slots_sent());
}

int Card::status(Stream *stream, int &flags, long long &ns, long timeout_us)
{
	Lock lock(streaming);
	int result;

	flags = 0;
	if (stream != &tx)
		return SOAPY_SDR_NOT_SUPPORTED;
	result = wait(lock, timeout_us, [this] { return tx.active && has_status(); });
	if (result)
		return result;
	if (tx.late > tx.late_reported) {
		tx.late_reported++;
		return SOAPY_SDR_TIME_ERROR;
	}
	if (tx.underflows) {
		tx.underflows--;
		return SOAPY_SDR_UNDERFLOW;
	}
	flags = SOAPY_SDR_END_BURST | SOAPY_SDR_HAS_TIME;
	ns = SoapySDR::ticksToTimeNs(tx.ends.front().time, rate);
	tx.ends.pop_front();
	return 0;
}
