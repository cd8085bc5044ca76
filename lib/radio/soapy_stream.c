// SPDX-License-Identifier: GPL-2.0-or-later
/* The sample path of the soapy: back end. */
#include <SoapySDR/Errors.h>
#include <SoapySDR/Formats.h>
#include <SoapySDR/Time.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/samples.h"
#include "radio/soapy.h"

#define SAMPLE_BYTES sizeof(int16_t[2])
/* Some radios keep their channels aligned only if reception starts at a set time. */
#define START_NS 20000000
#define FIRST_READ_US 100000
#define MIN_TICK_NS 50e3
#define MAX_TICK_NS 10e6
/* A timestamp in nanoseconds can round to the sample next to its own. */
#define TIME_SLACK 1
/* The largest value of a 12-bit converter, in 16 bits. */
#define CLIP_LEVEL 32752
#define POWER_SAMPLES 65536.0f
#define MAX_STATUS_READS 8

static void set_timer(struct soapy_radio *soapy, long ns)
{
	const struct itimerspec period = { .it_interval.tv_nsec = ns, .it_value.tv_nsec = ns };

	timerfd_settime(soapy->radio.fd, 0, &period, NULL);
}

void soapy_stop(struct radio *radio)
{
	struct soapy_radio *soapy = to_soapy(radio);

	for (size_t i = 0; i < ARRAY_SIZE(soapy->streams); i++) {
		if (!soapy->streams[i])
			continue;
		SoapySDRDevice_deactivateStream(soapy->device, soapy->streams[i], 0, 0);
		SoapySDRDevice_closeStream(soapy->device, soapy->streams[i]);
		soapy->streams[i] = NULL;
	}
	soapy->at = (struct soapy_cursors){ 0 };
	set_timer(soapy, 0);
}

static int activate(struct soapy_radio *soapy, int direction)
{
	SoapySDRStream *stream = soapy->streams[direction];
	int ret = SOAPY_SDR_NOT_SUPPORTED;

	if (direction == SOAPY_SDR_RX)
		ret = SoapySDRDevice_activateStream(
			soapy->device, stream, SOAPY_SDR_HAS_TIME,
			SoapySDRDevice_getHardwareTime(soapy->device, "") + START_NS, 0);
	if (ret == SOAPY_SDR_NOT_SUPPORTED)
		ret = SoapySDRDevice_activateStream(soapy->device, stream, 0, 0, 0);
	return ret;
}

static int open_streams(struct soapy_radio *soapy, struct error *err)
{
	static const char *const names[] = { [SOAPY_SDR_TX] = "TX", [SOAPY_SDR_RX] = "RX" };
	static const size_t channels[MAX_CHAINS] = { 0, 1, 2, 3, 4, 5, 6, 7 };
	const struct radio_info *info = &soapy->radio.info;

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		soapy->streams[i] = SoapySDRDevice_setupStream(soapy->device, i, SOAPY_SDR_CF32,
							       channels, info->chains, NULL);
		if (!soapy->streams[i])
			return error_set(err, EOPNOTSUPP, "%s lacks a stream of %d %s channels: %s",
					 info->name, info->chains, names[i],
					 SoapySDRDevice_lastError());
	}
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		int ret = activate(soapy, i);

		if (ret)
			return error_set(err, EIO, "%s cannot start its %s stream: %s", info->name,
					 names[i],
					 SoapySDRDevice_lastStatus() ? SoapySDRDevice_lastError() :
								       SoapySDR_errToStr(ret));
	}
	return 0;
}

static int16_t *rx_samples(struct soapy_slot *slot, int chain)
{
	return slot->iq[chain] + 2 * SOAPY_MAX_DELAY;
}

/* A full-duplex radio hears its own bursts, and the link expects silence there. */
static void blank_own_bursts(const struct soapy_radio *soapy, struct soapy_slot *slot, int chain)
{
	for (int i = 0; i < SOAPY_BURSTS; i++) {
		int64_t start = soapy->at.sending[i].start - slot->time;
		int64_t end = soapy->at.sending[i].end - slot->time;

		start = MAX(start, 0);
		end = MIN(end, slot->samples);
		if (start < end)
			memset(rx_samples(slot, chain) + 2 * start, 0,
			       (end - start) * SAMPLE_BYTES);
	}
}

