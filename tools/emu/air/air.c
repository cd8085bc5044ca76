// SPDX-License-Identifier: GPL-2.0-or-later
/* The two ends of the air: clocks, converters and noise. What lies between is in path.c. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tools/emu/air/state.h"

#define RX_RMS (AIR_TX_RMS * AIR_PATH_GAIN)
/* The SNR is that of a used tone, but the noise fills the whole band. */
#define USED_BAND (242.0 / 256)

static int side_init(struct side *s, int chains, double frequency, struct rng *rng)
{
	s->chains = chains;
	s->frequency = frequency;
	for (int c = 0; c < chains; c++) {
		chain_draw(&s->chain[0][c], rng);
		chain_draw(&s->chain[1][c], rng);
		s->offset[c] = phasor(rng_uniform(rng, 0, 2 * M_PI));
		s->interferer[c] = phasor(rng_uniform(rng, 0, 2 * M_PI));
	}
	for (int p = 0; p < PAGES; p++)
		s->sent.page[p] = NONE;
	s->sent.samples = calloc((size_t)AIR_MEMORY * chains, sizeof(*s->sent.samples));
	return s->sent.samples ? 0 : -ENOMEM;
}

static int air_init(struct air *air, const struct air_config *config, struct error *err)
{
	int ret;

	for (int s = 0; s < 2; s++)
		if (config->antennas[s] < 1 || config->antennas[s] > MAX_CHAINS)
			return error_set(err, ERANGE, "%d antennas; valid: 1 to %d",
					 config->antennas[s], MAX_CHAINS);
	if (!(config->sample_rate > 0))
		return error_set(err, ERANGE, "the sample rate must be above 0");
	option_defaults(air_options, &air->settings);
	air->sample_rate = config->sample_rate;
	air->seed = config->seed;
	air->rng = rng_seed(config->seed, 0);

	ret = channel_init(&air->channel, config, &air->rng, err);
	if (!ret)
		ret = channel_place(&air->channel, air->sample_rate, air->settings.delay_spread,
				    err);
	if (ret)
		return ret;
	for (int s = 0; s < 2 && !ret; s++)
		ret = side_init(&air->side[s], config->antennas[s], config->frequency, &air->rng);
	if (ret || path_init(air))
		return error_set(err, ENOMEM, "out of memory");
	air_refresh(air);
	return 0;
}

struct air *air_create(const struct air_config *config, struct error *err)
{
	struct air *air = alloc_aligned(1, sizeof(*air));

	if (!air) {
		error_write(err, "out of memory");
	} else if (air_init(air, config, err)) {
		air_destroy(air);
		return NULL;
	}
	return air;
}

void air_destroy(struct air *air)
{
	if (!air)
		return;
	path_free(air);
	channel_free(&air->channel);
	for (int s = 0; s < 2; s++)
		free(air->side[s].sent.samples);
	free(air);
}

static void set_rate(struct ramp *r, double now, double rate)
{
	if (rate != r->rate)
		*r = (struct ramp){ .since = now, .value = ramp_at(r, now), .rate = rate };
}

/* The AP's oscillator is exact, and the station's has the whole error. */
void air_refresh(struct air *air)
{
	double fast = 1 + air->settings.ppm * 1e-6;

	air->radio = (struct air_radio){
		.tx_lead = MAX(lrint(air->settings.tx_lead * air->sample_rate), AIR_LEAST_TX_LEAD),
		.turnaround = lrint(air->settings.turnaround * air->sample_rate),
		.rf_delay = air->settings.rf_delay,
		.gain_step = air->settings.gain_resolution,
	};
	set_rate(&air->side[0].clock, air->now, air->sample_rate);
	set_rate(&air->side[1].clock, air->now, air->sample_rate * fast);
	set_rate(&air->carrier, air->now, air->side[1].frequency * fast - air->side[0].frequency);
	set_rate(&air->fading, air->now, air->settings.doppler);
	set_rate(&air->drift, air->now, air->settings.drift);
	for (int s = 0; s < 2; s++) {
		air->side[s].path.stale = true;
		air->side[s].block = NONE;
	}
}

const struct air_radio *air_radio(const struct air *air, int side UNUSED)
{
	return &air->radio;
}

void air_switch_on(struct air *air, int side, uint64_t time, int16_t *const *iq, int samples)
{
	struct side *s = &air->side[side];

	switch_send(&s->tr_switch, &air->radio, s->chains, time, iq, samples);
}

