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
	{ "snr", required_argument, NULL, WORLD_SNR },                 \
	{ "doppler", required_argument, NULL, WORLD_DOPPLER },         \
	{ "air", required_argument, NULL, WORLD_AIR },                 \
	{ "at", required_argument, NULL, WORLD_AT }
/* clang-format on */
extern const char world_options_help[];

#define WORLD_MAX_CHANGES 128

struct world_options {
	struct air_config config;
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

/* Makes the world. Returns 0, or prints the cause and returns the command's exit status. */
int world_options_create(const struct world_options *options, struct world **world);

#endif
