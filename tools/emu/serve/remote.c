// SPDX-License-Identifier: GPL-2.0-or-later
/* "mimoemu set" and "mimoemu status", which talk to a running "mimoemu serve". */
#include <jansson.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/command.h"
#include "radio/emu_protocol.h"
#include "tools/emu/commands.h"
#include "tools/emu/serve/server.h"

static bool is_help(const char *word)
{
	return !strcmp(word, "--help") || !strcmp(word, "-h");
}

/* Returns an exit status: @refused if the emulator does not accept the request. */
static int ask(const char *path, struct emu_message *message, int refused)
{
	struct error err;
	int socket = emu_connect(path, &err), ret;

	if (socket < 0)
		return command_fail("%s", err.text);
	ret = emu_call(socket, message, NULL, &err);
	close(socket);
	if (!ret)
		return EXIT_SUCCESS;
	command_fail("%s", err.text);
	return message->result ? refused : EXIT_FAILURE;
}

int cmd_emu_set(int argc, char **argv)
{
	int first = argc > 1 && !strchr(argv[1], '=') ? 2 : 1, status = EXIT_SUCCESS;

	if (argc > 1 && is_help(argv[argc - 1])) {
		puts("Usage: mimoemu set [SOCKET] KEY=VALUE...\n"
		     "Change the air, the clock or a card's faults in a running 'mimoemu serve',\n"
		     "whose --help lists the keys. SOCKET is " SERVER_DEFAULT_SOCKET
		     " by default.");
		return EXIT_SUCCESS;
	}
	if (first >= argc)
		return command_misuse("set needs KEY=VALUE; see 'mimoemu set --help'");
	for (int i = first; i < argc && !status; i++) {
		struct emu_message message = { .command = EMU_ASSIGN };

		if (strlen(argv[i]) >= sizeof(message.text))
			return command_misuse("'%.20s...' is too long", argv[i]);
		snprintf(message.text, sizeof(message.text), "%s", argv[i]);
		status = ask(first == 2 ? argv[1] : SERVER_DEFAULT_SOCKET, &message, EXIT_USAGE);
	}
	return status;
}

static void print_cell(const json_t *value)
{
	if (json_is_boolean(value))
		printf(" %16s", json_is_true(value) ? "yes" : "no");
	else
		printf(" %16" JSON_INTEGER_FORMAT, json_integer_value(value));
}

static void print_status(const char *text)
{
	json_t *status = json_loads(text, 0, NULL), *value;
	const char *key;

	printf("air time %.6f s\n%-12s %16s %16s\n",
	       json_real_value(json_object_get(status, "seconds")), "", world_sides[0],
	       world_sides[1]);
	json_object_foreach(json_object_get(status, world_sides[0]), key, value) {
		printf("%-12s", key);
		print_cell(value);
		print_cell(json_object_get(json_object_get(status, world_sides[1]), key));
		putchar('\n');
	}
	json_decref(status);
}

int cmd_emu_status(int argc, char **argv)
{
	struct emu_message message = { .command = EMU_STATUS };
	const char *path = NULL;
	bool json = false;
	int status;

	for (int i = 1; i < argc; i++) {
		if (is_help(argv[i])) {
			puts("Usage: mimoemu status [SOCKET] [--json]\n"
			     "Show the air time and the cards' counters of a running 'mimoemu serve'.");
			return EXIT_SUCCESS;
		}
		if (!strcmp(argv[i], "--json"))
			json = true;
		else if (path || argv[i][0] == '-')
			return command_misuse("unexpected '%s'; see 'mimoemu status --help'",
					      argv[i]);
		else
			path = argv[i];
	}
	status = ask(path ? path : SERVER_DEFAULT_SOCKET, &message, EXIT_FAILURE);
	if (status)
		return status;
	if (json)
		puts(message.text);
	else
		print_status(message.text);
	return EXIT_SUCCESS;
}
