// SPDX-License-Identifier: GPL-2.0-or-later
/* The card model's DMA engines and delay lines. */
#include <endian.h>
#include <inttypes.h>
#include <string.h>

#include "tools/emu/card/model.h"
#include "tools/emu/card/pattern.h"

#define SAMPLE_BYTES sizeof(int16_t[2])
#define CHAIN_BYTES (CARD_SLOT_SAMPLES * SAMPLE_BYTES)
/* The largest value of a 12-bit converter, in 16 bits. */
#define CLIP_LEVEL 32752
#define POWER_SLOTS 32.0
#define WARMING_SLOTS 4096.0

static bool dma(struct card *card, uint64_t address, void *data, size_t bytes, bool write)
{
	if (card->bus.dma(card->bus.host, address, data, bytes, write))
		return true;
	card_violation(card, "DMA %s %#" PRIx64 ", which is not mapped",
		       write ? "write to" : "read of", address);
	return false;
}

/* Copies the descriptor at the ring's tail. */
static bool dma_desc(struct card *card, struct card_ring *ring, struct ml_desc *desc, bool write)
{
	return dma(card, ring->base + ring->tail % ring->size * sizeof(*desc), desc, sizeof(*desc),
		   write);
}

static int16_t *line_input(struct delay_line *line)
{
	return line->iq + 2 * HISTORY;
}

static int16_t *line_output(struct delay_line *line, size_t delay)
{
	return line_input(line) - 2 * delay;
}

static void line_shift(struct delay_line *line, size_t samples)
{
	memmove(line->iq, line->iq + 2 * samples, HISTORY * SAMPLE_BYTES);
}

/* Puts what is at the TX delay lines' inputs on the air. */
static void emit(struct card *card, int samples)
{
	const int16_t *iq[MAX_CHAINS];

	for (int k = 0; k < card->chains; k++)
		iq[k] = line_output(&card->chain[k].tx, card->chain[k].tx_delay);
	air_transmit(card->air, card->side, card->tx_time, iq, samples);
	for (int k = 0; k < card->chains; k++)
		line_shift(&card->chain[k].tx, samples);
	card->tx_time += samples;
}

/* Lets the end of a burst out of the delay lines, as far as @time. */
static void drain(struct card *card, uint64_t time)
{
	int samples;

	if (!card->tx_tail || time <= card->tx_time)
		return;
	samples = MIN(time - card->tx_time, (uint64_t)card->tx_tail);
	for (int k = 0; k < card->chains; k++)
		memset(line_input(&card->chain[k].tx), 0, samples * SAMPLE_BYTES);
	emit(card, samples);
	card->tx_tail -= samples;
}

static bool holds_pattern(struct card *card, uint64_t clock, int samples)
{
	for (int k = 0; k < card->chains; k++) {
		for (int i = 0; i < samples; i++) {
			uint32_t word = card_pattern(clock + i, k);

			if (!memcmp(line_input(&card->chain[k].tx) + 2 * i, &word, sizeof(word)))
				continue;
			card_violation(card, "TX chain %d lacks the pattern at %" PRIu64, k,
				       clock + i);
			return false;
		}
	}
	return true;
}

static bool send_slot(struct card *card, uint64_t address, uint64_t time, int samples)
{
	size_t at = time % SENDING_SPAN, first = MIN((size_t)samples, SENDING_SPAN - at);
	int16_t *iq[MAX_CHAINS];

	drain(card, time);
	for (int k = 0; k < card->chains; k++)
		if (!dma(card, address + k * CHAIN_BYTES, line_input(&card->chain[k].tx),
			 samples * SAMPLE_BYTES, false))
			return false;
	card->counters.tx_slots++;
	card->counters.unlocked_slots += !card_locked(card);
	if (card->quirks.pattern) {
		card->tx_time = time + samples;
		return holds_pattern(card, time + card->clock_offset, samples);
	}
	for (int k = 0; k < card->chains; k++)
		iq[k] = line_input(&card->chain[k].tx);
	air_switch_on(card->air, card->side, time, iq, samples);
	card->tx_time = time;
	emit(card, samples);
	card->tx_tail = HISTORY;
	memset(card->sending + at, 1, first);
	memset(card->sending, 1, samples - first);
	return true;
}

/* Returns the descriptor's flags for a slot that cannot be sent, or 0. */
static uint32_t reasons_to_drop(const struct card *card, uint64_t time, uint32_t flags)
{
	if (card->tx_dropping && !(flags & ML_DESC_BURST_START))
		return ML_DESC_DROPPED;
	if ((int64_t)(time - MAX(card->tx_horizon, card->tx_time)) >= 0)
		return 0;
	if (card_is_1_1(card) && time < card->tx_starved)
		return ML_DESC_DROPPED | ML_DESC_LATE | ML_DESC_UNDERRUN;
	return ML_DESC_DROPPED | ML_DESC_LATE;
}

static bool does_dma(const struct card *card, enum card_ring_choice ring)
{
	return card_running(card) && card->quirks.stall != (int)ring && !card->quirks.stop_clock &&
	       !card->quirks.back_pressure;
}

