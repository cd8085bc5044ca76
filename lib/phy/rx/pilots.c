// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/pilots.h"

#include <stdlib.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"
#include "phy/sequences.h"

/* Phase noise is looked for when the distortion is at least this share of the signal, -40 dB. */
#define LEAST_DISTORTION 1e-4f
/* And taken out when that lowers the noise by this share. */
#define LEAST_GAIN 0.02
/* Fewer symbols do not show how much of it there is. */
#define LEAST_SYMBOLS 8

/* Matrices on the pilot tones alone, one in each lane. */
enum {
	WHITENER,
	BETWEEN,
	FILTER,
	CHANNEL, /* one for each reference */
	MATRICES = CHANNEL + BURST_MAX_SEGMENTS + 1,
};

struct pilot_follower {
	struct pilot_match match[MAX_CHAINS][BURST_MAX_SYMBOLS]; /* by sender */
	struct vcomplex heard[BURST_MAX_SYMBOLS][MAX_CHAINS];	 /* whitened */
	struct vcomplex expected[BURST_MAX_SYMBOLS][MAX_CHAINS]; /* from a lone sender */
	struct ici ici[BURST_MAX_SYMBOLS];
	struct tonemat matrix[MATRICES];
	struct tonevals sinr;
};

struct pilot_follower *pilot_follower_create(void)
{
	struct pilot_follower *f = alloc_aligned(1, sizeof(*f));
	int failed;

	if (!f)
		return NULL;
	failed = tonevals_init(&f->sinr, OFDM_PILOTS);
	for (int i = 0; i < MATRICES; i++)
		failed |= tonemat_init(&f->matrix[i], MAX_CHAINS, MAX_CHAINS, OFDM_PILOTS);
	if (!failed)
		return f;
	pilot_follower_destroy(f);
	return NULL;
}

void pilot_follower_destroy(struct pilot_follower *f)
{
	if (!f)
		return;
	ofdm_matrices_free(f->matrix, MATRICES);
	tonevals_free(&f->sinr);
	free(f);
}

static void on_pilot_tones(struct tonemat *out, const struct tonemat *m)
{
	tonemat_shape(out, m->rows, m->cols);
	for (int r = 0; r < m->rows; r++)
		for (int c = 0; c < m->cols; c++)
			for (int p = 0; p < OFDM_PILOTS; p++)
				tonemat_set(out, p, r, c,
					    tonemat_get(m, ofdm_pilot_tones[p], r, c));
}

static struct vcomplex row_times(const struct tonemat *m, int row, const struct vcomplex *x,
				 int count)
{
	struct vcomplex sum = { 0 };

	for (int c = 0; c < count; c++)
		sum = vc_mac(sum, *tonemat_at(m, 0, row, c), x[c]);
	return sum;
}

static void add_match(struct pilot_match *match, struct vcomplex expected, struct vcomplex heard,
		      vfloat weight)
{
	match->product = vc_mac_conj(match->product, vc_scale(expected, weight), heard);
	match->expected += weight * vc_norm2(expected);
	match->heard += vf_sum(weight * vc_norm2(heard));
}

/*
 * A lone sender's pilots are compared at the antennas. Senders that share the section each have a
 * phase of their own, so theirs are compared behind the MMSE filter that parts them.
 */
static void match_symbol(struct pilot_follower *f, const struct section *section,
			 const struct tonemat *channel, int item)
{
	const int symbol = section->symbol[item], antennas = channel->rows;
	const struct vcomplex *raw = part_pilots(section->part, symbol);
	struct vcomplex sent[MAX_CHAINS], *heard = f->heard[item], *expected = f->expected[item];

	for (int i = 0; i < channel->cols; i++)
		sent[i] = burst_pilots(section->pilot_base + symbol, section->pilots[i]);
	for (int r = 0; r < antennas; r++)
		heard[r] = row_times(&f->matrix[WHITENER], r, raw, r + 1);
	for (int s = 0; s < section->senders; s++) {
		const struct section_sender *sender = &section->sender[s];
		struct pilot_match *match = &f->match[s][item];

		*match = (struct pilot_match){ .position = part_position(section->part, symbol) };
		for (int r = 0; !section->shared && r < antennas; r++) {
			expected[r] = row_times(channel, r, sent, channel->cols);
			add_match(match, expected[r], heard[r], vf_splat(1));
		}
		for (int i = sender->first_stream;
		     section->shared && i < sender->first_stream + sender->streams; i++)
			add_match(match, sent[i], row_times(&f->matrix[FILTER], i, heard, antennas),
				  *(const vfloat *)tonevals_row(&f->sinr, i));
	}
}

