// SPDX-License-Identifier: GPL-2.0-or-later
/* A side's converters, mixers and amplifiers, and the noise at its antennas. */
#include <string.h>

#include "tools/emu/air/state.h"

/* The amplitude of a power in dB, for which NO_POWER is none at all. */
static double amplitude(double db)
{
	return db > NO_POWER ? sqrt(from_db(db)) : 0;
}

static void refresh_chain(const struct air *air, struct side *s, int c)
{
	const struct air_settings *settings = &air->settings;
	struct converter *adc = &s->converter[0][c], *dac = &s->converter[1][c];
	double share = AIR_TX_RMS / sqrt(s->chains);

	for (int tx = 0; tx < 2; tx++) {
		struct converter *converter = &s->converter[tx][c];

		*converter = (struct converter){
			.gain = chain_setting(&s->chain[tx][c], &settings->spread),
			.step = 1 << (16 - settings->bits),
		};
		chain_mixer(&s->chain[tx][c], &settings->spread, &converter->mixer);
	}
	adc->gain *= amplitude(settings->level);
	adc->offset = adc->gain != 0 ? AIR_RX_RMS * settings->dc_offset * s->offset[c] : 0;
	dac->offset = share * amplitude(settings->leakage) * s->chain[1][c].leakage;
	dac->noise = share * amplitude(settings->tx_noise);
	dac->envelope = share * amplitude(settings->clip);
	dac->saturation =
		settings->saturation < NO_LIMIT ? share * amplitude(settings->saturation) : 0;
	s->block = NONE;
}

void front_end_refresh(struct air *air, struct side *s)
{
	for (int c = 0; c < s->chains; c++)
		refresh_chain(air, s, c);
	s->drifted[0] = s->drifted[1] = NAN;
}

void air_set_gains(struct air *air, int side, int chain, double tx_gain, double rx_gain)
{
	air->side[side].chain[0][chain].setting = rx_gain;
	air->side[side].chain[1][chain].setting = tx_gain;
	refresh_chain(air, &air->side[side], chain);
}

void air_switch_on(struct air *air, int side, uint64_t time, int16_t *const *iq, int samples)
{
	struct side *s = &air->side[side];

	switch_send(&s->tr_switch, &air->radio, s->chains, time, iq, samples);
}

/* Sends a piece of one chain that lies within a page. */
static void send_piece(const struct air *air, int side, int chain, uint64_t time, const int16_t *iq,
		       int samples)
{
	const struct air_kernels *kernels = SIMD_PICK(air_kernels);
	const struct converter *dac = &air->side[side].converter[1][chain];
	struct vcomplex x[PAGE / LANES], noise[PAGE / LANES];
	int groups = DIV_ROUND_UP(samples, LANES);

	kernels->from_digital(x, iq, samples, dac->step);
	if (dac->mixer.has_slope)
		kernels->add_image_slope(x, groups, &dac->mixer);
	if (dac->noise > 0) {
		struct rng rng = air_noise(air, side, NOISE_TRANSMITTER, chain, time / PAGE);

		kernels->noise(noise, groups, rng_next(&rng), time % PAGE, dac->noise);
	}
	kernels->amplify(sent_page(air, &air->side[side], time / PAGE, chain) + time % PAGE, x,
			 dac->noise > 0 ? noise : NULL, samples, dac);
}

void air_transmit(struct air *air, int side, uint64_t time, const int16_t *const *iq, int samples)
{
	struct side *s = &air->side[side];

	for (int done = 0, count; done < samples; done += count) {
		int64_t page = (time + done) / PAGE, *held = &s->sent.page[page & (air->pages - 1)];

		count = MIN(samples - done, PAGE - (int)((time + done) % PAGE));
		if (*held != page && count < PAGE)
			memset(sent_page(air, s, page, 0), 0,
			       s->chains * PAGE * sizeof(*s->sent.samples));
		*held = page;
		for (int c = 0; c < s->chains; c++)
			send_piece(air, side, c, time + done, &iq[c][2 * done], count);
	}
}

static void draw_noise(const struct air *air, int side, int stream, int64_t block, double rms,
		       struct vcomplex *out)
{
	struct rng rng = air_noise(air, side, NOISE_RECEIVER, stream, block);

	SIMD_PICK(air_kernels)->noise(out, BLOCK_GROUPS, rng_next(&rng), 0, rms);
}

/* Whether a pulse of the interferer falls between two times. */
static bool pulse_within(const struct pulses *pulses, double from, double to)
{
	return pulses->period > 0 &&
	       floor(to / pulses->period) * pulses->period + pulses->length > from;
}

static void add_interferer(struct air *air, int side, int64_t block)
{
	double start = air_seconds(air, side, block * BLOCK), step = 1 / air->side[side].clock.rate;
	bool pulsed = pulse_within(&air->pulses, start, start + BLOCK * step);
	double steady = amplitude(air->settings.interferer);
	const struct side *s = &air->side[side];
	struct vcomplex source[BLOCK_GROUPS];

	if (!pulsed && steady == 0)
		return;
	draw_noise(air, side, NOISE_INTERFERER, block, air->noise * (pulsed ? 1 : steady), source);
	if (pulsed) {
		float peak = hypot(steady, amplitude(air->pulses.db));

		for (int n = 0; n < BLOCK; n++) {
			double middle = start + (n + 0.5) * step;
			float scale = pulse_within(&air->pulses, middle, middle) ? peak : steady;

			source[n / LANES].re[n % LANES] *= scale;
			source[n / LANES].im[n % LANES] *= scale;
		}
	}
	for (int c = 0; c < s->chains; c++)
		if (!s->chain[0][c].dead)
			SIMD_PICK(air_kernels)
				->add_scaled(air->antenna[c], source, s->interferer[c]);
}

static void render(struct air *air, int side, int64_t block)
{
	const struct air_kernels *kernels = SIMD_PICK(air_kernels);
	struct side *s = &air->side[side];

	for (int c = 0; c < s->chains; c++)
		draw_noise(air, side, c, block, air->noise, air->antenna[c]);
	add_interferer(air, side, block);
	for (struct path **p = s->in; *p; p++)
		path_render(air, *p, block);
	for (int c = 0; c < s->chains; c++)
		kernels->to_digital(s->iq[c], air->antenna[c], &s->converter[0][c]);
	s->block = block;
}

void air_receive(struct air *air, int side, uint64_t time, int16_t *const *iq, int samples)
{
	struct side *s = &air->side[side];

	for (int done = 0, count; done < samples; done += count) {
		int64_t block = (time + done) / BLOCK;
		int at = (time + done) % BLOCK;

		count = MIN(samples - done, BLOCK - at);
		if (switch_deaf(&s->tr_switch, &air->radio, time + done, &count)) {
			for (int c = 0; c < s->chains; c++)
				memset(&iq[c][2 * done], 0, count * 2 * sizeof(**iq));
			continue;
		}
		if (s->block != block)
			render(air, side, block);
		for (int c = 0; c < s->chains; c++)
			memcpy(&iq[c][2 * done], &s->iq[c][2 * at], count * 2 * sizeof(**iq));
	}
	air->now = fmax(air->now, air_seconds(air, side, time + samples));
}