double air_seconds(const struct air *air, int side, uint64_t time)
{
	const struct ramp *clock = &air->side[side].clock;

	return clock->since + ((double)time - clock->value) / clock->rate;
}

/* Q has the gain and the phase error against I. */
static struct converter converter(const struct air_settings *settings, double gain)
{
	double complex q =
		sqrt(from_db(settings->iq_gain)) * phasor(settings->iq_phase * M_PI / 180);

	return (struct converter){
		.gain = gain,
		.image = (1 - q) / (1 + q),
		.step = 1 << (16 - settings->bits),
	};
}

void air_transmit(struct air *air, int side, uint64_t time, const int16_t *const *iq, int samples)
{
	struct side *s = &air->side[side];
	struct converter dac = converter(&air->settings, 1);

	dac.envelope = AIR_TX_RMS * sqrt(from_db(air->settings.clip) / s->chains);
	for (int done = 0, count; done < samples; done += count) {
		int64_t page = (time + done) / PAGE;
		int at = (time + done) % PAGE;
		float complex *to = &s->sent.samples[page % PAGES * s->chains * PAGE];

		count = MIN(samples - done, PAGE - at);
		if (s->sent.page[page % PAGES] != page && count < PAGE)
			memset(to, 0, s->chains * PAGE * sizeof(*to));
		s->sent.page[page % PAGES] = page;
		for (int c = 0; c < s->chains; c++) {
			dac.gain = s->chain[1][c].setting;
			SIMD_PICK(air_kernels)
				->to_analogue(&to[c * PAGE + at], &iq[c][2 * done], count, &dac);
		}
	}
}

static void draw_noise(const struct air *air, int side, int stream, int64_t block, double rms,
		       struct vcomplex *out)
{
	struct rng rng = air_noise(air, side, stream, block);

	SIMD_PICK(air_kernels)->noise(out, rng_next(&rng), rms);
}

static void render(struct air *air, int side, int64_t block)
{
	const struct air_kernels *kernels = SIMD_PICK(air_kernels);
	const struct air_settings *settings = &air->settings;
	double noise = RX_RMS / sqrt(from_db(settings->snr) * USED_BAND);
	double level = sqrt(from_db(settings->level));
	struct converter adc = converter(settings, 1);
	struct side *s = &air->side[side];

	for (int c = 0; c < s->chains; c++)
		draw_noise(air, side, c, block, noise, air->antenna[c]);
	if (settings->interferer > NO_INTERFERER) {
		struct vcomplex source[BLOCK_GROUPS];

		draw_noise(air, side, NOISE_INTERFERER, block,
			   noise * sqrt(from_db(settings->interferer)), source);
		for (int c = 0; c < s->chains; c++)
			if (!s->chain[0][c].dead)
				kernels->add_scaled(air->antenna[c], source, s->interferer[c]);
	}
	path_render(air, side, block);
	for (int c = 0; c < s->chains; c++) {
		adc.gain = level * s->chain[0][c].setting;
		adc.offset = adc.gain > 0 ? RX_RMS * settings->dc_offset * s->offset[c] : 0;
		kernels->to_digital(s->iq[c], air->antenna[c], &adc);
	}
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

void air_set_gains(struct air *air, int side, int chain, double tx_gain, double rx_gain)
{
	air->side[side].chain[0][chain].setting = rx_gain;
	air->side[side].chain[1][chain].setting = tx_gain;
	air->side[side].block = NONE;
}

void air_retune(struct air *air, int side, double frequency)
{
	struct side *s = &air->side[side];

	s->frequency = frequency;
	for (int c = 0; c < s->chains; c++) {
		chain_redraw_phase(&s->chain[0][c], &air->rng);
		chain_redraw_phase(&s->chain[1][c], &air->rng);
	}
	air_refresh(air);
}

double complex air_chain_response(const struct air *air, int side, int chain, bool tx, double f)
{
	const struct chain *c = &air->side[side].chain[tx][chain];
	const struct chain_spread *spread = &air->settings.spread;

	return c->setting * chain_gain(c, spread, ramp_at(&air->drift, air->now)) *
	       chain_shape(c, spread, f);
}

double air_chain_delay(const struct air *air, int side, int chain, bool tx)
{
	return chain_delay(&air->side[side].chain[tx][chain], &air->settings.spread);
}
