/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_REQUEST_H
#define MIMOLINK_DAEMON_REQUEST_H

#include "control/config.h"
#include "control/feed.h"

enum request_command {
	REQUEST_STATUS,
	REQUEST_GET,
	REQUEST_MONITOR,
	REQUEST_SCOPE,
	/* From here on, only for the privileged. Samples show all traffic, so they are among it. */
	REQUEST_SET,
	REQUEST_CALIBRATE,
	REQUEST_RESET,
	REQUEST_RELOAD,
	REQUEST_RECORD,
	REQUEST_COMMANDS,
};

extern const char *const request_names[];

/* One line from the control socket, checked. */
struct request {
	enum request_command command;
	struct config change; /* set: only keys that a running daemon can change */
	enum feed_kind kind;  /* record */
	size_t buffer_bytes;  /* record */
};

/* @line comes from any local user. Returns 0, -EACCES, or -EINVAL for a malformed request. */
int request_parse(const char *line, size_t length, bool privileged, struct request *request,
		  struct error *err);

#endif
