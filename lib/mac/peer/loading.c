// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/loading.h"

/* Keeps a stream's SNR within its rate's row of the table, whatever the rounding. */
#define GUARD_DB 0.01

/*
 * The search starts each stream at the highest rate that needs no more than this against an equal
 * share. Water-filling gives less only to streams that bear about the lowest rate.
 */
#define START_DB (-4.0f)
/* A stream's next bits are sought this many rows ahead, since the steps differ in price. */
#define LOOK_AHEAD 3

/* Power is counted in equal shares. */
struct budget {
	const struct required_power *required;
	float cost[MAX_CHAINS][RATE_COUNT]; /* zero until it is wanted */
	float bits[RATE_COUNT];
	int rate[MAX_CHAINS];
	double spent;
};

static double cost(struct budget *budget, int stream, int rate)
{
	float *known = &budget->cost[stream][rate];

	if (!*known)
		*known = expf((float)(M_LN10 / 10) *
			      CLAMP(budget->required->db[stream][rate], LOADING_LEAST_DB, 100));
	return *known;
}

static double extra_cost(struct budget *budget, int stream, int rate)
{
	return cost(budget, stream, rate) - cost(budget, stream, budget->rate[stream]);
}

static float extra_bits(const struct budget *budget, int stream, int rate)
{
	return budget->bits[rate] - budget->bits[budget->rate[stream]];
}

static void change_rate(struct budget *budget, int stream, int rate)
{
	budget->spent += extra_cost(budget, stream, rate);
	budget->rate[stream] = rate;
}

/*
 * A stream's cheapest further bits that the power allows, at an infinite price if there are none.
 */
struct offer {
	int rate;
	double price;
};

static struct offer find_offer(struct budget *budget, int stream, int streams)
{
	const int last = MIN(budget->rate[stream] + LOOK_AHEAD, RATE_COUNT - 1);
	struct offer best = { .price = INFINITY };

	for (int r = budget->rate[stream] + 1; r <= last; r++) {
		double more = extra_cost(budget, stream, r);
		double price = more / extra_bits(budget, stream, r);

		if (budget->spent + more <= streams && price < best.price)
			best = (struct offer){ r, price };
	}
	return best;
}

/* Buys the cheapest bits first, until the power allows no more. */
static void buy(struct budget *budget, int streams)
{
	struct offer offer[MAX_CHAINS] = { { .price = INFINITY } };

	for (int i = 0; i < streams; i++)
		offer[i] = find_offer(budget, i, streams);
	for (;;) {
		int best = 0;

		for (int i = 1; i < streams; i++)
			best = offer[i].price < offer[best].price ? i : best;
		if (offer[best].price == INFINITY)
			return;
		if (budget->spent + extra_cost(budget, best, offer[best].rate) <= streams)
			change_rate(budget, best, offer[best].rate);
		offer[best] = find_offer(budget, best, streams);
	}
}

/* A step down on one stream can pay for a longer one up on another. */
static bool trade(struct budget *budget, int streams)
{
	for (int down = 0; down < streams; down++)
		for (int up = 0; budget->rate[down] && up < streams; up++) {
			int lower = budget->rate[down] - 1, higher = budget->rate[up] + 1;

			if (up == down || higher == RATE_COUNT ||
			    extra_bits(budget, up, higher) + extra_bits(budget, down, lower) <
				    0.05f ||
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

/*
 * Gives each stream @fixed_rate, or the highest within @most_db. Returns whether the power lasts.
 */
static bool start(struct budget *budget, int streams, int fixed_rate, float most_db)
{
	budget->spent = 0;
	for (int i = 0; i < streams; i++) {
		int rate = fixed_rate < 0 ? RATE_COUNT - 1 : fixed_rate;

		while (fixed_rate < 0 && rate && !(budget->required->db[i][rate] <= most_db))
			rate--;
		budget->rate[i] = rate;
		budget->spent += cost(budget, i, rate);
	}
	return budget->spent <= streams;
}

/* What is left over becomes the same margin on every stream. */
static void move_power(const struct required_power *required, int streams, int fixed_rate,
		       int *rate, double *power_db)
{
	struct budget budget = { .required = required };

	if (!start(&budget, streams, fixed_rate, START_DB) &&
	    !start(&budget, streams, fixed_rate, LOADING_LEAST_DB))
		return;
	if (fixed_rate < 0) {
		for (int r = 0; r < RATE_COUNT; r++)
			budget.bits[r] = rate_bits(r);
		do
			buy(&budget, streams);
		while (trade(&budget, streams));
	}
	for (int i = 0; i < streams; i++) {
		rate[i] = budget.rate[i];
		power_db[i] = to_db(cost(&budget, i, rate[i]) * streams / budget.spent);
	}
}

/*
 * The highest rate that streams @first to @end - 1 all bear at an equal share, or else the lowest.
 */
static int best_rate(const struct required_power *required, int first, int end)
{
	for (int r = RATE_COUNT - 1; r > 0; r--) {
		int i = first;

		while (i < end && required->db[i][r] <= 0)
			i++;
		if (i == end)
			return r;
	}
	return 0;
}

void loading_choose(struct loading *loading, const struct required_power *required, int streams,
		    struct loading_rules rules)
{
	int rate[MAX_CHAINS];

	*loading = (struct loading){ .spare_db = INFINITY };
	for (int i = 0; i < streams; i++) {
		rate[i] = rules.common_rate ? best_rate(required, 0, streams) :
					      best_rate(required, i, i + 1);
		if (rules.fixed_rate >= 0)
			rate[i] = rules.fixed_rate;
	}
	if (rules.move_power && !rules.common_rate)
		move_power(required, streams, rules.fixed_rate, rate, loading->power_db);
	for (int i = 0; i < streams; i++) {
		const struct rate *row = &rates[rate[i]];
		double spare_db = loading->power_db[i] - required->db[i][rate[i]];

		/* A stream that bears no rate still costs its blocks' worth of repeats. */
		loading->bits += (spare_db > -GUARD_DB ? 1 : -1) * rate_bits(rate[i]);
		loading->spare_db = fmin(loading->spare_db, spare_db);
		loading->snr_db[i] = row->threshold_db + fmax(spare_db, GUARD_DB);
		if (rate[i] < RATE_COUNT - 1)
			loading->snr_db[i] =
				fmin(loading->snr_db[i], row[1].threshold_db - GUARD_DB);
	}
}
