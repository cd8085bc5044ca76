// SPDX-License-Identifier: GPL-2.0-or-later
#include "rf/turn.h"

/* The sum over the columns of conj(a) * b, in one row and one group of tones. */
static struct vcomplex row_product(const struct tonemat *a, const struct tonemat *b, int group,
				   int row)
{
	struct vcomplex sum = { 0 };

	for (int c = 0; c < a->cols; c++)
		sum = vc_mac_conj(sum, *tonemat_at(a, group, row, c),
				  *tonemat_at(b, group, row, c));
	return sum;
}

static double row_power(const struct tonemat *m, int row)
{
	double power = 0;

	for (int g = 0; g < m->groups; g++)
		power += vf_sum(row_product(m, m, g, row).re);
	return power;
}

/* The phase by which @row has turned further than @reference. */
static float relative_phase(const struct tonemat *before, const struct tonemat *after, int row,
			    int reference)
{
	struct vcomplex sum = { 0 };

	for (int g = 0; g < before->groups; g++)
		sum = vc_mac_conj(sum, row_product(before, after, g, reference),
				  row_product(before, after, g, row));
	return atan2f(vf_sum(sum.im), vf_sum(sum.re));
}

/* The sum over the tones of |(factor * before)^H after|. */
static double match(const struct tonemat *before, const struct tonemat *after,
		    const float complex *factor)
{
	double total = 0;

	for (int g = 0; g < before->groups; g++) {
		struct vcomplex sum = { 0 };
		vfloat power;

		for (int r = 0; r < before->rows; r++)
			sum = vc_mac_conj(sum,
					  (struct vcomplex){ vf_splat(crealf(factor[r])),
							     vf_splat(cimagf(factor[r])) },
					  row_product(before, after, g, r));
		power = vc_norm2(sum);
		for (int i = 0; i < LANES; i++)
			total += sqrtf(power[i]);
	}
	return total;
}

double turn_measure(const struct tonemat *before, const struct tonemat *after,
		    float complex *factor)
{
	double old[MAX_CHAINS], now[MAX_CHAINS], old_sum = 0, now_sum = 0, matched;
	int strongest = 0;

	for (int r = 0; r < before->rows; r++) {
		old[r] = row_power(before, r);
		now[r] = row_power(after, r);
		old_sum += old[r];
		now_sum += now[r];
		if (old[r] * now[r] > old[strongest] * now[strongest])
			strongest = r;
	}
	for (int r = 0; r < before->rows; r++)
		factor[r] = old[r] * now[r] > 0 ?
				    sqrt(now[r] / now_sum * old_sum / old[r]) *
					    phasor(relative_phase(before, after, r, strongest)) :
				    1;
	matched = match(before, after, factor);
	return old_sum * now_sum > 0 ? 1 - matched * matched / (old_sum * now_sum) : 1;
}