static void measure(struct soapy_chain *chain, const int16_t *iq, int samples)
{
	uint64_t energy = 0;
	int clipped = 0;

	for (int i = 0; i < 2 * samples; i += 2) {
		energy += (uint32_t)(iq[i] * iq[i]) + (uint32_t)(iq[i + 1] * iq[i + 1]);
		clipped += abs(iq[i]) >= CLIP_LEVEL || abs(iq[i + 1]) >= CLIP_LEVEL;
	}
	chain->clipped += clipped;
	if (energy)
		chain->power = chain->power +
			       (energy / (SAMPLE_SCALE * SAMPLE_SCALE) - samples * chain->power) /
				       POWER_SAMPLES;
}

/* Turns the full RX wire into the RX slot. */
static void fill_slot(struct soapy_radio *soapy)
{
	struct soapy_cursors *at = &soapy->at;
	struct soapy_slot *slot = &soapy->rx;
	int64_t gap = at->rx_began ? at->wire_time - slot->time - SOAPY_SLOT : 0;

	slot->time = at->wire_time;
	slot->samples = SOAPY_SLOT;
	slot->flags = gap ? RADIO_GAP : 0;
	soapy->rx_lost += MAX(gap, 0);
	for (int k = 0; k < soapy->radio.info.chains; k++) {
		if (at->rx_began && !gap)
			memcpy(slot->iq[k], slot->iq[k] + 2 * SOAPY_SLOT,
			       SOAPY_MAX_DELAY * SAMPLE_BYTES);
		else
			memset(slot->iq[k], 0, SOAPY_MAX_DELAY * SAMPLE_BYTES);
		if (soapy->chains[k].enabled)
			samples_from_floats(rx_samples(slot, k), soapy->wire[SOAPY_SDR_RX][k],
					    SOAPY_SLOT);
		else
			memset(rx_samples(slot, k), 0, SOAPY_SLOT * SAMPLE_BYTES);
		blank_own_bursts(soapy, slot, k);
		measure(&soapy->chains[k], rx_samples(slot, k), SOAPY_SLOT);
	}
	at->wire_time += SOAPY_SLOT;
	at->gathered = 0;
	at->rx_ready = at->rx_began = true;
}

/* Takes note of the time of @samples new ones. A gap costs what was gathered before it. */
static void follow_time(struct soapy_radio *soapy, uint64_t time, int samples)
{
	struct soapy_cursors *at = &soapy->at;
	int64_t gap = time - at->wire_time - at->gathered;

	if (at->time_known && gap >= -TIME_SLACK && gap <= TIME_SLACK)
		return;
	for (int k = 0; k < soapy->radio.info.chains; k++) {
		float *wire = soapy->wire[SOAPY_SDR_RX][k];

		memmove(wire, wire + 2 * at->gathered, samples * sizeof(float[2]));
	}
	at->gathered = 0;
	at->wire_time = time;
	at->time_known = true;
}

/* Drivers return packets of any size, and the link times its bursts by slots of one size. */
static int read_slot(struct soapy_radio *soapy, long timeout_us)
{
	struct soapy_cursors *at = &soapy->at;

	while (!at->rx_ready) {
		void *buffers[MAX_CHAINS];
		long long ns = 0;
		int flags = 0, got;

		for (int k = 0; k < MAX_CHAINS; k++)
			buffers[k] = soapy->wire[SOAPY_SDR_RX][k] + 2 * at->gathered;
		got = SoapySDRDevice_readStream(soapy->device, soapy->streams[SOAPY_SDR_RX],
						buffers, SOAPY_SLOT - at->gathered, &flags, &ns,
						timeout_us);
		/* The start came too late for its time. */
		if (got == SOAPY_SDR_TIME_ERROR && !at->time_known)
			return activate(soapy, SOAPY_SDR_RX) ? -ENODEV : 0;
		if (got == SOAPY_SDR_OVERFLOW || got == SOAPY_SDR_CORRUPTION)
			at->overflowed = true;
		else if (got < 0 && got != SOAPY_SDR_TIMEOUT)
			return -ENODEV;
		if (got <= 0)
			break;
		if (flags & SOAPY_SDR_HAS_TIME)
			follow_time(soapy, SoapySDR_timeNsToTicks(ns, soapy->sample_rate), got);
		else if (!at->time_known || at->overflowed)
			return -ETIME;
		at->overflowed = false;
		at->gathered += got;
		if (at->gathered >= SOAPY_SLOT)
			fill_slot(soapy);
	}
	return 0;
}

