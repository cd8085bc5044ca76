// SPDX-License-Identifier: GPL-2.0-or-later
/* The keys of --air that happen when they are given. */
#include <errno.h>
#include <string.h>

#include "tools/emu/air/state.h"

#define MAX_VALUE 64

/* Chains as a user names them: SIDE:CHAIN[:tx|rx], and for a step :AMOUNT. */
struct target {
	struct chain *rx, *tx; /* NULL for the direction that was ruled out */
	const char *amount;
};

static int parse_target(struct air *air, char *text, bool with_amount, struct target *t,
			struct error *err)
{
	static const char *const directions[] = { "rx", "tx", NULL };
	const char *field[5] = { NULL };
	int fields = 0, side, ret;
	long long chain;

	while (text && fields < (int)ARRAY_SIZE(field))
		field[fields++] = strsep(&text, ":");
	t->amount = with_amount ? field[--fields] : NULL;
	if (fields != 2 && fields != 3)
		return error_set(err, EINVAL, "write ap|sta:CHAIN[:tx|rx]%s; staK is station K",
				 with_amount ? ":AMOUNT" : ", or none");
	side = air_parse_side(air, field[0], err);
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
		for (int s = 0; s < AIR_MAX_SIDES; s++)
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

int event_black_out(struct air *air, int side, const char *value, struct error *err)
{
	double seconds;
	int ret = parse_real(value, "s", 0, 1e6, &seconds, err);

	if (!ret)
		air->side[side].blackout_end = air->now + seconds;
	return ret;
}

static int black_out_all(struct air *air, char *value, struct error *err)
{
	int ret = 0;

	for (int side = 0; side < AIR_MAX_SIDES && !ret; side++)
		ret = event_black_out(air, side, value, err);
	return ret;
}

static int set_power(struct air *air, const char *name, bool off, struct error *err)
{
	int side = air_parse_side(air, name, err);

	if (side >= 0)
		air->side[side].off = off;
	return MIN(side, 0);
}

static int switch_off(struct air *air, char *value, struct error *err)
{
	return set_power(air, value, true, err);
}

static int switch_on(struct air *air, char *value, struct error *err)
{
	return set_power(air, value, false, err);
}

static int set_pulses(struct air *air, char *value, struct error *err)
{
	struct pulses p = { 0 };
	const char *period = strsep(&value, ":"), *length = strsep(&value, ":");

	if (length || !names_match(period, "off")) {
		if (!value)
			return error_set(err, EINVAL,
					 "write PERIOD:LENGTH:DB, such as 5ms:0.2ms:20, or off");
		if (parse_real(period, "s", 1e-6, 1e3, &p.period, err) ||
		    parse_real(length, "s", 0, p.period, &p.length, err) ||
		    parse_real(value, "dB", NO_POWER, 80, &p.db, err))
			return -EINVAL;
	}
	air->pulses = p;
	return 0;
}

static const struct event {
	const char *key, *form, *help;
	int (*happen)(struct air *air, char *value, struct error *err);
} events[] = {
	{ "pulse", "PERIOD:LENGTH:DB, such as 5ms:0.2ms:20, or off", "the interferer, in pulses",
	  set_pulses },
	{ "blackout", "SECONDS, such as 200ms", "no signal gets through for this long",
	  black_out_all },
	{ "off", "SIDE, which is ap, sta or staK", "that side is switched off", switch_off },
	{ "on", "SIDE", "it is switched on again", switch_on },
	{ "dead", "SIDE:CHAIN[:tx|rx], or none", "a chain fails, both ways unless one is named",
	  kill_chain },
	{ "phase-step", "SIDE:CHAIN[:tx|rx]:DEGREES", "a chain's phase jumps; tx unless named",
	  step_phase },
	{ "gain-step", "SIDE:CHAIN[:tx|rx]:DB", "its gain jumps", step_gain },
	{ "delay-step", "SIDE:CHAIN[:tx|rx]:SAMPLES", "its delay jumps", step_delay },
};

int event_trigger(struct air *air, const char *key, const char *value, struct error *err)
{
	const struct event *event = events;
	char copy[MAX_VALUE];
	int ret;

	while (!names_match(key, event->key))
		if (++event == events + ARRAY_SIZE(events))
			return -ENOENT;
	if (snprintf(copy, sizeof(copy), "%s", value) >= (int)sizeof(copy))
		ret = error_set(err, EINVAL, "the value is too long; valid: %s", event->form);
	else
		ret = event->happen(air, copy, err);
	if (ret)
		error_prefix(err, "%s", event->key);
	return ret;
}

void event_append_names(struct error *err)
{
	for (size_t i = 0; i < ARRAY_SIZE(events); i++)
		append_name(err, events[i].key);
}

void event_help(FILE *out)
{
	for (size_t i = 0; i < ARRAY_SIZE(events); i++)
		fprintf(out, "  %-20s %s\n  %-20s %s\n", events[i].key, events[i].help, "",
			events[i].form);
}
