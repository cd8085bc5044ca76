// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/card/function.h"

#include <string.h>

/* The capabilities, in the order of their list. */
#define PM 0x40
#define EXPRESS 0x50
#define MSI 0x90
#define MSIX 0xa0

#define CLASS_RF_CONTROLLER 0x0d10
#define POWER_D3HOT 3

static uint32_t get(const struct function *function, uint32_t offset, uint32_t bytes)
{
	uint32_t value = 0;

	while (bytes--)
		value = value << 8 | function->config[offset + bytes];
	return value;
}

static void define(struct function *function, uint32_t offset, uint32_t bytes, uint32_t value,
		   uint32_t writable)
{
	for (uint32_t i = 0; i < bytes; i++) {
		function->config[offset + i] = value >> 8 * i;
		function->writable[offset + i] = writable >> 8 * i;
	}
}

static void load_defaults(struct function *f)
{
	memset(f->config, 0, sizeof(f->config));
	define(f, PCI_VENDOR_ID, 4, ML_PCI_DEVICE << 16 | ML_PCI_VENDOR, 0);
	define(f, PCI_COMMAND, 2, 0,
	       PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER | PCI_COMMAND_PARITY | PCI_COMMAND_SERR |
		       PCI_COMMAND_INTX_DISABLE);
	define(f, PCI_STATUS, 2, PCI_STATUS_CAP_LIST, 0);
	define(f, PCI_CLASS_REVISION, 4, CLASS_RF_CONTROLLER << 16 | 1, 0);
	define(f, PCI_CACHE_LINE_SIZE, 1, 0, 0xff);
	define(f, PCI_BASE_ADDRESS_0, 4, 0, -ML_BAR_BYTES);
	define(f, PCI_SUBSYSTEM_VENDOR_ID, 4, ML_PCI_DEVICE << 16 | ML_PCI_VENDOR, 0);
	define(f, PCI_CAPABILITY_LIST, 1, PM, 0);

	define(f, PM, 2, EXPRESS << 8 | PCI_CAP_ID_PM, 0);
	define(f, PM + PCI_PM_PMC, 2, 3, 0);
	define(f, PM + PCI_PM_CTRL, 2, 0, PCI_PM_CTRL_STATE_MASK);

	define(f, EXPRESS, 1, PCI_CAP_ID_EXP, 0);
	define(f, EXPRESS + PCI_EXP_FLAGS, 2, 2, 0);
	define(f, EXPRESS + PCI_EXP_DEVCAP, 4, PCI_EXP_DEVCAP_FLR | PCI_EXP_DEVCAP_RBER, 0);
	define(f, EXPRESS + PCI_EXP_DEVCTL, 2, 0, 0xffff);
	define(f, EXPRESS + PCI_EXP_LNKCAP, 4, PCI_EXP_LNKCAP_SLS_5_0GB | PCI_EXP_LNKSTA_NLW_X4, 0);
	define(f, EXPRESS + PCI_EXP_LNKCTL, 2, 0, PCI_EXP_LNKCTL_CCC);

	define(f, MSI, 1, PCI_CAP_ID_MSI, 0);
	define(f, MSI + PCI_MSI_FLAGS, 2, PCI_MSI_FLAGS_64BIT, PCI_MSI_FLAGS_ENABLE);
	define(f, MSI + PCI_MSI_ADDRESS_LO, 4, 0, ~3U);
	define(f, MSI + PCI_MSI_ADDRESS_HI, 4, 0, ~0U);
	define(f, MSI + PCI_MSI_DATA_64, 2, 0, 0xffff);

	define(f, MSIX, 1, PCI_CAP_ID_MSIX, 0);
	define(f, MSIX + PCI_MSIX_FLAGS, 2, ML_VECTORS - 1,
	       PCI_MSIX_FLAGS_ENABLE | PCI_MSIX_FLAGS_MASKALL);
	define(f, MSIX + PCI_MSIX_TABLE, 4, ML_MSIX_TABLE, 0);
	define(f, MSIX + PCI_MSIX_PBA, 4, ML_MSIX_PBA, 0);

	memset(f->table, 0, sizeof(f->table));
	for (int vector = 0; vector < ML_VECTORS; vector++)
		f->table[vector][PCI_MSIX_ENTRY_VECTOR_CTRL / 4] = PCI_MSIX_ENTRY_CTRL_MASKBIT;
	f->pending = 0;
}

static void show_quirks(struct function *f)
{
	const struct card_quirks *quirks = card_quirks(f->card);

	f->config[EXPRESS + PCI_CAP_LIST_NEXT] = quirks->irq == CARD_IRQ_NONE ? 0 : MSI;
	f->config[MSI + PCI_CAP_LIST_NEXT] = quirks->irq == CARD_IRQ_MSIX ? MSIX : 0;
	define(f, EXPRESS + PCI_EXP_LNKSTA, 2,
	       quirks->pcie_lanes << PCI_EXP_LNKSTA_NLW_SHIFT | quirks->pcie_generation, 0);
}

