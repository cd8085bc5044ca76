/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_FUZZ_BED_CHECKPOINT_H
#define MIMOLINK_FUZZ_BED_CHECKPOINT_H

#include <stddef.h>

/*
 * Takes a link back to an earlier state, which is far faster than making a new one. It covers the
 * link's structures and small arrays. The entries of matrices and the rings of packets keep what
 * they hold.
 */

#define MEMORY_BLOCKS 256

struct memory {
	int count;
	struct {
		void *start;
		size_t size;
	} block[MEMORY_BLOCKS];
};

struct checkpoint {
	struct memory of;
	void *copy[MEMORY_BLOCKS];
};

/* Adds what is allocated from now on to @memory, unless that is NULL. */
void memory_collect(struct memory *memory);

void checkpoint_take(struct checkpoint *checkpoint, const struct memory *memory);
void checkpoint_restore(const struct checkpoint *checkpoint);

#endif
