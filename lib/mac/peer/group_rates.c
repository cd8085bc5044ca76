// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/group_rates.h"

#include <string.h>

#include "phy/fec/rates.h"

/* More levels shorten the code blocks, and lengthen both the request and the layout. */
#define LEVELS 4
#define LEAST_GROUPS 3
/* The bits a tone that a stream's allocations cost in the control sections of both directions. */
#define LEAST_GAIN 0.1

/* A stream's groups, the best first. */
struct ranking {
	int group[SUBCARRIER_GROUPS];
	float sinr[SUBCARRIER_GROUPS][GROUP_TONES];
};

static void rank_groups(struct ranking *ranking, const float *sinr)
{
	double worth[SUBCARRIER_GROUPS]; /* 2 to the power of a group's capacity */

	for (int g = 0; g < SUBCARRIER_GROUPS; g++) {
		int at = g;

		worth[g] = 1;
		for (int t = 0; t < GROUP_TONES; t++)
			worth[g] *= 1 + sinr[g * GROUP_TONES + t];
		for (; at && worth[ranking->group[at - 1]] < worth[g]; at--)
			ranking->group[at] = ranking->group[at - 1];
		ranking->group[at] = g;
	}
	for (int i = 0; i < SUBCARRIER_GROUPS; i++)
		memcpy(ranking->sinr[i], sinr + ranking->group[i] * GROUP_TONES,
		       sizeof(ranking->sinr[i]));
}

/* The MCS that the groups from rank @first to before @end bear together, or -1. */
static int rate_of(const struct ranking *ranking, int first, int end)
{
	const float *sinr = (const float *)ranking->sinr + first * GROUP_TONES;

	return rate_for_snr(rate_effective_snr(sinr, (end - first) * GROUP_TONES));
}

/* Takes an equal share of the groups that are left, and then as many as its MCS has margin for. */
static int fill_level(const struct ranking *ranking, int first, int levels, int *rate)
{
	int end = first + MAX((SUBCARRIER_GROUPS - first) / levels - (levels > 1), LEAST_GROUPS);

	if (end > SUBCARRIER_GROUPS - LEAST_GROUPS)
		end = SUBCARRIER_GROUPS;
	*rate = rate_of(ranking, first, end);
	while (end < SUBCARRIER_GROUPS - LEAST_GROUPS && rate_of(ranking, first, end + 1) >= *rate)
		end++;
	return end;
}

void group_rates_choose(struct allocations *allocations, const float *sinr, int rate)
{
	struct ranking ranking;
	int count = 0;

	*allocations = (struct allocations){ 0 };
	rank_groups(&ranking, sinr);
	for (int first = 0, end; first < SUBCARRIER_GROUPS; first = end, count++) {
		end = fill_level(&ranking, first, LEVELS - count, &allocations->rate[count]);
		if (allocations->rate[count] < 0)
			break;
		for (int i = first; i < end; i++)
			allocations->of_group[ranking.group[i]] = count;
		if (end == SUBCARRIER_GROUPS && count &&
		    allocations_bits(allocations) > rate_bits(rate) + LEAST_GAIN) {
			allocations->count = count + 1;
			return;
		}
	}
	*allocations = (struct allocations){ 0 };
}
