// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The user's end of the rings, which never calls the driver. Delays, enable flags, meters and half
 * duplex are done here, as the card does them.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/samples.h"
#include "radio/soapy/private.h"

#define SAMPLE_BYTES sizeof(int16_t[2])
/* The largest value of a 12-bit converter, in 16 bits. */
#define CLIP_LEVEL 32752
#define POWER_SAMPLES 65536.0f
/* Deadlines missed this close together have one cause, such as one stall of the host. */
#define EPISODE_SECONDS 0.02
/* The lead rises when a second such episode follows within this time. */
#define REPEAT_SECONDS 1.0

static void measure(struct soapy_chain *chain, const int16_t *iq, int samples)
{
	uint64_t energy = 0;
	int clipped = 0;

	for (int i = 0; i < 2 * samples; i += 2) {
		energy += (uint32_t)(iq[i] * iq[i]) + (uint32_t)(iq[i + 1] * iq[i + 1]);
		clipped += abs(iq[i]) >= CLIP_LEVEL || abs(iq[i + 1]) >= CLIP_LEVEL;
	}
	chain->clipped += clipped;
	chain->power =
		chain->power +
		(energy / (SAMPLE_SCALE * SAMPLE_SCALE) - samples * chain->power) / POWER_SAMPLES;
}

static void measure_span(struct soapy_radio *soapy, struct soapy_slot *slot, int from, int to)
{
	for (int k = 0; from < to && k < soapy->radio.info.chains; k++)
		measure(&soapy->chains[k], soapy_rx_samples(slot, k) + 2 * from, to - from);
}

static int place_in(const struct soapy_slot *slot, uint64_t time)
{
	return CLAMP(soapy_after(time, slot->time), 0, slot->samples);
}

/*
 * A full-duplex radio hears its own bursts, and the link expects silence there. The meters also
 * leave out what follows, while the burst is in the filters and the receiver recovers.
 */
static void blank_and_measure(struct soapy_radio *soapy, struct soapy_slot *slot)
{
	const struct radio_info *info = &soapy->radio.info;
	struct soapy_user *user = &soapy->user;
	int heard_from = 0;

	for (unsigned int i = user->bursts_passed; i != user->bursts; i++) {
		const uint64_t end = user->sending[i % SOAPY_BURSTS].end;
		const uint64_t quiet = end + info->rf_delay + info->turnaround + SOAPY_MAX_DELAY;
		const int from = place_in(slot, user->sending[i % SOAPY_BURSTS].start);
		const int to = place_in(slot, end);

		for (int k = 0; soapy->settings.blank && from < to && k < info->chains; k++)
			memset(soapy_rx_samples(slot, k) + 2 * from, 0, (to - from) * SAMPLE_BYTES);
		measure_span(soapy, slot, heard_from, from);
		heard_from = MAX(heard_from, place_in(slot, quiet));
		if (i == user->bursts_passed && i + 1 != user->bursts &&
		    soapy_after(slot->time, quiet) > 0)
			user->bursts_passed++;
	}
	measure_span(soapy, slot, heard_from, slot->samples);
}

static void prepare_rx(struct soapy_radio *soapy, struct soapy_slot *slot)
{
	for (int k = 0; k < soapy->radio.info.chains; k++)
		if (!soapy->chains[k].enabled)
			memset(soapy_rx_samples(slot, k), 0, SOAPY_SLOT * SAMPLE_BYTES);
	blank_and_measure(soapy, slot);
	for (int k = 0; k < soapy->radio.info.chains; k++) {
		int16_t *line = soapy->chains[k].line[SOAPY_SDR_RX];

		if (slot->flags & RADIO_GAP || !soapy->user.rx_end)
			memset(line, 0, SOAPY_MAX_DELAY * SAMPLE_BYTES);
		memcpy(slot->iq[k], line, SOAPY_MAX_DELAY * SAMPLE_BYTES);
		memcpy(line, slot->iq[k] + 2 * SOAPY_SLOT, SOAPY_MAX_DELAY * SAMPLE_BYTES);
	}
}

bool soapy_rx_peek(struct radio *radio, struct radio_slot *slot)
{
	struct soapy_radio *soapy = to_soapy(radio);
	struct soapy_user *user = &soapy->user;
	struct soapy_slot *oldest = &soapy->rx[user->rx_next % SOAPY_MAX_QUEUE];

	if (user->rx_next == soapy->shared.rx_filled)
		return false;
	if (!user->rx_prepared)
		prepare_rx(soapy, oldest);
	user->rx_prepared = true;
	slot->time = oldest->time;
	slot->samples = oldest->samples;
	slot->flags = oldest->flags;
	for (int k = 0; k < radio->info.chains; k++)
		slot->iq[k] =
			soapy_rx_samples(oldest, k) - 2 * soapy->chains[k].delay[SOAPY_SDR_RX];
	return true;
}

void soapy_rx_release(struct radio *radio)
{
	struct soapy_radio *soapy = to_soapy(radio);
	struct soapy_user *user = &soapy->user;

	if (user->rx_next == soapy->shared.rx_filled)
		return;
	user->rx_end = soapy->rx[user->rx_next++ % SOAPY_MAX_QUEUE].time + SOAPY_SLOT;
	user->rx_prepared = false;
}

int soapy_tx_room(struct radio *radio)
{
	struct soapy_radio *soapy = to_soapy(radio);

	if (!soapy->streams[SOAPY_SDR_TX] || !soapy->tuned)
		return 0;
	return SOAPY_TX_SLOTS - (soapy->user.tx_next - soapy->shared.tx_freed);
}

