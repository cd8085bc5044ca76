// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/loading.h"

/* Keeps a stream's SNR within its rate's row of the table, whatever the rounding. */
#define GUARD_DB 0.01

/* Power is counted in equal shares. */
struct budget {
	double cost[MAX_CHAINS][RATE_COUNT];
	int rate[MAX_CHAINS];
	double spent;
};

static double extra_cost(const struct budget *budget, int stream, int rate)
{
	return budget->cost[stream][rate] - budget->cost[stream][budget->rate[stream]];
}

static void change_rate(struct budget *budget, int stream, int rate)
{
	budget->spent += extra_cost(budget, stream, rate);
	budget->rate[stream] = rate;
}

/* Buys the cheapest further bits that the power allows. Returns whether there were any. */
static bool buy(struct budget *budget, int streams)
{
	double cheapest = INFINITY;
	int stream = -1, rate = 0;

	for (int i = 0; i < streams; i++)
		for (int r = budget->rate[i] + 1; r < RATE_COUNT; r++) {
			double more = extra_cost(budget, i, r);
			double price = more / (rate_bits(r) - rate_bits(budget->rate[i]));

			if (budget->spent + more <= streams && price < cheapest) {
				cheapest = price;
				stream = i;
				rate = r;
			}
		}
	if (stream >= 0)
		change_rate(budget, stream, rate);
	return stream >= 0;
}

/* The steps are coarse, so a step down on one stream can pay for a longer one up on another. */
static bool trade(struct budget *budget, int streams)
{
	for (int down = 0; down < streams; down++)
		for (int up = 0; budget->rate[down] && up < streams; up++) {
			int lower = budget->rate[down] - 1, higher = budget->rate[up] + 1;

			if (up == down || higher == RATE_COUNT ||
			    rate_bits(higher) + rate_bits(lower) <
				    rate_bits(higher - 1) + rate_bits(lower + 1) + 0.1f ||
			    budget->spent + extra_cost(budget, down, lower) +
					    extra_cost(budget, up, higher) >
				    streams)
				continue;
			change_rate(budget, down, lower);
			change_rate(budget, up, higher);
			return true;
		}
	return false;
}

/* What is left over becomes the same margin on every stream. */
static void move_power(const struct needs *needs, int streams, int fixed_rate, int *rate,
		       double *power_db)
{
	struct budget budget = { 0 };

	for (int i = 0; i < streams; i++) {
		for (int r = 0; r < RATE_COUNT; r++)
			budget.cost[i][r] = from_db(fmax(needs->db[i][r], LOADING_LEAST_DB));
		budget.rate[i] = MAX(fixed_rate, 0);
		budget.spent += budget.cost[i][budget.rate[i]];
	}
	if (budget.spent > streams)
		return;
	while (fixed_rate < 0 && (buy(&budget, streams) || trade(&budget, streams)))
		;
	for (int i = 0; i < streams; i++) {
		rate[i] = budget.rate[i];
		power_db[i] = to_db(budget.cost[i][rate[i]] * streams / budget.spent);
	}
}

/* The highest rate that streams @first to @end - 1 all bear at an equal share, or else the lowest.
 */
static int best_rate(const struct needs *needs, int first, int end)
{
	for (int r = RATE_COUNT - 1; r > 0; r--) {
		int i = first;

		while (i < end && needs->db[i][r] <= 0)
			i++;
		if (i == end)
			return r;
	}
	return 0;
}

void loading_choose(struct loading *loading, const struct needs *needs, int streams,
		    struct loading_rules rules)
{
	int rate[MAX_CHAINS];

	*loading = (struct loading){ .spare_db = INFINITY };
	for (int i = 0; i < streams; i++) {
		rate[i] = rules.common_rate ? best_rate(needs, 0, streams) :
					      best_rate(needs, i, i + 1);
		if (rules.fixed_rate >= 0)
			rate[i] = rules.fixed_rate;
	}
	if (rules.move_power && !rules.common_rate)
		move_power(needs, streams, rules.fixed_rate, rate, loading->power_db);
	for (int i = 0; i < streams; i++) {
		const struct rate *row = &rates[rate[i]];
		double spare_db = loading->power_db[i] - needs->db[i][rate[i]];

		/* A stream that bears no rate still costs its blocks' worth of repeats. */
		loading->bits += (spare_db > -GUARD_DB ? 1 : -1) * rate_bits(rate[i]);
		loading->spare_db = fmin(loading->spare_db, spare_db);
		loading->snr_db[i] = row->threshold_db + fmax(spare_db, GUARD_DB);
		if (rate[i] < RATE_COUNT - 1)
			loading->snr_db[i] =
				fmin(loading->snr_db[i], row[1].threshold_db - GUARD_DB);
	}
}
