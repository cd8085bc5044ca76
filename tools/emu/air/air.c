// SPDX-License-Identifier: GPL-2.0-or-later
/* The sides, the pairs that hear each other, and their clocks. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tools/emu/air/state.h"

#define TUNING_TOLERANCE 5e3
/* The SNR is that of a used tone, but the noise fills the whole band. */
#define USED_BAND (242.0 / 256)

/* Streams of draws, counted down from the last, which the noise never reaches. */
enum draws {
	DRAWS_SIDE,
	DRAWS_FLAWS,
	DRAWS_STRANGER
};

static struct rng draws(const struct air *air, enum draws kind, int side)
{
	return rng_seed(air->seed, UINT64_MAX - (kind * AIR_MAX_SIDES + side));
}

const char *const air_side_names[] = {
	"ap",	"sta",	 "sta1",  "sta2",  "sta3",  "sta4",  "sta5",  "sta6",  "sta7",	   "sta8",
	"sta9", "sta10", "sta11", "sta12", "sta13", "sta14", "sta15", "sta16", "stranger", NULL,
};
_Static_assert(ARRAY_SIZE(air_side_names) == AIR_MAX_SIDES + 1, "each side has a name");

int air_config_side(const struct air_config *config, const char *name, struct error *err)
{
	int stations = air_config_stations(config);
	bool stranger = config->antennas[AIR_STRANGER];
	char last[32] = "";

	if (names_match(name, "sta0"))
		return 1;
	for (int side = 0; side < AIR_MAX_SIDES; side++)
		if ((side <= stations || (side == AIR_STRANGER && stranger)) &&
		    names_match(name, air_side_names[side]))
			return side;
	if (stations > 1)
		snprintf(last, sizeof(last), ", sta0 to %s", air_side_names[stations]);
	return error_set(err, EINVAL, "there is no side '%.40s'; valid: ap, sta%s%s", name, last,
			 stranger ? ", stranger" : "");
}

int air_parse_side(const struct air *air, const char *name, struct error *err)
{
	return air_config_side(&air->sides, name, err);
}

int air_config_stations(const struct air_config *config)
{
	int stations = 0;

	while (stations < AIR_MAX_STATIONS && config->antennas[1 + stations])
		stations++;
	return stations;
}

static int side_init(struct air *air, int side, const struct air_config *config)
{
	struct rng flaws = draws(air, DRAWS_FLAWS, side);
	struct side *s = &air->side[side];

	s->frequency = config->frequency;
	s->own = (struct station_settings){ NAN, NAN, NAN, NAN };
	/* The AP's oscillator is exact, and the first station's has the whole error. */
	s->ppm_share = side <= 1 ? side : rng_uniform(&flaws, -1, 1);
	for (int c = 0; c < s->chains; c++) {
		chain_draw(&s->chain[0][c], s->rng, &flaws);
		chain_draw(&s->chain[1][c], s->rng, &flaws);
		s->offset[c] = phasor(rng_uniform(s->rng, 0, 2 * M_PI));
		s->interferer[c] = phasor(rng_uniform(s->rng, 0, 2 * M_PI));
	}
	for (int p = 0; p < PAGES; p++)
		s->sent.page[p] = NONE;
	/* A page is cleared when it is taken into use. */
	s->sent.samples = malloc((size_t)AIR_MEMORY * s->chains * sizeof(*s->sent.samples));
	return s->sent.samples ? 0 : -ENOMEM;
}

static void add_path(struct side *to, struct path *p)
{
	struct path **free_place = to->in;

	while (*free_place)
		free_place++;
	*free_place = p;
}

static int add_pair(struct air *air, int first, int second, const struct air_config *config,
		    struct rng *rng, struct error *err)
{
	struct pair *pair = &air->pair[air->pairs++];
	int ret;

	*pair = (struct pair){ .side = { first, second }, .via = pair };
	for (int end = 0; end < 2; end++) {
		pair->path[end] = (struct path){ .pair = pair,
						 .from = pair->side[!end],
						 .to = pair->side[end] };
		add_path(&air->side[pair->side[end]], &pair->path[end]);
	}
	ret = multipath_init(&pair->channel, config, first, second, rng, err);
	return ret   ?:
		       multipath_place(&pair->channel, air->sample_rate, air->settings.delay_spread,
				       err);
}

static int count_sides(struct air *air, const struct air_config *config, struct error *err)
{
	memcpy(air->sides.antennas, config->antennas, sizeof(config->antennas));
	air->stations = air_config_stations(config);
	for (int side = 0; side < AIR_MAX_SIDES; side++) {
		struct side *s = &air->side[side];

		if (side > MAX(air->stations, 1) &&
		    (side != AIR_STRANGER || !config->antennas[side]))
			continue;
		s->chains = config->antennas[side];
		if (s->chains < 1 || s->chains > MAX_CHAINS)
			return error_set(err, ERANGE, "%d antennas; valid: 1 to %d", s->chains,
					 MAX_CHAINS);
		/* What is drawn for a side does not depend on how many come after it. */
		s->own_rng = side ? draws(air, DRAWS_SIDE, side) : rng_seed(air->seed, 0);
		s->rng = &air->side[side == 1 ? 0 : side].own_rng;
	}
	return 0;
}

