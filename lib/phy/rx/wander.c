// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/wander.h"

#define HALF (OFDM_TONES / 2)
#define SWEEPS 6
/*
 * In white noise, each free phase lowers the roughness by about one part in the number of values.
 * The phases count once they do this many times better.
 */
#define SIGNIFICANCE 2

/* With symbol i turned by u[i], the roughness is fixed + the real part of u^H * cross * u. */
struct roughness {
	double complex cross[MAX_CHAINS][MAX_CHAINS];
	double fixed;
};

/* Fills in the symbol that carried each comb of column @col. */
static void symbols_of(const struct wander_combs *combs, int col, int symbol[MAX_CHAINS])
{
	for (int i = 0; i < combs->symbols; i++)
		symbol[(combs->first_column + col + i) % combs->symbols] = i;
}

/* Each difference is h[t] - 2 * h[t + 1] + h[t + 2], within one side of the band. */
static void add_column(struct roughness *sum, const struct tonemat *h, int col,
		       const struct wander_combs *combs)
{
	struct ofdm_symbol product[3] = { 0 };
	int symbol[MAX_CHAINS];

	symbols_of(combs, col, symbol);
	for (int lag = 0; lag < 3; lag++)
		ofdm_kernels()->correlate(&product[lag], h, col, lag);
	for (int first = 0; first < OFDM_TONES; first += HALF)
		for (int t = first; t + 2 < first + HALF; t++) {
			int a = symbol[combs->comb_of[t]], b = symbol[combs->comb_of[t + 1]],
			    c = symbol[combs->comb_of[t + 2]];

			sum->fixed += product[0].re[t] + 4.0 * product[0].re[t + 1] +
				      product[0].re[t + 2];
			sum->cross[a][b] -= 4 * ofdm_get(&product[1], t);
			sum->cross[b][c] -= 4 * ofdm_get(&product[1], t + 1);
			sum->cross[a][c] += 2 * ofdm_get(&product[2], t);
		}
}

static double roughness_at(const struct roughness *sum, const double complex *u, int symbols)
{
	double total = sum->fixed;

	for (int i = 0; i < symbols; i++)
		for (int k = 0; k < symbols; k++)
			total += creal(conj(u[i]) * sum->cross[i][k] * u[k]);
	return total;
}

/* Gives each phase in turn its best value. */
static void descend(const struct roughness *sum, double complex *u, int symbols)
{
	for (int sweep = 0; sweep < SWEEPS; sweep++)
		for (int i = 0; i < symbols; i++) {
			double complex pull = 0;

			for (int k = 0; k < symbols; k++)
				if (k != i)
					pull -= (sum->cross[i][k] + conj(sum->cross[k][i])) * u[k];
			if (norm2(pull) > 0)
				u[i] = pull / sqrt(norm2(pull));
		}
}

static void turn_column(struct tonemat *h, int col, const struct wander_combs *combs,
			const double complex *u)
{
	struct ofdm_symbol turn = { 0 };
	int symbol[MAX_CHAINS];

	symbols_of(combs, col, symbol);
	for (int t = 0; t < OFDM_TONES; t++)
		ofdm_set(&turn, t, u[symbol[combs->comb_of[t]]]);
	for (int g = 0; g < OFDM_GROUPS; g++)
		for (int r = 0; r < h->rows; r++)
			*tonemat_at(h, g, r, col) =
				vc_mul(*tonemat_at(h, g, r, col), ofdm_load(&turn, g));
}

void wander_remove(struct tonemat *h, const struct wander_combs *combs)
{
	const int symbols = combs->symbols;
	double complex u[MAX_CHAINS] = { 1, 1, 1, 1, 1, 1, 1, 1 }, mean = 0;
	struct roughness sum = { 0 };
	double before, after, chance;

	for (int c = 0; c < h->cols; c++)
		add_column(&sum, h, c, combs);
	before = roughness_at(&sum, u, symbols);
	descend(&sum, u, symbols);
	after = roughness_at(&sum, u, symbols);
	chance = SIGNIFICANCE * fmax(after, 0) * (symbols - 1) / (OFDM_TONES * h->rows * h->cols);
	if (before - after <= chance)
		return;
	for (int i = 0; i < symbols; i++)
		mean += u[i];
	for (int i = 0; i < symbols; i++)
		u[i] = phasor((1 - chance / (before - after)) * carg(u[i] * conj(mean)));
	for (int c = 0; c < h->cols; c++)
		turn_column(h, c, combs, u);
}
