// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A measured channel as taps. The taps lie closer than a sample, so that the two edges of the band
 * need not meet. That leaves more taps than the tones can settle, and the estimate is the MMSE one
 * with the record's own delay profile as the prior.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "capture/capture.h"
#include "dsp/matrix/cholesky.h"
#include "tools/emu/air/multipath.h"

#define TAP_SPACING 0.75 /* samples */
#define ASSUMED_NOISE 1e-3
#define LEAST_TAP_POWER 1e-4
/* A 20 MHz Wi-Fi channel has tones on 87 % of its width. */
#define LEAST_COVERAGE 0.8
#define WORST_FIT_DB (-6)

static bool has_room(const struct air_config *config, int ap, int sta)
{
	for (int side = 1; side <= air_config_stations(config); side++)
		if (config->antennas[side] > sta)
			return false;
	return config->antennas[0] <= ap;
}

/* The stations take the receive antennas in turn, and start again when those run out. */
static int first_antenna(const struct air_config *config, int station)
{
	int taken = 0;

	for (int side = 1; side < station; side++)
		taken += config->antennas[side];
	return taken;
}

/* The channel is reciprocal, so the record's receiver can play the AP just as well. */
static void transpose(struct capture_record *r)
{
	const struct capture_record before = *r;
	double complex turned[MAX_PAIRS];

	r->rx = before.tx;
	r->tx = before.rx;
	for (int tone = 0; tone < r->tones; tone++) {
		for (int p = 0; p < r->rx * r->tx; p++)
			turned[p] = *capture_at(&before, tone, p % r->tx, p / r->tx);
		memcpy(capture_at(r, tone, 0, 0), turned, r->rx * r->tx * sizeof(*turned));
	}
}

/* Cuts the record down to the antennas and the band in use, in cycles per sample, at unit power. */
static int crop(struct capture_record *r, const struct air_config *config, int station,
		struct error *err)
{
	const struct capture_record whole = *r;
	double centre = (r->freq[0] + r->freq[r->tones - 1]) / 2;
	double width = r->freq[r->tones - 1] - r->freq[0], power;
	int first = first_antenna(config, station);
	double complex kept[MAX_PAIRS];

	if (!has_room(config, r->tx, r->rx))
		return error_set(err, EINVAL,
				 "record %d has %d transmit and %d receive antennas; "
				 "use --antennas %dx%d or fewer",
				 config->record, r->tx, r->rx, r->tx, r->rx);
	if (r->tones > 1 && width < LEAST_COVERAGE * config->sample_rate)
		return error_set(err, EINVAL, "its tones span %.4g MHz, too little for %.4g MS/s",
				 width / 1e6, config->sample_rate / 1e6);
	r->tx = config->antennas[0];
	r->rx = config->antennas[station];
	r->tones = 0;
	for (int tone = 0; tone < whole.tones; tone++) {
		double f = (whole.freq[tone] - centre) / config->sample_rate;

		if (fabs(f) > 0.5)
			continue;
		for (int p = 0; p < r->rx * r->tx; p++)
			kept[p] = *capture_at(&whole, tone, (first + p / r->tx) % whole.rx,
					      p % r->tx);
		memcpy(&r->h[r->tones * r->rx * r->tx], kept, r->rx * r->tx * sizeof(*kept));
		r->freq[r->tones++] = f;
	}
	power = r->tones ? capture_record_power(r) : 0;
	if (!isnormal(power))
		return error_set(err, EINVAL, "record %d has no signal in the centre of its band",
				 config->record);
	for (int i = 0; i < r->tones * r->rx * r->tx; i++)
		r->h[i] /= sqrt(power);
	return 0;
}

/* Lays the taps around the middle of the echoes. Returns the first one's delay in the record. */
static double lay_taps(struct multipath *c, const struct capture_record *r, double sample_rate)
{
	double profile[MAX_PAIRS * MAX_TAPS] = { 0 }, total = 0, first;
	double room = r->tones > 1 ? 1 / capture_record_spacing(r) / TAP_SPACING : 1;

	c->taps = CLAMP(room, 1, MAX_TAPS);
	first = capture_record_delay(r) - (c->taps - 1) * TAP_SPACING / 2;
	capture_record_impulse(r, first, TAP_SPACING, c->taps, profile);
	for (int i = 0; i < r->rx * r->tx * c->taps; i++) {
		c->tap[i % c->taps].power += profile[i] + LEAST_TAP_POWER;
		total += profile[i] + LEAST_TAP_POWER;
	}
	for (int t = 0; t < c->taps; t++) {
		c->tap[t].power /= total;
		c->tap[t].delay = t * TAP_SPACING / sample_rate;
	}
	return first;
}

