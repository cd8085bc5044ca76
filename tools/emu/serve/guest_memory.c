// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/serve/guest_memory.h"

#include <string.h>
#include <sys/mman.h>

#include "base/util.h"

#define PAGE_BITS 12
#define PAGE_BYTES (1U << PAGE_BITS)

/* Root, context and page-table entries of VT-d. */
#define ENTRY_ADDRESS 0x000ffffffffff000ULL
#define ENTRY_PRESENT 0x1
#define CONTEXT_TYPE 0xc
#define CONTEXT_PASS_THROUGH 0x8
#define CONTEXT_WIDTH 0x7
#define PTE_READ 0x1
#define PTE_WRITE 0x2
#define PTE_LARGE 0x80
#define LEVEL_BITS 9

bool guest_memory_add(struct guest_memory *memory, int fd, uint64_t offset, uint64_t address,
		      uint64_t bytes)
{
	char *map = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, offset);

	if (map == MAP_FAILED)
		return false;
	memory->regions[memory->region_count].address = address;
	memory->regions[memory->region_count].bytes = bytes;
	memory->regions[memory->region_count++].map = map;
	return true;
}

void guest_memory_clear(struct guest_memory *memory)
{
	for (int i = 0; i < memory->region_count; i++)
		munmap(memory->regions[i].map, memory->regions[i].bytes);
	memory->region_count = 0;
}

static char *ram(const struct guest_memory *memory, uint64_t address, size_t bytes)
{
	for (int i = 0; i < memory->region_count; i++) {
		uint64_t at = address - memory->regions[i].address;

		if (at < memory->regions[i].bytes && bytes <= memory->regions[i].bytes - at)
			return memory->regions[i].map + at;
	}
	return NULL;
}

/* An entry outside RAM reads as absent. */
static uint64_t entry(const struct guest_memory *memory, uint64_t table, uint64_t index)
{
	const char *at = ram(memory, (table & ENTRY_ADDRESS) + index * sizeof(uint64_t), 8);

	return at ? *(const volatile uint64_t *)at : 0;
}

static bool translate(const struct guest_memory *memory, uint64_t *address, bool write)
{
	uint64_t root = entry(memory, memory->root_table, 2ULL * memory->bus);
	uint64_t pte = entry(memory, root, 0);
	int shift = PAGE_BITS + LEVEL_BITS * (2 + (entry(memory, root, 1) & CONTEXT_WIDTH));

	if (!(root & pte & ENTRY_PRESENT))
		return false;
	if ((pte & CONTEXT_TYPE) == CONTEXT_PASS_THROUGH)
		return true;
	if (shift >= 64 || *address >> shift)
		return false;
	do {
		shift -= LEVEL_BITS;
		pte = entry(memory, pte, (*address >> shift) % (1 << LEVEL_BITS));
		if (!(pte & (write ? PTE_WRITE : PTE_READ)))
			return false;
	} while (shift > PAGE_BITS && !(pte & PTE_LARGE));
	*address = (pte & ENTRY_ADDRESS) + *address % (1ULL << shift);
	return true;
}

bool guest_memory_dma(const struct guest_memory *memory, uint64_t address, void *data, size_t bytes,
		      bool write)
{
	for (size_t done = 0, part; done < bytes; done += part) {
		uint64_t physical = address + done;
		char *ours = (char *)data + done, *theirs;

		part = MIN(bytes - done, PAGE_BYTES - physical % PAGE_BYTES);
		if (memory->translating && !translate(memory, &physical, write))
			return false;
		theirs = ram(memory, physical, part);
		if (!theirs)
			return false;
		memcpy(write ? theirs : ours, write ? ours : theirs, part);
	}
	return true;
}
