// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/join_slots.h"

#include <string.h>

void join_slots_reserve(struct join_slots *slots, uint64_t now, uint64_t first, uint64_t horizon,
			int period)
{
	int gone = 0;

	while (gone < slots->count && slots->tick[gone] <= now)
		gone++;
	slots->count -= gone;
	memmove(slots->tick, &slots->tick[gone], slots->count * sizeof(*slots->tick));
	while (slots->count < JOIN_HORIZON) {
		uint64_t next = slots->last ? MAX(slots->last + period, first) : first;

		if (next > MAX(horizon, first))
			return;
		slots->tick[slots->count++] = slots->last = next;
	}
}

uint64_t join_slots_next(const struct join_slots *slots, uint64_t tick)
{
	for (int i = 0; i < slots->count; i++)
		if (slots->tick[i] > tick)
			return slots->tick[i];
	return UINT64_MAX;
}

uint64_t join_slots_mask(const struct join_slots *slots, uint64_t tick)
{
	uint64_t mask = 0;

	for (int i = 0; i < slots->count; i++)
		if (slots->tick[i] > tick && slots->tick[i] - tick <= JOIN_HORIZON)
			mask |= 1ull << (slots->tick[i] - tick - 1);
	return mask;
}
