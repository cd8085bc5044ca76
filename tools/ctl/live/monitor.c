// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <limits.h>
#include <time.h>

#include "tools/ctl/live/live.h"

static const struct option_spec count_flag[] = {
	{ "count", OPTION_INT, 0, .min = 1, .max = INT_MAX },
	{ 0 },
};

static const struct live_command command = {
	.usage = "Usage: mimoctl monitor [OPTION]... [DAEMON]\n"
		 "Print the link's state, and then each event as it happens, one a line.\n"
		 "\n"
		 "      --count N        stop after N lines\n",
	.flags = count_flag,
};

static void print_event(const json_t *event, bool json)
{
	double when = fmax(member_number(event, "time"), 0);
	time_t seconds = when;
	char clock[16] = "";
	struct tm local;

	if (json) {
		json_dumpf(event, stdout, JSON_COMPACT | JSON_REAL_PRECISION(15));
		putchar('\n');
		return;
	}
	if (localtime_r(&seconds, &local))
		strftime(clock, sizeof(clock), "%T", &local);
	printf("%s.%03d %-11s %s\n", clock, (int)(1e3 * (when - seconds)),
	       member_text(event, "event"), member_text(event, "text"));
}

static int follow(struct session *session, int count, bool json, struct error *err)
{
	json_t *status = session_call(session, "monitor", NULL, err), *event;
	long long lines = 0;

	if (!status)
		return -EIO;
	event = control_event("state", member_text(status, "state"), member_text(status, "state"));
	json_decref(status);
	live_catch_signals();
	for (int ret = 0; !live_stopped; ret = session_receive(session, 1, &event, err)) {
		if (ret == -ETIMEDOUT || ret == -EINTR)
			continue;
		if (ret)
			return ret;
		print_event(event, json);
		json_decref(event);
		if (fflush(stdout) || ++lines == count)
			break;
	}
	return 0;
}

int cmd_monitor(int argc, char **argv)
{
	struct session session;
	struct live_args args;
	struct error err;
	int count, ret = live_parse(&command, argc, argv, &args, &count);

	if (ret != LIVE_GO_ON)
		return ret;
	ret = session_open(&session, args.daemon, SESSION_SECONDS, &err);
	if (!ret)
		ret = follow(&session, count, args.json, &err);
	session_close(&session);
	return ret ? command_fail("%s", err.text) : EXIT_SUCCESS;
}
