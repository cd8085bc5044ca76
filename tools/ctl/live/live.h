/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CTL_LIVE_H
#define MIMOLINK_CTL_LIVE_H

#include <signal.h>
#include <stdlib.h>

#include "base/command.h"
#include "base/option.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/live/session.h"

/* What the commands that talk to a daemon have in common. */

struct live_command {
	const char *usage; /* the help, up to the options that all share */
	/* Each row is a --KEY option, with a value unless it is a switch. May be NULL. */
	const struct option_spec *flags;
	bool no_json;
	bool operands;		 /* besides the first, which may name the daemon */
	void (*more_help)(void); /* may be NULL */
};

struct live_args {
	const char *daemon; /* or NULL */
	bool json;
	int count;
	char **operands;
};

#define LIVE_GO_ON (-1)
/* Names the daemon for the commands that name none. */
#define LIVE_DAEMON_VARIABLE "MIMOLINK_DAEMON"

/* Stores the command's own options in @flags. Returns LIVE_GO_ON, or the exit status. */
int live_parse(const struct live_command *command, int argc, char **argv, struct live_args *args,
	       void *flags);

/* Prints @value as the result of --json. */
void live_print_json(const json_t *value);

/*
 * Asks for the status until @done, for up to @seconds. A daemon that has not started yet is waited
 * for too. @status then holds the last one that came, or NULL.
 */
int live_wait(const char *daemon, double seconds, bool (*done)(const json_t *status, void *arg),
	      void *arg, json_t **status, struct error *err);

/* From then on, SIGINT, SIGTERM and SIGHUP set live_stopped and interrupt a wait. */
void live_catch_signals(void);
extern volatile sig_atomic_t live_stopped;

#endif