/* Sends or drops the oldest TX slot. Returns false if it starts at @horizon or later. */
static bool take_tx_slot(struct card *card, uint64_t horizon)
{
	struct ml_desc desc;
	uint32_t flags, samples;
	uint64_t time;

	if (!dma_desc(card, &card->tx, &desc, false))
		return false;
	time = le64toh(desc.time) - card->clock_offset;
	samples = le32toh(desc.samples);
	flags = le32toh(desc.flags);
	if (!samples || samples > CARD_SLOT_SAMPLES) {
		card_violation(card, "a TX descriptor has %u samples", samples);
		return false;
	}
	flags |= reasons_to_drop(card, time, flags);
	if (!(flags & ML_DESC_DROPPED) && time >= horizon)
		return false;
	if (card_is_1_1(card) && !card_locked(card))
		flags |= ML_DESC_DROPPED;
	if (!(flags & ML_DESC_DROPPED) && !send_slot(card, le64toh(desc.address), time, samples))
		return false;
	card->tx_dropping = flags & (ML_DESC_DROPPED | ML_DESC_BURST_END);
	desc.flags = htole32(flags);
	if (!dma_desc(card, &card->tx, &desc, true))
		return false;
	card->tx.tail++;
	return true;
}

void card_transmit(struct card *card)
{
	uint64_t horizon = card->time + LATENCY;

	if (horizon == card->tx_horizon)
		return;
	if (card->quirks.back_pressure)
		card->tx_starved = horizon;
	while (does_dma(card, CARD_TX_RING) && card->tx.tail != card->tx.head &&
	       take_tx_slot(card, horizon))
		;
	drain(card, horizon);
	card->tx_horizon = horizon;
}

static void measure(struct card_chain *chain, int heard)
{
	const int16_t *iq = line_input(&chain->rx);
	int16_t low = 0, high = 0;
	uint64_t energy = 0;

	for (int i = 0; i < 2 * CARD_SLOT_SAMPLES; i++) {
		energy += (uint32_t)(iq[i] * iq[i]);
		low = MIN(low, iq[i]);
		high = MAX(high, iq[i]);
	}
	chain->power += (energy - heard * chain->power) / (POWER_SLOTS * CARD_SLOT_SAMPLES);
	if (low > -CLIP_LEVEL && high < CLIP_LEVEL)
		return;
	for (int i = 0; i < 2 * CARD_SLOT_SAMPLES; i += 2)
		chain->clipped +=
			MAX(iq[i], iq[i + 1]) >= CLIP_LEVEL || MIN(iq[i], iq[i + 1]) <= -CLIP_LEVEL;
}

/* Fills the RX delay lines' inputs: with zeros where the card sends, and else from the air. */
static void listen(struct card *card, const uint8_t *sending)
{
	int heard = 0;

	for (int at = 0, end; at < CARD_SLOT_SAMPLES; at = end) {
		const uint8_t *change = memchr(sending + at, !sending[at], CARD_SLOT_SAMPLES - at);
		int16_t *iq[MAX_CHAINS];

		end = change ? change - sending : CARD_SLOT_SAMPLES;
		for (int k = 0; k < card->chains; k++) {
			iq[k] = line_input(&card->chain[k].rx) + 2 * at;
			if (sending[at])
				memset(iq[k], 0, (end - at) * SAMPLE_BYTES);
		}
		if (!sending[at]) {
			air_receive(card->air, card->side, card->time + at, iq, end - at);
			heard += end - at;
		}
	}
	for (int k = 0; heard && k < card->chains; k++)
		measure(&card->chain[k], heard);
}

static void make_pattern(struct card *card)
{
	for (int k = 0; k < card->chains; k++) {
		for (int i = 0; i < CARD_SLOT_SAMPLES; i++) {
			uint32_t word = card_pattern(card->time + card->clock_offset + i, k);

			memcpy(line_input(&card->chain[k].rx) + 2 * i, &word, sizeof(word));
		}
	}
}

static void fill_rx_slot(struct card *card, const uint8_t *sending)
{
	struct ml_desc desc;

	if (!dma_desc(card, &card->rx, &desc, false))
		return;
	if (card->quirks.pattern)
		make_pattern(card);
	else
		listen(card, sending);
	for (int k = 0; k < card->chains; k++) {
		struct card_chain *chain = &card->chain[k];

		if (!dma(card, le64toh(desc.address) + k * CHAIN_BYTES,
			 line_output(&chain->rx, chain->rx_delay), CHAIN_BYTES, true))
			return;
		line_shift(&chain->rx, CARD_SLOT_SAMPLES);
	}
	desc.time = htole64(card->time + card->clock_offset);
	desc.samples = htole32(card->quirks.bad_descriptor ? INT32_MAX : CARD_SLOT_SAMPLES);
	desc.flags = 0;
	if (!dma_desc(card, &card->rx, &desc, true))
		return;
	card->rx.tail++;
	card->counters.rx_slots++;
	card->counters.dma_address = le64toh(desc.address);
}

void card_receive(struct card *card)
{
	uint8_t *sending = card->sending + card->time % SENDING_SPAN;

	if (does_dma(card, CARD_RX_RING) && card->rx.tail != card->rx.head)
		fill_rx_slot(card, sending);
	if (card->quirks.back_pressure && card_running(card)) {
		card->quirks.back_pressure--;
		card->rx_overflows++;
	}
	if (card->quirks.stop_clock)
		card->clock_offset -= CARD_SLOT_SAMPLES;
	else
		card->clock_creep -= MIN(card->clock_creep, CARD_SLOT_SAMPLES);
	card->duty += (sending[0] - card->duty) / WARMING_SLOTS;
	memset(sending, 0, CARD_SLOT_SAMPLES);
	card->time += CARD_SLOT_SAMPLES;
}
