// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/scenario.h"

#include <errno.h>
#include <string.h>

#include "tools/emu/link/stranger.h"
#include "tools/emu/link/traffic.h"

#define FIELD(name, kind, field, value, text)                                        \
	.key = (name), .type = (kind), .offset = offsetof(struct trial_keys, field), \
	.initial = (value), .help = (text)

static const char *const traffics[] = { "both", "down", "up", "none", NULL };
static const char *const acts[] = { "none",   "listen", "replay", "alter",
				    "splice", "forge",	"flood",  NULL };

const struct option_spec trial_key_options[] = {
	{ FIELD("traffic", OPTION_CHOICE, traffic, "both", "Where there is full traffic"),
	  .choices = traffics },
	{ FIELD("feedback-loss", OPTION_REAL, feedback_loss, "0",
		"The share of channel and SNR reports that are lost"),
	  .max = 1 },
	{ FIELD("restart", OPTION_TEXT, restart, "none",
		"Restart ap, sta or staK, as its daemon would"),
	  .max = SIDE_NAME_BYTES - 1 },
	{ FIELD("keep-calibration", OPTION_BOOL, keep_calibration, "on",
		"Whether a restarted end has saved its calibration") },
	{ FIELD("other-version", OPTION_TEXT, other_version, "none",
		"The end that speaks another protocol version, from its next start"),
	  .max = SIDE_NAME_BYTES - 1 },
	{ FIELD("key", OPTION_BOOL, key, "off",
		"Each station has a key, and the AP all of them, from their next start") },
	{ FIELD("wrong-key", OPTION_TEXT, wrong_key, "none",
		"With key=on, the end whose key is another, from its next start"),
	  .max = SIDE_NAME_BYTES - 1 },
	{ FIELD("no-key", OPTION_TEXT, no_key, "none",
		"With key=on, the end that has none, from its next start"),
	  .max = SIDE_NAME_BYTES - 1 },
	{ FIELD("stranger", OPTION_CHOICE, stranger, "none",
		"What a radio without the key does; stranger.snr sets its strength"),
	  .choices = acts },
	{ FIELD("packet-bytes", OPTION_AUTO_INT, packet_bytes, "1514",
		"The size of the packets; auto is a mix of sizes"),
	  .min = FLOW_MIN_BYTES, .max = LINK_MAX_PACKET },
	{ FIELD("urgent-rate", OPTION_REAL, urgent_rate, "0",
		"Short packets marked as urgent, a second and direction"),
	  .max = 1e5 },
	{ FIELD("broadcast-rate", OPTION_REAL, broadcast_rate, "0",
		"Broadcast packets a second from the AP, to a single station"),
	  .max = 10000 },
	{ FIELD("ping-rate", OPTION_REAL, ping_rate, "0",
		"Pings a second from the AP to each station, and as many urgent ones"),
	  .max = 1000 },
	{ 0 },
};

void scenario_init(struct scenario *scenario)
{
	*scenario = (struct scenario){ .seconds = SCENARIO_DEFAULT_SECONDS, .threads = 1 };
	world_options_init(&scenario->world);
	option_defaults(link_options, &scenario->settings);
	option_defaults(trial_key_options, &scenario->keys);
}

static bool has_key(const struct option_spec *table, const char *assignment)
{
	char key[64];

	snprintf(key, sizeof(key), "%.*s", (int)strcspn(assignment, "="), assignment);
	return option_find(table, key, NULL);
}

/* What follows the SIDE. of an assignment, if it has one. */
static const char *setting_of(const char *assignment)
{
	size_t length = strcspn(assignment, ".=");

	return assignment[length] == '.' ? assignment + length + 1 : assignment;
}

/* Gives the air a side for the stranger, once that has anything to do. */
static int assign_key(struct scenario *scenario, struct trial_keys *keys, const char *assignment,
		      struct error *err)
{
	int ret = option_assign(trial_key_options, keys, assignment, err);

	if (keys->stranger != STRANGER_NONE)
		scenario->world.config.antennas[AIR_STRANGER] = STRANGER_ANTENNAS;
	return ret;
}

static int add_event(struct scenario *scenario, double seconds, const char *text, struct error *err)
{
	struct scenario_event event = { .seconds = seconds,
					.assignment = setting_of(text),
					.setting = !has_key(trial_key_options, text) };
	struct link_settings settings = scenario->settings;
	struct trial_keys keys = scenario->keys;
	int at = scenario->event_count, ret;

	if (at == WORLD_MAX_CHANGES)
		return error_set(err, E2BIG, "more than %d changes", WORLD_MAX_CHANGES);
	if (event.assignment != text)
		snprintf(event.side, sizeof(event.side), "%.*s", (int)(event.assignment - text - 1),
			 text);
	ret = event.setting ? option_assign(link_options, &settings, event.assignment, err) :
			      assign_key(scenario, &keys, event.assignment, err);
	if (ret)
		return ret;
	for (; at && scenario->events[at - 1].seconds > event.seconds; at--)
		scenario->events[at] = scenario->events[at - 1];
	scenario->events[at] = event;
	scenario->event_count++;
	return 0;
}

