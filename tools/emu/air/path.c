// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * From one side's samples to the other's antennas, a block at a time. Chains, channel and the
 * fractional sampling instant are all products in the frequency domain. Within a block the sampling
 * instant slides and the channel fades; both are so slow that one more transform, of the signal's
 * rate of change, follows them.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tools/emu/air/state.h"

#define TUNING_TOLERANCE 5e3
/* The channel is linear in time while its fastest wave turns this far: an error of -60 dB. */
#define STRETCH_CYCLES 0.02
#define MAX_STRETCH 4096

int path_init(struct air *air)
{
	int pairs = air->side[0].chains * air->side[1].chains;

	for (int to = 0; to < 2; to++) {
		struct path *p = &air->side[to].path;

		p->tx_shape = alloc_aligned(MAX_CHAINS * BIN_GROUPS, sizeof(*p->tx_shape));
		p->rx_shape = alloc_aligned(MAX_CHAINS * BIN_GROUPS, sizeof(*p->rx_shape));
		p->early = alloc_aligned(pairs * BIN_GROUPS, sizeof(*p->early));
		p->late = alloc_aligned(pairs * BIN_GROUPS, sizeof(*p->late));
		p->walk_block = -1;
		if (!p->tx_shape || !p->rx_shape || !p->early || !p->late)
			return -ENOMEM;
	}
	air->window = alloc_aligned(2 * WINDOW, sizeof(*air->window));
	air->spectrum = alloc_aligned(MAX_CHAINS * WINDOW, sizeof(*air->spectrum));
	air->level = alloc_aligned(MAX_CHAINS * WINDOW, sizeof(*air->level));
	air->slope = alloc_aligned(MAX_CHAINS * WINDOW, sizeof(*air->slope));
	if (!air->window || !air->spectrum || !air->level || !air->slope)
		return -ENOMEM;

	/* A raised cosine: flat over the used tones, and no filter at all for a whole delay. */
	for (int bin = 0; bin < BINS; bin++) {
		double beyond = (fabs(bin_frequency(bin)) - 0.5) * WINDOW / SKIRT;

		air->filter[bin] = (1 - sin(fmax(beyond, -1) * M_PI / 2)) / (2 * WINDOW);
	}
	/* A measured plan would differ from run to run, and with it the last bit of a sample. */
	air->forward =
		fftwf_plan_dft_1d(WINDOW, air->window, air->spectrum, FFTW_FORWARD, FFTW_ESTIMATE);
	air->backward =
		fftwf_plan_dft_1d(WINDOW, air->level, air->window, FFTW_BACKWARD, FFTW_ESTIMATE);
	return air->forward && air->backward ? 0 : -ENOMEM;
}

void path_free(struct air *air)
{
	for (int to = 0; to < 2; to++) {
		free(air->side[to].path.tx_shape);
		free(air->side[to].path.rx_shape);
		free(air->side[to].path.early);
		free(air->side[to].path.late);
	}
	fftwf_destroy_plan(air->forward);
	fftwf_destroy_plan(air->backward);
	free(air->window);
	free(air->spectrum);
	free(air->level);
	free(air->slope);
}

static bool has_page(const struct sent *sent, int64_t time)
{
	return time >= 0 && sent->page[time / PAGE % PAGES] == time / PAGE;
}

/* Transforms the window of each chain that begins at @start, unless it is silent. */
static bool analyse(struct air *air, const struct side *from, int64_t start)
{
	_Static_assert(WINDOW <= PAGE, "a window touches two pages at most");
	if (!has_page(&from->sent, start) && !has_page(&from->sent, start + WINDOW - 1))
		return false;
	for (int c = 0; c < from->chains; c++) {
		for (int done = 0, count; done < WINDOW; done += count) {
			int64_t time = start + done, row = time / PAGE % PAGES * from->chains + c;
			int at = (uint64_t)time % PAGE;

			count = MIN(WINDOW - done, PAGE - at);
			if (has_page(&from->sent, time))
				memcpy(&air->window[done], &from->sent.samples[row * PAGE + at],
				       count * sizeof(*air->window));
			else
				memset(&air->window[done], 0, count * sizeof(*air->window));
		}
		fftwf_execute_dft(air->forward, air->window, &air->spectrum[c * WINDOW]);
	}
	return true;
}

/* How far the station's carrier lies above the AP's, in cycles per sample. */
static double carrier_offset(const struct air *air)
{
	return air->carrier.rate / air->sample_rate;
}

static void make_shapes(const struct air *air, const struct side *s, bool tx, double shift,
			struct vcomplex *out)
{
	for (int c = 0; c < s->chains; c++)
		for (int bin = 0; bin < BINS; bin++)
			set_lane(&out[c * BIN_GROUPS + bin / LANES], bin,
				 chain_shape(&s->chain[tx][c], &air->settings.spread,
					     bin_frequency(bin) + shift));
}