/* SoapySDR cannot be asked whether a stream has timestamps; only its first samples show it. */
static int read_first(struct soapy_radio *soapy, struct error *err)
{
	int ret = read_slot(soapy, FIRST_READ_US);

	if (ret == -ETIME)
		return error_set(err, EOPNOTSUPP, "%s lacks timestamps on the samples it receives",
				 soapy->radio.info.name);
	if (ret)
		return error_set(err, -ret, "the RX stream of %s failed at its start",
				 soapy->radio.info.name);
	return 0;
}

int soapy_start(struct radio *radio, struct error *err)
{
	struct soapy_radio *soapy = to_soapy(radio);
	int ret;

	if (soapy->streams[SOAPY_SDR_RX])
		return error_set(err, EBUSY, "%s is running already", radio->info.name);
	if (!soapy->tuned)
		return error_set(
			err, EINVAL,
			"%s will not transmit until the setting 'frequency' names one that you may use",
			radio->info.name);
	ret = open_streams(soapy, err);
	if (!ret)
		ret = read_first(soapy, err);
	if (ret) {
		soapy_stop(radio);
		return ret;
	}
	soapy->events = 0;
	set_timer(soapy, CLAMP(1e9 * SOAPY_SLOT / soapy->sample_rate, MIN_TICK_NS, MAX_TICK_NS));
	return 0;
}

bool soapy_rx_peek(struct radio *radio, struct radio_slot *slot)
{
	struct soapy_radio *soapy = to_soapy(radio);

	if (!soapy->at.rx_ready)
		return false;
	slot->time = soapy->rx.time;
	slot->samples = soapy->rx.samples;
	slot->flags = soapy->rx.flags;
	for (int k = 0; k < radio->info.chains; k++)
		slot->iq[k] = rx_samples(&soapy->rx, k) - 2 * soapy->chains[k].delay[SOAPY_SDR_RX];
	return true;
}

void soapy_rx_release(struct radio *radio)
{
	to_soapy(radio)->at.rx_ready = false;
}

int soapy_tx_room(struct radio *radio)
{
	struct soapy_radio *soapy = to_soapy(radio);

	if (!soapy->streams[SOAPY_SDR_TX] || !soapy->tuned)
		return 0;
	return SOAPY_TX_SLOTS - (soapy->at.tx_end - soapy->at.tx_next);
}

bool soapy_tx_claim(struct radio *radio, struct radio_slot *slot)
{
	struct soapy_radio *soapy = to_soapy(radio);

	for (int k = 0; k < radio->info.chains; k++)
		slot->iq[k] = soapy->tx[soapy->at.tx_end % SOAPY_TX_SLOTS].iq[k];
	return soapy_tx_room(radio);
}

/* Passes @samples and then @tail zeros through the chain's delay line, in place. */
static void delay_tx(struct soapy_chain *chain, int16_t *iq, int samples, int tail, bool start)
{
	int16_t line[2 * SOAPY_MAX_DELAY + SOAPY_VALUES];
	int16_t *input = line + 2 * SOAPY_MAX_DELAY;

	if (start)
		memset(chain->tx_line, 0, sizeof(chain->tx_line));
	memcpy(line, chain->tx_line, sizeof(chain->tx_line));
	memcpy(input, iq, samples * SAMPLE_BYTES);
	memset(input + 2 * samples, 0, tail * SAMPLE_BYTES);
	memcpy(chain->tx_line, line + 2 * samples, sizeof(chain->tx_line));
	if (chain->enabled)
		memcpy(iq, input - 2 * chain->delay[SOAPY_SDR_TX], (samples + tail) * SAMPLE_BYTES);
	else
		memset(iq, 0, (samples + tail) * SAMPLE_BYTES);
}

