// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/ctl/csi_rates.h"

/* Keeps a singular channel from dividing by zero, at 130 dB below its power. */
#define LEAST_LOADING 1e-13

/* One tone's channel with a row for each stream, whose entries are those of the other side. */
struct streams {
	int count, antennas;
	double complex row[MAX_CHAINS][MAX_CHAINS];
};

/* Gauss-Jordan in place; a positive definite matrix needs no pivoting. */
static void invert(double complex a[][MAX_CHAINS], int size)
{
	for (int k = 0; k < size; k++) {
		double inverse = 1 / creal(a[k][k]);

		a[k][k] = 1;
		for (int j = 0; j < size; j++)
			a[k][j] *= inverse;
		for (int i = 0; i < size; i++) {
			double complex factor = a[i][k];

			if (i == k)
				continue;
			a[i][k] = 0;
			for (int j = 0; j < size; j++)
				a[i][j] -= factor * a[k][j];
		}
	}
}

/* a = (G G^H + @loading I)^-1, where G is the rows. */
static void invert_gram(const struct streams *s, double loading, double complex a[][MAX_CHAINS])
{
	double trace = 0;

	for (int i = 0; i < s->count; i++) {
		for (int j = 0; j < s->count; j++) {
			a[i][j] = 0;
			for (int n = 0; n < s->antennas; n++)
				a[i][j] += s->row[i][n] * conj(s->row[j][n]);
		}
		trace += creal(a[i][i]);
	}
	for (int i = 0; i < s->count; i++)
		a[i][i] += loading + LEAST_LOADING * (trace + 1);
	invert(a, s->count);
}

/* One over a diagonal entry of that inverse is a stream's SINR plus @loading, for 0 and for 1. */
static double receive(const struct capture_record *r, int count, double power, double loading)
{
	struct streams s = { .count = count, .antennas = r->rx };
	double complex a[MAX_CHAINS][MAX_CHAINS];
	double gain = sqrt(power / count), bits = 0;

	for (int tone = 0; tone < r->tones; tone++) {
		for (int tx = 0; tx < count; tx++)
			for (int rx = 0; rx < r->rx; rx++)
				s.row[tx][rx] = gain * *capture_at(r, tone, rx, tx);
		invert_gram(&s, loading, a);
		for (int i = 0; i < count; i++)
			bits += log2(1 - loading + 1 / creal(a[i][i]));
	}
	return bits;
}

double rates_zero_forcing(const struct capture_record *r, double power)
{
	return receive(r, MIN(r->rx, r->tx), power, 0);
}

double rates_mmse(const struct capture_record *r, double power)
{
	return receive(r, r->tx, power, 1);
}

static double precode_tone(const struct streams *s)
{
	double wanted[MAX_CHAINS] = { 0 }, leaked[MAX_CHAINS] = { 0 }, product = 1;
	double complex a[MAX_CHAINS][MAX_CHAINS];

	invert_gram(s, 1, a);
	for (int j = 0; j < s->count; j++) {
		double complex weight[MAX_CHAINS] = { 0 };
		double length = 0;

		for (int n = 0; n < s->antennas; n++) {
			for (int i = 0; i < s->count; i++)
				weight[n] += conj(s->row[i][n]) * a[i][j];
			length += norm2(weight[n]);
		}
		for (int i = 0; length > 0 && i < s->count; i++) {
			double complex heard = 0;

			for (int n = 0; n < s->antennas; n++)
				heard += s->row[i][n] * weight[n];
			(i == j ? wanted : leaked)[i] += norm2(heard) / length;
		}
	}
	for (int i = 0; i < s->count; i++)
		product *= 1 + wanted[i] / (1 + leaked[i]);
	return log2(product);
}

double rates_precoded(const struct capture_record *r, unsigned int group, double power)
{
	double gain = sqrt(power / __builtin_popcount(group)), bits = 0;
	struct streams s = { .antennas = r->tx };

	for (int tone = 0; tone < r->tones; tone++) {
		s.count = 0;
		for (int rx = 0; rx < r->rx; rx++) {
			if (!(group >> rx & 1))
				continue;
			for (int tx = 0; tx < r->tx; tx++)
				s.row[s.count][tx] = gain * *capture_at(r, tone, rx, tx);
			s.count++;
		}
		bits += precode_tone(&s);
	}
	return bits;
}

double rates_best_group(const struct capture_record *r, double power)
{
	unsigned int best = 0, group;
	double most = 0;

	do {
		group = best;
		for (int rx = 0; rx < r->rx; rx++) {
			double bits =
				group >> rx & 1 ? 0 : rates_precoded(r, group | 1U << rx, power);

			if (bits > most) {
				most = bits;
				best = group | 1U << rx;
			}
		}
	} while (best != group);
	return most;
}