static void set_chains(struct air *air, int to, double seconds, struct mixing *m)
{
	const struct chain_spread *spread = &air->settings.spread;
	const struct side *tx = &air->side[!to], *rx = &air->side[to];
	double drifted = ramp_at(&air->drift, seconds);
	struct path *p = &air->side[to].path;

	if (p->stale) {
		make_shapes(air, tx, true, 0, p->tx_shape);
		/* The receiver's chains see each tone where the carriers' difference puts it. */
		make_shapes(air, rx, false, (to ? -1 : 1) * carrier_offset(air), p->rx_shape);
		p->stretch = NONE;
		p->stale = false;
	}
	m->tx_shape = p->tx_shape;
	m->rx_shape = p->rx_shape;
	for (int c = 0; c < tx->chains; c++)
		m->tx_gain[c] = chain_gain(&tx->chain[1][c], spread, drifted);
	for (int c = 0; c < rx->chains; c++)
		m->rx_gain[c] = AIR_PATH_GAIN * chain_gain(&rx->chain[0][c], spread, drifted);
}

static void sample_channel(const struct air *air, int to, int64_t block, struct vcomplex *out)
{
	channel_response(&air->channel, to,
			 ramp_at(&air->fading, air_seconds(air, to, block * BLOCK)),
			 to ? 0 : carrier_offset(air), out);
}

static void set_channel(struct air *air, int to, int64_t block, struct mixing *m)
{
	double cycles = air->fading.rate * BLOCK / air->sample_rate;
	struct path *p = &air->side[to].path;
	int length;

	if (cycles == 0) {
		if (p->stretch == NONE)
			sample_channel(air, to, block, p->early);
		p->stretch = 0;
		m->early = p->early;
		return;
	}
	length = CLAMP(STRETCH_CYCLES / cycles, 1, MAX_STRETCH);
	if (p->stretch != block / length) {
		struct vcomplex *spare = p->early;

		p->early = p->late;
		p->late = spare;
		if (p->stretch != block / length - 1)
			sample_channel(air, to, block / length * length, p->early);
		p->stretch = block / length;
		sample_channel(air, to, (p->stretch + 1) * length, p->late);
	}
	m->early = p->early;
	m->late = p->late;
	m->progress = (block % length + 0.5) / length;
	m->progress_slope = 1.0 / (length * BLOCK);
}

/* A Wiener process, in turns: a line of this width at -3 dB. */
static void walk_phase(struct air *air, int to, int64_t block, float *walk)
{
	double step = sqrt(air->settings.phase_noise / (2 * M_PI * air->sample_rate)), phase;
	struct rng steps = air_noise(air, to, NOISE_PHASE, block);
	struct rng gap = air_noise(air, to, NOISE_PHASE_GAP, block);
	struct path *p = &air->side[to].path;
	struct vcomplex draws[BLOCK_GROUPS];

	if (block > p->walk_block) {
		p->walk_start = p->walk_end +
				rng_normal(&gap) * step * sqrt((block - p->walk_block - 1) * BLOCK);
		p->walk_block = block;
	}
	SIMD_PICK(air_kernels)->noise(draws, rng_next(&steps), step * M_SQRT2);
	phase = remainder(p->walk_start, 1);
	for (int n = 0; n < BLOCK; n++) {
		phase += draws[n / LANES].re[n % LANES];
		walk[n] = phase;
	}
	p->walk_end = phase;
}

static void make_carrier(struct air *air, int to, int64_t block, struct vcomplex *out)
{
	double sign = to ? -1 : 1;
	double start = ramp_at(&air->carrier, air_seconds(air, to, block * BLOCK));
	double step = air->carrier.rate / air->side[to].clock.rate;
	bool noisy = air->settings.phase_noise > 0;
	float walk[BLOCK];

	if (noisy)
		walk_phase(air, to, block, walk);
	SIMD_PICK(air_kernels)
		->oscillate(out, sign * remainder(start, 1), sign * remainder(step, 1),
			    noisy ? walk : NULL);
}

void path_render(struct air *air, int to, int64_t block)
{
	const struct air_kernels *kernels = SIMD_PICK(air_kernels);
	const struct side *tx = &air->side[!to], *rx = &air->side[to];
	double seconds = air_seconds(air, to, block * BLOCK + BLOCK / 2);
	/* The sender's clock when it sent what arrives in the middle of the block. */
	double sent = ramp_at(&tx->clock, seconds - air->settings.propagation);
	struct mixing m = {
		.tx = tx->chains,
		.rx = rx->chains,
		.in = air->spectrum,
		.level = air->level,
		.slope = air->slope,
		.advance = sent - round(sent),
		.advance_slope = tx->clock.rate / rx->clock.rate - 1,
		.filter = air->filter,
	};
	struct vcomplex carrier[BLOCK_GROUPS];

	if (seconds < air->blackout_end || fabs(tx->frequency - rx->frequency) > TUNING_TOLERANCE ||
	    !analyse(air, tx, llround(sent) - BLOCK / 2 - LEAD_IN))
		return;
	set_chains(air, to, seconds, &m);
	set_channel(air, to, block, &m);
	kernels->mix(&m);
	make_carrier(air, to, block, carrier);
	for (int c = 0; c < rx->chains; c++) {
		float complex *level = air->window, *slope = air->window + WINDOW;

		fftwf_execute_dft(air->backward, &air->level[c * WINDOW], level);
		fftwf_execute_dft(air->backward, &air->slope[c * WINDOW], slope);
		kernels->add_signal(air->antenna[c], level + LEAD_IN, slope + LEAD_IN, carrier);
	}
}
