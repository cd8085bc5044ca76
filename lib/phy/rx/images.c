// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/images.h"

#include <errno.h>

#include "dsp/estimation/taps.h"
#include "dsp/matrix/algebra.h"
#include "phy/rx/prefix.h"

#define BAND_GROUPS (IMAGE_BAND_TONES / LANES)

_Static_assert(IMAGE_BANDS *IMAGE_BAND_TONES <= OFDM_TONES, "the bands lie on the tones");
_Static_assert(MAX_CHAINS <= LANES, "each comb has a lane");

int image_meter_init(struct image_meter *meter, int antennas)
{
	if (ofdm_matrices_init(&meter->rest, 1, antennas) ||
	    ofdm_matrices_init(&meter->work, 1, antennas) ||
	    ofdm_matrices_init(&meter->shapes, 1, antennas))
		return -ENOMEM;
	return 0;
}

void image_meter_free(struct image_meter *meter)
{
	tonemat_free(&meter->rest);
	tonemat_free(&meter->work);
	tonemat_free(&meter->shapes);
}

static void add_group(struct image_bands *bands, int group, struct vcomplex sum, vfloat weight)
{
	bands->sum[group / BAND_GROUPS] += __builtin_complex(vf_sum(sum.re), vf_sum(sum.im));
	bands->weight[group / BAND_GROUPS] += vf_sum(weight);
}

/* The rest must be whitened, with an error of power 1 / @weight. */
static void measure_own(struct image_meter *meter, const struct noise *noise, float weight,
			struct image_bands *own)
{
	const struct tonemat *whitener = &noise->whitener;
	struct tonemat *matched = &meter->work;

	tonemat_mul_adjoint(matched, whitener, &meter->rest);
	for (int r = 0; r < matched->rows; r++)
		for (int g = 0; g < IMAGE_BANDS * BAND_GROUPS; g++) {
			struct vcomplex sum = { 0 };
			vfloat power = { 0 }, gain = { 0 };

			for (int c = 0; c < matched->cols; c++) {
				struct vcomplex shape = *tonemat_at(&meter->shapes, g, r, c);

				sum = vc_mac_conj(sum, shape, *tonemat_at(matched, g, r, c));
				power += vc_norm2(shape);
			}
			for (int k = r; k < matched->rows; k++)
				gain += vc_norm2(*tonemat_at(whitener, g, k, r));
			add_group(&own[r], g, vc_scale(sum, vf_splat(weight)),
				  power * gain * weight);
		}
}

static int bin_of(int subcarrier)
{
	return (subcarrier + TAPS) % TAPS;
}

/*
 * The image of each comb as the transform sees it. The sender's mixer mirrors about its own
 * carrier, so where it adds @carrier to that, the image lies twice as far the other way.
 */
static void mirror_combs(const struct burst_combs *conjugate, int combs, double carrier,
			 int backoff, struct ofdm_symbol *image)
{
	double complex step = phasor(-4 * M_PI * carrier);
	double complex turn = phasor(4 * M_PI * carrier * (backoff + OFDM_SIZE / 2.0)) / TAPS;
	struct vcomplex x[TAPS] = { 0 };

	for (int t = 0; t < OFDM_TONES; t++)
		for (int k = 0; k < combs; k++) {
			x[bin_of(-OFDM_SUBCARRIER(t))].re[k] = conjugate->comb[k].re[t];
			x[bin_of(-OFDM_SUBCARRIER(t))].im[k] = conjugate->comb[k].im[t];
		}
	taps_transform(x, 1);
	for (int n = -backoff; n < TAPS - backoff; n++, turn *= step)
		x[bin_of(n)] = vc_mul(x[bin_of(n)], (struct vcomplex){ vf_splat(creal(turn)),
								       vf_splat(cimag(turn)) });
	taps_transform(x, -1);
	for (int k = 0; k < combs; k++) {
		image[k] = (struct ofdm_symbol){ 0 };
		for (int t = 0; t < OFDM_TONES; t++) {
			image[k].re[t] = x[bin_of(OFDM_SUBCARRIER(t))].re[k];
			image[k].im[t] = x[bin_of(OFDM_SUBCARRIER(t))].im[k];
		}
	}
}