static uint32_t power_state(const struct function *f)
{
	return get(f, PM + PCI_PM_CTRL, 2) & PCI_PM_CTRL_STATE_MASK;
}

static bool enabled(const struct function *f, uint32_t command)
{
	return (get(f, PCI_COMMAND, 2) & command) && power_state(f) != POWER_D3HOT;
}

static bool dma(void *host, uint64_t address, void *data, size_t bytes, bool write)
{
	struct function *f = host;

	return enabled(f, PCI_COMMAND_MASTER) &&
	       f->bus.dma(f->bus.host, address, data, bytes, write);
}

static void interrupt(void *host, int vector)
{
	struct function *f = host;

	f->pending |= 1 << vector;
}

void function_deliver(struct function *f)
{
	uint32_t msix = get(f, MSIX + PCI_MSIX_FLAGS, 2);

	if (!f->pending)
		return;
	if (!(msix & PCI_MSIX_FLAGS_ENABLE) || !enabled(f, PCI_COMMAND_MASTER)) {
		if ((get(f, MSI + PCI_MSI_FLAGS, 2) & PCI_MSI_FLAGS_ENABLE) &&
		    enabled(f, PCI_COMMAND_MASTER))
			f->bus.message(f->bus.host,
				       (uint64_t)get(f, MSI + PCI_MSI_ADDRESS_HI, 4) << 32 |
					       get(f, MSI + PCI_MSI_ADDRESS_LO, 4),
				       get(f, MSI + PCI_MSI_DATA_64, 2));
		f->pending = 0;
		return;
	}
	for (int vector = 0; vector < ML_VECTORS && !(msix & PCI_MSIX_FLAGS_MASKALL); vector++) {
		const uint32_t *entry = f->table[vector];

		if (!(f->pending & 1 << vector) ||
		    (entry[PCI_MSIX_ENTRY_VECTOR_CTRL / 4] & PCI_MSIX_ENTRY_CTRL_MASKBIT))
			continue;
		f->pending &= ~(1 << vector);
		f->bus.message(f->bus.host,
			       (uint64_t)entry[PCI_MSIX_ENTRY_UPPER_ADDR / 4] << 32 |
				       entry[PCI_MSIX_ENTRY_LOWER_ADDR / 4],
			       entry[PCI_MSIX_ENTRY_DATA / 4]);
	}
}

static void power_on(void *host)
{
	function_reset(host);
}

void function_init(struct function *f, struct card *card, const struct function_bus *bus)
{
	*f = (struct function){ .card = card, .bus = *bus };
	load_defaults(f);
	card_connect(card,
		     &(struct card_bus){
			     .dma = dma, .interrupt = interrupt, .power_on = power_on, .host = f });
}

void function_reset(struct function *f)
{
	load_defaults(f);
	card_reset_by_bus(f->card);
}

static bool config_answers(const struct function *f, uint32_t offset, uint32_t bytes)
{
	return !card_quirks(f->card)->vanish && bytes <= 4 && offset <= sizeof(f->config) - bytes;
}

uint32_t function_config_read(struct function *f, uint32_t offset, uint32_t bytes)
{
	show_quirks(f);
	return config_answers(f, offset, bytes) ? get(f, offset, bytes) : UINT32_MAX;
}

void function_config_write(struct function *f, uint32_t offset, uint32_t bytes, uint32_t value)
{
	bool slept = power_state(f) == POWER_D3HOT;

	if (!config_answers(f, offset, bytes))
		return;
	for (uint32_t at = offset; at < offset + bytes; at++, value >>= 8)
		f->config[at] = (f->config[at] & ~f->writable[at]) | (value & f->writable[at]);
	if ((slept && !power_state(f)) ||
	    (get(f, EXPRESS + PCI_EXP_DEVCTL, 2) & PCI_EXP_DEVCTL_BCR_FLR))
		function_reset(f);
}

static uint32_t *table_word(struct function *f, uint32_t offset)
{
	offset -= ML_MSIX_TABLE;
	if (offset >= sizeof(f->table))
		return NULL;
	return &f->table[offset / PCI_MSIX_ENTRY_SIZE][offset % PCI_MSIX_ENTRY_SIZE / 4];
}

static bool claims(const struct function *f, uint64_t address)
{
	return enabled(f, PCI_COMMAND_MEMORY) &&
	       address - get(f, PCI_BASE_ADDRESS_0, 4) < ML_BAR_BYTES;
}

uint32_t function_read(struct function *f, uint64_t address)
{
	uint32_t offset = address % ML_BAR_BYTES;
	const uint32_t *word = table_word(f, offset);

	if (!claims(f, address) || card_quirks(f->card)->vanish)
		return UINT32_MAX;
	if (offset == ML_MSIX_PBA)
		return f->pending;
	return word ? *word : card_read(f->card, offset);
}

void function_write(struct function *f, uint64_t address, uint32_t value)
{
	uint32_t offset = address % ML_BAR_BYTES;
	uint32_t *word = table_word(f, offset);

	if (!claims(f, address))
		return;
	if (word)
		*word = value;
	else
		card_write(f->card, offset, value);
}
