/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_SERVE_GUEST_MEMORY_H
#define MIMOLINK_EMU_SERVE_GUEST_MEMORY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define GUEST_REGIONS 8

/* A guest's RAM, as one PCI function sees it. */
struct guest_memory {
	struct {
		uint64_t address, bytes;
		char *map;
	} regions[GUEST_REGIONS];
	int region_count;
	/* An Intel VT-d unit in legacy mode, and the bus on which the function is 00.0. */
	bool translating;
	uint64_t root_table;
	uint8_t bus;
};

/* Returns false, with errno set, if the region cannot be mapped. */
bool guest_memory_add(struct guest_memory *memory, int fd, uint64_t offset, uint64_t address,
		      uint64_t bytes);
void guest_memory_clear(struct guest_memory *memory);

/* Returns false if a page is not RAM, or the IOMMU does not allow the access. */
bool guest_memory_dma(const struct guest_memory *memory, uint64_t address, void *data, size_t bytes,
		      bool write);

#endif
