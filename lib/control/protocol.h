/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CONTROL_PROTOCOL_H
#define MIMOLINK_CONTROL_PROTOCOL_H

#include <jansson.h>
#include <stdbool.h>
#include <sys/un.h>

#include "base/error.h"
#include "base/json.h"

/* What mimolinkd and mimoctl share of the control socket; see Documentation/control.md. */

#define CONTROL_VERSION 1
/* Bytes of a request, with its newline. */
#define CONTROL_MAX_REQUEST 4096
#define CONTROL_SUFFIX ".sock"

/* X(name, help): what the daemon counts beside LINK_COUNTERS. */
#define HOST_COUNTERS(X)                                                           \
	X(bursts_dropped, "Bursts that found the TX ring full")                    \
	X(tap_errors, "Delivered packets that the network interface did not take") \
	X(radio_losses, "Times that the radio failed or vanished")                 \
	X(events_lost, "Events that came faster than they could be logged")

/* The folder of the daemons' sockets. */
const char *control_folder(void);

/* @name is a daemon's name, or with a slash the path of its socket. */
int control_address(const char *name, struct sockaddr_un *address, struct error *err);

/* Returns a connected socket, or a negative errno. */
int control_connect(const struct sockaddr_un *address);

/* Sends one line, with the descriptor @pass unless that is negative. Returns 0 or -errno. */
int control_send(int fd, const json_t *message, int pass);

/* What a monitor is sent: an event of this @kind that happens now, in the link's @state. */
json_t *control_event(const char *kind, const char *state, const char *text);

/* Names this process's network namespace; 0 when it is unknown. */
json_int_t control_netns(void);

/* A printable JSON string from any bytes. */
json_t *control_text(const char *text);

#endif
