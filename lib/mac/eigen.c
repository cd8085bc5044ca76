// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Eigen-beamforming by reciprocity. One end, the leader, decomposes the channel and sends a steered
 * reference. The other orthonormalises what it hears of that, and answers along the conjugate.
 */
#include "dsp/matrix/algebra.h"
#include "mac/private.h"

bool eigen_leads(const struct link *link)
{
	return link->settings.tracking_end == (int)link->config.role;
}

/* Turns each column of @m as a whole towards that of @old, so that the peer can filter over time.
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

static void decompose(struct link *link)
{
	struct tonemat *modes = &link->work[0], *basis = &link->eigen.basis;

	tonemat_svd(&link->channel.sounding.estimate, modes, &link->advice.values, NULL);
	tonemat_conjugate(modes);
	tonemat_align_phase(modes);
	if (link->eigen.valid && basis->rows == modes->rows && basis->cols == modes->cols)
		keep_phase(modes, basis);
	tonemat_copy(basis, modes);
	link->eigen.valid = true;
}

static void answer(struct link *link)
{
	const struct history *reference = &link->channel.reference;
	struct eigen *eigen = &link->eigen;

	if (link->rx.layout.columns > link_antennas(link))
		return;
	/* The leader may check this answer against the very reference that it sent. */
	tonemat_copy(&eigen->basis,
		     link->peer.control.want_sounding ? &reference->latest : &reference->estimate);
	tonemat_orthonormalise(&eigen->basis);
	tonemat_conjugate(&eigen->basis);
	eigen->answers = link->rx.header.frame;
	eigen->valid = true;
}

void eigen_measure(struct link *link)
{
	if (link->peer.control.scheme.basis != BASIS_EIGEN)
		link->eigen.valid = link->eigen.has_sent = false;
	else if (eigen_leads(link) && link->rx.header.sounding)
		decompose(link);
	else if (!eigen_leads(link) && link->rx.layout.basis == BASIS_EIGEN)
		answer(link);
}

int eigen_prepare(struct link *link, struct control *control)
{
	struct eigen *eigen = &link->eigen;
	int rank = MAX(link->sender.request.streams, link->advice.request.streams);

	control->answers = eigen->answers;
	if (!eigen_leads(link))
		return eigen->basis.cols;
	tonemat_copy(&eigen->sent, &eigen->basis);
	eigen->has_sent = true;
	/* A probe shows both ends the modes that they do not use, and checks the calibration. */
	eigen->probing = control->want_sounding &&
			 link->frame - eigen->probe_frame >= SLOW_PERIOD && !link->job.busy;
	if (eigen->probing) {
		eigen->probe_frame = link->frame;
		eigen->probe_era = link->era;
	}
	if (eigen->probing || !link->sender.request.streams || !link->advice.request.streams)
		return eigen->basis.cols;
	return MIN(rank, eigen->basis.cols);
}

void eigen_shift(struct link *link, const double *delay)
{
	struct tonemat *turn = &link->work[0];
	struct ofdm_symbol ramp;

	if (!link->eigen.valid)
		return;
	tonemat_shape(turn, link_antennas(link), 1);
	for (int a = 0; a < turn->rows; a++) {
		ofdm_kernels()->ramp(&ramp, 1, -delay[a]);
		for (int g = 0; g < OFDM_GROUPS; g++)
			*tonemat_at(turn, g, a, 0) = ofdm_load(&ramp, g);
	}
	tonemat_scale_rows(&link->eigen.basis, turn);
}
