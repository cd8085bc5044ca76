// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/world_options.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "base/command.h"

const char world_options_help[] =
	"  --antennas AxS[,S]...   of the AP and of each station, 1 to 8; the last count holds\n"
	"                          for all further stations (4x4)\n"
	"  --stations N            1 to 16 (one for each count of --antennas)\n"
	"  --extra-station         one more, so that a full AP has one to refuse\n"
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
	*options = (struct world_options){ .antennas = { 4 }, .antenna_counts = 1 };
	options->config = (struct air_config){
		.antennas = { 4, 4 },
		.channel = "tgn-d",
		.sample_rate = 20e6,
		.frequency = 5.18e9,
		.seed = 1,
	};
}

static int parse_antennas(struct world_options *options, const char *text, struct error *err)
{
	size_t length = strlen(text);
	bool good = length >= 3 && length % 2 && length / 2 <= WORLD_MAX_STATIONS;

	for (size_t i = 0; good && i < length; i++)
		good = strchr(i == 1 ? "xX" : i % 2 ? "," : "12345678", text[i]);
	if (!good)
		return error_set(err, EINVAL,
				 "'%.60s' is not AxS with 1 to 8 a side, such as 4x2, or 4x2,1,4 "
				 "for up to %d stations",
				 text, WORLD_MAX_STATIONS);
	options->config.antennas[0] = text[0] - '0';
	options->antenna_counts = length / 2;
	for (int i = 0; i < options->antenna_counts; i++)
		options->antennas[i] = text[2 + 2 * i] - '0';
	return 0;
}

static void lay_out_stations(struct world_options *options)
{
	int stations = (options->stations ?: options->antenna_counts) + options->extra_station;

	for (int i = 0; i < AIR_MAX_STATIONS; i++)
		options->config.antennas[1 + i] =
			i < stations ? options->antennas[MIN(i, options->antenna_counts - 1)] : 0;
}

void world_options_antennas(const struct world_options *options, char *text, size_t size)
{
	size_t used = snprintf(text, size, "%d", options->config.antennas[0]);

	for (int i = 0; i < options->antenna_counts && used < size; i++)
		used += snprintf(text + used, size - used, "%c%d", i ? ',' : 'x',
				 options->antennas[i]);
}

int world_options_parse(struct world_options *options, int option, const char *argument,
			struct error *err)
{
	struct air_config *config = &options->config;
	long long number = 0;
	int ret = 0;

	switch (option) {
	case WORLD_ANTENNAS:
		ret = parse_antennas(options, argument, err);
		break;
	case WORLD_STATIONS:
		ret = parse_int(argument, 1, WORLD_MAX_STATIONS, &number, err);
		options->stations = number;
		break;
	case WORLD_EXTRA_STATION:
		options->extra_station = true;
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
	else
		lay_out_stations(options);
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