bool soapy_tx_claim(struct radio *radio, struct radio_slot *slot)
{
	struct soapy_radio *soapy = to_soapy(radio);

	for (int k = 0; k < radio->info.chains; k++)
		slot->iq[k] = soapy->tx[soapy->user.tx_next % SOAPY_TX_SLOTS].iq[k];
	return soapy_tx_room(radio);
}

/* Passes @samples and then @tail zeros through the chain's delay line, in place. */
static void delay_tx(struct soapy_chain *chain, int16_t *iq, int samples, int tail, bool start)
{
	int16_t line[2 * SOAPY_MAX_DELAY + SOAPY_VALUES];
	int16_t *input = line + 2 * SOAPY_MAX_DELAY, *kept = chain->line[SOAPY_SDR_TX];

	if (start)
		memset(kept, 0, SOAPY_MAX_DELAY * SAMPLE_BYTES);
	memcpy(line, kept, SOAPY_MAX_DELAY * SAMPLE_BYTES);
	memcpy(input, iq, samples * SAMPLE_BYTES);
	memset(input + 2 * samples, 0, tail * SAMPLE_BYTES);
	memcpy(kept, line + 2 * samples, SOAPY_MAX_DELAY * SAMPLE_BYTES);
	if (chain->enabled)
		memcpy(iq, input - 2 * chain->delay[SOAPY_SDR_TX], (samples + tail) * SAMPLE_BYTES);
	else
		memset(iq, 0, (samples + tail) * SAMPLE_BYTES);
}

static void note_sending(struct soapy_user *user, const struct radio_slot *slot)
{
	if (slot->flags & RADIO_BURST_START || !user->bursts)
		user->sending[user->bursts++ % SOAPY_BURSTS].start = slot->time;
	user->sending[(user->bursts - 1) % SOAPY_BURSTS].end = slot->time + slot->samples;
	if (user->bursts - user->bursts_passed > SOAPY_BURSTS)
		user->bursts_passed++;
}

void soapy_tx_commit(struct radio *radio, const struct radio_slot *slot)
{
	struct soapy_radio *soapy = to_soapy(radio);
	struct soapy_slot *queued = &soapy->tx[soapy->user.tx_next % SOAPY_TX_SLOTS];
	int tail = 0;

	if (!soapy_tx_room(radio) || slot->samples < 1 || slot->samples > SOAPY_SLOT)
		return;
	for (int k = 0; k < radio->info.chains && slot->flags & RADIO_BURST_END; k++)
		tail = MAX(tail, soapy->chains[k].delay[SOAPY_SDR_TX]);
	for (int k = 0; k < radio->info.chains; k++)
		delay_tx(&soapy->chains[k], queued->iq[k], slot->samples, tail,
			 slot->flags & RADIO_BURST_START);
	queued->time = slot->time;
	queued->samples = slot->samples + tail;
	queued->flags = slot->flags;
	soapy->user.tx_next++;
	note_sending(&soapy->user, slot);
}

/* One stall of the host is no reason for more latency from then on, but a second one is. */
static void adapt_lead(struct soapy_radio *soapy)
{
	struct soapy_user *user = &soapy->user;
	const unsigned int missed = soapy->shared.missed_deadlines;
	const int64_t since = soapy_after(user->rx_end, user->missed_at);
	int *lead = &soapy->radio.info.tx_lead;

	if (missed == user->missed_deadlines)
		return;
	user->missed_deadlines = missed;
	if (user->missed_before && since >= 0 && since < soapy_seconds(soapy, EPISODE_SECONDS))
		return;
	if (user->missed_before && since < soapy_seconds(soapy, REPEAT_SECONDS))
		*lead = MAX(*lead, MIN(*lead + *lead / 2 + SOAPY_SLOT / 2, soapy->max_lead));
	user->missed_before = true;
	user->missed_at = user->rx_end;
}

/* The stream thread has the same deadlines as the thread that it serves. */
static void share_priority(struct soapy_radio *soapy)
{
	struct sched_param priority;
	int policy;

	if (pthread_equal(soapy->user.thread, pthread_self()))
		return;
	soapy->user.thread = pthread_self();
	if (!pthread_getschedparam(pthread_self(), &policy, &priority))
		pthread_setschedparam(soapy->thread, policy, &priority);
}

static void hand_over(struct soapy_radio *soapy)
{
	struct soapy_exchange *shared = &soapy->shared;
	const struct soapy_user *user = &soapy->user;

	if (shared->tx_filled == user->tx_next && shared->rx_freed == user->rx_next)
		return;
	/* In this order: the stream thread reads them the other way round. */
	shared->tx_filled = user->tx_next;
	shared->lead = soapy->radio.info.tx_lead;
	if (user->rx_end)
		shared->horizon = user->rx_end + shared->lead - SOAPY_SLOT;
	shared->rx_freed = user->rx_next;
	sem_post(&soapy->wake);
}

int soapy_sync(struct radio *radio)
{
	struct soapy_radio *soapy = to_soapy(radio);
	struct soapy_exchange *shared = &soapy->shared;
	eventfd_t count;

	if (soapy->running) {
		share_priority(soapy);
		hand_over(soapy);
		adapt_lead(soapy);
	}
	/* The descriptor stays readable while there is something to see. */
	if (soapy->user.rx_next == shared->rx_filled) {
		eventfd_read(radio->fd, &count);
		if (soapy->user.rx_next != shared->rx_filled || shared->failure)
			eventfd_write(radio->fd, 1);
	}
	return shared->failure ? shared->failure : atomic_exchange(&soapy->events, 0);
}
