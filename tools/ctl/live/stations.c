// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <string.h>

#include "mac/status.h"
#include "tools/ctl/live/live.h"
#include "tools/ctl/live/words.h"

struct flags {
	double wait;
	int count;
};

static const struct option_spec flag_table[] = {
	{ "wait", OPTION_REAL, offsetof(struct flags, wait), .max = 1e6, .unit = "s" },
	{ "count", OPTION_INT, offsetof(struct flags, count), "1", .min = 1,
	  .max = LINK_MAX_STATIONS },
	{ 0 },
};

static const struct live_command command = {
	.usage =
		"Usage: mimoctl stations [OPTION]... [DAEMON]\n"
		"List an access point's stations, with their state, signal, rates and traffic. RX is\n"
		"what this end receives. At a station, show its own link.\n"
		"\n"
		"      --wait SECONDS   wait for stations to lock, and fail if they do not\n"
		"      --count N        how many to wait for (default 1)\n",
	.flags = flag_table,
};

static int count_locked(const json_t *status)
{
	json_t *station;
	int locked = 0;
	size_t i;

	json_array_foreach(json_object_get(status, "stations"), i, station)
		locked += !strcmp(member_text(station, "state"), "locked");
	return locked;
}

static bool enough_locked(const json_t *status, void *count)
{
	return count_locked(status) >= *(const int *)count;
}

/* Among several daemons, the only access point is the one that is meant. */
static const char *find_ap(char *name, size_t size)
{
	json_t *all = session_ask_all(SESSION_SECONDS, NULL), *status;
	int found = 0;
	size_t i;

	json_array_foreach(all, i, status)
		if (!strcmp(member_text(status, "role"), "ap") && !found++)
			snprintf(name, size, "%s", member_text(status, "name"));
	json_decref(all);
	return found == 1 ? name : NULL;
}

static void print_stations(const json_t *status, bool json)
{
	const json_t *stations = json_object_get(status, "stations");
	json_t *station;
	size_t i;

	if (json) {
		live_print_json(stations);
		return;
	}
	if (json_array_size(stations))
		puts(words_station_heading);
	else
		printf("no stations: %s\n", member_text(status, "reason"));
	json_array_foreach(stations, i, station)
		puts(words_station(station).text);
}

int cmd_stations(int argc, char **argv)
{
	struct live_args args;
	struct flags flags;
	struct error err;
	json_t *status;
	char name[64];
	int ret = live_parse(&command, argc, argv, &args, &flags);

	if (ret != LIVE_GO_ON)
		return ret;
	if (!args.daemon && session_is_ambiguous())
		args.daemon = find_ap(name, sizeof(name));
	if (flags.wait > 0) {
		ret = live_wait(args.daemon, flags.wait, enough_locked, &flags.count, &status,
				&err);
	} else {
		status = session_ask(args.daemon, "status", NULL, &err);
		ret = status ? 0 : -EIO;
	}
	if (status && !json_object_get(status, "stations"))
		ret = error_set(&err, EPROTO, "the daemon is of an earlier release; restart it");
	else if (status)
		print_stations(status, args.json);
	if (ret == -ETIMEDOUT && status)
		error_write(&err, "only %d of %d stations are locked after %g s",
			    count_locked(status), flags.count, flags.wait);
	json_decref(status);
	return ret ? command_fail("%s", err.text) : EXIT_SUCCESS;
}
