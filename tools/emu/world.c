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

/*
 * The cards are at most a slot apart. Each may send a slot that starts at the end of its lookahead
 * past its next RX slot, and a block of the air may begin before the RX slot that it is for.
 */
#define MAX_AHEAD (4 * CARD_SLOT_SAMPLES + AIR_LOOKAHEAD)

/* Slots of each card. It bounds world_run() when no card makes it wait. */
#define MAX_RUN 32

struct event {
	struct event *next;
	double seconds;
	char assignment[];
};

struct world {
	struct air_config config;
	struct air *air;
	struct card *cards[AIR_MAX_SIDES];
	struct port *ports[AIR_MAX_SIDES];
	int sides[AIR_MAX_SIDES], count; /* those that are present */
	struct event *events;		 /* in rising time */
};

static bool add_cards(struct world *world)
{
	for (int side = 0; side < AIR_MAX_SIDES; side++) {
		if (!air_is_on(world->air, side))
			continue;
		world->sides[world->count++] = side;
		world->cards[side] = card_create(world->air, side, &world->config);
		if (!world->cards[side])
			return false;
	}
	return true;
}

struct world *world_create(const struct air_config *config, struct error *err)
{
	struct air *air = air_create(config, err);
	struct world *world = air ? calloc(1, sizeof(*world)) : NULL;

	if (!air)
		return NULL;
	air_limit_memory(air, MAX_AHEAD);
	if (world) {
		world->config = *config;
		world->air = air;
		if (add_cards(world))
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
	for (int side = 0; side < AIR_MAX_SIDES; side++) {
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

int world_cards(const struct world *world)
{
	return world->count;
}

static double side_seconds(const struct world *world, int side, int ahead)
{
	return air_seconds(world->air, side, card_time(world->cards[side]) + ahead);
}

double world_seconds(const struct world *world)
{
	double seconds = INFINITY;

	for (int i = 0; i < world->count; i++)
		seconds = MIN(seconds, side_seconds(world, world->sides[i], 0));
	return seconds;
}

int world_delay(const struct world *world, int side, int chain, bool tx)
{
	return card_read(world->cards[side],
			 ML_CHAIN(chain) + (tx ? ML_CHAIN_TX_DELAY : ML_CHAIN_RX_DELAY));
}

/* SIDE.KEY=VALUE is for that side's card if it knows the key, and else for the air. */
static int assign_to_side(struct world *world, const char *name, const char *assignment,
			  const char *whole, struct error *err)
{
	int side = air_parse_side(world->air, name, err), ret;
	char key[64];

	if (side < 0)
		return side;
	snprintf(key, sizeof(key), "%.*s", (int)strcspn(assignment, "="), assignment);
	if (!side || option_find(card_options, key, NULL))
		return card_assign(world->cards[side], assignment, err);
	ret = air_assign(world->air, whole, err);
	if (ret == -ENOENT && err) {
		option_find(card_options, key, err);
		snprintf(strchr(err->text, '\0'), sizeof(err->text) - strlen(err->text),
			 ", " AIR_STATION_KEYS);
	}
	return ret;
}

int world_assign(struct world *world, const char *key_equals_value, struct error *err)
{
	size_t length = strcspn(key_equals_value, ".=");
	const char *rest = key_equals_value + length;
	char word[32];
	int side;

	snprintf(word, sizeof(word), "%.*s", (int)length, key_equals_value);
	if (*rest == '.')
		return assign_to_side(world, word, rest + 1, key_equals_value, err);
	if (*rest != '=' || !names_match(word, "retune"))
		return air_assign(world->air, key_equals_value, err);
	side = air_parse_side(world->air, rest + 1, err);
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
	fputs("  retune=SIDE\n      make that card's synthesiser relock, which redraws its phases\n"
	      "\nFaults of a card, as SIDE.KEY:\n",
	      out);
	option_help(card_options, out);
}

struct port *world_attach(struct world *world, int side, struct error *err)
{
	if (side < 0 || side >= AIR_MAX_SIDES || !world->cards[side]) {
		error_write(err, "the emulator has no card on side %d", side);
		return NULL;
	}
	if (card_connected(world->cards[side])) {
		error_write(err, "the emulator's %s card is busy: another program has it",
			    air_side_names[side]);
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
	const struct card *card = world->cards[side];

	return card && card_running(card) && card_backlog(card) >= MAX_BACKLOG;
}

void world_advance(struct world *world)
{
	double earliest = INFINITY;
	struct error err;
	int first = 0;

	while (world->events && world->events->seconds <= world_seconds(world)) {
		if (world_assign(world, world->events->assignment, &err))
			fprintf(stderr, "mimoemu: at %g s: %s\n", world->events->seconds, err.text);
		drop_event(world);
	}
	/* The clocks drift apart, so the side whose slot ends first goes first. */
	for (int i = 0; i < world->count; i++) {
		double end = side_seconds(world, world->sides[i], CARD_SLOT_SAMPLES);

		card_transmit(world->cards[world->sides[i]]);
		if (end < earliest) {
			earliest = end;
			first = world->sides[i];
		}
	}
	card_receive(world->cards[first]);
}

static bool waits(const struct world *world)
{
	for (int i = 0; i < world->count; i++)
		if (world_waits_for(world, world->sides[i]))
			return true;
	return false;
}

int world_run(struct world *world)
{
	int slots = 0;

	for (; slots < MAX_RUN * world->count && !waits(world); slots++)
		world_advance(world);
	/* A port that fails does so again in its radio's own radio_sync(). */
	for (int side = 0; side < AIR_MAX_SIDES; side++)
		if (world->ports[side])
			port_sync(world->ports[side]);
	return slots;
}
