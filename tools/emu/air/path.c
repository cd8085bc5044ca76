// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * From one side's samples to another's antennas, a block at a time. Chains, channel and the
 * fractional sampling instant are all products in the frequency domain. Within a block the sampling
 * instant slides and the channel fades; both are so slow that one more transform, of the signal's
 * rate of change, follows them.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tools/emu/air/state.h"

/* The channel is linear in time while its fastest wave turns this far: an error of -60 dB. */
#define STRETCH_CYCLES 0.02
#define MAX_STRETCH 4096

/* The size of one part of a path's response. */
static int part_size(const struct air *air, const struct path *p)
{
	return air->side[p->from].chains * air->side[p->to].chains * BIN_GROUPS;
}

/* Not cleared, so that what is never used, such as the later parts, takes no memory. */
static struct vcomplex *reserve(size_t count)
{
	return aligned_alloc(sizeof(struct vcomplex), count * sizeof(struct vcomplex));
}

static int path_init(const struct air *air, struct path *p)
{
	p->tx_shape = reserve(MAX_CHAINS * BIN_GROUPS);
	p->rx_shape = reserve(MAX_CHAINS * BIN_GROUPS);
	p->early = reserve(MAX_PARTS * part_size(air, p));
	p->late = reserve(MAX_PARTS * part_size(air, p));
	return p->tx_shape && p->rx_shape && p->early && p->late ? 0 : -ENOMEM;
}

