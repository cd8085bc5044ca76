// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/scenario.h"

#include <errno.h>
#include <string.h>

#include "tools/emu/link/traffic.h"

#define FIELD(name, kind, field, value, text)                                        \
	.key = (name), .type = (kind), .offset = offsetof(struct trial_keys, field), \
	.initial = (value), .help = (text)

static const char *const ends[] = { "none", "ap", "sta", NULL };

const struct option_spec trial_key_options[] = {
	{ FIELD("feedback-loss", OPTION_REAL, feedback_loss, "0",
		"The share of channel and SNR reports that are lost"),
	  .max = 1 },
	{ FIELD("restart", OPTION_CHOICE, restart, "none", "Restart that end, as its daemon would"),
	  .choices = ends },
	{ FIELD("keep-calibration", OPTION_BOOL, keep_calibration, "on",
		"Whether a restarted end has saved its calibration") },
	{ FIELD("other-version", OPTION_CHOICE, other_version, "none",
		"The end that speaks another protocol version, from its next start"),
	  .choices = ends },
	{ FIELD("packet-bytes", OPTION_AUTO_INT, packet_bytes, "1514",
		"The size of the packets; auto is a mix of sizes"),
	  .min = FLOW_MIN_BYTES, .max = LINK_MAX_PACKET },
	{ FIELD("urgent-rate", OPTION_REAL, urgent_rate, "0",
		"Short packets marked as urgent, a second and direction"),
	  .max = 1e5 },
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

static int add_event(struct scenario *scenario, const char *text, const char *colon,
		     struct error *err)
{
	struct scenario_event event = { .assignment = colon + 1,
					.setting = has_key(link_options, colon + 1) };
	struct link_settings settings = scenario->settings;
	struct trial_keys keys = scenario->keys;
	int at = scenario->event_count, ret;
	char number[64];

	if (at == WORLD_MAX_CHANGES)
		return error_set(err, E2BIG, "more than %d changes", WORLD_MAX_CHANGES);
	snprintf(number, sizeof(number), "%.*s", (int)(colon - text), text);
	ret = parse_real(number, "s", 0, 1e6, &event.seconds, err);
	if (ret)
		return ret;
	ret = event.setting ? option_assign(link_options, &settings, event.assignment, err) :
			      option_assign(trial_key_options, &keys, event.assignment, err);
	if (ret)
		return ret;
	for (; at && scenario->events[at - 1].seconds > event.seconds; at--)
		scenario->events[at] = scenario->events[at - 1];
	scenario->events[at] = event;
	scenario->event_count++;
	return 0;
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
		return scenario_blame(
			option_assign(trial_key_options, &scenario->keys, argument, err), "air",
			err);
	if (colon && (has_key(trial_key_options, colon + 1) || has_key(link_options, colon + 1)))
		return scenario_blame(add_event(scenario, argument, colon, err), "at", err);
	return world_options_parse(&scenario->world, option, argument, err);
}

int scenario_check(const struct scenario *scenario, struct error *err)
{
	const int *antennas = scenario->world.config.antennas;
	struct link_settings settings = scenario->settings;
	int ret = link_settings_check(&settings, antennas[0], antennas[1], err);

	for (int i = 0; !ret && i < scenario->event_count; i++) {
		if (!scenario->events[i].setting)
			continue;
		option_assign(link_options, &settings, scenario->events[i].assignment, NULL);
		ret = link_settings_check(&settings, antennas[0], antennas[1], err);
	}
	return ret;
}

void scenario_help_options(double seconds)
{
	printf("%s"
	       "  --seconds S             of air time (%g)\n"
	       "  --set KEY=VALUE         a setting of the link, at both ends; --at takes these too\n"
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
