// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/part.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "phy/rx/prefix.h"

struct job {
	struct part *part;
	int clipped[BURST_MAX_SYMBOLS];
};

int part_init(struct part *part, int antennas, int symbols)
{
	part->heard = alloc_aligned((size_t)symbols * antennas, sizeof(*part->heard));
	part->pilots = alloc_aligned((size_t)symbols * antennas, sizeof(*part->pilots));
	return part->heard && part->pilots ? noise_init(&part->unmeasured, antennas) : -ENOMEM;
}

void part_free(struct part *part)
{
	free(part->heard);
	free(part->pilots);
	noise_free(&part->unmeasured);
}

void part_begin(struct part *part, const struct frontend *fe, const struct noise *noise,
		uint64_t start, double late, const struct tracker *tracker)
{
	part->frontend = fe;
	part->noise = noise;
	part->antennas = fe->antennas;
	part->start = start;
	part->late = late;
	part->carrier = tracker->carrier.value;
	part->clock = tracker->clock.value;
	memcpy(part->tuning.skew, noise->skew, sizeof(noise->skew));
	part->transformed = 0;
	part->tuned = INT_MIN;
}

int part_position(const struct part *part, int symbol)
{
	int preamble = MIN(symbol + 1, part->preamble);

	return preamble * BURST_PREAMBLE_SYMBOL +
	       (symbol + 1 - preamble) * (OFDM_SIZE + part->prefix) - OFDM_SIZE / 2;
}

/* Samples by which the window starts before the place of the symbol's body. */
static int lead(const struct part *part, int symbol)
{
	double slip = part->late + part->clock * part_position(part, symbol);

	return prefix_backoff(symbol < part->preamble ? BURST_PREAMBLE_PREFIX : part->prefix) -
	       lrint(CLAMP(slip, -PART_MAX_SLIP, PART_MAX_SLIP));
}

static uint64_t window(const struct part *part, int symbol)
{
	return part->start + (part_position(part, symbol) - OFDM_SIZE / 2 - lead(part, symbol));
}

int part_arrived(const struct part *part, int symbols)
{
	int count = part->transformed;

	while (count < symbols &&
	       window(part, count) + OFDM_SIZE + PART_REACH <= part->frontend->end)
		count++;
	return count;
}

static void transform_symbol(void *arg, int item, int worker UNUSED)
{
	struct job *job = arg;
	struct part *part = job->part;
	int symbol = part->transformed + item, at = symbol * part->antennas;

	job->clipped[item] = frontend_symbol(part->frontend, &part->tuning, window(part, symbol),
					     part->antennas, &part->heard[at]);
	for (int a = 0; a < part->antennas; a++)
		part->pilots[at + a] = ofdm_pilots(&part->heard[at + a]);
}

void part_transform(struct part *part, int end, struct pool *pool)
{
	struct job job;

	job.part = part;
	while (part->transformed < end) {
		int early = lead(part, part->transformed), count = 1;

		while (part->transformed + count < end &&
		       lead(part, part->transformed + count) == early)
			count++;
		if (early != part->tuned)
			frontend_tune(part->frontend, &part->tuning, part->carrier,
				      early + part->late, phasor(2 * M_PI * part->carrier * early));
		part->tuned = early;
		pool_run(pool, transform_symbol, &job, count);
		for (int i = 0; i < count; i++)
			part->clipped += job.clipped[i];
		part->transformed += count;
	}
}

void part_mirror(struct part *part, int first, int count)
{
	uint64_t clipped = part->clipped;
	int transformed = part->transformed;

	part->transformed = first;
	part->tuning.mirror = true;
	part_transform(part, first + count, NULL);
	part->tuning.mirror = false;
	part->transformed = transformed;
	part->clipped = clipped;
}

const struct noise *part_noise(struct part *part)
{
	if (part->noise->whitener.rows == part->antennas)
		return part->noise;
	noise_reset(&part->unmeasured, part->antennas);
	return &part->unmeasured;
}
