/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_WORLD_OPTIONS_H
#define MIMOLINK_EMU_WORLD_OPTIONS_H

#include <getopt.h>

#include "tools/emu/world.h"

/* The command-line options that describe a world. */
enum world_option {
	WORLD_ANTENNAS = 0x1000,
	WORLD_CHANNEL,
	WORLD_RECORD,
	WORLD_SEED,
	WORLD_SAMPLE_RATE,
	WORLD_STATIONS,
	WORLD_EXTRA_STATION,
	WORLD_SNR,
	WORLD_DOPPLER,
	WORLD_AIR,
	WORLD_AT,
};

/* Rows for getopt_long(), and their lines of --help. */
/* clang-format off */
#define WORLD_LONG_OPTIONS                                             \
	{ "antennas", required_argument, NULL, WORLD_ANTENNAS },       \
	{ "channel", required_argument, NULL, WORLD_CHANNEL },         \
	{ "record", required_argument, NULL, WORLD_RECORD },           \
	{ "seed", required_argument, NULL, WORLD_SEED },               \
	{ "sample-rate", required_argument, NULL, WORLD_SAMPLE_RATE }, \
	{ "stations", required_argument, NULL, WORLD_STATIONS },       \
	{ "extra-station", no_argument, NULL, WORLD_EXTRA_STATION },   \
	{ "snr", required_argument, NULL, WORLD_SNR },                 \
	{ "doppler", required_argument, NULL, WORLD_DOPPLER },         \
	{ "air", required_argument, NULL, WORLD_AIR },                 \
	{ "at", required_argument, NULL, WORLD_AT }
/* clang-format on */
extern const char world_options_help[];

#define WORLD_MAX_CHANGES 128
#define WORLD_MAX_STATIONS (AIR_MAX_STATIONS - 1)

struct world_options {
	struct air_config config;
	/* What the stations in @config are made from; 0 @stations is one for each count. */
	int antennas[AIR_MAX_STATIONS], antenna_counts;
	int stations;
	bool extra_station;
	struct {
		enum world_option option;
		const char *text;
	} changes[WORLD_MAX_CHANGES];
	int change_count;
};

void world_options_init(struct world_options *options);

/* Takes what getopt_long() returned, and keeps a pointer to @argument. */
int world_options_parse(struct world_options *options, int option, const char *argument,
			struct error *err);

/* Writes the antennas as --antennas takes them. */
void world_options_antennas(const struct world_options *options, char *text, size_t size);

/* Makes the world. Returns 0, or prints the cause and returns the command's exit status. */
int world_options_create(const struct world_options *options, struct world **world);

#endif
