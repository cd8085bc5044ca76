// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/eigen.h"

#include <errno.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"

/*
 * Making the phases continuous across the tones changes a basis far more than a better estimate of
 * the same channel does. So that is done when the channel has moved, and after this many
 * refinements.
 */
#define MOST_REFINEMENTS 32

int eigen_init(struct eigen *eigen, int antennas)
{
	if (tonemat_init(&eigen->basis, antennas, antennas, OFDM_TONES) ||
	    tonemat_init(&eigen->sent, antennas, antennas, OFDM_TONES))
		return -ENOMEM;
	return tonemat_init(&eigen->probed, antennas, antennas, OFDM_TONES);
}

void eigen_free(struct eigen *eigen)
{
	tonemat_free(&eigen->basis);
	tonemat_free(&eigen->sent);
	tonemat_free(&eigen->probed);
}

void eigen_forget(struct eigen *eigen)
{
	eigen->valid = eigen->has_sent = eigen->probing = false;
	eigen->answer = 0;
}

bool eigen_outdated(struct eigen *eigen, uint32_t revision)
{
	bool outdated = !eigen->valid || revision != eigen->revision;

	eigen->revision = revision;
	return outdated;
}

/*
 * Turns each column of @m as a whole towards that of @old, so that the peer can filter over time.
 */
static void keep_phase(struct tonemat *m, const struct tonemat *old)
{
	for (int c = 0; c < m->cols; c++) {
		struct vcomplex sum = { 0 }, turn;
		float complex angle;

		for (int g = 0; g < OFDM_GROUPS - 1; g++)
			for (int r = 0; r < m->rows; r++)
				sum = vc_mac_conj(sum, *tonemat_at(m, g, r, c),
						  *tonemat_at(old, g, r, c));
		angle = phasor(atan2f(vf_sum(sum.im), vf_sum(sum.re)));
		turn = (struct vcomplex){ vf_splat(crealf(angle)), vf_splat(cimagf(angle)) };
		for (int g = 0; g < OFDM_GROUPS; g++)
			for (int r = 0; r < m->rows; r++)
				*tonemat_at(m, g, r, c) = vc_mul(*tonemat_at(m, g, r, c), turn);
	}
}

/* The same on each tone by itself. */
static void keep_tone_phases(struct tonemat *m, const struct tonemat *old)
{
	for (int g = 0; g < OFDM_GROUPS; g++)
		for (int c = 0; c < m->cols; c++) {
			struct vcomplex turn = { vf_splat(1e-9f), { 0 } };
			vfloat scale;

			for (int r = 0; r < m->rows; r++)
				turn = vc_mac_conj(turn, *tonemat_at(m, g, r, c),
						   *tonemat_at(old, g, r, c));
			scale = vc_norm2(turn);
			for (int i = 0; i < LANES; i++)
				scale[i] = 1 / sqrtf(scale[i] + 1e-30f);
			turn = vc_scale(turn, scale);
			for (int r = 0; r < m->rows; r++)
				*tonemat_at(m, g, r, c) = vc_mul(*tonemat_at(m, g, r, c), turn);
		}
}

void eigen_decompose(struct eigen *eigen, const struct tonemat *h, int modes, bool moved,
		     struct workspace *workspace)
{
	struct tonemat *all = &workspace->work[0], *used = &workspace->work[1];
	bool alike;

	tonemat_svd(h, all, &workspace->values, NULL);
	tonemat_first_columns(used, all, CLAMP(modes, 1, all->cols));
	tonemat_conjugate(used);
	alike = eigen->valid && eigen->basis.cols == used->cols;
	if (alike && !moved && ++eigen->refinements % MOST_REFINEMENTS) {
		keep_tone_phases(used, &eigen->basis);
	} else {
		tonemat_align_phase(used);
		if (alike)
			keep_phase(used, &eigen->basis);
	}
	tonemat_copy(&eigen->basis, used);
	eigen->valid = true;
}

void eigen_answer(struct eigen *eigen, const struct tonemat *reference, unsigned int dead,
		  uint32_t probe)
{
	if (reference->cols > reference->rows || (eigen->answer && !probe))
		return;
	tonemat_copy(&eigen->basis, reference);
	clear_chains(&eigen->basis, dead, 0);
	tonemat_orthonormalise(&eigen->basis);
	tonemat_conjugate(&eigen->basis);
	eigen->answer = probe;
	eigen->valid = true;
}

const struct tonemat *eigen_estimate_mmse(const struct tonemat *reference, float noise,
					  struct workspace *workspace)
{
	struct tonemat *filter = &workspace->work[0], *vectors = &workspace->work[1];

	receiver_mmse(reference, noise, filter, &workspace->values);
	tonemat_transpose(vectors, filter);
	tonemat_conjugate(vectors);
	return vectors;
}

void eigen_orthonormalise_mmse(struct workspace *workspace)
{
	struct tonemat *reversed = &workspace->work[0], *vectors = &workspace->work[1];
	int order[MAX_CHAINS];

	for (int c = 0; c < vectors->cols; c++)
		order[c] = vectors->cols - 1 - c;
	tonemat_pick_columns(reversed, vectors, order, NULL, vectors->cols);
	tonemat_orthonormalise(reversed);
	tonemat_pick_columns(vectors, reversed, order, NULL, reversed->cols);
}

uint32_t eigen_send(struct eigen *eigen, bool probe)
{
	tonemat_copy(&eigen->sent, &eigen->basis);
	eigen->has_sent = true;
	if (!probe)
		return 0;
	tonemat_copy(&eigen->probed, &eigen->basis);
	eigen->probing = true;
	eigen->probe = CONTROL_NEXT(eigen->probe);
	return eigen->probe;
}

void eigen_receive_modes(const struct eigen *eigen, const struct tonemat *reference,
			 struct tonemat *modes)
{
	if (eigen->has_sent && eigen->sent.cols >= reference->cols) {
		tonemat_copy(modes, &eigen->sent);
		tonemat_conjugate(modes);
	} else {
		tonemat_copy(modes, reference);
		tonemat_orthonormalise(modes);
	}
}

void eigen_shift(struct eigen *eigen, const double *delay, struct workspace *workspace)
{
	struct tonemat *turn = &workspace->work[0];
	struct ofdm_symbol ramp;

	if (!eigen->valid)
		return;
	tonemat_shape(turn, eigen->basis.rows, 1);
	for (int a = 0; a < turn->rows; a++) {
		ofdm_kernels()->ramp(&ramp, 1, -delay[a]);
		for (int g = 0; g < OFDM_GROUPS; g++)
			*tonemat_at(turn, g, a, 0) = ofdm_load(&ramp, g);
	}
	tonemat_scale_rows(&eigen->basis, turn);
}