void soapy_tx_commit(struct radio *radio, const struct radio_slot *slot)
{
	struct soapy_radio *soapy = to_soapy(radio);
	struct soapy_cursors *at = &soapy->at;
	struct soapy_slot *queued = &soapy->tx[at->tx_end % SOAPY_TX_SLOTS];
	bool start = slot->flags & RADIO_BURST_START;
	int tail = 0;

	if (!soapy_tx_room(radio) || slot->samples < 1 || slot->samples > SOAPY_SLOT)
		return;
	for (int k = 0; k < radio->info.chains && slot->flags & RADIO_BURST_END; k++)
		tail = MAX(tail, soapy->chains[k].delay[SOAPY_SDR_TX]);
	for (int k = 0; k < radio->info.chains; k++)
		delay_tx(&soapy->chains[k], queued->iq[k], slot->samples, tail, start);
	queued->time = slot->time;
	queued->samples = slot->samples + tail;
	queued->flags = slot->flags;
	at->tx_end++;
	if (start)
		at->sending[++at->bursts % SOAPY_BURSTS].start = slot->time;
	at->sending[at->bursts % SOAPY_BURSTS].end = slot->time + slot->samples;
}

/* Offers the driver the rest of @slot. Returns the samples taken, or a SoapySDR error. */
static int write_slot(struct soapy_radio *soapy, const struct soapy_slot *slot)
{
	int sent = soapy->at.tx_sent, samples = slot->samples - sent;
	int flags = (slot->flags & RADIO_BURST_START && !sent ? SOAPY_SDR_HAS_TIME : 0) |
		    (slot->flags & RADIO_BURST_END ? SOAPY_SDR_END_BURST : 0);
	const void *buffers[MAX_CHAINS];

	for (int k = 0; k < soapy->radio.info.chains; k++) {
		samples_to_floats(soapy->wire[SOAPY_SDR_TX][k], slot->iq[k] + 2 * sent, samples);
		buffers[k] = soapy->wire[SOAPY_SDR_TX][k];
	}
	return SoapySDRDevice_writeStream(
		soapy->device, soapy->streams[SOAPY_SDR_TX], buffers, samples, &flags,
		SoapySDR_ticksToTimeNs(slot->time + sent, soapy->sample_rate), 0);
}

static bool is_late(int status)
{
	return status == SOAPY_SDR_TIME_ERROR || status == SOAPY_SDR_UNDERFLOW;
}

static int write_slots(struct soapy_radio *soapy)
{
	struct soapy_cursors *at = &soapy->at;

	while (soapy->tuned && at->tx_next != at->tx_end) {
		const struct soapy_slot *slot = &soapy->tx[at->tx_next % SOAPY_TX_SLOTS];
		int taken = 0;

		if (slot->flags & RADIO_BURST_START)
			at->tx_dropping = false;
		if (!at->tx_dropping) {
			taken = write_slot(soapy, slot);
			if (!taken || taken == SOAPY_SDR_TIMEOUT)
				break;
			if (taken < 0 && !is_late(taken))
				return -ENODEV;
			at->tx_dropping = taken < 0;
			soapy->tx_late += taken < 0;
		}
		at->tx_sent += taken;
		if (at->tx_dropping || at->tx_sent >= slot->samples) {
			at->tx_sent = 0;
			at->tx_next++;
		}
	}
	return 0;
}

static void count_late_bursts(struct soapy_radio *soapy)
{
	for (int i = 0; i < MAX_STATUS_READS; i++) {
		size_t channels;
		long long ns;
		int flags = 0;
		int status = SoapySDRDevice_readStreamStatus(
			soapy->device, soapy->streams[SOAPY_SDR_TX], &channels, &flags, &ns, 0);

		if (status && !is_late(status))
			break;
		soapy->tx_late += is_late(status);
	}
}

int soapy_sync(struct radio *radio)
{
	struct soapy_radio *soapy = to_soapy(radio);
	int events = soapy->events, ret;
	uint64_t ticks;

	soapy->events = 0;
	if (!soapy->streams[SOAPY_SDR_RX])
		return events;
	ret = write_slots(soapy);
	if (!ret)
		ret = read_slot(soapy, 0);
	if (read(radio->fd, &ticks, sizeof(ticks)) > 0 && !ret)
		count_late_bursts(soapy);
	return ret ? ret : events;
}
