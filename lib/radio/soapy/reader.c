// SPDX-License-Identifier: GPL-2.0-or-later
/* Reads the driver's packets, and cuts them into slots. It runs on the stream thread. */
#include <errno.h>
#include <sys/eventfd.h>

#include "base/samples.h"
#include "radio/soapy/private.h"

/* Never 0: with that a bladeRF waits for ever, and a LimeSDR loses samples. */
#define TIMEOUT_US 100000
/* Some radios keep their channels aligned only if reception starts at a set time. */
#define START_SECONDS 0.02
/* Each late start doubles that delay. The last try has no time. */
#define TIMED_STARTS 4
/* A timestamp in nanoseconds can round to the sample next to its own. */
#define TIME_SLACK 1
/* The waits between restarts while the link searches. They double. */
#define FIRST_REFRESH_SECONDS 0.25
#define MAX_REFRESH_SECONDS 16.0
/* How long the first reads may go on. */
#define FIRST_TIMEOUTS 10
#define FIRST_JUMPS 16

static int activate(struct soapy_radio *soapy)
{
	struct soapy_reader *reader = &soapy->reader;
	SoapySDRStream *stream = soapy->streams[SOAPY_SDR_RX];
	int ret = SOAPY_SDR_NOT_SUPPORTED;

	reader->starting = true;
	if (reader->failed_starts < TIMED_STARTS) {
		reader->start = soapy_clock(soapy) +
				(soapy_seconds(soapy, START_SECONDS) << reader->failed_starts);
		ret = SoapySDRDevice_activateStream(soapy->device, stream, SOAPY_SDR_HAS_TIME,
						    soapy_to_ns(soapy, reader->start), 0);
	}
	reader->timed_start = ret != SOAPY_SDR_NOT_SUPPORTED;
	if (!reader->timed_start)
		ret = SoapySDRDevice_activateStream(soapy->device, stream, 0, 0, 0);
	return ret;
}

static int restart(struct soapy_radio *soapy)
{
	SoapySDRDevice_deactivateStream(soapy->device, soapy->streams[SOAPY_SDR_RX], 0, 0);
	return activate(soapy) ? -ENODEV : 0;
}

static int handle_error(struct soapy_radio *soapy, int error)
{
	struct soapy_reader *reader = &soapy->reader;

	if (!error || error == SOAPY_SDR_TIMEOUT)
		return 0;
	if (error == SOAPY_SDR_OVERFLOW || error == SOAPY_SDR_CORRUPTION) {
		reader->overflowed = true;
		if (reader->starting)
			return 0;
		soapy->overflows++;
		/* One channel may have lost more samples than another. */
		return soapy->settings.realign && soapy->radio.info.chains > 1 ? restart(soapy) : 0;
	}
	/* The start came too late for its time. UHD calls that a stream error. */
	if (reader->starting && reader->timed_start &&
	    (error == SOAPY_SDR_TIME_ERROR || error == SOAPY_SDR_STREAM_ERROR)) {
		reader->failed_starts++;
		return restart(soapy);
	}
	return -ENODEV;
}

/* Samples from before a start were still on their way, or the driver ignores the start's time. */
static bool is_stale(const struct soapy_radio *soapy, uint64_t time)
{
	const struct soapy_reader *reader = &soapy->reader;
	int64_t early = soapy_after(reader->start, time);

	return reader->starting && reader->timed_start && reader->began && early > TIME_SLACK &&
	       early < soapy_seconds(soapy, 1);
}

/* A gap costs what was gathered before it. */
static void follow_time(struct soapy_radio *soapy, uint64_t time)
{
	struct soapy_reader *reader = &soapy->reader;
	int64_t gap = soapy_after(time, reader->end);

	reader->continued = reader->time_known && gap >= -TIME_SLACK && gap <= TIME_SLACK;
	if (reader->continued)
		return;
	soapy->jumps += reader->time_known && !reader->overflowed;
	reader->gathered = 0;
	reader->end = time;
	reader->time_known = true;
}

/*
 * Always asks for one whole packet: an M2SDR's timestamps go wrong after a read that spans two, and
 * other drivers give no timestamp with part of one.
 */
static int read_packet(struct soapy_radio *soapy)
{
	struct soapy_reader *reader = &soapy->reader;
	void *buffers[MAX_CHAINS];
	long long ns = 0;
	int flags = 0, got;

	for (int k = 0; k < MAX_CHAINS; k++)
		buffers[k] = soapy->wire[SOAPY_SDR_RX][k];
	got = SoapySDRDevice_readStream(soapy->device, soapy->streams[SOAPY_SDR_RX], buffers,
					reader->mtu, &flags, &ns, TIMEOUT_US);
	if (got <= 0)
		return handle_error(soapy, got);
	if (flags & SOAPY_SDR_HAS_TIME) {
		uint64_t time = SoapySDR_timeNsToTicks(ns, soapy->stamp_rate);

		if (is_stale(soapy, time))
			return 0;
		follow_time(soapy, time);
	} else if (!reader->time_known || reader->overflowed) {
		return -ETIME;
	} else {
		reader->continued = true;
	}
	reader->starting = reader->overflowed = false;
	reader->failed_starts = 0;
	reader->wire_samples = reader->unused = MIN(got, reader->mtu);
	reader->end += reader->unused;
	return 0;
}

