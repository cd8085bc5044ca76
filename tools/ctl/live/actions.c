// SPDX-License-Identifier: GPL-2.0-or-later
/* "mimoctl calibrate", "reset" and "reload". */
#include <string.h>

#include "tools/ctl/live/live.h"
#include "tools/ctl/live/words.h"

#define WAIT_HELP \
	"      --wait SECONDS   wait for the link to lock again, and fail if it does not\n"

static const struct option_spec wait_flag[] = {
	{ "wait", OPTION_REAL, 0, .max = 1e6, .unit = "s" },
	{ 0 },
};

static const struct live_command calibrate_command = {
	.usage = "Usage: mimoctl calibrate [OPTION]... [DAEMON]\n"
		 "Take dead chains back, and calibrate again over the air. Traffic goes on.\n"
		 "\n" WAIT_HELP,
	.flags = wait_flag,
};

static const struct live_command reset_command = {
	.usage = "Usage: mimoctl reset [OPTION]... [DAEMON]\n"
		 "Reset the card. It keeps its settings, and the link calibrates again.\n"
		 "\n" WAIT_HELP,
	.flags = wait_flag,
};

static const struct live_command reload_command = {
	.usage = "Usage: mimoctl reload [OPTION]... [DAEMON]\n"
		 "Apply the edits in the daemon's file. A file with a mistake changes nothing.\n"
		 "An edit that needs a restart is named on standard error.\n\n",
};

static double counter(const json_t *status, const char *name)
{
	return member_number(json_object_get(status, "counters"), name);
}

/* The state may still read "locked" at first: it changes only when samples have passed. */
static bool has_relocked(const json_t *status, void *before)
{
	return !strcmp(member_text(status, "state"), "locked") &&
	       (counter(status, "calibrations") > counter(before, "calibrations") ||
		counter(status, "locks") > counter(before, "locks"));
}

static int act_and_wait(const struct live_command *command, const char *request, int argc,
			char **argv)
{
	json_t *before, *status;
	struct live_args args;
	struct error err;
	double wait;
	int ret = live_parse(command, argc, argv, &args, &wait);

	if (ret != LIVE_GO_ON)
		return ret;
	before = session_ask(args.daemon, "status", NULL, &err);
	status = before ? session_ask(args.daemon, request, NULL, &err) : NULL;
	ret = status ? 0 : -1;
	if (status && wait > 0) {
		json_decref(status);
		ret = live_wait(args.daemon, wait, has_relocked, before, &status, &err);
	}
	if (!ret && args.json)
		live_print_json(status);
	else if (!ret && wait > 0)
		printf("locked; calibration: %s\n", words_calibration(status).text);
	json_decref(before);
	json_decref(status);
	return ret ? command_fail("%s", err.text) : EXIT_SUCCESS;
}

int cmd_calibrate(int argc, char **argv)
{
	return act_and_wait(&calibrate_command, "calibrate", argc, argv);
}

int cmd_reset(int argc, char **argv)
{
	return act_and_wait(&reset_command, "reset", argc, argv);
}

int cmd_reload(int argc, char **argv)
{
	struct live_args args;
	int ret = live_parse(&reload_command, argc, argv, &args, NULL);
	struct error err;
	json_t *settings, *status;

	if (ret != LIVE_GO_ON)
		return ret;
	settings = session_ask(args.daemon, "reload", NULL, &err);
	if (!settings)
		return command_fail("%s", err.text);
	if (args.json)
		live_print_json(settings);
	json_decref(settings);
	status = session_ask(args.daemon, "status", NULL, NULL);
	if (*words_restart_needed(status).text)
		fprintf(stderr, "mimoctl: warning: these edits need a restart of the daemon: %s\n",
			words_restart_needed(status).text);
	json_decref(status);
	return EXIT_SUCCESS;
}
