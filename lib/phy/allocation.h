/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_ALLOCATION_H
#define MIMOLINK_PHY_ALLOCATION_H

#include "base/wire.h"
#include "phy/ofdm.h"

/*
 * A stream's data tones form subcarrier groups. The groups may be shared out among allocations,
 * each with an MCS and code blocks of its own. An allocation's QAM symbols fill its groups in
 * rising order, one OFDM symbol after the other.
 */
#define SUBCARRIER_GROUPS 26
#define GROUP_TONES (OFDM_DATA_TONES / SUBCARRIER_GROUPS)
#define MAX_ALLOCATIONS 6
_Static_assert(OFDM_DATA_TONES % SUBCARRIER_GROUPS == 0, "the groups are equal");

struct allocations {
	int count; /* 0: the whole stream has one MCS */
	int rate[MAX_ALLOCATIONS];
	uint8_t of_group[SUBCARRIER_GROUPS];
};

void allocations_wire(struct wire *wire, struct allocations *allocations);

/* A bit for each group of allocation @index. */
uint32_t allocation_groups(const struct allocations *allocations, int index);

static inline int allocation_tones(uint32_t groups)
{
	return GROUP_TONES * __builtin_popcount(groups);
}

/* Information bits a tone, as a mean over the stream. */
double allocations_bits(const struct allocations *allocations);

/*
 * Copies @count values of the allocation with these @groups, from its value number @first on,
 * between @packed and their places in @stream. @stream holds the data tones of one OFDM symbol
 * after the other, @stride apart; with a stride of 0, one symbol stands for all.
 */
void allocation_gather(float *packed, const float *stream, int stride, uint32_t groups, int first,
		       int count);
void allocation_scatter(float *stream, const float *packed, uint32_t groups, int first, int count);

#endif
