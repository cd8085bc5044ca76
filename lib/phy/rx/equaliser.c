// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/equaliser.h"

#include <stdlib.h>
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "phy/fec/rates.h"
#include "phy/rx/pilots.h"
#include "phy/sequences.h"

/* Each thread designs the filters of the spans that it meets. */
struct worker {
	struct filter_designer *designer;
	struct tonemat between;
	struct tonemat filter; /* the decoded streams by antennas, with the whitener in it */
	struct filter_design design;
	float sinr[MAX_CHAINS][OFDM_DATA_TONES];
	int span;
};

struct equaliser {
	struct pool *pool;
	struct worker *worker;
	struct pilot_follower *follower;
	struct decoder *decoder;
	struct equaliser_result result;

	/* Of the section under way. */
	const struct section *section;
	const struct ici *ici; /* of each symbol, or NULL */
	int sinr_symbols;      /* that get their SINRs written out */
	/* The error power of the pilots in the first symbol of each group. */
	float error[SECTION_MAX_SPANS][MAX_CHAINS];
};

struct equaliser *equaliser_create(int antennas, int streams, int symbols, struct pool *pool)
{
	struct equaliser *eq = alloc_aligned(1, sizeof(*eq));
	bool whole;

	if (!eq)
		return NULL;
	eq->pool = pool;
	eq->worker = alloc_aligned(pool_workers(pool), sizeof(*eq->worker));
	eq->follower = pilot_follower_create();
	eq->decoder = decoder_create(streams, symbols, pool);
	whole = eq->worker && eq->follower && eq->decoder;
	for (int i = 0; whole && i < pool_workers(pool); i++) {
		struct worker *w = &eq->worker[i];

		w->designer = filter_designer_create();
		whole = w->designer && !ofdm_matrices_init(&w->between, 1, antennas) &&
			!ofdm_matrices_init(&w->filter, 1, antennas);
	}
	if (whole)
		return eq;
	equaliser_destroy(eq);
	return NULL;
}

void equaliser_destroy(struct equaliser *eq)
{
	if (!eq)
		return;
	for (int i = 0; eq->worker && i < pool_workers(eq->pool); i++) {
		filter_designer_destroy(eq->worker[i].designer);
		tonemat_free(&eq->worker[i].between);
		tonemat_free(&eq->worker[i].filter);
	}
	free(eq->worker);
	pilot_follower_destroy(eq->follower);
	decoder_destroy(eq->decoder);
	free(eq);
}

static void keep_rows(struct tonemat *m, int rows)
{
	for (int g = 1; rows < m->rows && g < m->groups; g++)
		memmove(m->v + g * rows * m->cols, tonemat_at(m, g, 0, 0),
			sizeof(*m->v) * rows * m->cols);
	m->rows = rows;
}

static void scale_sinr(float *out, const float *in, float factor)
{
	if (factor == 1) {
		memmove(out, in, OFDM_DATA_TONES * sizeof(*out));
		return;
	}
	for (int t = 0; t < OFDM_DATA_TONES; t++)
		out[t] = factor * in[t];
}

static void adopt_design(const struct equaliser *eq, struct worker *w, struct filter_design design)
{
	const struct section *section = eq->section;
	const struct tracker_fit *fit = eq->result.fit;

	w->design = design;
	keep_rows(w->design.filter, section_streams(section));
	tonemat_mul(&w->filter, w->design.filter, section->whitener);
	for (int s = 0; s < section->senders; s++) {
		const struct section_sender *sender = &section->sender[s];

		for (int i = sender->first_stream; i < sender->first_stream + sender->streams;
		     i++) {
			ofdm_kernels()->gather(w->sinr[i], tonevals_row(w->design.sinr, i));
			if (section->shared)
				scale_sinr(w->sinr[i], w->sinr[i], 1 / fit[s].noise);
		}
	}
}

/* A lone sender's distortion counts as noise in the filter; in a shared section it is each one's.
 */
static void design_span(const struct equaliser *eq, struct worker *w, int span)
{
	const struct section *section = eq->section;
	const struct tonemat *reference =
		section_interpolate(section, section->reference, span, &w->between);

	w->span = span;
	adopt_design(eq, w,
		     filter_design(w->designer, reference, section->layout, &section->choice,
				   section->shared ? 1 : eq->result.fit->noise));
}

/* What each stream's pilots miss by. @turn has taken each stream's drift out of @streams. */
static void measure_error(struct equaliser *eq, const struct worker *w, int item,
			  const struct ofdm_symbol *streams, const struct ofdm_symbol *const *turn)
{
	const struct section *section = eq->section;
	struct vcomplex drifted[MAX_CHAINS];

	for (int i = 0; i < w->filter.rows; i++) {
		struct vcomplex sent = burst_pilots(section->pilot_base + section->symbol[item],
						    section->pilots[i]);
		struct vcomplex miss = vc_sub(ofdm_pilots(&streams[i]), sent);

		if (w->design.leak) {
			struct vcomplex own = ofdm_pilots(turn[i]), leaked = { 0 }, leak;

			drifted[i] = vc_mul(sent, vc_conj(own));
			for (int j = 0; j < i; j++) {
				for (int p = 0; p < OFDM_PILOTS; p++) {
					float complex z = tonemat_get(w->design.leak,
								      ofdm_pilot_tones[p], i, j);

					leak.re[p] = crealf(z);
					leak.im[p] = cimagf(z);
				}
				leaked = vc_mac(leaked, leak, drifted[j]);
			}
			miss = vc_sub(miss, vc_mul(leaked, own));
		}
		eq->error[item / SECTION_GROUP][i] = vf_sum(vc_norm2(miss)) / OFDM_PILOTS;
	}
}

