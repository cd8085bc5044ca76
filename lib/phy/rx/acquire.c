// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * An interferer that is stronger than the signal hides the sync symbol. So the acquirer keeps
 * measuring what it hears, and while that is coloured, it also searches a whitened copy.
 */
#include "phy/rx/acquire.h"

#include <stdlib.h>
#include <string.h>

#include "phy/rx/noise.h"
#include "phy/rx/sync.h"

/* From one measurement to the next. A prime, so that they fall on every part of a frame. */
#define PROBE_SAMPLES 2477
/* The whitener works on whole transforms, and spoils this much at each end. */
#define EDGE 16
#define PIECE (OFDM_SIZE - 2 * EDGE)
/* Leaves the whitened noise well above one step, and a signal 50 dB of room. */
#define WHITENED_GAIN (32 / OFDM_TX_RMS)
#define WHITENER_LAG (EDGE + NOISE_MAX_SKEW + IMAGE_REACH)

_Static_assert(SYNC_AFTER + WHITENER_LAG + 64 <= ACQUIRE_LAG, "the search must keep up");

struct acquirer {
	struct sync_search search;
	struct frontend_tuning tuning;
	struct ofdm_carrier carrier;
	struct noise noise;
	struct frontend whitened;
	uint64_t probed;
};

struct acquirer *acquirer_create(int antennas, double max_offset)
{
	struct acquirer *acquirer = alloc_aligned(1, sizeof(*acquirer));

	if (!acquirer)
		return NULL;
	sync_init(&acquirer->search, max_offset);
	ofdm_carrier_init(&acquirer->carrier, WHITENED_GAIN, 0);
	if (!noise_init(&acquirer->noise, antennas) &&
	    !frontend_init(&acquirer->whitened, antennas))
		return acquirer;
	acquirer_destroy(acquirer);
	return NULL;
}

void acquirer_destroy(struct acquirer *acquirer)
{
	if (!acquirer)
		return;
	noise_free(&acquirer->noise);
	frontend_free(&acquirer->whitened);
	free(acquirer);
}

/* Adds the whitened samples up to @end, which is at most a PIECE on. */
static void whiten_piece(struct acquirer *acquirer, const struct frontend *fe, uint64_t end)
{
	static const struct image_filter none;
	struct ofdm_symbol heard[MAX_CHAINS], whitened[MAX_CHAINS];
	int16_t samples[MAX_CHAINS][2 * OFDM_SIZE];
	const int16_t *iq[MAX_CHAINS];
	int count = end - acquirer->whitened.end;

	frontend_symbol(fe, &acquirer->tuning, end + EDGE - OFDM_SIZE, fe->antennas, heard);
	ofdm_mix(whitened, &acquirer->noise.whitener, heard, NULL);
	for (int a = 0; a < fe->antennas; a++) {
		ofdm_modulate(fe->ofdm, &whitened[a], &acquirer->carrier, &none, 0, samples[a]);
		iq[a] = samples[a] + 2 * (OFDM_SIZE - EDGE - count);
	}
	frontend_add(&acquirer->whitened, acquirer->whitened.end, iq, count);
}

static void whiten(struct acquirer *acquirer, const struct frontend *fe, uint64_t from, uint64_t to)
{
	struct frontend *whitened = &acquirer->whitened;

	if (whitened->first > from || whitened->end < from || whitened->end > fe->end ||
	    whitened->antennas != fe->antennas)
		whitened->first = whitened->end = from;
	whitened->antennas = fe->antennas;
	memcpy(acquirer->tuning.skew, acquirer->noise.skew, sizeof(acquirer->tuning.skew));
	frontend_tune(fe, &acquirer->tuning, 0, 0, 1);
	while (whitened->end < to)
		whiten_piece(acquirer, fe, MIN(whitened->end + PIECE, to));
}

/* Searches from *@cursor on and before @end with one measurement of the noise. */
static bool search_stretch(struct acquirer *acquirer, const struct frontend *fe, uint64_t *cursor,
			   uint64_t end, struct acquisition *found)
{
	const uint64_t horizon = fe->end - WHITENER_LAG, start = *cursor;
	struct frontend centred = *fe;
	uint64_t other = start;

	if (start - acquirer->probed >= PROBE_SAMPLES || acquirer->noise.sum.rows != fe->antennas) {
		noise_measure(&acquirer->noise, &centred, start - SYNC_BEFORE, true);
		acquirer->probed = start;
	}
	if (sync_find(&acquirer->search, fe, horizon, cursor, end, found))
		return true;
	if (!acquirer->noise.coloured || fe->antennas == 1)
		return false;
	whiten(acquirer, fe, start - SYNC_BEFORE, MIN(horizon, end + SYNC_AFTER));
	if (sync_find(&acquirer->search, &acquirer->whitened, acquirer->whitened.end, &other, end,
		      found)) {
		*cursor = other;
		return true;
	}
	*cursor = MIN(*cursor, other);
	return false;
}

bool acquire(struct acquirer *acquirer, const struct frontend *fe, uint64_t *cursor, uint64_t end,
	     struct acquisition *found)
{
	*cursor = MAX(*cursor, fe->first + SYNC_BEFORE);
	while (*cursor < end && *cursor + SYNC_AFTER + WHITENER_LAG <= fe->end)
		if (search_stretch(acquirer, fe, cursor, MIN(end, *cursor + PROBE_SAMPLES), found))
			return true;
	return false;
}
