// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/vmath.h"
#include "phy/ofdm.h"

#define HALF (OFDM_TONES / 2)

static struct vcomplex splat(float complex z)
{
	return (struct vcomplex){ vf_splat(crealf(z)), vf_splat(cimagf(z)) };
}

static void clear_spare_lanes(struct ofdm_symbol *symbol)
{
	for (int t = OFDM_TONES; t < OFDM_GROUPS * LANES; t++)
		symbol->re[t] = symbol->im[t] = 0;
}

static void ramp(struct ofdm_symbol *out, float complex gain, double delay)
{
	const int middle = HALF / LANES;
	double angle = -2 * M_PI * delay / OFDM_SIZE;
	double complex step = phasor(angle), z = 1;
	struct vcomplex lanes, down, up, stride;

	for (int lane = 0; lane < LANES; lane++, z *= step) {
		lanes.re[lane] = creal(z);
		lanes.im[lane] = cimag(z);
	}
	/* Both halves grow outwards from the group that holds the gap. */
	stride = splat(z);
	down = vc_mul(lanes, splat(gain * conj(step * step)));
	up = vc_mul(lanes, splat(gain * step));
	ofdm_store(out, middle, up);
	out->re[HALF - 1] = down.re[0];
	out->im[HALF - 1] = down.im[0];
	for (int i = 1; i <= middle; i++) {
		down = vc_mul(down, vc_conj(stride));
		up = vc_mul(up, stride);
		ofdm_store(out, middle - i, down);
		ofdm_store(out, middle + i, up);
	}
	clear_spare_lanes(out);
}

static void multiply(struct ofdm_symbol *out, float complex factor, const struct ofdm_symbol *a,
		     const struct ofdm_symbol *b)
{
	for (int g = 0; g < OFDM_GROUPS; g++) {
		struct vcomplex product = vc_mul(ofdm_load(a, g), splat(factor));

		ofdm_store(out, g, b ? vc_mul(product, ofdm_load(b, g)) : product);
	}
}

static void accumulate(struct tonemat *m, int col, const struct ofdm_symbol *in,
		       const struct ofdm_symbol *weight)
{
	for (int g = 0; g < OFDM_GROUPS; g++)
		for (int r = 0; r < m->rows; r++) {
			struct vcomplex *e = tonemat_at(m, g, r, col);

			*e = vc_mac(*e, ofdm_load(&in[r], g), ofdm_load(weight, g));
		}
}

static void correlate(struct ofdm_symbol *out, const struct tonemat *m, int col, int lag)
{
	_Alignas(sizeof(vfloat)) float re[(OFDM_GROUPS + 1) * LANES], im[(OFDM_GROUPS + 1) * LANES];

	for (int r = 0; r < m->rows; r++) {
		for (int g = 0; g < OFDM_GROUPS; g++) {
			((vfloat *)re)[g] = tonemat_at(m, g, r, col)->re;
			((vfloat *)im)[g] = tonemat_at(m, g, r, col)->im;
		}
		for (int t = OFDM_TONES; t < (OFDM_GROUPS + 1) * LANES; t++)
			re[t] = im[t] = 0;
		for (int g = 0; g < OFDM_GROUPS; g++) {
			struct vcomplex later = { *(vfloat_unaligned *)(re + g * LANES + lag),
						  *(vfloat_unaligned *)(im + g * LANES + lag) };

			ofdm_store(
				out, g,
				vc_mac_conj(ofdm_load(out, g), *tonemat_at(m, g, r, col), later));
		}
	}
}

/* Copies the runs of tones between the pilots. Unrolled, each has a constant length. */
KERNEL void copy_runs(float *to, const float *from, bool gathering)
{
#pragma GCC unroll 16
	for (int run = 0; run <= OFDM_PILOTS; run++) {
		int tone = run ? ofdm_pilot_tones[run - 1] + 1 : 0;
		int count = (run < OFDM_PILOTS ? ofdm_pilot_tones[run] : OFDM_TONES) - tone;
		float *out = to + (gathering ? tone - run : tone);
		const float *in = from + (gathering ? tone : tone - run);

#pragma GCC unroll 8
		for (int i = 0; i < count; i += LANES) {
			int at = MIN(i, count - LANES);

			*(vfloat_unaligned *)(out + at) = *(const vfloat_unaligned *)(in + at);
		}
	}
}

static void gather(float *data, const float *tones)
{
	copy_runs(data, tones, true);
}

static void scatter(float *tones, const float *data)
{
	copy_runs(tones, data, false);
}

const struct ofdm_kernels SIMD_NAME(ofdm_kernels) = {
	.ramp = ramp,
	.multiply = multiply,
	.accumulate = accumulate,
	.correlate = correlate,
	.gather = gather,
	.scatter = scatter,
};