int paths_init(struct air *air)
{
	for (int i = 0; i < 2 * air->pairs; i++)
		if (path_init(air, &air->pair[i / 2].path[i % 2]))
			return -ENOMEM;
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

void paths_free(struct air *air)
{
	for (int i = 0; i < 2 * air->pairs; i++) {
		struct path *p = &air->pair[i / 2].path[i % 2];

		free(p->tx_shape);
		free(p->rx_shape);
		free(p->early);
		free(p->late);
	}
	fftwf_destroy_plan(air->forward);
	fftwf_destroy_plan(air->backward);
	free(air->window);
	free(air->spectrum);
	free(air->level);
	free(air->slope);
}

static bool has_page(const struct air *air, const struct side *from, int64_t time)
{
	return time >= 0 && from->sent.page[time / PAGE & (air->pages - 1)] == time / PAGE;
}

/* Transforms the window of each chain that begins at @start, unless it is silent. */
static bool analyse(struct air *air, const struct side *from, int64_t start)
{
	_Static_assert(WINDOW <= PAGE, "a window touches two pages at most");
	if (!has_page(air, from, start) && !has_page(air, from, start + WINDOW - 1))
		return false;
	for (int c = 0; c < from->chains; c++) {
		for (int done = 0, count; done < WINDOW; done += count) {
			int64_t time = start + done;
			int at = (uint64_t)time % PAGE;

			count = MIN(WINDOW - done, PAGE - at);
			if (has_page(air, from, time))
				memcpy(&air->window[done],
				       sent_page(air, from, time / PAGE, c) + at,
				       count * sizeof(*air->window));
			else
				memset(&air->window[done], 0, count * sizeof(*air->window));
		}
		fftwf_execute_dft(air->forward, air->window, &air->spectrum[c * WINDOW]);
	}
	return true;
}

/* Whether the path leads to its pair's second side. */
static bool to_second(const struct path *p)
{
	return p->to == p->pair->side[1];
}

/* How far the sender's carrier lies above the receiver's, in Hz. */
static double carrier_offset(const struct path *p)
{
	return to_second(p) ? -p->pair->carrier.rate : p->pair->carrier.rate;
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

static void renew(const struct air *air, struct path *p)
{
	make_shapes(air, &air->side[p->from], true, 0, p->tx_shape);
	/* The receiver's chains see each tone where the carriers' difference puts it. */
	make_shapes(air, &air->side[p->to], false, carrier_offset(p) / air->sample_rate,
		    p->rx_shape);
	p->stretch = NONE;
	p->stale = false;
}

static const float complex *gains(const struct air *air, struct side *s, bool tx, double seconds)
{
	double drifted = ramp_at(&air->drift, seconds);

	for (int c = 0; drifted != s->drifted[tx] && c < s->chains; c++)
		s->gain[tx][c] = chain_gain(&s->chain[tx][c], &air->settings.spread, drifted);
	s->drifted[tx] = drifted;
	return s->gain[tx];
}

static void describe_end(const struct air *air, const struct side *s, bool tx,
			 const struct vcomplex *shape, struct path_end *end)
{
	double db = air->settings.spread.crosstalk;

	*end = (struct path_end){ .chains = s->chains, .shape = shape, .coupled = db > NO_POWER };
	for (int c = 0; end->coupled && c < s->chains; c++)
		for (int above = 0; above < 2; above++)
			end->crosstalk[c][above] =
				sqrt(from_db(db)) * s->chain[tx][c].crosstalk[above];
}

static void sample_channel(const struct air *air, const struct path *p, int64_t block,
			   struct vcomplex *out)
{
	const struct pair *via = p->pair->via;
	float complex taps[MAX_PAIRS][MAX_TAPS];
	struct path_end tx, rx;

	describe_end(air, &air->side[p->from], true, p->tx_shape, &tx);
	describe_end(air, &air->side[p->to], false, p->rx_shape, &rx);
	multipath_taps(&via->channel, ramp_at(&via->fading, air_seconds(air, p->to, block * BLOCK)),
		       to_second(p) ? 0 : carrier_offset(p) / air->sample_rate, taps);
	for (int part = 0; part < via->channel.parts; part++, out += part_size(air, p)) {
		multipath_response(&via->channel, taps, part, to_second(p), out);
		SIMD_PICK(air_kernels)->add_chains(out, &rx, &tx);
	}
}

static void set_channel(const struct air *air, struct path *p, int64_t block, int part,
			struct mixing *m)
{
	double cycles = p->pair->via->fading.rate * BLOCK / air->sample_rate;
	int length;

	if (p->stale)
		renew(air, p);
	if (cycles == 0) {
		if (p->stretch == NONE)
			sample_channel(air, p, block, p->early);
		p->stretch = 0;
		m->early = p->early + part * part_size(air, p);
		return;
	}
	length = CLAMP(STRETCH_CYCLES / cycles, 1, MAX_STRETCH);
	if (p->stretch != block / length) {
		struct vcomplex *spare = p->early;

		p->early = p->late;
		p->late = spare;
		if (p->stretch != block / length - 1)
			sample_channel(air, p, block / length * length, p->early);
		p->stretch = block / length;
		sample_channel(air, p, (p->stretch + 1) * length, p->late);
	}
	m->early = p->early + part * part_size(air, p);
	m->late = p->late + part * part_size(air, p);
	m->progress = (block % length + 0.5) / length;
	m->progress_slope = 1.0 / (length * BLOCK);
}

/* Adds a Wiener process, in turns, to @turns: one of the two oscillators that make the line. */
static void walk_phase(const struct air *air, struct walk *walk, int to, int family, int64_t block,
		       float *turns)
{
	double step = sqrt(air->settings.phase_noise / (4 * M_PI * air->sample_rate));
	struct rng steps = air_noise(air, to, family, NOISE_PHASE, block);
	struct rng gap = air_noise(air, to, family, NOISE_PHASE_GAP, block);
	struct vcomplex draws[BLOCK_GROUPS / 2];

	if (block >= walk->next) {
		walk->start = remainder(walk->end + rng_normal(&gap) * step *
							    sqrt((block - walk->next) * BLOCK),
					1);
		walk->next = block + 1;
	}
	SIMD_PICK(air_kernels)->noise(draws, BLOCK_GROUPS / 2, rng_next(&steps), 0, step * M_SQRT2);
	walk->end = SIMD_PICK(air_kernels)->accumulate(turns, draws, walk->start);
}

static void make_carrier(struct air *air, struct path *p, int64_t block, struct vcomplex *out)
{
	double start = ramp_at(&p->pair->carrier, air_seconds(air, p->to, block * BLOCK));
	double step = carrier_offset(p) / air->side[p->to].clock.rate;
	bool noisy = air->settings.phase_noise > 0;
	float walk[BLOCK];

	if (noisy) {
		memset(walk, 0, sizeof(walk));
		walk_phase(air, &air->side[p->to].walk, p->to, NOISE_RECEIVER, block, walk);
		walk_phase(air, &p->walk, p->to, NOISE_SENDER + p->from, block, walk);
	}
	SIMD_PICK(air_kernels)
		->oscillate(out, remainder(to_second(p) ? -start : start, 1), remainder(step, 1),
			    noisy ? walk : NULL);
}

static void synthesise(struct air *air, struct path *p, int64_t block, double seconds)
{
	const float complex *gain = gains(air, &air->side[p->to], false, seconds);
	float complex *level = air->window, *slope = air->window + WINDOW;
	struct vcomplex carrier[BLOCK_GROUPS];

	make_carrier(air, p, block, carrier);
	for (int c = 0; c < air->side[p->to].chains; c++) {
		fftwf_execute_dft(air->backward, &air->level[c * WINDOW], level);
		fftwf_execute_dft(air->backward, &air->slope[c * WINDOW], slope);
		SIMD_PICK(air_kernels)
			->add_signal(air->antenna[c], level + LEAD_IN, slope + LEAD_IN, carrier,
				     AIR_PATH_GAIN * p->pair->gain * gain[c]);
	}
}

void path_render(struct air *air, struct path *p, int64_t block)
{
	struct side *tx = &air->side[p->from], *rx = &air->side[p->to];
	double seconds = air_seconds(air, p->to, block * BLOCK + BLOCK / 2);
	/* The sender's clock when it sent what arrives in the middle of the block. */
	double sent =
		ramp_at(&tx->clock, seconds - air->side[p->pair->side[1]].settings.propagation);

	if (p->pair->gain == 0 || seconds < tx->blackout_end || seconds < rx->blackout_end)
		return;
	for (int part = 0; part < p->pair->via->channel.parts; part++) {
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

		if (!analyse(air, tx, llround(sent) - BLOCK / 2 - LEAD_IN - part * PART_DELAY))
			continue;
		m.tx_gain = gains(air, tx, true, seconds);
		set_channel(air, p, block, part, &m);
		SIMD_PICK(air_kernels)->mix(&m);
		synthesise(air, p, block, seconds);
	}
}
