// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/allocation.h"

#include <string.h>

#include "phy/fec/rates.h"

void allocations_wire(struct wire *wire, struct allocations *allocations)
{
	bool any = allocations->count;

	wire_flag(wire, &any);
	if (!any) {
		allocations->count = 0;
		return;
	}
	wire_int(wire, &allocations->count, 2, MAX_ALLOCATIONS);
	for (int i = 0; i < allocations->count; i++)
		wire_int(wire, &allocations->rate[i], 0, RATE_COUNT - 1);
	for (int g = 0; g < SUBCARRIER_GROUPS; g++) {
		int index = allocations->of_group[g];

		wire_int(wire, &index, 0, allocations->count - 1);
		allocations->of_group[g] = index;
	}
}

uint32_t allocation_groups(const struct allocations *allocations, int index)
{
	uint32_t groups = 0;

	for (int g = 0; g < SUBCARRIER_GROUPS; g++)
		groups |= (uint32_t)(allocations->of_group[g] == index) << g;
	return groups;
}

double allocations_bits(const struct allocations *allocations)
{
	double bits = 0;

	for (int g = 0; g < SUBCARRIER_GROUPS; g++)
		bits += rate_bits(allocations->rate[allocations->of_group[g]]);
	return bits / SUBCARRIER_GROUPS;
}

/* Steps through an allocation's values, a run of neighbouring tones at a time. */
struct walk {
	uint32_t groups, left; /* all of them, and those still to come in this OFDM symbol */
	int symbol, skip;      /* tones to pass over in the next group */
};

static struct walk walk_from(uint32_t groups, int first)
{
	int tones = allocation_tones(groups);
	struct walk walk = { groups, groups, first / tones, first % GROUP_TONES };

	for (int passed = first % tones / GROUP_TONES; passed; passed--)
		walk.left &= walk.left - 1;
	return walk;
}

/* Returns where the next run starts, and gives its length, which is at most @most. */
static int next_run(struct walk *walk, int stride, int most, int *length)
{
	int group, run, at;

	if (!walk->left) {
		walk->left = walk->groups;
		walk->symbol++;
	}
	group = __builtin_ctz(walk->left);
	run = __builtin_ctz(~(walk->left >> group));
	at = walk->symbol * stride + group * GROUP_TONES + walk->skip;
	*length = MIN(run * GROUP_TONES - walk->skip, most);
	walk->left &= ~0U << (group + run);
	walk->skip = 0;
	return at;
}

void allocation_gather(float *packed, const float *stream, int stride, uint32_t groups, int first,
		       int count)
{
	struct walk walk = walk_from(groups, first);

	for (int done = 0, length; done < count; done += length) {
		int at = next_run(&walk, stride, count - done, &length);

		memcpy(packed + done, stream + at, length * sizeof(*packed));
	}
}

void allocation_scatter(float *stream, const float *packed, uint32_t groups, int first, int count)
{
	struct walk walk = walk_from(groups, first);

	for (int done = 0, length; done < count; done += length) {
		int at = next_run(&walk, OFDM_DATA_TONES, count - done, &length);

		memcpy(stream + at, packed + done, length * sizeof(*packed));
	}
}
