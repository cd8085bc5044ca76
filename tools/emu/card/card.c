// SPDX-License-Identifier: GPL-2.0-or-later
/* The card model's life, its alarms and its faults. */
#include <stdarg.h>
#include <stdlib.h>

#include "tools/emu/card/model.h"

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
	QUIRK("clock-jump", OPTION_INT, clock_jump, "0",
	      .help = "move the clock by this many samples", .min = -2e9, .max = 2e9),
	QUIRK("stop-clock", OPTION_BOOL, stop_clock, "off",
	      .help = "halt the clock, until a reset"),
	QUIRK("keep-clock", OPTION_BOOL, keep_clock, "off",
	      .help = "let the clock count on through a PCI reset"),
	QUIRK("unlocked", OPTION_BOOL, unlocked, "off", .help = "take the synthesiser's lock away"),
	QUIRK("lock-limit", OPTION_REAL, lock_limit, "0",
	      .help = "never lock above this frequency; 0 for no limit", .max = 1e11, .unit = "Hz"),
	QUIRK("slow-lock", OPTION_INT, slow_lock, "0",
	      .help = "reads of the status that a retune takes", .max = 1000),
	QUIRK("reference", OPTION_BOOL, reference, "off",
	      .help = "put a signal on the reference input"),
	QUIRK("back-pressure", OPTION_INT, back_pressure, "0",
	      .help = "hold up the bus for this many slots", .max = 1e6),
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

void card_apply_gains(struct card *card, int k)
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
	card->settling = 0;
	card->external_reference = false;
	card->rx_overflows = 0;
	for (int k = 0; k < card->chains; k++) {
		card->chain[k] = (struct card_chain){ .enabled = true };
		card_apply_gains(card, k);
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
	card->quirks.stop_clock = false;
	card->counters.resets++;
}

static void set_clock(struct card *card, uint64_t clock)
{
	card->clock_offset = clock - card->time;
	card->clock_creep = 0;
}

void card_reset_by_bus(struct card *card)
{
	card_reset(card);
	if (!card->quirks.keep_clock)
		set_clock(card, 0);
}

bool card_locked(const struct card *card)
{
	const struct card_quirks *quirks = &card->quirks;

	return !quirks->unlocked && !card->settling &&
	       !(quirks->lock_limit && card->frequency > quirks->lock_limit) &&
	       !(card->external_reference && !quirks->reference);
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
	bool was_gone = quirks->vanish, was_locked = card_locked(card);
	int ret = option_assign(card_options, quirks, key_equals_value, err);

	/* A card that comes back has been without power. */
	if (was_gone && !quirks->vanish && card->bus.power_on)
		card->bus.power_on(card->bus.host);
	else if (was_gone && !quirks->vanish)
		card_reset(card);
	else if (!was_locked && card_locked(card))
		card_relock(card);
	else if (was_locked && !card_locked(card) && card_is_1_1(card))
		raise_alarm(card, 0);
	if (quirks->dma_error)
		raise_alarm(card, ML_STATUS_FAULT);
	quirks->dma_error = false;
	if (quirks->clock_wrap)
		set_clock(card, -(uint64_t)quirks->clock_wrap);
	card->clock_offset += quirks->clock_jump;
	quirks->clock_wrap = quirks->clock_jump = 0;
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
