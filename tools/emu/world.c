// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/world.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tools/emu/port.h"

/*
 * The clock waits while a host has this many RX slots. Up to there, a burst that keeps the card's
 * TX lead after the oldest of them is never late, however slow the host.
 */
#define MAX_BACKLOG 5
_Static_assert((MAX_BACKLOG - 1) * CARD_SLOT_SAMPLES + AIR_LOOKAHEAD < CARD_TX_LEAD,
	       "a punctual burst must not be late");

/* Bounds world_run() when no card makes it wait. */
#define MAX_RUN 64

struct event {
	struct event *next;
	double seconds;
	char assignment[];
};

struct world {
	struct air_config config;
	struct air *air;
	struct card *cards[2];
	struct port *ports[2];
	struct event *events; /* in rising time */
};

const char *const world_sides[] = { "ap", "sta", NULL };

struct world *world_create(const struct air_config *config, struct error *err)
{
	struct air *air = air_create(config, err);
	struct world *world = air ? calloc(1, sizeof(*world)) : NULL;

	if (!air)
		return NULL;
	if (world) {
		world->config = *config;
		world->air = air;
		for (int side = 0; side < 2; side++)
			world->cards[side] = card_create(air, side, config);
		if (world->cards[0] && world->cards[1])
			return world;
		world_destroy(world);
	} else {
		air_destroy(air);
	}
	error_write(err, "out of memory");
	return NULL;
}

static void drop_event(struct world *world)
{
	struct event *event = world->events;

	world->events = event->next;
	free(event);
}

void world_destroy(struct world *world)
{
	if (!world)
		return;
	while (world->events)
		drop_event(world);
	for (int side = 0; side < 2; side++) {
		port_destroy(world->ports[side]);
		card_destroy(world->cards[side]);
	}
	air_destroy(world->air);
	free(world);
}

struct air *world_air(const struct world *world)
{
	return world->air;
}

struct card *world_card(const struct world *world, int side)
{
	return world->cards[side];
}

static double side_seconds(const struct world *world, int side, int ahead)
{
	return air_seconds(world->air, side, card_time(world->cards[side]) + ahead);
}

double world_seconds(const struct world *world)
{
	return fmin(side_seconds(world, 0, 0), side_seconds(world, 1, 0));
}

int world_delay(const struct world *world, int side, int chain, bool tx)
{
	return card_read(world->cards[side],
			 ML_CHAIN(chain) + (tx ? ML_CHAIN_TX_DELAY : ML_CHAIN_RX_DELAY));
}

int world_assign(struct world *world, const char *key_equals_value, struct error *err)
{
	size_t length = strcspn(key_equals_value, ".=");
	const char *rest = key_equals_value + length;
	char word[32];
	int side;

	snprintf(word, sizeof(word), "%.*s", (int)length, key_equals_value);
	if (*rest == '.') {
		side = parse_choice(word, world_sides, err);
		return side < 0 ? side : card_assign(world->cards[side], rest + 1, err);
	}
	if (*rest != '=' || !names_match(word, "retune"))
		return air_assign(world->air, key_equals_value, err);
	side = parse_choice(rest + 1, world_sides, err);
	if (side < 0) {
		error_prefix(err, "retune");
		return side;
	}
	card_relock(world->cards[side]);
	return 0;
}

/* Tries the assignment on a small world that is already under way. */
static int rehearse(const struct world *world, const char *assignment, struct error *err)
{
	static int16_t silence[2];
	int16_t *iq[MAX_CHAINS];
	struct air_config config = world->config;
	struct world *trial;
	int ret;

	config.channel = "flat";
	config.record = 0;
	trial = world_create(&config, err);
	if (!trial)
		return -ENOMEM;
	for (int chain = 0; chain < MAX_CHAINS; chain++)
		iq[chain] = silence;
	air_receive(trial->air, 0, 0, iq, 1);
	ret = world_assign(trial, assignment, err);
	world_destroy(trial);
	return ret;
}

int world_schedule(struct world *world, const char *seconds_key_value, struct error *err)
{
	const char *colon = strchr(seconds_key_value, ':');
	struct event *event, **place = &world->events;
	char number[64];
	double seconds;
	int ret;

	if (!colon)
		return error_set(err, EINVAL, "'%s' is not SECONDS:KEY=VALUE", seconds_key_value);
	snprintf(number, sizeof(number), "%.*s", (int)(colon - seconds_key_value),
		 seconds_key_value);
	ret = parse_real(number, "s", 0, 1e6, &seconds, err);
	if (!ret)
		ret = rehearse(world, colon + 1, err);
	if (ret)
		return ret;
	event = malloc(sizeof(*event) + strlen(colon));
	if (!event)
		return error_set(err, ENOMEM, "out of memory");
	event->seconds = seconds;
	memcpy(event->assignment, colon + 1, strlen(colon));
	while (*place && (*place)->seconds <= seconds)
		place = &(*place)->next;
	event->next = *place;
	*place = event;
	return 0;
}

void world_help(FILE *out)
{
	fputs("Keys of the air:\n", out);
	air_help(out);
	fputs("  retune=ap|sta\n      make that card's synthesiser relock, which redraws its phases\n"
	      "\nFaults of a card, as ap.KEY or sta.KEY:\n",
	      out);
	option_help(card_options, out);
}

struct port *world_attach(struct world *world, int side, struct error *err)
{
	if (card_connected(world->cards[side])) {
		error_write(err, "the emulator's %s card is busy: another program has it",
			    world_sides[side]);
		return NULL;
	}
	world->ports[side] = port_create(world->cards[side], err);
	return world->ports[side];
}

void world_detach(struct world *world, int side)
{
	port_destroy(world->ports[side]);
	world->ports[side] = NULL;
}

bool world_waits_for(const struct world *world, int side)
{
	return card_running(world->cards[side]) && card_backlog(world->cards[side]) >= MAX_BACKLOG;
}

void world_advance(struct world *world)
{
	struct error err;
	int side;

	while (world->events && world->events->seconds <= world_seconds(world)) {
		if (world_assign(world, world->events->assignment, &err))
			fprintf(stderr, "mimoemu: at %g s: %s\n", world->events->seconds, err.text);
		drop_event(world);
	}
	/* The clocks drift apart, so the side whose slot ends first goes first. */
	side = side_seconds(world, 1, CARD_SLOT_SAMPLES) <
	       side_seconds(world, 0, CARD_SLOT_SAMPLES);
	card_transmit(world->cards[0]);
	card_transmit(world->cards[1]);
	card_receive(world->cards[side]);
}

int world_run(struct world *world)
{
	int slots = 0;

	for (; slots < MAX_RUN && !world_waits_for(world, 0) && !world_waits_for(world, 1); slots++)
		world_advance(world);
	/* A port that fails does so again in its radio's own radio_sync(). */
	for (int side = 0; side < 2; side++)
		if (world->ports[side])
			port_sync(world->ports[side]);
	return slots;
}
