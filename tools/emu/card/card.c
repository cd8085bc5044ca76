// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdarg.h>
#include <stdlib.h>

#include "tools/emu/card/model.h"

#define FREQUENCY_MIN_KHZ 70000
#define FREQUENCY_MAX_KHZ 6000000
#define FULL_SCALE_POWER (32768.0 * 32768.0)

static const char *const rings[] = { "off", "rx", "tx", NULL };
static const char *const irqs[] = { "msix", "msi", "none", NULL };

#define QUIRK(key, type, field, ...)                                        \
	{                                                                   \
		key, type, offsetof(struct card_quirks, field), __VA_ARGS__ \
	}

const struct option_spec card_options[] = {
	QUIRK("vanish", OPTION_BOOL, vanish, "off", .help = "read as all ones, and do no DMA"),
	QUIRK("vanish-after", OPTION_INT, vanish_after, "0",
	      .help = "vanish at this many register accesses from now", .max = 1e6),
	QUIRK("wrong-id", OPTION_BOOL, wrong_id, "off", .help = "show another identity register"),
	QUIRK("version", OPTION_INT, version, "1", .help = "major version to show", .max = 65534),
	QUIRK("minor-version", OPTION_INT, minor_version, "1",
	      .help = "0 makes it a card of version 1.0", .max = 65535),
	QUIRK("chains", OPTION_AUTO_INT, chains, "auto", .help = "chain count to show", .max = 255),
	QUIRK("stuck-reset", OPTION_BOOL, stuck_reset, "off", .help = "never become ready"),
	QUIRK("stuck-active", OPTION_BOOL, stuck_active, "off",
	      .help = "show DMA as under way, until a reset"),
	QUIRK("bad-index", OPTION_CHOICE, bad_index, "off",
	      .help = "show an impossible ring index, until a reset", .choices = rings),
	QUIRK("bad-descriptor", OPTION_BOOL, bad_descriptor, "off",
	      .help = "write impossible RX descriptors, until a reset"),
	QUIRK("stall", OPTION_CHOICE, stall, "off", .help = "halt a DMA engine, until a reset",
	      .choices = rings),
	QUIRK("dma-error", OPTION_BOOL, dma_error, "off", .help = "report one failed DMA"),
	QUIRK("lose-irqs", OPTION_INT, lose_irqs, "0", .help = "swallow the next interrupts",
	      .max = 1e9),
	QUIRK("spurious-irqs", OPTION_INT, spurious_irqs, "0",
	      .help = "raise each vector this often now", .max = 1000),
	QUIRK("irq", OPTION_CHOICE, irq, "msix", .help = "best kind of interrupt on offer",
	      .choices = irqs),
	QUIRK("pattern", OPTION_BOOL, pattern, "off",
	      .help = "receive a counter in place of the air, and expect it in TX slots"),
	QUIRK("clock-wrap", OPTION_INT, clock_wrap, "0",
	      .help = "set the clock this many samples before its wrap", .max = 2e9),
	QUIRK("pcie-generation", OPTION_INT, pcie_generation, "2", .help = "of the trained link",
	      .min = 1, .max = 2),
	QUIRK("pcie-lanes", OPTION_INT, pcie_lanes, "4", .help = "of the trained link", .min = 1,
	      .max = 4),
	{ 0 },
};

static void interrupt(struct card *card, int vector)
{
	if (!card->bus.interrupt || card->quirks.vanish)
		return;
	if (card->quirks.lose_irqs) {
		card->quirks.lose_irqs--;
		return;
	}
	card->counters.interrupts++;
	card->bus.interrupt(card->bus.host, vector);
}

static void raise_alarm(struct card *card, uint32_t status)
{
	card->status |= status;
	if (status & ML_STATUS_FAULT)
		card->running = false;
	interrupt(card, ML_VECTOR_ALARM);
}

void card_violation(struct card *card, const char *format, ...)
{
	va_list arguments;

	fprintf(stderr, "mimoemu: card %d: ", card->side);
	va_start(arguments, format);
	vfprintf(stderr, format, arguments);
	va_end(arguments);
	fputc('\n', stderr);
	card->counters.violations++;
	raise_alarm(card, ML_STATUS_FAULT);
}

