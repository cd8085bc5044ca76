// SPDX-License-Identifier: GPL-2.0-or-later
/* "mimoemu set" and "mimoemu status", which talk to a running "mimoemu serve". */
#include <errno.h>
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

/* Returns an exit status: that of a wrong call if the emulator does not accept the request. */
static int ask(const char *path, struct emu_message *message)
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
	return message->result ? EXIT_USAGE : EXIT_FAILURE;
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
		status = ask(first == 2 ? argv[1] : SERVER_DEFAULT_SOCKET, &message);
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

static void print_row(const char *label, const json_t *status, const char *key)
{
	printf("%-12s", label);
	for (int side = 0; side < AIR_MAX_SIDES; side++) {
		const json_t *card = json_object_get(status, air_side_names[side]);

		if (card && key)
			print_cell(json_object_get(card, key));
		else if (card)
			printf(" %16s", air_side_names[side]);
	}
	putchar('\n');
}

static void print_status(const json_t *status)
{
	const char *key;
	json_t *value;

	printf("air time %.6f s\n", json_real_value(json_object_get(status, "seconds")));
	print_row("", status, NULL);
	json_object_foreach(json_object_get(status, air_side_names[0]), key, value)
		print_row(key, status, key);
}

/* Asks for each side in turn, and puts the replies together. Returns an exit status. */
static int gather(const char *path, json_t *status)
{
	json_t *stations = json_array();
	struct error err;
	int socket = emu_connect(path, &err), ret = MIN(socket, 0);

	for (int side = 1; !ret && side < AIR_MAX_SIDES; side++) {
		struct emu_message message = { .command = EMU_STATUS, .index = side };

		ret = emu_call(socket, &message, NULL, &err);
		if (!ret)
			json_object_update_new(status, json_loads(message.text, 0, NULL));
		if (!ret && side != AIR_STRANGER)
			json_array_append(stations, json_object_get(status, air_side_names[side]));
		if (message.result == -ENODEV)
			ret = 0;
	}
	json_object_set_new(status, "stations", stations);
	if (socket >= 0)
		close(socket);
	return ret ? command_fail("%s", err.text) : EXIT_SUCCESS;
}

int cmd_emu_status(int argc, char **argv)
{
	const char *path = NULL;
	bool json = false;
	json_t *cards;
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
	cards = json_object();
	status = gather(path ? path : SERVER_DEFAULT_SOCKET, cards);
	if (!status && json) {
		json_dumpf(cards, stdout, JSON_COMPACT);
		putchar('\n');
	} else if (!status) {
		print_status(cards);
	}
	json_decref(cards);
	return status;
}
