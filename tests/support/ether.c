// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/support/ether.h"

#include <string.h>

/* Of the interpolator: taps on each side, and the fractions of a sample that it has. */
#define REACH 48
#define PHASES 2048

void ether_clear(struct ether *ether, int antennas, int samples)
{
	ether->antennas = antennas;
	ether->samples = samples;
	for (int a = 0; a < antennas; a++)
		memset(ether->sum[a], 0, samples * sizeof(ether->sum[a][0]));
}

struct ether_path ether_draw(struct ether *ether, int senders, int spread)
{
	static const double power[ETHER_ECHOES] = { 0.85, 0.1, 0.05 };
	struct ether_path path = { .senders = senders, .echo = { 0, spread / 2, spread } };

	for (int e = 0; e < ETHER_ECHOES; e++)
		for (int r = 0; r < ether->antennas; r++)
			for (int t = 0; t < senders; t++)
				path.gain[e][r][t] = sqrt(power[e]) * rng_complex(&ether->rng);
	return path;
}

/* A windowed sinc, with each tap twice: for I and for Q. */
static const float *interpolator(double fraction)
{
	static float taps[PHASES + 1][4 * REACH];
	static bool made[PHASES + 1];
	int phase = lrint(fraction * PHASES);

	for (int i = 0; !made[phase] && i < 2 * REACH; i++) {
		double x = i - (REACH - 1) - (double)phase / PHASES;

		taps[phase][2 * i] = taps[phase][2 * i + 1] =
			x == 0 ? 1 : sin(M_PI * x) / (M_PI * x) * (1 + cos(M_PI * x / REACH)) / 2;
	}
	made[phase] = true;
	return taps[phase];
}

/* Works on interleaved I/Q. */
static void unbalance(float *x, int samples, const struct ether_mixer *mixer)
{
	float cross = sin(mixer->angle), own = cos(mixer->angle), before = 0;

	for (int n = 0; n + 1 < samples; n++) {
		float q = x[2 * n + 1], skewed = q + mixer->skew * (x[2 * n + 3] - before) / 2;

		x[2 * n + 1] = (1 + mixer->gain) * (own * skewed + cross * x[2 * n]);
		before = q;
	}
}

static void resample(float complex *out, int count, const int16_t *iq, int samples, int antenna,
		     const struct ether_path *path)
{
	static float padded[2 * (ETHER_SAMPLES + 4 * REACH)];

	memset(padded, 0, sizeof(padded));
	for (int i = 0; i < 2 * samples; i++)
		padded[4 * REACH + i] = iq[i];
	unbalance(padded + 4 * REACH, samples, &path->mixer[antenna]);
	for (int n = 0; n < count; n++) {
		double sent = (n - path->delay) / (1 + path->clock);
		int whole = floor(sent);
		const float *taps = interpolator(sent - whole);
		vfloat sum = { 0 };

		for (int i = 0; whole >= -REACH && whole < samples + REACH && i < 4 * REACH;
		     i += LANES)
			sum += *(const vfloat_unaligned *)(taps + i) *
			       *(const vfloat_unaligned *)(padded + 2 * (whole + REACH + 1) + i);
		out[n] = __builtin_complex(sum[0] + sum[2] + sum[4] + sum[6],
					   sum[1] + sum[3] + sum[5] + sum[7]);
	}
}

void ether_add(struct ether *ether, const struct ether_path *path, const int16_t *const *iq,
	       int samples)
{
	static float complex turn[ETHER_SAMPLES], sent[ETHER_SAMPLES];
	double phase = 0;

	for (int n = 0; n < ether->samples; n++) {
		turn[n] = ETHER_PATH_GAIN * phasor(phase);
		phase += 2 * M_PI * path->carrier;
		if (path->line_width > 0)
			phase += sqrt(2 * M_PI * path->line_width) * rng_normal(&ether->rng);
	}
	for (int t = 0; t < path->senders; t++) {
		resample(sent, ether->samples, iq[t], samples, t, path);
		for (int n = 0; n < ether->samples; n++)
			sent[n] *= turn[n];
		for (int e = 0; e < ETHER_ECHOES; e++)
			for (int r = 0; r < ether->antennas; r++) {
				float complex gain = path->gain[e][r][t];

				for (int n = path->echo[e]; n < ether->samples; n++)
					ether->sum[r][n] += gain * sent[n - path->echo[e]];
			}
	}
}

/* That of white noise which is @db above a nominal signal on each tone. */
static double noise_amplitude(double db)
{
	return ETHER_PATH_GAIN * OFDM_TX_RMS * sqrt(from_db(db) * OFDM_SIZE / OFDM_TONES);
}

void ether_interfere(struct ether *ether, double db, int from, int to)
{
	float complex direction[MAX_CHAINS];

	for (int a = 0; a < ether->antennas; a++)
		direction[a] = noise_amplitude(db) * phasor(2.4 * a * a);
	for (int n = from; n < to; n++) {
		float complex value = rng_complex(&ether->rng);

		for (int a = 0; a < ether->antennas; a++)
			if (n + ether->interferer_delay[a] < ether->samples)
				ether->sum[a][n + ether->interferer_delay[a]] +=
					direction[a] * value;
	}
}

void ether_finish(struct ether *ether, double snr_db)
{
	double amplitude = noise_amplitude(-snr_db);

	for (int a = 0; a < ether->antennas; a++) {
		float *parts = (float *)ether->sum[a];

		for (int n = 0; n < ether->samples; n++)
			ether->sum[a][n] += amplitude * rng_complex(&ether->rng);
		unbalance(parts, ether->samples, &ether->mixer[a]);
		for (int i = 0; i < 2 * ether->samples; i++)
			ether->iq[a][i] = CLAMP(lrintf(parts[i]), INT16_MIN, INT16_MAX);
	}
}