static void apply_gains(struct card *card, int k)
{
	const struct card_chain *chain = &card->chain[k];
	int32_t tx = card_achieved_gain(card, true, chain->tx_gain);
	int32_t rx = card_achieved_gain(card, false, chain->rx_gain);

	air_set_gains(card->air, card->side, k, chain->enabled * sqrt(from_db(tx / 1e3)),
		      chain->enabled * sqrt(from_db(rx / 1e3)));
}

static void load_defaults(struct card *card)
{
	card->running = false;
	card->status = 0;
	card->frequency = card->default_frequency;
	card->rx = card->tx = (struct card_ring){ 0 };
	card->tx_tail = 0;
	for (int k = 0; k < card->chains; k++) {
		card->chain[k] = (struct card_chain){ .enabled = true };
		apply_gains(card, k);
	}
}

void card_reset(struct card *card)
{
	load_defaults(card);
	air_retune(card->air, card->side, card->frequency);
	card->quirks.bad_index = CARD_NO_RING;
	card->quirks.stall = CARD_NO_RING;
	card->quirks.bad_descriptor = false;
	card->quirks.stuck_active = false;
	card->counters.resets++;
}

void card_relock(struct card *card)
{
	air_retune(card->air, card->side, card->frequency);
	raise_alarm(card, ML_STATUS_RELOCKED);
}

struct card *card_create(struct air *air, int side, const struct air_config *config)
{
	struct card *card = calloc(1, sizeof(*card));

	if (!card)
		return NULL;
	card->air = air;
	card->side = side;
	card->chains = config->antennas[side];
	card->sample_rate = lrint(config->sample_rate);
	card->default_frequency = llrint(config->frequency);
	option_defaults(card_options, &card->quirks);
	load_defaults(card);
	return card;
}

void card_destroy(struct card *card)
{
	free(card);
}

void card_connect(struct card *card, const struct card_bus *bus)
{
	card->running = false;
	card->bus = bus ? *bus : (struct card_bus){ 0 };
}

bool card_connected(const struct card *card)
{
	return card->bus.dma;
}

int card_assign(struct card *card, const char *key_equals_value, struct error *err)
{
	struct card_quirks *quirks = &card->quirks;
	bool was_gone = quirks->vanish;
	int ret = option_assign(card_options, quirks, key_equals_value, err);

	/* A card that comes back has been without power. */
	if (was_gone && !quirks->vanish)
		card_reset(card);
	if (quirks->dma_error)
		raise_alarm(card, ML_STATUS_FAULT);
	quirks->dma_error = false;
	if (quirks->clock_wrap)
		card->clock_offset = -(card->time + quirks->clock_wrap);
	quirks->clock_wrap = 0;
	for (; quirks->spurious_irqs; quirks->spurious_irqs--)
		for (int vector = 0; vector < ML_VECTORS; vector++)
			interrupt(card, vector);
	return ret;
}

const struct card_quirks *card_quirks(const struct card *card)
{
	return &card->quirks;
}

const struct card_counters *card_counters(const struct card *card)
{
	return &card->counters;
}

bool card_running(const struct card *card)
{
	return card->running && !card->quirks.vanish;
}

uint32_t card_backlog(const struct card *card)
{
	return card->rx.size - (card->rx.head - card->rx.tail);
}

uint64_t card_time(const struct card *card)
{
	return card->time;
}

static bool ring_is_due(struct card_ring *ring)
{
	bool due = ring->armed && ring->tail != ring->wake;

	ring->armed &= !due;
	return due;
}

void card_signal(struct card *card)
{
	bool rx = ring_is_due(&card->rx), tx = ring_is_due(&card->tx);

	if (rx || tx)
		interrupt(card, ML_VECTOR_RINGS);
}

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
	apply_gains(card, k);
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

uint32_t card_read(struct card *card, uint32_t offset)
{
	const struct card_quirks *quirks = &card->quirks;
	uint64_t clock = card->time + card->clock_offset;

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
		return card->status | (quirks->stuck_reset ? 0 : ML_STATUS_READY) |
		       (card->running || quirks->stuck_active ? ML_STATUS_ACTIVE : 0);
	case ML_CLOCK_LO:
		card->clock_hi = clock >> 32;
		return clock;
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
		return card_is_1_1(card) ? card_read_trait(card, offset) : 0;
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
