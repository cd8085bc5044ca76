// SPDX-License-Identifier: GPL-2.0-or-later
/* The keys of --air: settings, which hold a value, and events, which happen when they are given. */
#include <errno.h>
#include <string.h>

#include "tools/emu/air/state.h"

#define MAX_VALUE 64
#define MAX_DELAY_SPREAD (MAX_CHAIN_DELAY / 2.0)

#define REAL(key_, field, initial_, min_, max_, unit_, help_)                          \
	{                                                                              \
		.key = (key_), .type = OPTION_REAL,                                    \
		.offset = offsetof(struct air_settings, field), .initial = (initial_), \
		.min = (min_), .max = (max_), .unit = (unit_), .help = (help_)         \
	}

const struct option_spec air_options[] = {
	REAL("snr", snr, "25", -40, 100, "dB", "signal over noise, per antenna and used tone"),
	REAL("doppler", doppler, "0", 0, 2000, "Hz", "the greatest Doppler shift"),
	REAL("ppm", ppm, "10", -100, 100, "ppm", "error of the station's carrier and sample clock"),
	REAL("drift", drift, "0", 0, 3600, NULL, "RMS degrees per second of each chain's phase"),
	REAL("delay-spread", delay_spread, "50ns", 0, 1e-5, "s", "RMS delay of the tdl models"),
	REAL("propagation", propagation, "170ns", 0, 1e-4, "s", "delay of the first path"),
	REAL("interferer", interferer, "-100", NO_INTERFERER, 80, "dB",
	     "noise from one direction, over the receiver's own; -100 or off is none"),
	REAL("phase-noise", phase_noise, "0", 0, 1e5, "Hz", "line width of both carriers together"),
	REAL("dc-offset", dc_offset, "0", 0, 4, NULL, "as a fraction of the received amplitude"),
	REAL("iq-gain", iq_gain, "0", -6, 6, "dB", "gain of Q over I in every mixer"),
	REAL("iq-phase", iq_phase, "0", -45, 45, "deg", "phase error of Q in every mixer"),
	REAL("clip", clip, "60", -20, 60, "dB",
	     "limit of each amplifier over its mean power; 60 or off is none"),
	REAL("level", level, "0", -60, 60, "dB", "gain on signal and noise before the converters"),
	{ "bits", OPTION_INT, offsetof(struct air_settings, bits), "12",
	  "resolution of the converters", .min = 4, .max = 16 },
	REAL("chain-gain", spread.gain, "2", 0, 20, "dB", "the chains' gains lie within +- this"),
	REAL("chain-phase", spread.phase, "180", 0, 180, "deg", "their phases, likewise"),
	REAL("chain-delay", spread.delay, "4", 0, MAX_DELAY_SPREAD, NULL,
	     "their delays in samples"),
	REAL("chain-ripple", spread.ripple, "0.03", 0, 0.5, NULL, "RMS ripple of their responses"),
	REAL("tx-lead", tx_lead, "0", 0, 8e-3, "s",
	     "how far ahead a host must queue a burst; never below 10240 samples"),
	REAL("turnaround", turnaround, "0", 0, 1e-3, "s",
	     "from sending until a receiver works, and the other way round"),
	{ "rf-delay", OPTION_INT, offsetof(struct air_settings, rf_delay), "0",
	  "samples in a radio's filters, which the end of a burst cuts off",
	  .max = AIR_MAX_RF_DELAY },
	REAL("gain-resolution", gain_resolution, "0.001", 0.001, 10, "dB",
	     "the size of the steps of the cards' gains"),
	{ 0 },
};

/* Chains as a user names them: SIDE:CHAIN[:tx|rx], and for a step :AMOUNT. */
struct target {
	struct chain *rx, *tx; /* NULL for the direction that was ruled out */
	const char *amount;
};

static int parse_target(struct air *air, char *text, bool with_amount, struct target *t,
			struct error *err)
{
	static const char *const sides[] = { "ap", "sta", NULL };
	static const char *const directions[] = { "rx", "tx", NULL };
	const char *field[5] = { NULL };
	int fields = 0, side, ret;
	long long chain;

	while (text && fields < (int)ARRAY_SIZE(field))
		field[fields++] = strsep(&text, ":");
	t->amount = with_amount ? field[--fields] : NULL;
	if (fields != 2 && fields != 3)
		return error_set(err, EINVAL, "write ap|sta:CHAIN[:tx|rx]%s",
				 with_amount ? ":AMOUNT" : ", or none");
	side = parse_choice(field[0], sides, err);
	if (side < 0)
		return side;
	ret = parse_int(field[1], 0, air->side[side].chains - 1, &chain, err);
	if (ret) {
		error_prefix(err, "chain");
		return ret;
	}
	t->rx = &air->side[side].chain[0][chain];
	t->tx = &air->side[side].chain[1][chain];
	if (fields == 2)
		return 0;
	ret = parse_choice(field[2], directions, err);
	if (ret < 0)
		return ret;
	*(ret ? &t->rx : &t->tx) = NULL;
	return 0;
}

/* Reads a step of up to @limit. It falls on the transmitter, unless the receiver is named. */
static struct chain *parse_step(struct air *air, char *value, const char *unit, double limit,
				double *amount, struct error *err)
{
	struct target t;

	if (parse_target(air, value, true, &t, err) ||
	    parse_real(t.amount, unit, -limit, limit, amount, err))
		return NULL;
	return t.tx ? t.tx : t.rx;
}

