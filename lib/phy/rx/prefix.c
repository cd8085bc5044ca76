// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/prefix.h"

#include "dsp/estimation/taps.h"
#include "phy/rx/timing.h"

#define STEP 8
/* Another prefix must carry this much more. */
#define HYSTERESIS 0.01
/* The profile starts this many samples before its centre. */
#define EARLIEST 64
/* Standard deviations by which a tap must exceed the estimate's error. */
#define SIGNIFICANCE 3
/*
 * An echo between two samples rings on both sides, as the band is nearly full. From symbol to
 * symbol that leaks about this share of its power, over the cube of the samples that the window
 * leaves before it.
 */
#define RINGING 0.035
/* From the SNR at an antenna to that which gives a typical stream's bits: 6 dB. */
#define GAP 4

_Static_assert(TAPS == OFDM_SIZE, "a tap is a sample");

/* The filters ring on both sides of the centre, but the tail of the echoes lies after it. */
int prefix_backoff(int prefix)
{
	return MIN(prefix * 7 / 16, 12);
}

/* A Hann taper on each side of the band, since the gap between them would ring too. */
static float make_taper(struct ofdm_symbol *taper, double delay)
{
	const int side = OFDM_TONES / 2;
	float power = 0;

	ofdm_kernels()->ramp(taper, 1, delay);
	for (int t = 0; t < side; t++) {
		float weight = 1 - cosf(2 * M_PI * (t + 0.5) / side);

		ofdm_set(taper, t, weight * ofdm_get(taper, t));
		ofdm_set(taper, side + t, weight * ofdm_get(taper, side + t));
		power += 2 * weight * weight;
	}
	return power;
}

/* The power of an entry at each whole delay, as far as it stands above the @error. */
static void delay_profile(const struct tonemat *h, float error, float profile[TAPS])
{
	const int entries = h->rows * h->cols;
	struct ofdm_symbol taper;
	float scale = 1 / (make_taper(&taper, EARLIEST - timing_centre(h)) * TAPS * entries);

	for (int first = 0; first < entries; first += LANES) {
		struct vcomplex x[TAPS] = { 0 };

		for (int t = 0; t < OFDM_TONES; t++) {
			struct vcomplex *bin = &x[(OFDM_SUBCARRIER(t) + TAPS) % TAPS];
			const struct vcomplex *group = tonemat_at(h, t / LANES, 0, 0) + first;

			for (int i = 0; i < MIN(entries - first, LANES); i++) {
				bin->re[i] = group[i].re[t % LANES];
				bin->im[i] = group[i].im[t % LANES];
			}
			*bin = vc_mul(*bin, (struct vcomplex){ vf_splat(taper.re[t]),
							       vf_splat(taper.im[t]) });
		}
		taps_transform(x, 1);
		for (int d = 0; d < TAPS; d++)
			profile[d] += scale * vf_sum(vc_norm2(x[d]));
	}
	error /= TAPS;
	for (int d = 0; d < TAPS; d++)
		profile[d] = profile[d] > error * (1 + SIGNIFICANCE / sqrtf(entries)) ?
				     profile[d] - error :
				     0;
}

/* Bits a tone and sample. An echo that is x samples outside the prefix leaks 2x / OFDM_SIZE. */
static double carried(const float profile[TAPS], float noise, int prefix)
{
	int first = EARLIEST - prefix_backoff(prefix), last = first + prefix;
	double power = 0, leak = 0;

	for (int d = 0; d < TAPS; d++) {
		double spare = MAX(MIN(d - first, last - d), 3);
		double kept = 1 - (double)MAX(MAX(first - d, d - last), 0) / OFDM_SIZE;

		power += profile[d];
		leak += profile[d] * (1 - kept * kept + RINGING / (spare * spare * spare));
	}
	if (power <= 0)
		return 0;
	return log2(1 + (power - leak) / (GAP * (noise + leak))) / (OFDM_SIZE + prefix);
}

int prefix_choose(const struct tonemat *h, float error, float noise, int present)
{
	int best = CLAMP(present, BURST_MIN_PREFIX, BURST_MAX_PREFIX);
	float profile[TAPS] = { 0 };
	double most;

	delay_profile(h, error, profile);
	noise /= h->cols;
	most = (1 + HYSTERESIS) * carried(profile, noise, best);
	for (int prefix = BURST_MIN_PREFIX; prefix <= BURST_MAX_PREFIX; prefix += STEP) {
		double bits = carried(profile, noise, prefix);

		if (bits > most) {
			most = bits;
			best = prefix;
		}
	}
	return best;
}
