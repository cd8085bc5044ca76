// SPDX-License-Identifier: GPL-2.0-or-later
/* Writes the queued bursts to the driver, and finds the late ones. It runs on the stream thread. */
#include <errno.h>
#include <string.h>

#include "base/samples.h"
#include "radio/soapy/private.h"

#define MAX_STATUS_READS 8
/* An END_BURST needs samples to ride on, and a bladeRF holds the last one until the next burst. */
#define CLOSING_ZEROS 4
/* By this much a burst can reach into the one before it, whose delay lines have lengthened it. */
#define MAX_OVERLAP (SOAPY_MAX_DELAY + CLOSING_ZEROS)
#define CLOCK_PERIOD_SECONDS 0.05
/* An estimate of how long a write takes to reach a USB radio. */
#define WAY_OUT_SECONDS 250e-6
#define RESTART_SECONDS 0.001
/* The end of a burst that has this many after it is in the past. */
#define OLD_ENDS 16

/* The functions that write return one of these, or a negative errno. */
enum outcome {
	WRITTEN,
	DRIVER_FULL,
	REFUSED_AS_LATE,
};

static void note_late(struct soapy_radio *soapy)
{
	const struct soapy_reader *reader = &soapy->reader;

	/*
	 * A restart of reception holds up the writes, and a longer lead would not help with that.
	 */
	if (!reader->starting &&
	    (!reader->timed_start ||
	     reader->end - reader->start > (uint64_t)soapy_seconds(soapy, RESTART_SECONDS)))
		soapy->shared.missed_deadlines++;
	/* A driver may report each packet and each channel of one burst. */
	soapy->tx_late += !soapy->writer.counted;
	soapy->writer.counted = true;
}

/*
 * Writes one packet at most: @samples from the oldest slot, or zeros if @slot is NULL. A driver
 * would cut a longer write short, and some would still end the burst there.
 */
static int write_packet(struct soapy_radio *soapy, const struct soapy_slot *slot, int64_t samples,
			bool end)
{
	struct soapy_writer *writer = &soapy->writer;
	const int count = MIN(samples, writer->mtu);
	const void *buffers[MAX_CHAINS];
	int flags = 0, taken;

	end &= count == samples;
	if (!writer->open || soapy->settings.stamp_all)
		flags |= SOAPY_SDR_HAS_TIME;
	if (end)
		flags |= SOAPY_SDR_END_BURST;
	for (int k = 0; k < soapy->radio.info.chains; k++) {
		float *wire = soapy->wire[SOAPY_SDR_TX][k];

		if (slot)
			samples_to_floats(wire, slot->iq[k] + 2 * writer->sent, count);
		else
			memset(wire, 0, count * sizeof(float[2]));
		buffers[k] = wire;
	}
	taken = SoapySDRDevice_writeStream(soapy->device, soapy->streams[SOAPY_SDR_TX], buffers,
					   count, &flags, soapy_to_ns(soapy, writer->time),
					   lrint(1e6 * soapy->settings.write_timeout));
	if (!taken || taken == SOAPY_SDR_TIMEOUT)
		return DRIVER_FULL;
	if (taken == SOAPY_SDR_TIME_ERROR || taken == SOAPY_SDR_UNDERFLOW) {
		note_late(soapy);
		writer->open = false;
		return REFUSED_AS_LATE;
	}
	if (taken < 0)
		return -ENODEV;
	writer->time += taken;
	writer->sent += slot ? taken : 0;
	writer->open = !end || taken < count;
	writer->unread_ends += !writer->open;
	return WRITTEN;
}

static int fill_until(struct soapy_radio *soapy, uint64_t time)
{
	int ret = WRITTEN;

	while (ret == WRITTEN && soapy_after(time, soapy->writer.time) > 0)
		ret = write_packet(soapy, NULL, soapy_after(time, soapy->writer.time), false);
	return ret;
}

/* The earliest time that a write can still reach, as far as we know. */
static uint64_t deadline(const struct soapy_radio *soapy)
{
	const struct soapy_writer *writer = &soapy->writer;
	int latency = writer->latency[0];

	if (!writer->readings)
		return soapy->reader.end;
	/* The least of them, because a reading also counts whatever we had left unread. */
	for (int i = 1; i < MIN(writer->readings, SOAPY_LATENCY_READINGS); i++)
		latency = MIN(latency, writer->latency[i]);
	return soapy->reader.end + latency + soapy_seconds(soapy, WAY_OUT_SECONDS);
}

/*
 * A radio with no timed TX in hardware keeps time only while its stream never stops, so zeros go
 * between the bursts. Each new start moves all later bursts by the error of one clock reading.
 */
static int keep_running(struct soapy_radio *soapy, uint64_t next)
{
	struct soapy_writer *writer = &soapy->writer;
	int64_t ahead = soapy_after(writer->time, soapy->reader.end);

	if (ahead < 0 || ahead > soapy_seconds(soapy, 1))
		writer->open = false;
	if (!writer->open)
		writer->time = next - 1;
	return fill_until(soapy, next);
}

/*
 * Deals with the time up to @next, where a burst starts if @queued, and before which none does
 * otherwise. Some drivers pad the end of a burst to a whole buffer, which would run into a burst
 * close behind. With them a burst is ended only once the next is known to be far enough away.
 */