static void fit_sender(const struct section *section, const struct section_sender *sender,
		       struct pilot_match *match, struct tracker_fit *fit)
{
	if (sender->late != 0) {
		struct ofdm_symbol ramp;
		struct vcomplex turn;

		ofdm_kernels()->ramp(&ramp, 1, -sender->late);
		turn = ofdm_pilots(&ramp);
		for (int i = 0; i < section->symbols; i++)
			match[i].product = vc_mul(match[i].product, turn);
	}
	tracker_fit(sender->tracker, match, section->symbols, section->origin[0],
		    section->shared ? sender->streams : section->part->antennas, fit);
	for (int i = 0; i < section->symbols; i++)
		fit->drift[i].delay += sender->late;
}

void pilots_follow(struct pilot_follower *f, const struct section *section,
		   struct filter_designer *designer, struct tracker_fit *fits)
{
	on_pilot_tones(&f->matrix[WHITENER], section->whitener);
	for (int i = 0; i < section->references; i++)
		on_pilot_tones(&f->matrix[CHANNEL + i],
			       filter_channel(designer, &section->reference[i], section->layout));
	for (int first = 0; first < section->symbols; first += section->span) {
		const struct tonemat *channel = section_interpolate(
			section, &f->matrix[CHANNEL], first / section->span, &f->matrix[BETWEEN]);

		if (section->shared)
			receiver_mmse(channel, 1, &f->matrix[FILTER], &f->sinr);
		for (int i = first; i < MIN(first + section->span, section->symbols); i++)
			match_symbol(f, section, channel, i);
	}
	for (int s = 0; s < section->senders; s++)
		fit_sender(section, &section->sender[s], f->match[s], &fits[s]);
}

static void measure_ici(struct pilot_follower *f, const struct section *section,
			const struct drift *drift, int item)
{
	const struct tonemat *whitener = &f->matrix[WHITENER];
	struct vcomplex turn = tracker_pilot_turn(drift), miss[MAX_CHAINS] = { 0 };

	for (int r = 0; r < whitener->rows; r++) {
		struct vcomplex white =
			vc_sub(f->heard[item][r], vc_mul(f->expected[item][r], turn));

		for (int c = 0; c <= r; c++)
			miss[c] = vc_mac_conj(miss[c], *tonemat_at(whitener, 0, r, c), white);
	}
	SIMD_PICK(ici_kernels)
		->measure(&f->ici[item], part_heard(section->part, section->symbol[item]), miss,
			  whitener->rows, vf_sum(f->match[0][item].expected));
}

const struct ici *pilots_find_ici(struct pilot_follower *f, const struct section *section,
				  struct tracker_fit *fit)
{
	const int clean = section->symbols - fit->hits;
	double found[ICI_HARMONICS] = { 0 }, error[ICI_HARMONICS] = { 0 }, power = 0, gained = 0;
	float trust[ICI_HARMONICS];

	if (section->shared || clean < LEAST_SYMBOLS || fit->noise < 1 + 4 * LEAST_GAIN ||
	    section->sender->tracker->distortion < LEAST_DISTORTION)
		return NULL;
	for (int i = 0; i < section->symbols; i++) {
		f->ici[i] = (struct ici){ 0 };
		if (fit->weight[i] < 1)
			continue;
		measure_ici(f, section, &fit->drift[i], i);
		power += vf_sum(f->match[0][i].expected) /
			 (clean * OFDM_PILOTS * section->part->antennas);
		for (int m = 0; m < ICI_HARMONICS; m++) {
			found[m] += norm2(f->ici[i].phase[m]) / clean;
			error[m] += norm2(f->ici[i].amplitude[m]) / clean;
		}
	}
	for (int m = 0; m < ICI_HARMONICS; m++) {
		trust[m] =
			found[m] > error[m] * (1 + 2 / sqrt(clean)) ? 1 - error[m] / found[m] : 0;
		gained += 2 * power * trust[m] * (found[m] - error[m]);
	}
	if (!(gained > LEAST_GAIN * fit->noise))
		return NULL;
	fit->noise = fmax(fit->noise - gained, fmax(fit->noise / 4, 1));
	for (int i = 0; i < section->symbols; i++)
		for (int m = 0; m < ICI_HARMONICS; m++)
			f->ici[i].phase[m] *= trust[m];
	return f->ici;
}