static void finish_slot(struct soapy_radio *soapy, struct soapy_slot *slot)
{
	struct soapy_reader *reader = &soapy->reader;
	uint64_t time = reader->end - reader->unused - SOAPY_SLOT;
	int64_t gap = reader->began ? soapy_after(time, reader->slot_end) : 0;

	slot->time = time;
	slot->samples = SOAPY_SLOT;
	slot->flags = gap ? RADIO_GAP : 0;
	soapy->rx_lost += reader->refreshed ? 0 : MAX(gap, 0);
	reader->refreshed = false;
	reader->slot_end = time + SOAPY_SLOT;
	reader->gathered = 0;
	reader->began = true;
	soapy->shared.rx_filled++;
	eventfd_write(soapy->radio.fd, 1);
}

/*
 * Samples that a driver loses with no gap in its timestamps leave them behind the TX clock for
 * good. Only the link can notice, by finding no peer. A new start takes the time from the radio
 * again, and costs nothing while there is no peer anyway.
 */
static int refresh_while_searching(struct soapy_radio *soapy)
{
	struct soapy_reader *reader = &soapy->reader;

	if (!soapy->searching) {
		reader->refresh_at = 0;
		return 0;
	}
	if (!reader->refresh_at) {
		reader->refresh_seconds =
			soapy->had_peer ? FIRST_REFRESH_SECONDS : MAX_REFRESH_SECONDS;
		reader->refresh_at = reader->end + soapy_seconds(soapy, reader->refresh_seconds);
	}
	if (reader->starting || soapy_after(reader->end, reader->refresh_at) < 0)
		return 0;
	reader->refresh_seconds = fmin(2 * reader->refresh_seconds, MAX_REFRESH_SECONDS);
	reader->refresh_at = reader->end + soapy_seconds(soapy, reader->refresh_seconds);
	reader->refreshed = reader->overflowed = true;
	return restart(soapy);
}

static int next_packet(struct soapy_radio *soapy)
{
	int ret = soapy->settings.realign ? refresh_while_searching(soapy) : 0;

	return ret ? ret : read_packet(soapy);
}

int soapy_read(struct soapy_radio *soapy)
{
	struct soapy_reader *reader = &soapy->reader;
	struct soapy_slot *slot = &soapy->rx[soapy->shared.rx_filled % SOAPY_MAX_QUEUE];
	int ret = reader->unused ? 0 : next_packet(soapy);
	int samples = MIN(reader->unused, SOAPY_SLOT - reader->gathered);

	for (int k = 0; k < soapy->radio.info.chains; k++)
		samples_from_floats(soapy_rx_samples(slot, k) + 2 * reader->gathered,
				    soapy->wire[SOAPY_SDR_RX][k] +
					    2 * (reader->wire_samples - reader->unused),
				    samples);
	reader->unused -= samples;
	reader->gathered += samples;
	if (reader->gathered == SOAPY_SLOT)
		finish_slot(soapy, slot);
	return ret;
}

/*
 * SoapySDR cannot be asked whether a stream has true timestamps; only its first packets show it. A
 * stream that stays silent is let through, because an emulator's clock may be held up.
 */
int soapy_reader_start(struct soapy_radio *soapy, struct error *err)
{
	struct soapy_reader *reader = &soapy->reader;
	const char *name = soapy->radio.info.name;
	int ret = activate(soapy), timeouts = 0, packets = 0;

	if (ret)
		return error_set(err, EIO, "%s cannot start its RX stream: %s", name,
				 SoapySDRDevice_lastStatus() ? SoapySDRDevice_lastError() :
							       SoapySDR_errToStr(ret));
	while (!ret && !reader->continued && timeouts < FIRST_TIMEOUTS && packets <= FIRST_JUMPS) {
		reader->unused = 0;
		ret = read_packet(soapy);
		packets += !!reader->unused;
		timeouts += !reader->unused;
	}
	reader->unused = 0;
	if (ret == -ETIME)
		return error_set(err, EOPNOTSUPP, "%s lacks timestamps on the samples it receives",
				 name);
	if (ret)
		return error_set(err, -ret, "the RX stream of %s failed at its start", name);
	if (packets > FIRST_JUMPS && !reader->continued && soapy->settings.checks)
		return error_set(
			err, EOPNOTSUPP,
			"%s cannot keep time: its RX timestamps do not follow its samples; try chains=1, or a newer driver and FPGA image",
			name);
	return 0;
}
