/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_LISTENER_H
#define MIMOLINK_DAEMON_LISTENER_H

#include <poll.h>

#include "control/protocol.h"
#include "daemon/process.h"

/* The control socket. No client can make it wait: one that does not read is dropped. */
struct listener;
struct client;

#define LISTENER_MAX_CLIENTS 64
#define LISTENER_FDS (LISTENER_MAX_CLIENTS + 1)

struct listener_ops {
	/* Answers with client_reply() or client_refuse(), or calls client_defer(). */
	void (*request)(void *host, struct client *client, const char *line, size_t length);
	void (*closed)(void *host, struct client *client);
};

/* Fails when a daemon of this @name runs already. */
struct listener *listener_create(const char *name, const struct process *process,
				 const struct listener_ops *ops, void *host, struct error *err);
void listener_destroy(struct listener *listener);

/* Fills LISTENER_FDS entries before poll(), and acts on them after it. */
void listener_prepare(struct listener *listener, struct pollfd *fds);
void listener_dispatch(struct listener *listener, const struct pollfd *fds);

/* Sends @event, which it releases, to the clients that subscribed. */
void listener_broadcast(struct listener *listener, json_t *event);

bool client_privileged(const struct client *client);
void client_subscribe(struct client *client);
/* The answer comes later, and the client's next requests wait for it. */
void client_defer(struct client *client);
/* Releases @result. @pass is a descriptor to send with it, or -1. */
void client_reply(struct client *client, json_t *result, int pass);
/* @code is "invalid", "denied" or "failed". */
void client_refuse(struct client *client, const char *code, const char *text);

#endif
