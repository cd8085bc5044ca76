// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/classes.h"

#include "phy/fec/rates.h"

/* In a shorter data part, the control section carries signalling and urgent packets as cheaply. */
#define LEAST_SYMBOLS 16
/*
 * Groups are taken this far apart, so that they fade separately. It shares no factor with their
 * count.
 */
#define GROUP_STRIDE 11
#define FIRST_GROUP 4
#define LEAST_GROUPS 2
#define LEAST_UNSTEERED_GROUPS 3
#define LEAST_BULK_GROUPS 2

/* In the order in which they get the best streams. */
static const struct traffic_class {
	enum lchan lchan;
	double margin_db; /* against the bulk's MCS */
} traffic_classes[] = { { LCHAN_URGENT, 5 }, { LCHAN_SIGNALLING, 6 }, { LCHAN_BROADCAST, 3 } };

void classes_begin(struct classes *classes)
{
	*classes = (struct classes){ .crowded = classes->crowded };
}

int classes_choose(struct classes *classes, const struct arq *arq, double symbols)
{
	int bytes = 0;

	/* Repeats go by the control section too, which does not depend on link adaptation. */
	for (int lchan = LCHAN_SIGNALLING; lchan <= LCHAN_URGENT; lchan++)
		if (symbols >= LEAST_SYMBOLS && !classes->crowded && !arq->tx[lchan].lost.count &&
		    arq_backlog(arq, lchan)) {
			classes->chosen |= 1U << lchan;
			bytes += arq_backlog(arq, lchan);
		}
	if (arq_backlog(arq, LCHAN_BROADCAST))
		classes->chosen |= 1U << LCHAN_BROADCAST;
	classes->crowded = classes->chosen & ~(1U << LCHAN_BROADCAST);
	return bytes;
}

/* The stream of the highest MCS that no class has, or of all once each has a class. */
static int best_stream(const struct burst_layout *layout, unsigned int *taken)
{
	int best = -1;

	if (*taken == (1U << layout->streams) - 1)
		*taken = 0;
	for (int i = 0; i < layout->streams; i++)
		if (!(*taken >> i & 1) &&
		    (best < 0 || layout->stream[i].rate > layout->stream[best].rate))
			best = i;
	*taken |= 1U << MAX(best, 0);
	return MAX(best, 0);
}

/* Moves up to @wanted groups from the first allocation, which has the best, into the last. */
static uint32_t take_groups(struct allocations *allocations, int wanted)
{
	wanted = MIN(wanted,
		     __builtin_popcount(allocation_groups(allocations, 0)) - LEAST_BULK_GROUPS);
	for (int g = FIRST_GROUP; wanted > 0; g = (g + GROUP_STRIDE) % SUBCARRIER_GROUPS)
		if (!allocations->of_group[g]) {
			allocations->of_group[g] = allocations->count - 1;
			wanted--;
		}
	return allocation_groups(allocations, allocations->count - 1);
}

/* Returns the groups of a new allocation, or 0. Reduces @bytes by what they hold. */
static uint32_t allocate(struct burst_layout *layout, struct burst_stream *stream, double margin_db,
			 int *bytes)
{
	struct allocations next = stream->allocations;
	int least = layout->basis == BASIS_ANTENNAS && !layout->spread ? LEAST_UNSTEERED_GROUPS :
									 LEAST_GROUPS;
	double group_bytes;
	uint32_t groups;
	int rate;

	if (next.count == MAX_ALLOCATIONS)
		return 0;
	if (!next.count)
		next = (struct allocations){ .count = 1, .rate = { stream->rate } };
	rate = MAX(rate_for_snr(rates[next.rate[0]].threshold_db - margin_db), 0);
	next.rate[next.count++] = rate;
	group_bytes = rate_bits(rate) * layout->shape.data_symbols * OFDM_DATA_TONES /
		      (8.0 * SUBCARRIER_GROUPS);
	groups = take_groups(&next, MAX((int)ceil(*bytes / group_bytes), least));
	if (!burst_allocations_fit(&next, layout->shape.data_symbols))
		return 0;
	stream->allocations = next;
	*bytes -= (int)ceil(group_bytes * __builtin_popcount(groups));
	return groups;
}

void classes_allocate(struct classes *classes, const struct arq *arq, struct burst_layout *layout,
		      int overhead)
{
	unsigned int taken = 0;

	if (!layout->streams)
		return;
	classes->crowded = false;
	overhead += FEC_CRC_BYTES + ARQ_PIECE_HEADER + 1;
	for (size_t i = 0; i < ARRAY_SIZE(traffic_classes); i++) {
		enum lchan lchan = traffic_classes[i].lchan;
		int bytes = arq_backlog(arq, lchan), stream;

		if (!(classes->chosen >> lchan & 1))
			continue;
		bytes = MAX(bytes, BURST_LEAST_ALLOCATION_BYTES) +
			overhead * (bytes / (FEC_MAX_BYTES - overhead) + 1);
		stream = best_stream(layout, &taken);
		classes->place[lchan].stream = stream;
		classes->place[lchan].groups = allocate(layout, &layout->stream[stream],
							traffic_classes[i].margin_db, &bytes);
		classes->crowded |= bytes > 0 && lchan != LCHAN_BROADCAST;
	}
}

int classes_control_backlog(const struct classes *classes, const struct arq *arq, enum lchan lchan)
{
	return classes->chosen >> lchan & 1 ? 0 : arq_backlog(arq, lchan);
}

int classes_fill(const struct classes *classes, struct arq *arq, struct burst_block *block,
		 int index, int size)
{
	int used = 0;

	for (int lchan = 0; lchan < LCHAN_COUNT; lchan++) {
		bool own = block->groups && block->groups == classes->place[lchan].groups &&
			   block->stream == classes->place[lchan].stream;

		if (own || (lchan == LCHAN_BROADCAST && !classes->place[lchan].groups))
			used += arq_fill(arq, lchan, index, block->data + used, size - used);
	}
	/* Bulk also takes the room that a class leaves over. */
	return used + arq_fill(arq, LCHAN_BULK, index, block->data + used, size - used);
}
