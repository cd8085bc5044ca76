// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/world_options.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "base/command.h"

const char world_options_help[] =
	"  --antennas AxS          of the AP and the station, each 1 to 8 (4x4)\n"
	"  --channel NAME|FILE     los, flat, tdl-a, tdl-c, tdl-d, tgn-b, tgn-d, tgn-e, or a\n"
	"                          capture file (tgn-d)\n"
	"  --record N              of the capture file (0)\n"
	"  --snr DB                per receive antenna and used tone\n"
	"  --doppler HZ            (0)\n"
	"  --seed N                repeats a run (1)\n"
	"  --sample-rate HZ        (20M)\n"
	"  --air KEY=VALUE         set an impairment\n"
	"  --at SECONDS:KEY=VALUE  change one at that air time\n";

static const struct option names[] = { WORLD_LONG_OPTIONS };

static const char *name_of(enum world_option option)
{
	return names[option - WORLD_ANTENNAS].name;
}

void world_options_init(struct world_options *options)
{
	options->config = (struct air_config){
		.antennas = { 4, 4 },
		.channel = "tgn-d",
		.sample_rate = 20e6,
		.frequency = 5.18e9,
		.seed = 1,
	};
	options->change_count = 0;
}

static int parse_antennas(const char *text, int *antennas, struct error *err)
{
	if (strlen(text) != 3 || !strchr("xX", text[1]) || !strchr("12345678", text[0]) ||
	    !strchr("12345678", text[2]))
		return error_set(err, EINVAL, "'%s' is not AxS with 1 to 8 a side, such as 4x2",
				 text);
	antennas[0] = text[0] - '0';
	antennas[1] = text[2] - '0';
	return 0;
}

int world_options_parse(struct world_options *options, int option, const char *argument,
			struct error *err)
{
	struct air_config *config = &options->config;
	long long number = 0;
	int ret = 0;

	switch (option) {
	case WORLD_ANTENNAS:
		ret = parse_antennas(argument, config->antennas, err);
		break;
	case WORLD_CHANNEL:
		config->channel = argument;
		break;
	case WORLD_RECORD:
		ret = parse_int(argument, 0, INT_MAX, &number, err);
		config->record = number;
		break;
	case WORLD_SEED:
		ret = parse_int(argument, 0, LLONG_MAX, &number, err);
		config->seed = number;
		break;
	case WORLD_SAMPLE_RATE:
		ret = parse_real(argument, "Hz", 1e6, 160e6, &config->sample_rate, err);
		break;
	case WORLD_SNR ... WORLD_AT:
		if (options->change_count == WORLD_MAX_CHANGES)
			return error_set(err, E2BIG, "more than %d of --air and --at",
					 WORLD_MAX_CHANGES);
		options->changes[options->change_count].option = option;
		options->changes[options->change_count++].text = argument;
		break;
	default:
		return error_set(err, EINVAL, "see --help for the options");
	}
	if (ret)
		error_prefix(err, "--%s", name_of(option));
	return ret;
}

static int apply(struct world *world, enum world_option option, const char *text, struct error *err)
{
	char assignment[256];

	if (option == WORLD_AT)
		return world_schedule(world, text, err);
	if (option == WORLD_AIR)
		return world_assign(world, text, err);
	snprintf(assignment, sizeof(assignment), "%s=%s", name_of(option), text);
	return world_assign(world, assignment, err);
}

int world_options_create(const struct world_options *options, struct world **world)
{
	const char *channel = options->config.channel;
	struct error err;

	*world = world_create(&options->config, &err);
	if (!*world) {
		bool is_file = strpbrk(channel, "./") || !access(channel, F_OK);

		return is_file ? command_fail("%s", err.text) : command_misuse("%s", err.text);
	}
	for (int i = 0; i < options->change_count; i++) {
		if (apply(*world, options->changes[i].option, options->changes[i].text, &err)) {
			world_destroy(*world);
			*world = NULL;
			return command_misuse("--%s: %s", name_of(options->changes[i].option),
					      err.text);
		}
	}
	return 0;
}