static int add_timed_event(struct scenario *scenario, const char *text, const char *colon,
			   struct error *err)
{
	char number[64];
	double seconds;

	snprintf(number, sizeof(number), "%.*s", (int)(colon - text), text);
	return parse_real(number, "s", 0, 1e6, &seconds, err) ?:
		       add_event(scenario, seconds, colon + 1, err);
}

int scenario_blame(int ret, const char *name, struct error *err)
{
	if (ret)
		error_prefix(err, "--%s", name);
	return ret;
}

int scenario_parse(struct scenario *scenario, int option, const char *argument, struct error *err)
{
	const char *colon = option == WORLD_AT ? strchr(argument, ':') : NULL;
	long long threads = 1;
	int ret;

	if (option == SCENARIO_SECONDS)
		return scenario_blame(
			parse_real(argument, "s", 0.001, 1e5, &scenario->seconds, err), "seconds",
			err);
	if (option == SCENARIO_SET && setting_of(argument) != argument)
		return scenario_blame(add_event(scenario, SCENARIO_BEFORE_START, argument, err),
				      "set", err);
	if (option == SCENARIO_SET)
		return scenario_blame(
			option_assign(link_options, &scenario->settings, argument, err), "set",
			err);
	if (option == SCENARIO_THREADS) {
		ret = parse_int(argument, 1, POOL_MAX_WORKERS, &threads, err);
		scenario->threads = threads;
		return scenario_blame(ret, "threads", err);
	}
	if (option == WORLD_AIR && has_key(trial_key_options, argument))
		return scenario_blame(assign_key(scenario, &scenario->keys, argument, err), "air",
				      err);
	if (colon &&
	    (has_key(trial_key_options, colon + 1) || has_key(link_options, setting_of(colon + 1))))
		return scenario_blame(add_timed_event(scenario, argument, colon, err), "at", err);
	return world_options_parse(&scenario->world, option, argument, err);
}

static int check_side(const struct air_config *config, const char *name, struct error *err)
{
	return names_match(name, "none") ? 0 : MIN(air_config_side(config, name, err), 0);
}

static int check_sides(const struct scenario *scenario, struct error *err)
{
	const struct air_config *config = &scenario->world.config;
	struct trial_keys keys = scenario->keys;

	for (int i = 0;; i++) {
		const struct scenario_event *event = &scenario->events[i];

		if (check_side(config, keys.restart, err) ||
		    check_side(config, keys.other_version, err) ||
		    check_side(config, keys.wrong_key, err) || check_side(config, keys.no_key, err))
			return -EINVAL;
		if (keys.broadcast_rate > 0 && air_config_stations(config) > 1)
			return error_set(err, EINVAL, "broadcast-rate needs a single station");
		if (i == scenario->event_count)
			return 0;
		if (event->side[0] && air_config_side(config, event->side, err) < 0)
			return -EINVAL;
		if (!event->setting)
			option_assign(trial_key_options, &keys, event->assignment, NULL);
	}
}

/* The settings on the link to one station, which the AP and that station may change. */
static int check_settings(const struct scenario *scenario, int station, struct error *err)
{
	const struct air_config *config = &scenario->world.config;
	struct link_settings settings = scenario->settings;
	int ap = config->antennas[0], own = config->antennas[station];
	int ret = link_settings_check(&settings, ap, own, err);

	for (int i = 0; !ret && i < scenario->event_count; i++) {
		const struct scenario_event *event = &scenario->events[i];
		int side = event->side[0] ? air_config_side(config, event->side, NULL) : 0;

		if (!event->setting || (side && side != station))
			continue;
		option_assign(link_options, &settings, event->assignment, NULL);
		ret = link_settings_check(&settings, ap, own, err);
	}
	return ret;
}

int scenario_check(const struct scenario *scenario, struct error *err)
{
	int ret = check_sides(scenario, err);

	for (int side = 1; !ret && side <= air_config_stations(&scenario->world.config); side++)
		ret = check_settings(scenario, side, err);
	return ret;
}

void scenario_help_options(double seconds)
{
	printf("%s"
	       "  --seconds S             of air time (%g)\n"
	       "  --set KEY=VALUE         a setting of the link at all ends, or as SIDE.KEY at one;\n"
	       "                          --at takes these too\n"
	       "  --threads N             that share each end's decoding (1)\n",
	       world_options_help, seconds);
}

void scenario_help_keys(void)
{
	puts("\nSettings of the link:");
	option_help(link_options, stdout);
	puts("\nKeys of the ends and their traffic, for --air and --at:");
	option_help(trial_key_options, stdout);
	putchar('\n');
	world_help(stdout);
}
