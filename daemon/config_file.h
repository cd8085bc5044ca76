/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_CONFIG_FILE_H
#define MIMOLINK_DAEMON_CONFIG_FILE_H

#include "control/config.h"

/* Where the settings come from, at the start and on each reload. */
struct config_source {
	const char *path;	/* of the file, or NULL */
	struct config override; /* from the command line */
};

/* Reads the file, lays the command line over it, fills in the names and checks the whole. */
int config_load(const struct config_source *source, struct config *config, struct error *err);

/* The same from an open file, or from none. An error starts with the path and the line. */
int config_load_stream(const struct config_source *source, FILE *file, struct config *config,
		       struct error *err);

/* Prints a file with every key, each in a comment that describes it. */
void config_print_example(FILE *out);

#endif
