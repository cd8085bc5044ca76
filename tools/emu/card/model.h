/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The card model's state, shared by its registers (registers.c) and its sample path (samples.c). */
#ifndef MIMOLINK_EMU_CARD_MODEL_H
#define MIMOLINK_EMU_CARD_MODEL_H

#include "tools/emu/card/card.h"

/* Samples that a delay line remembers. */
#define HISTORY (ML_DELAY_MAX + 1)
/* Covers all that can have been sent past the start of the next RX slot. */
#define SENDING_SPAN (4 * CARD_SLOT_SAMPLES)

/* How far past the start of the next RX slot the card has sent; a little more for clock drift. */
#define LATENCY (CARD_SLOT_SAMPLES + AIR_LOOKAHEAD + 8)

struct card_ring {
	uint64_t base;
	uint32_t size, head, tail, wake;
	bool armed;
};

struct delay_line {
	int16_t iq[2 * (HISTORY + CARD_SLOT_SAMPLES)];
};

struct card_chain {
	bool enabled;
	int32_t tx_gain, rx_gain;
	uint32_t tx_delay, rx_delay, clipped;
	double power;
	struct delay_line tx, rx;
};

struct card {
	struct air *air;
	int side, chains;
	uint32_t sample_rate;
	uint64_t default_frequency;
	struct card_bus bus;
	struct card_quirks quirks;
	struct card_counters counters;

	uint64_t time;	       /* in the air's time, as all times here */
	uint64_t clock_offset; /* the clock register less that */
	uint64_t clock_creep;  /* what reads have added to the register; see latch_clock() */
	uint64_t tx_starved;   /* back-pressure has kept the TX FIFO empty up to here */
	uint64_t tx_horizon;   /* a slot that starts before this is late */
	uint64_t tx_time;      /* the end of what went into the TX delay lines */
	int tx_tail;	       /* how much of it has yet to come out */
	bool tx_dropping;
	uint8_t sending[SENDING_SPAN];
	double duty;

	bool running, external_reference;
	int settling; /* reads of the status until a retune has locked */
	uint32_t status, clock_hi, frequency_lo, rx_overflows;
	uint64_t frequency;
	struct card_ring rx, tx;
	struct card_chain chain[MAX_CHAINS];
};

static inline bool card_is_1_1(const struct card *card)
{
	return card->quirks.minor_version >= 1;
}

/* traits.c: the read-only registers that version 1.1 added, and the step that a gain goes to. */
uint32_t card_read_trait(const struct card *card, uint32_t offset);
int32_t card_clamp_gain(const struct card *card, bool tx, int32_t gain);
int32_t card_achieved_gain(const struct card *card, bool tx, int32_t gain);

bool card_locked(const struct card *card);
void card_apply_gains(struct card *card, int k);

/* Counts and prints what the host did wrong, and stops DMA until a reset. */
void card_violation(struct card *card, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
