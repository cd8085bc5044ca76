// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/tx/run.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#define MAX_PPM 250
#define MAX_CLOCK (MAX_PPM * 1e-6)
/* By which the clock's correction can lengthen a run. */
#define MAX_SLIP 32
#define ROOM (TX_MAX_SAMPLES + MAX_SLIP)

_Static_assert(TX_MAX_SAMPLES *MAX_PPM / 1000000 + 2 <= MAX_SLIP, "a slow clock's run must fit");

bool tx_run_init(struct tx_run *run, int antennas)
{
	run->most_antennas = antennas;
	run->ofdm = ofdm_create();
	run->silence = alloc_aligned(antennas + 1, sizeof(int16_t[2 * ROOM]));
	for (int a = 0; run->silence && a < antennas; a++)
		run->iq[a] = run->silence + (size_t)(a + 1) * 2 * ROOM;
	return run->ofdm && run->silence;
}

void tx_run_free(struct tx_run *run)
{
	ofdm_destroy(run->ofdm);
	free(run->silence);
}

void tx_run_begin(struct tx_run *run, int antennas, float gain,
		  const struct tx_correction *correction)
{
	assert(antennas <= run->most_antennas);
	run->correction = *correction;
	run->correction.clock = CLAMP(correction->clock, -MAX_CLOCK, MAX_CLOCK);
	run->correction.late = CLAMP(correction->late, 0, 1);
	run->antennas = antennas;
	run->end = run->origin = 0;
	ofdm_carrier_init(&run->carrier, gain, correction->carrier);
}

/* When what is meant for sample @n goes out. */
static double corrected(const struct tx_run *run, int n)
{
	return run->correction.late + n * (1 + run->correction.clock);
}

static int boundary(const struct tx_run *run, int n)
{
	return lrint(corrected(run, n));
}

/*
 * Where the clock's correction slips a whole sample, the prefix grows or shrinks by one; a phase
 * ramp makes the fraction.
 */
void tx_run_write(struct tx_run *run, int at, int prefix, const struct tonemat *precoder,
		  const struct ofdm_symbol *columns)
{
	const struct tx_correction *correction = &run->correction;
	const int nominal_end = at + prefix + OFDM_SIZE, half = OFDM_SIZE / 2;
	const int start = boundary(run, at), end = boundary(run, nominal_end);
	bool turns = correction->carrier != 0 || correction->clock != 0 || correction->late != 0;
	struct ofdm_symbol antennas[MAX_CHAINS], turn;

	if (turns)
		ofdm_kernels()->ramp(
			&turn, phasor(2 * M_PI * correction->carrier * (end - half - run->origin)),
			corrected(run, nominal_end - half) - (end - half));
	ofdm_mix(antennas, precoder, columns, turns ? &turn : NULL);
	for (int a = 0; a < run->antennas; a++)
		ofdm_modulate(run->ofdm, &antennas[a], &run->carrier, &run->image[a],
			      end - start - OFDM_SIZE, run->iq[a] + 2 * start);
}

static void write_zeros(struct tx_run *run, int from, int to)
{
	for (int a = 0; to > from && a < run->antennas; a++)
		memset(run->iq[a] + 2 * from, 0, (to - from) * sizeof(int16_t[2]));
}

void tx_run_add_part(struct tx_run *run, int at, int samples)
{
	assert(at >= run->end && at + samples <= TX_MAX_SAMPLES);
	write_zeros(run, run->end ? boundary(run, run->end) : 0, boundary(run, at));
	run->end = at + samples;
}

void tx_run_anchor(struct tx_run *run, int at)
{
	if (!run->end)
		run->origin = boundary(run, at);
}

static void point_at_samples(const struct tx_run *run, const int16_t *iq[MAX_CHAINS])
{
	for (int a = 0; a < MAX_CHAINS; a++)
		iq[a] = a < run->antennas ? run->iq[a] : run->silence;
}

void tx_run_report(const struct tx_run *run, int end)
{
	const int16_t *iq[MAX_CHAINS];

	point_at_samples(run, iq);
	if (run->progress)
		run->progress(run->progress_arg, iq, boundary(run, end));
}

int tx_run_finish(struct tx_run *run, int zeros, const int16_t *iq[MAX_CHAINS])
{
	int end = run->end ? boundary(run, run->end) : 0,
	    samples = MIN(end + zeros, TX_MAX_SAMPLES);

	write_zeros(run, end, samples);
	point_at_samples(run, iq);
	return samples;
}
