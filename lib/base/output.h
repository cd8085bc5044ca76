/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_OUTPUT_H
#define MIMOLINK_BASE_OUTPUT_H

#include <stdbool.h>
#include <stdio.h>

#include "base/error.h"

/*
 * A file that appears whole or not at all: until it is committed it has no name, and an earlier
 * file of that name stays as it was. Devices, pipes and "-", for standard output, are written as
 * they are.
 */
struct output {
	FILE *file;
	char *path;
	char *temporary; /* the name that the file has or gets before @path; NULL for a device */
	bool unnamed;
};

int output_open(struct output *out, const char *path, struct error *err);

/* Closes the file. It reports any write that failed, and then leaves nothing behind. */
int output_commit(struct output *out, struct error *err);

/* Harmless on a zeroed structure, and after output_commit() or a failed output_open(). */
void output_discard(struct output *out);

#endif