static int step_phase(struct air *air, char *value, struct error *err)
{
	double degrees;
	struct chain *c = parse_step(air, value, "deg", 360, &degrees, err);

	if (c)
		c->phase_step += degrees;
	return c ? 0 : -EINVAL;
}

static int step_gain(struct air *air, char *value, struct error *err)
{
	double db;
	struct chain *c = parse_step(air, value, "dB", 60, &db, err);

	if (!c)
		return -EINVAL;
	if (c->gain_step + db > 60)
		return error_set(err, ERANGE, "a chain's steps add up to more than 60 dB");
	c->gain_step += db;
	return 0;
}

static int step_delay(struct air *air, char *value, struct error *err)
{
	double samples, limit = MAX_CHAIN_DELAY - MAX_DELAY_SPREAD;
	struct chain *c = parse_step(air, value, NULL, limit, &samples, err);

	if (!c)
		return -EINVAL;
	if (fabs(c->delay_step + samples) > limit)
		return error_set(err, ERANGE, "a chain's steps add up to more than %g samples",
				 limit);
	c->delay_step += samples;
	return 0;
}

static int kill_chain(struct air *air, char *value, struct error *err)
{
	struct target t;
	int ret;

	if (names_match(value, "none")) {
		for (int s = 0; s < 2; s++)
			for (int c = 0; c < MAX_CHAINS; c++)
				air->side[s].chain[0][c].dead = air->side[s].chain[1][c].dead =
					false;
		return 0;
	}
	ret = parse_target(air, value, false, &t, err);
	if (ret)
		return ret;
	if (t.rx)
		t.rx->dead = true;
	if (t.tx)
		t.tx->dead = true;
	return 0;
}

static int black_out(struct air *air, char *value, struct error *err)
{
	double seconds;
	int ret = parse_real(value, "s", 0, 1e6, &seconds, err);

	if (!ret)
		air->blackout_end = air->now + seconds;
	return ret;
}

static const struct event {
	const char *key, *form, *help;
	int (*happen)(struct air *air, char *value, struct error *err);
} events[] = {
	{ "blackout", "SECONDS, such as 200ms", "no signal gets through for this long", black_out },
	{ "dead", "ap|sta:CHAIN[:tx|rx], or none", "a chain fails, both ways unless one is named",
	  kill_chain },
	{ "phase-step", "ap|sta:CHAIN[:tx|rx]:DEGREES", "a chain's phase jumps; tx unless named",
	  step_phase },
	{ "gain-step", "ap|sta:CHAIN[:tx|rx]:DB", "its gain jumps", step_gain },
	{ "delay-step", "ap|sta:CHAIN[:tx|rx]:SAMPLES", "its delay jumps", step_delay },
};

static int trigger(struct air *air, const struct event *event, const char *value, struct error *err)
{
	char copy[MAX_VALUE];
	int ret;

	if (snprintf(copy, sizeof(copy), "%s", value) >= (int)sizeof(copy))
		ret = error_set(err, EINVAL, "the value is too long; valid: %s", event->form);
	else
		ret = event->happen(air, copy, err);
	if (ret)
		error_prefix(err, "%s", event->key);
	return ret;
}

static int set(struct air *air, const char *key, const char *value, struct error *err)
{
	const struct option_spec *spec = option_find(air_options, key, err);
	struct air_settings settings = air->settings;
	int ret;

	if (!spec) {
		for (size_t i = 0; err && i < ARRAY_SIZE(events); i++) {
			size_t used = strlen(err->text);

			snprintf(err->text + used, sizeof(err->text) - used, ", %s", events[i].key);
		}
		return -ENOENT;
	}
	if (names_match(value, "off") &&
	    (names_match(key, "interferer") || names_match(key, "clip")))
		value = spec->initial;
	ret = option_parse(spec, &settings, value, err);
	if (!ret && settings.delay_spread != air->settings.delay_spread)
		ret = channel_place(&air->channel, air->sample_rate, settings.delay_spread, err);
	if (!ret)
		air->settings = settings;
	return ret;
}

int air_assign(struct air *air, const char *key_equals_value, struct error *err)
{
	const char *equals = strchr(key_equals_value, '=');
	const struct event *event = NULL;
	char key[MAX_VALUE];
	int ret;

	if (!equals)
		return error_set(err, EINVAL, "'%.60s' is not KEY=VALUE", key_equals_value);
	snprintf(key, sizeof(key), "%.*s", (int)(equals - key_equals_value), key_equals_value);
	for (size_t i = 0; i < ARRAY_SIZE(events); i++)
		if (names_match(key, events[i].key))
			event = &events[i];
	ret = event ? trigger(air, event, equals + 1, err) : set(air, key, equals + 1, err);
	if (!ret)
		air_refresh(air);
	return ret;
}

void air_help(FILE *out)
{
	option_help(air_options, out);
	for (size_t i = 0; i < ARRAY_SIZE(events); i++)
		fprintf(out, "  %-20s %s\n  %-20s %s\n", events[i].key, events[i].help, "",
			events[i].form);
}