static void filter_symbol(struct equaliser *eq, const struct worker *w, int item)
{
	const struct ofdm_kernels *kernels = ofdm_kernels();
	const struct section *section = eq->section;
	const struct tracker_fit *fit = eq->result.fit;
	struct ofdm_symbol turn[MAX_CHAINS], streams[MAX_CHAINS], cleaned[MAX_CHAINS];
	const struct ofdm_symbol *heard = part_heard(section->part, section->symbol[item]);
	const struct ofdm_symbol *turn_of[MAX_CHAINS] = { turn, turn, turn, turn,
							  turn, turn, turn, turn };
	const int at = item * OFDM_DATA_TONES;

	for (int i = 0; i < w->filter.rows; i++) {
		prefetch(decoder_stream(eq->decoder, i)->re + at, sizeof(w->sinr[i]));
		prefetch(decoder_stream(eq->decoder, i)->im + at, sizeof(w->sinr[i]));
	}
	for (int s = 0; s < section->senders; s++)
		kernels->ramp(&turn[s], phasor(-fit[s].drift[item].phase),
			      -fit[s].drift[item].delay);
	if (eq->ici) {
		SIMD_PICK(ici_kernels)->cancel(cleaned, heard, w->filter.cols, &eq->ici[item]);
		heard = cleaned;
	}
	ofdm_mix(streams, &w->filter, heard, section->senders == 1 ? turn : NULL);
	for (int s = 0; s < section->senders; s++) {
		const struct section_sender *sender = &section->sender[s];

		for (int i = sender->first_stream; i < sender->first_stream + sender->streams;
		     i++) {
			const struct decoder_stream *out = decoder_stream(eq->decoder, i);

			turn_of[i] = &turn[s];
			if (section->senders > 1)
				kernels->multiply(&streams[i], 1, &streams[i], &turn[s]);
			kernels->gather(out->re + at, streams[i].re);
			kernels->gather(out->im + at, streams[i].im);
			if (item < eq->sinr_symbols)
				scale_sinr(out->sinr + at, w->sinr[i], fit[s].weight[item]);
		}
	}
	if (item % SECTION_GROUP == 0)
		measure_error(eq, w, item, streams, turn_of);
}

static void filter_group(void *arg, int group, int worker)
{
	struct equaliser *eq = arg;
	const struct section *section = eq->section;
	struct worker *w = &eq->worker[worker];
	int first = group * SECTION_GROUP, span = first / section->span;

	if (w->span != span)
		design_span(eq, w, span);
	if (w->design.leak && first % section->span == 0)
		decoder_keep_leak(eq->decoder, span, w->design.leak);
	for (int i = 0; !group && i < w->filter.rows; i++)
		eq->result.sinr_db[i] = rate_effective_snr(w->sinr[i], OFDM_DATA_TONES);
	for (int i = first; i < MIN(first + SECTION_GROUP, section->symbols); i++) {
		if (section->layout->by_symbol)
			adopt_design(eq, w, filter_for_symbol(w->designer, section->layout, i));
		filter_symbol(eq, w, i);
	}
}

/* The mean over the groups that no pulse hit. */
static void average_errors(struct equaliser *eq, int groups)
{
	for (int s = 0; s < eq->section->senders; s++) {
		const struct section_sender *sender = &eq->section->sender[s];

		for (int i = sender->first_stream; i < sender->first_stream + sender->streams;
		     i++) {
			double sum = 0, weights = 0;

			for (int g = 0; g < groups; g++) {
				double weight =
					eq->result.fit[s].weight[g * SECTION_GROUP] < 1 ? 1e-9 : 1;

				sum += weight * eq->error[g][i];
				weights += weight;
			}
			eq->result.evm[i] = sum / weights;
		}
	}
}

const struct equaliser_result *equaliser_decode(struct equaliser *eq, const struct section *section)
{
	const int groups = DIV_ROUND_UP(section->symbols, SECTION_GROUP);
	bool steady = section->span >= section->symbols && !section->layout->by_symbol;

	eq->section = section;
	pilots_follow(eq->follower, section, eq->worker->designer, eq->result.fit);
	eq->ici = pilots_find_ici(eq->follower, section, eq->result.fit);
	for (int s = 0; s < section->senders; s++)
		steady &= !eq->result.fit[s].hits;
	eq->sinr_symbols = decoder_begin(eq->decoder, section, steady);
	for (int i = 0; i < pool_workers(eq->pool); i++)
		eq->worker[i].span = -1;
	pool_run(groups > 2 ? eq->pool : NULL, filter_group, eq, groups);
	average_errors(eq, groups);
	decoder_run(eq->decoder, eq->result.fit, eq->result.points);
	return &eq->result;
}
