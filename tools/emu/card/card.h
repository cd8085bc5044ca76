/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_CARD_CARD_H
#define MIMOLINK_EMU_CARD_CARD_H

#include "kernel/regs.h"
#include "tools/emu/air/air.h"

/* The card of Documentation/card.md at register level, on one side of the air. */
struct card;

#define CARD_SLOT_SAMPLES 2048
#define CARD_TX_LEAD AIR_LEAST_TX_LEAD

/* How the card reaches its host. */
struct card_bus {
	/* Copies to or from the host's memory. Returns false if any of it is not mapped. */
	bool (*dma)(void *host, uint64_t address, void *data, size_t bytes, bool write);
	void (*interrupt)(void *host, int vector);
	/* Only a card on PCI has this. It is called when the card has been without power. */
	void (*power_on)(void *host);
	void *host;
};

enum card_ring_choice {
	CARD_NO_RING,
	CARD_RX_RING,
	CARD_TX_RING
};
enum card_irq_choice {
	CARD_IRQ_MSIX,
	CARD_IRQ_MSI,
	CARD_IRQ_NONE
};

/* Faults and variations; card_options says what each does. */
struct card_quirks {
	bool vanish, wrong_id, stuck_reset, stuck_active, bad_descriptor, dma_error, pattern;
	int vanish_after, version, minor_version, chains;
	int bad_index, stall; /* enum card_ring_choice */
	int lose_irqs, spurious_irqs;
	int irq; /* enum card_irq_choice */
	int clock_wrap, clock_jump, slow_lock, back_pressure;
	bool stop_clock, keep_clock, unlocked, reference;
	double lock_limit;
	int pcie_generation, pcie_lanes;
};

extern const struct option_spec card_options[];

struct card_counters {
	uint64_t rx_slots, tx_slots, interrupts, resets;
	uint64_t unlocked_slots; /* sent while the synthesiser had no lock */
	uint64_t violations;	 /* of the specification, by the host; each is also printed */
	uint64_t dma_address;	 /* of the last slot */
};

struct card *card_create(struct air *air, int side, const struct air_config *config);
void card_destroy(struct card *card);

/* Plugs the card into a host, or with NULL stops and unplugs it. */
void card_connect(struct card *card, const struct card_bus *bus);
bool card_connected(const struct card *card);

uint32_t card_read(struct card *card, uint32_t offset);
void card_write(struct card *card, uint32_t offset, uint32_t value);
/* As CONTROL.RESET does; and as a PCI reset does, which restarts the clock too. */
void card_reset(struct card *card);
void card_reset_by_bus(struct card *card);

/* Makes the synthesiser lose its lock for a moment, which redraws the phases. */
void card_relock(struct card *card);

int card_assign(struct card *card, const char *key_equals_value, struct error *err);
const struct card_quirks *card_quirks(const struct card *card);
const struct card_counters *card_counters(const struct card *card);

bool card_running(const struct card *card);
/* RX slots that the card has filled and the host has not given back. */
uint32_t card_backlog(const struct card *card);

/* The start of the next slot, in the air's time for this side. */
uint64_t card_time(const struct card *card);
/* Sends what the other side needs to hear up to the end of our next slot. */
void card_transmit(struct card *card);
/* Receives that slot, and moves on to the next. */
void card_receive(struct card *card);
/* Raises the interrupt that is due. Call it after a batch of slots. */
void card_signal(struct card *card);

#endif