static int bridge_gap(struct soapy_radio *soapy, uint64_t next, bool queued)
{
	struct soapy_writer *writer = &soapy->writer;

	if (soapy->settings.continuous)
		return keep_running(soapy, next);
	if (!writer->open)
		return WRITTEN;
	if (soapy_after(next, writer->time) >= soapy->settings.join)
		return write_packet(soapy, NULL, CLOSING_ZEROS, true);
	return queued ? fill_until(soapy, next) : WRITTEN;
}

static int begin_burst(struct soapy_radio *soapy, const struct soapy_slot *slot)
{
	struct soapy_writer *writer = &soapy->writer;
	bool late = soapy_after(slot->time, deadline(soapy)) < 0;
	int ret = late ? WRITTEN : bridge_gap(soapy, slot->time, true);
	int64_t overlap = soapy_after(writer->time, slot->time);

	if (ret < 0 || ret == DRIVER_FULL)
		return ret;
	writer->in_burst = true;
	writer->counted = false;
	writer->dropping = late || (writer->open && overlap > MAX_OVERLAP);
	if (writer->dropping)
		note_late(soapy);
	else if (overlap > 0 && overlap <= MAX_OVERLAP)
		writer->sent = overlap;
	else
		writer->time = slot->time;
	return WRITTEN;
}

static int write_slot(struct soapy_radio *soapy, const struct soapy_slot *slot)
{
	struct soapy_writer *writer = &soapy->writer;
	const bool last = slot->flags & RADIO_BURST_END;
	const bool end = last && !soapy->settings.continuous && !soapy->settings.join;
	const bool first = !writer->in_burst || (slot->flags & RADIO_BURST_START && !writer->sent);
	int ret = first ? begin_burst(soapy, slot) : WRITTEN;

	while (ret == WRITTEN && !writer->dropping && writer->sent < slot->samples) {
		ret = write_packet(soapy, slot, slot->samples - writer->sent, end);
		writer->dropping = ret == REFUSED_AS_LATE;
	}
	if (ret < 0 || ret == DRIVER_FULL)
		return ret;
	writer->sent = 0;
	writer->in_burst = !last;
	soapy->shared.tx_freed++;
	return WRITTEN;
}

static int read_status(struct soapy_radio *soapy)
{
	size_t channels;
	long long ns;
	int flags = 0;

	return SoapySDRDevice_readStreamStatus(soapy->device, soapy->streams[SOAPY_SDR_TX],
					       &channels, &flags, &ns, 0);
}

static void poll_status(struct soapy_radio *soapy)
{
	if (soapy->reader.end - soapy->writer.polled_at < SOAPY_SLOT)
		return;
	soapy->writer.polled_at = soapy->reader.end;
	soapy->writer.unread_ends = 0;
	for (int i = 0; i < MAX_STATUS_READS; i++) {
		int status = read_status(soapy);

		if (status == SOAPY_SDR_TIME_ERROR ||
		    (status == SOAPY_SDR_UNDERFLOW && !soapy->settings.idle_underflows))
			note_late(soapy);
		else if (status && status != SOAPY_SDR_UNDERFLOW && status != SOAPY_SDR_CORRUPTION)
			break;
	}
}

/*
 * For a driver that reports no late bursts, the radio's clock shows how old the newest samples are.
 * Its status queue still grows by one entry a burst, so old entries are taken out. Each call is a
 * round trip over USB, and is left for later if it would wait behind a change of settings.
 */
static void watch_clock(struct soapy_radio *soapy)
{
	struct soapy_writer *writer = &soapy->writer;
	const uint64_t end = soapy->reader.end;
	bool due =
		!writer->readings ||
		end - writer->clock_read_at >= (uint64_t)soapy_seconds(soapy, CLOCK_PERIOD_SECONDS);

	if (soapy->reader.starting || (!due && writer->unread_ends <= OLD_ENDS) ||
	    pthread_mutex_trylock(&soapy->radio.lock))
		return;
	if (due) {
		int64_t latency = soapy_after(soapy_clock(soapy), end);

		writer->latency[writer->readings++ % SOAPY_LATENCY_READINGS] =
			CLAMP(latency, 0, soapy_seconds(soapy, 1));
		writer->clock_read_at = end;
	} else {
		read_status(soapy);
		writer->unread_ends--;
	}
	pthread_mutex_unlock(&soapy->radio.lock);
}

int soapy_write(struct soapy_radio *soapy)
{
	struct soapy_exchange *shared = &soapy->shared;
	/* Read before the ring's count, so that no burst before it is missed. */
	uint64_t horizon = shared->horizon;
	int ret = WRITTEN;

	/* After a retune that failed, some chains are on a frequency that nobody chose. */
	while (ret == WRITTEN && soapy->tuned && shared->tx_freed != shared->tx_filled)
		ret = write_slot(soapy, &soapy->tx[shared->tx_freed % SOAPY_TX_SLOTS]);
	if (ret == WRITTEN && horizon && soapy->tuned && !soapy->writer.in_burst) {
		/* A user that is held up loses bursts, but should not stop the stream. */
		uint64_t least = soapy->reader.end + shared->lead / 2;

		ret = bridge_gap(soapy, soapy_after(horizon, least) > 0 ? horizon : least, false);
	}
	if (ret < 0)
		return ret;
	if (soapy->settings.late_reports)
		poll_status(soapy);
	else if (ret != DRIVER_FULL)
		watch_clock(soapy);
	return 0;
}