static int air_init(struct air *air, const struct air_config *config, struct error *err)
{
	int ret;

	option_defaults(air_options, &air->settings);
	air->sample_rate = config->sample_rate;
	air->seed = config->seed;
	air->pages = PAGES;
	ret = count_sides(air, config, err);
	if (!ret && !(config->sample_rate > 0))
		ret = error_set(err, ERANGE, "the sample rate must be above 0");
	for (int side = 1; side <= air->stations && !ret; side++)
		ret = add_pair(air, 0, side, config, air->side[side].rng, err);
	for (int side = 0; air->side[AIR_STRANGER].chains && side <= air->stations && !ret;
	     side++) {
		struct rng rng = draws(air, DRAWS_STRANGER, side);

		ret = add_pair(air, side, AIR_STRANGER, config, &rng, err);
	}
	if (ret)
		return ret;
	for (int side = 0; side < AIR_MAX_SIDES && !ret; side++)
		if (air->side[side].chains)
			ret = side_init(air, side, config);
	if (ret || paths_init(air))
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
	paths_free(air);
	for (int i = 0; i < air->pairs; i++)
		multipath_free(&air->pair[i].channel);
	for (int side = 0; side < AIR_MAX_SIDES; side++)
		free(air->side[side].sent.samples);
	free(air);
}

void air_limit_memory(struct air *air, int samples)
{
	double needed = samples + MAX_PROPAGATION * air->sample_rate + WINDOW + MAX_TAP_DELAY;

	while (air->pages > 2 * (needed / PAGE + 1))
		air->pages /= 2;
}

int air_stations(const struct air *air)
{
	return air->stations;
}

bool air_is_on(const struct air *air, int side)
{
	return air->side[side].chains && !air->side[side].off;
}

static void set_rate(struct ramp *r, double now, double rate)
{
	if (rate != r->rate)
		*r = (struct ramp){ .since = now, .value = ramp_at(r, now), .rate = rate };
}

static double own_or(double own, double common)
{
	return isnan(own) ? common : own;
}

static double fastness(const struct side *s)
{
	return 1 + s->settings.ppm * 1e-6;
}

static void refresh_side(struct air *air, struct side *s)
{
	const struct station_settings *common = &air->settings.station;

	s->settings = (struct station_settings){
		.snr = own_or(s->own.snr, common->snr),
		.doppler = own_or(s->own.doppler, common->doppler),
		.ppm = own_or(s->own.ppm, s->ppm_share * common->ppm),
		.propagation = own_or(s->own.propagation, common->propagation),
	};
	set_rate(&s->clock, air->now, air->sample_rate * fastness(s));
	front_end_refresh(air, s);
}

static void refresh_pair(struct air *air, struct pair *pair)
{
	const struct side *a = &air->side[pair->side[0]], *b = &air->side[pair->side[1]];
	double offset = b->frequency * fastness(b) - a->frequency * fastness(a);
	/* Tuning that makes up for the oscillators' error does not part two sides. */
	double untuned = b->frequency * (fastness(b) - fastness(a));
	bool heard = !a->off && !b->off && fabs(offset) <= fabs(untuned) + TUNING_TOLERANCE + 1e-3;

	set_rate(&pair->carrier, air->now, offset);
	set_rate(&pair->fading, air->now, b->settings.doppler);
	/* The noise is the same for all, so a station's own SNR is a gain of its path. */
	pair->gain = heard * sqrt(from_db(b->settings.snr - air->settings.station.snr));
	pair->path[0].stale = pair->path[1].stale = true;
}

void air_refresh(struct air *air)
{
	const struct air_settings *settings = &air->settings;

	air->radio = (struct air_radio){
		.tx_lead = MAX(lrint(settings->tx_lead * air->sample_rate), AIR_LEAST_TX_LEAD),
		.turnaround = lrint(settings->turnaround * air->sample_rate),
		.rf_delay = settings->rf_delay,
		.gain_step = settings->spread.gain_resolution,
	};
	air->changes++;
	air->noise = AIR_RX_RMS / sqrt(from_db(settings->station.snr) * USED_BAND);
	set_rate(&air->drift, air->now, settings->drift);
	for (int side = 0; side < AIR_MAX_SIDES; side++)
		if (air->side[side].chains)
			refresh_side(air, &air->side[side]);
	for (int i = 0; i < air->pairs; i++)
		refresh_pair(air, &air->pair[i]);
}

const struct air_radio *air_radio(const struct air *air, int side UNUSED)
{
	return &air->radio;
}

double air_seconds(const struct air *air, int side, uint64_t time)
{
	const struct ramp *clock = &air->side[side].clock;

	return clock->since + ((double)time - clock->value) / clock->rate;
}

void air_retune(struct air *air, int side, double frequency)
{
	struct side *s = &air->side[side];

	s->frequency = frequency;
	for (int c = 0; c < s->chains; c++) {
		chain_redraw_phase(&s->chain[0][c], s->rng);
		chain_redraw_phase(&s->chain[1][c], s->rng);
	}
	air_refresh(air);
}
