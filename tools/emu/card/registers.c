// SPDX-License-Identifier: GPL-2.0-or-later
/* The card model's registers. */
#include "tools/emu/card/model.h"

#define FREQUENCY_MIN_KHZ 70000
#define FREQUENCY_MAX_KHZ 6000000
#define FULL_SCALE_POWER (32768.0 * 32768.0)

/* The amplifiers warm the card while it sends, and those in the middle the most. */
static uint32_t temperature(const struct card *card, double warming)
{
	return lrint(1e3 * (38 + warming * (1 + 4 * card->duty)));
}

static uint32_t read_chain(const struct card *card, int k, uint32_t offset)
{
	const struct card_chain *chain = &card->chain[k];

	switch (offset) {
	case ML_CHAIN_ENABLE:
		return chain->enabled;
	case ML_CHAIN_TX_GAIN:
		return chain->tx_gain;
	case ML_CHAIN_RX_GAIN:
		return chain->rx_gain;
	case ML_CHAIN_TX_ACHIEVED:
		return card_is_1_1(card) ? card_achieved_gain(card, true, chain->tx_gain) : 0;
	case ML_CHAIN_RX_ACHIEVED:
		return card_is_1_1(card) ? card_achieved_gain(card, false, chain->rx_gain) : 0;
	case ML_CHAIN_TX_DELAY:
		return chain->tx_delay;
	case ML_CHAIN_RX_DELAY:
		return chain->rx_delay;
	case ML_CHAIN_POWER:
		return lrint(1e3 * fmax(to_db(chain->power / FULL_SCALE_POWER), -120));
	case ML_CHAIN_CLIPPED:
		return chain->clipped;
	case ML_CHAIN_TEMPERATURE:
		return temperature(card, chain->enabled * (3 + 0.5 * MIN(k, card->chains - 1 - k)));
	default:
		return 0;
	}
}

static void write_chain(struct card *card, int k, uint32_t offset, uint32_t value)
{
	struct card_chain *chain = &card->chain[k];

	switch (offset) {
	case ML_CHAIN_ENABLE:
		chain->enabled = value & 1;
		break;
	case ML_CHAIN_TX_GAIN:
		chain->tx_gain = card_clamp_gain(card, true, value);
		break;
	case ML_CHAIN_RX_GAIN:
		chain->rx_gain = card_clamp_gain(card, false, value);
		break;
	case ML_CHAIN_TX_DELAY:
		chain->tx_delay = value & ML_DELAY_MAX;
		return;
	case ML_CHAIN_RX_DELAY:
		chain->rx_delay = value & ML_DELAY_MAX;
		return;
	default:
		return;
	}
	card_apply_gains(card, k);
}

static uint32_t read_ring(const struct card_ring *ring, uint32_t offset, bool lie)
{
	switch (offset) {
	case ML_RING_BASE_LO:
		return ring->base;
	case ML_RING_BASE_HI:
		return ring->base >> 32;
	case ML_RING_SIZE:
		return ring->size;
	case ML_RING_HEAD:
		return ring->head;
	case ML_RING_TAIL:
		return lie ? ring->head + 1 : ring->tail;
	default:
		return 0;
	}
}

static void write_ring(struct card *card, struct card_ring *ring, uint32_t offset, uint32_t value)
{
	if (offset == ML_RING_WAKE) {
		ring->wake = value;
		ring->armed = true;
		card_signal(card);
	} else if (offset == ML_RING_HEAD) {
		if (card->running && (value - ring->tail > ring->size ||
				      value - ring->tail < ring->head - ring->tail))
			card_violation(card, "HEAD %u is impossible at TAIL %u", value, ring->tail);
		ring->head = value;
	} else if (card->running) {
		card_violation(card, "a ring was set up while it ran");
	} else if (offset == ML_RING_BASE_LO) {
		ring->base = (ring->base & ~0xffffffffULL) | value;
	} else if (offset == ML_RING_BASE_HI) {
		ring->base = (uint32_t)ring->base | (uint64_t)value << 32;
	} else if (offset == ML_RING_SIZE) {
		ring->size = value;
	} else if (offset == ML_RING_TAIL) {
		ring->tail = value;
	}
}

static bool ring_is_sound(const struct card_ring *ring)
{
	return ring->size && !(ring->size & (ring->size - 1)) &&
	       ring->head - ring->tail <= ring->size;
}

static void write_control(struct card *card, uint32_t value)
{
	if (value & ML_CONTROL_RESET) {
		card_reset(card);
	} else if (!(value & ML_CONTROL_RUN)) {
		card->running = card->rx.armed = card->tx.armed = false;
	} else if (!ring_is_sound(&card->rx) || !ring_is_sound(&card->tx)) {
		card_violation(card, "started with an impossible ring");
	} else if (!card->running && !(card->status & ML_STATUS_FAULT)) {
		card->running = true;
		card->tx_dropping = true;
	}
}

static bool answers(struct card *card)
{
	if (card->quirks.vanish_after && !--card->quirks.vanish_after)
		card->quirks.vanish = true;
	return !card->quirks.vanish;
}

