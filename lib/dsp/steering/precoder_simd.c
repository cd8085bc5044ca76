// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Regularised zero forcing on G is the adjoint of the MMSE receiver for the channel G^H, up to the
 * length of each column. So the receiver's kernel does the solve, one group of tones at a time.
 */
#include "base/vmath.h"
#include "dsp/steering/precoder_kernels.h"

#define N MAX_CHAINS
#define LEAST_POWER 1e-36f
#define MAX_SINR 1e6f

/* One group's weights, antennas by streams, from its rows @g. */
KERNEL void solve(struct vcomplex *w, const struct vcomplex *g, int streams, int antennas,
		  float regularisation)
{
	struct vcomplex adjoint[N * N], rows[N * N];
	vfloat unused[N];
	struct tonemat h = { antennas, streams, LANES, 1, N * N, adjoint };
	struct tonemat filter = { streams, antennas, LANES, 1, N * N, rows };
	struct tonevals uplink_sinr = { LANES, 1, (float *)unused };

	for (int s = 0; s < streams; s++)
		for (int a = 0; a < antennas; a++)
			adjoint[a * streams + s] = vc_conj(g[s * antennas + a]);
	SIMD_NAME(receiver_kernels).filter(FILTER_MMSE, &h, regularisation, &filter, &uplink_sinr);
	for (int s = 0; s < streams; s++) {
		const struct vcomplex *row = &rows[s * antennas];
		vfloat power = vf_splat(LEAST_POWER), scale;

		for (int a = 0; a < antennas; a++)
			power = vc_add_norm2(power, row[a]);
		scale = 1 / vf_sqrt(power);
		for (int a = 0; a < antennas; a++)
			w[a * streams + s] = vc_scale(vc_conj(row[a]), scale);
	}
}

KERNEL void predict(struct tonevals *sinr, const struct tonemat *g, int group,
		    const struct vcomplex *w, float noise)
{
	const int streams = g->rows, antennas = g->cols;

	for (int s = 0; s < streams; s++) {
		const struct vcomplex *row = tonemat_at(g, group, s, 0);
		vfloat wanted = { 0 }, unwanted = vf_splat(noise + LEAST_POWER);

		for (int other = 0; other < streams; other++) {
			struct vcomplex gain = { 0 };

			for (int a = 0; a < antennas; a++)
				gain = vc_mac(gain, row[a], w[a * streams + other]);
			if (other == s)
				wanted = vc_norm2(gain);
			else
				unwanted = vc_add_norm2(unwanted, gain);
		}
		*tonevals_at(sinr, group, s) = vf_clamp(wanted / unwanted, 0, MAX_SINR);
	}
}

static void rzf(const struct tonemat *g, float regularisation, struct tonemat *w,
		struct tonevals *sinr)
{
	struct vcomplex spare[N * N];

	for (int group = 0; group < g->groups; group++) {
		struct vcomplex *weights = w ? tonemat_at(w, group, 0, 0) : spare;

		solve(weights, tonemat_at(g, group, 0, 0), g->rows, g->cols, regularisation);
		if (sinr)
			predict(sinr, g, group, weights, regularisation);
	}
}

const struct precoder_kernels SIMD_NAME(precoder_kernels) = {
	.rzf = rzf,
};
