/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_CARD_FUNCTION_H
#define MIMOLINK_EMU_CARD_FUNCTION_H

#include <linux/pci_regs.h>

#include "tools/emu/card/card.h"

/* What a PCI function can do on its bus. */
struct function_bus {
	bool (*dma)(void *host, uint64_t address, void *data, size_t bytes, bool write);
	void (*message)(void *host, uint64_t address, uint32_t data);
	void *host;
};

/* A card model's PCI Express function: configuration space, BAR 0, MSI and MSI-X. */
struct function {
	struct card *card;
	struct function_bus bus;
	uint8_t config[PCI_CFG_SPACE_SIZE], writable[PCI_CFG_SPACE_SIZE];
	uint32_t table[ML_VECTORS][PCI_MSIX_ENTRY_SIZE / sizeof(uint32_t)];
	uint32_t pending;
};

void function_init(struct function *function, struct card *card, const struct function_bus *bus);
void function_reset(struct function *function);

uint32_t function_config_read(struct function *function, uint32_t offset, uint32_t bytes);
void function_config_write(struct function *function, uint32_t offset, uint32_t bytes,
			   uint32_t value);

/* 32-bit accesses by bus address. */
uint32_t function_read(struct function *function, uint64_t address);
void function_write(struct function *function, uint64_t address, uint32_t value);

/* Sends the messages of the interrupts that are pending and not masked. */
void function_deliver(struct function *function);

#endif
