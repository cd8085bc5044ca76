/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CTL_SESSION_H
#define MIMOLINK_CTL_SESSION_H

#include "control/protocol.h"

/* How long a daemon may take to answer. On an emulated processor that is many seconds. */
#define SESSION_SECONDS 120
#define SESSION_MAX_LINE 262144

/* A connection to a daemon's control socket. */
struct session {
	int fd;		 /* -1 while closed */
	int passed_fd;	 /* the descriptor that came with a reply, or -1 */
	double patience; /* seconds to wait for a reply */
	size_t used;
	char line[SESSION_MAX_LINE];
};

/*
 * Connects to the daemon of this @name or socket path. With NULL that is the only daemon, or the
 * only one in this network namespace; -ENOTUNIQ says that there are several.
 */
int session_open(struct session *session, const char *name, double patience, struct error *err);
void session_close(struct session *session);

/* Whether several daemons run, and session_open() cannot choose among them. */
bool session_is_ambiguous(void);
/* Whether a daemon of this @name or socket path has a socket. */
bool session_exists(const char *name);

/* Sends @command with the members of @arguments, which may be NULL and is released. */
json_t *session_call(struct session *session, const char *command, json_t *arguments,
		     struct error *err);

/* Takes the next line. Returns 0, -ETIMEDOUT, -EINTR, or -EPIPE when the daemon has gone. */
int session_receive(struct session *session, double seconds, json_t **message, struct error *err);

/* One call on a connection of its own. */
json_t *session_ask(const char *name, const char *command, json_t *arguments, struct error *err);

/* The names of the daemons that run, as an array in order. */
json_t *session_list(void);

/* The status of each daemon that runs, as an array in order of name. */
json_t *session_ask_all(double patience, struct error *err);

#endif