/* Adds what column @col of the rest shows of the image of @antenna, which has the shape @shape. */
static void match_sender(const struct tonemat *h, const struct tonemat *rest, float weight,
			 int antenna, int col, const struct ofdm_symbol *shape,
			 struct image_bands *bands)
{
	for (int g = 0; g < IMAGE_BANDS * BAND_GROUPS; g++) {
		struct vcomplex sum = { 0 }, own = ofdm_load(shape, g);
		vfloat power = { 0 };

		for (int r = 0; r < h->rows; r++) {
			struct vcomplex path = *tonemat_at(h, g, r, antenna);

			sum = vc_mac_conj(sum, vc_scale(path, vf_splat(weight)),
					  *tonemat_at(rest, g, r, col));
			power += weight * vc_norm2(path);
		}
		add_group(bands, g, vc_mul(vc_conj(own), sum), power * vc_norm2(own));
	}
}

static void measure_sender(const struct image_meter *meter, const struct burst_combs *combs,
			   const struct estimator_input *in, const struct tonemat *h, float weight,
			   struct sender_carrier carrier, struct image_bands *sender)
{
	const int n = in->symbols;
	struct ofdm_symbol image[MAX_CHAINS], shape, piece;
	float complex turn[MAX_CHAINS];

	mirror_combs(combs, n, carrier.offset, prefix_backoff(in->part->prefix), image);
	for (int i = 0; i < n; i++)
		turn[i] = phasor(-4 * M_PI * carrier.offset *
				 (carrier.since + part_position(in->part, in->symbol + i))) /
			  n;
	for (int antenna = 0; antenna < n; antenna++)
		for (int col = 0; col < n; col++) {
			/* What estimator_despread() makes of that antenna's image in that column.
			 */
			shape = (struct ofdm_symbol){ 0 };
			for (int i = 0; i < n; i++) {
				ofdm_kernels()->multiply(&piece, turn[i], &image[(antenna + i) % n],
							 &combs->comb[(col + i) % n]);
				for (int g = 0; g < OFDM_GROUPS; g++)
					ofdm_store(
						&shape, g,
						vc_add(ofdm_load(&shape, g), ofdm_load(&piece, g)));
			}
			match_sender(h, &meter->rest, weight, antenna, col, &shape,
				     &sender[antenna]);
		}
}

/* Makes up for the share of an image that smoothing has taken for the channel. */
static void restore(struct image_bands *bands, int count, float share)
{
	for (int i = 0; i < count; i++)
		for (int b = 0; b < IMAGE_BANDS; b++)
			bands[i].weight[b] *= share;
}

void images_measure(struct image_meter *meter, const struct estimator *estimator,
		    const struct estimator_input *in, const struct rx_estimate *sounding,
		    struct sender_carrier carrier, struct rx_images *out)
{
	const struct noise *noise = part_noise(in->part);
	/* This sounding's own white part would favour those in which two images happen to cancel.
	 */
	float weight = in->symbols / fmaxf(in->tracker->white[0], 1), share;

	*out = (struct rx_images){ 0 };
	share = estimator_rest(estimator, in->raw, sounding->white / in->symbols, &meter->rest);
	if (sounding->hit || share < 0.25f)
		return;
	tonemat_mul(&meter->shapes, &noise->whitener, &sounding->h);
	measure_sender(meter, estimator_combs(estimator, in->symbols), in, &meter->shapes, weight,
		       carrier, out->sender);
	part_mirror(in->part, in->symbol, in->symbols);
	estimator_despread(estimator, in, &meter->shapes);
	measure_own(meter, noise, weight, out->own);
	restore(out->own, MAX_CHAINS, share);
	restore(out->sender, MAX_CHAINS, share);
}