static void tap_responses(int taps, double first, double f, double complex *response)
{
	for (int t = 0; t < taps; t++)
		response[t] = phasor(-2 * M_PI * f * (first + t * TAP_SPACING));
}

/* The normal equations are real ones of twice the size, with each gain as its two parts. */
static bool solve(const struct multipath *c, const struct capture_record *r, double first,
		  double complex gain[][MAX_TAPS])
{
	double complex response[MAX_TAPS], lag[MAX_TAPS] = { 0 };
	int pairs = r->rx * r->tx, n = 2 * c->taps;
	double gram[4 * MAX_TAPS * MAX_TAPS];

	memset(gain, 0, pairs * sizeof(*gain));
	for (int tone = 0; tone < r->tones; tone++) {
		tap_responses(c->taps, first, r->freq[tone], response);
		for (int t = 0; t < c->taps; t++) {
			lag[t] += conj(response[t]) * response[0];
			for (int p = 0; p < pairs; p++)
				gain[p][t] += conj(response[t]) * r->h[tone * pairs + p];
		}
	}
	for (int t = 0; t < c->taps; t++) {
		for (int col = 0; col <= t; col++) {
			double *block = &gram[2 * t * n + 2 * col];
			double prior = col == t ? ASSUMED_NOISE / c->tap[t].power : 0;

			block[0] = block[n + 1] = creal(lag[t - col]) + prior;
			block[n] = cimag(lag[t - col]);
			block[1] = -block[n];
		}
	}
	if (!cholesky_factor(gram, n))
		return false;
	for (int p = 0; p < pairs; p++)
		cholesky_solve(gram, n, (double *)gain[p]);
	return true;
}

static double misfit(const struct multipath *c, const struct capture_record *r, double first,
		     double complex gain[][MAX_TAPS])
{
	double complex response[MAX_TAPS];
	int pairs = r->rx * r->tx;
	double sum = 0;

	for (int tone = 0; tone < r->tones; tone++) {
		tap_responses(c->taps, first, r->freq[tone], response);
		for (int p = 0; p < pairs; p++) {
			double complex miss = r->h[tone * pairs + p];

			for (int t = 0; t < c->taps; t++)
				miss -= gain[p][t] * response[t];
			sum += norm2(miss);
		}
	}
	return sum / (r->tones * pairs);
}

static int fit(struct multipath *c, struct capture_record *r, const struct air_config *config,
	       int station, double complex gain[][MAX_TAPS], struct error *err)
{
	double first;
	int ret;

	if (!has_room(config, r->tx, r->rx) && has_room(config, r->rx, r->tx))
		transpose(r);
	ret = crop(r, config, station, err);
	if (ret)
		return ret;
	first = lay_taps(c, r, config->sample_rate);
	if (!solve(c, r, first, gain) || !(misfit(c, r, first, gain) < from_db(WORST_FIT_DB)))
		return error_set(err, EINVAL,
				 "record %d is mostly noise, or its echoes spread over more than "
				 "%g samples",
				 config->record, MAX_TAPS * TAP_SPACING);
	return 0;
}

int replay_load(struct multipath *c, const struct air_config *config, int station,
		double complex gain[][MAX_TAPS], struct error *err)
{
	const struct capture_options options = { .one_record = true, .record = config->record };
	struct capture *capture = capture_open(config->channel, &options, err);
	const struct capture_record *record;
	struct capture_record *copy;
	int ret;

	if (!capture)
		return -EINVAL;
	ret = capture_next(capture, &record, err);
	copy = ret > 0 ? capture_record_copy(record) : NULL;
	capture_close(capture);
	if (!copy)
		return ret < 0 ? ret : error_set(err, ENOMEM, "out of memory");
	ret = fit(c, copy, config, station, gain, err);
	free(copy);
	if (ret)
		error_prefix(err, "%s", config->channel);
	return ret;
}
