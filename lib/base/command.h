/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_COMMAND_H
#define MIMOLINK_BASE_COMMAND_H

#include "base/util.h"

/* Exit status of a wrong call; EXIT_FAILURE is that of a failure. */
#define EXIT_USAGE 2

struct command {
	const char *name;
	const char *arguments;
	const char *help;
	/* Gets its own name as argv[0], handles --help itself, and returns the exit status. */
	int (*run)(int argc, char **argv);
};

/*
 * Runs the row of @table, which ends with a NULL name, that argv[1] names. @path is what the user
 * typed to get here, such as "mimoctl csi".
 */
int command_dispatch(const char *path, const char *about, const struct command *table, int argc,
		     char **argv);

/* Print "<program>: <text>" on standard error, and return EXIT_FAILURE and EXIT_USAGE. */
int command_fail(const char *format, ...) PRINTF_LIKE(1, 2);
int command_misuse(const char *format, ...) PRINTF_LIKE(1, 2);

#endif