/* The chain whose block holds @offset, or -1. */
static int chain_at(const struct card *card, uint32_t offset)
{
	uint32_t k = (offset - ML_CHAIN(0)) / ML_CHAIN_BYTES;

	return k < (uint32_t)card->chains ? (int)k : -1;
}

/*
 * Air time stands still while it waits for a slow host, and a driver would take that for a stopped
 * clock. So each read over PCI sees at least one sample more than the last.
 */
static uint32_t latch_clock(struct card *card)
{
	uint64_t clock;

	if (card->bus.power_on && !card->quirks.stop_clock)
		card->clock_creep++;
	clock = card->time + card->clock_offset + card->clock_creep;
	card->clock_hi = clock >> 32;
	return clock;
}

static uint32_t read_status(struct card *card)
{
	bool ready = !card->quirks.stuck_reset && card_locked(card);

	card->settling -= card->settling > 0;
	return card->status | (ready ? ML_STATUS_READY : 0) |
	       (card->running || card->quirks.stuck_active ? ML_STATUS_ACTIVE : 0);
}

static uint32_t read_since_1_1(const struct card *card, uint32_t offset)
{
	if (offset == ML_REFERENCE)
		return (card->external_reference ? ML_REFERENCE_EXTERNAL : 0) |
		       (card->quirks.reference ? ML_REFERENCE_PRESENT : 0);
	return offset == ML_RX_OVERFLOWS ? card->rx_overflows : card_read_trait(card, offset);
}

uint32_t card_read(struct card *card, uint32_t offset)
{
	const struct card_quirks *quirks = &card->quirks;

	if (!answers(card))
		return UINT32_MAX;
	if (chain_at(card, offset) >= 0)
		return read_chain(card, chain_at(card, offset), offset % ML_CHAIN_BYTES);
	switch (offset) {
	case ML_ID:
		return quirks->wrong_id ? ~ML_ID_MAGIC : ML_ID_MAGIC;
	case ML_VERSION:
		return (uint32_t)quirks->version << 16 | quirks->minor_version;
	case ML_CHAINS:
		return quirks->chains == OPTION_AUTO ? card->chains : quirks->chains;
	case ML_SLOT_SAMPLES:
		return CARD_SLOT_SAMPLES;
	case ML_TX_LEAD:
		return air_radio(card->air, card->side)->tx_lead;
	/* The air is made for one rate, so that is the only one that the card offers. */
	case ML_RATE_MIN:
	case ML_RATE_MAX:
	case ML_SAMPLE_RATE:
		return card->sample_rate;
	case ML_FREQUENCY_MIN:
		return FREQUENCY_MIN_KHZ;
	case ML_FREQUENCY_MAX:
		return FREQUENCY_MAX_KHZ;
	case ML_CONTROL:
		return card->running ? ML_CONTROL_RUN : 0;
	case ML_STATUS:
		return read_status(card);
	case ML_CLOCK_LO:
		return latch_clock(card);
	case ML_CLOCK_HI:
		return card->clock_hi;
	case ML_FREQUENCY_LO:
		return card->frequency;
	case ML_FREQUENCY_HI:
		return card->frequency >> 32;
	case ML_TEMPERATURE:
		return temperature(card, 2);
	case ML_RX_RING ... ML_RX_RING + ML_RING_BYTES - 1:
		return read_ring(&card->rx, offset - ML_RX_RING, quirks->bad_index == CARD_RX_RING);
	case ML_TX_RING ... ML_TX_RING + ML_RING_BYTES - 1:
		return read_ring(&card->tx, offset - ML_TX_RING, quirks->bad_index == CARD_TX_RING);
	default:
		return card_is_1_1(card) ? read_since_1_1(card, offset) : 0;
	}
}

void card_write(struct card *card, uint32_t offset, uint32_t value)
{
	if (!answers(card))
		return;
	switch (offset) {
	case ML_CONTROL:
		write_control(card, value);
		break;
	case ML_STATUS:
		card->status &= ~(value & ML_STATUS_RELOCKED);
		break;
	case ML_FREQUENCY_LO:
		card->frequency_lo = value;
		break;
	case ML_FREQUENCY_HI:
		card->frequency = (uint64_t)value << 32 | card->frequency_lo;
		air_retune(card->air, card->side, card->frequency);
		card->settling = card->quirks.slow_lock;
		break;
	case ML_REFERENCE:
		if (card_is_1_1(card) && card->running)
			card_violation(card, "the reference was changed while it ran");
		card->external_reference = card_is_1_1(card) && (value & ML_REFERENCE_EXTERNAL);
		break;
	case ML_RX_RING ... ML_RX_RING + ML_RING_BYTES - 1:
		write_ring(card, &card->rx, offset - ML_RX_RING, value);
		break;
	case ML_TX_RING ... ML_TX_RING + ML_RING_BYTES - 1:
		write_ring(card, &card->tx, offset - ML_TX_RING, value);
		break;
	default:
		if (chain_at(card, offset) >= 0)
			write_chain(card, chain_at(card, offset), offset % ML_CHAIN_BYTES, value);
	}
}
