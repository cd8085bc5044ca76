// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/command.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void PRINTF_LIKE(1, 0) complain(const char *format, va_list args)
{
	fprintf(stderr, "%s: ", program_invocation_short_name);
	vfprintf(stderr, format, args);
	fputc('\n', stderr);
}

int command_fail(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	complain(format, args);
	va_end(args);
	return EXIT_FAILURE;
}

int command_misuse(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	complain(format, args);
	va_end(args);
	return EXIT_USAGE;
}

static void print_help(FILE *out, const char *path, const char *about, const struct command *table)
{
	fprintf(out, "Usage: %s COMMAND [ARGUMENT]...\n%s\n\n", path, about);
	for (const struct command *c = table; c->name; c++)
		fprintf(out, "  %s %-*s %s\n", c->name, 26 - (int)strlen(c->name), c->arguments,
			c->help);
	fprintf(out, "\n'%s COMMAND --help' describes a command.\n", path);
}

/* A report that did not reach its file or pipe is a failure. */
static int finish(int status)
{
	if (status == EXIT_SUCCESS && (fflush(stdout) || ferror(stdout)))
		return command_fail("cannot write to standard output: %s", strerror(errno));
	return status;
}

int command_dispatch(const char *path, const char *about, const struct command *table, int argc,
		     char **argv)
{
	if (argc < 2) {
		print_help(stderr, path, about, table);
		return EXIT_USAGE;
	}
	if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help")) {
		print_help(stdout, path, about, table);
		return finish(EXIT_SUCCESS);
	}
	if (!strcmp(argv[1], "--version")) {
		printf("%s %s\n", program_invocation_short_name, MIMOLINK_VERSION);
		return finish(EXIT_SUCCESS);
	}
	for (const struct command *c = table; c->name; c++)
		if (!strcmp(argv[1], c->name))
			return finish(c->run(argc - 1, argv + 1));

	fprintf(stderr, "%s: unknown command '%s'; valid:", path, argv[1]);
	for (const struct command *c = table; c->name; c++)
		fprintf(stderr, " %s%s", c->name, c[1].name ? "," : "\n");
	return EXIT_USAGE;
}
