/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_SERVE_SERVER_H
#define MIMOLINK_EMU_SERVE_SERVER_H

#include <poll.h>

#include "tools/emu/serve/pace.h"

#define SERVER_DEFAULT_SOCKET "mimoemu.sock"
#define SERVER_CLIENTS (AIR_MAX_SIDES + 14)
#define SERVER_POLL_FDS (1 + 2 * SERVER_CLIENTS)

/* The emulator's end of radio/emu_protocol.h. */
struct server;

struct server *server_create(const char *path, struct world *world, struct pace *pace,
			     struct error *err);
/* Also removes the socket. */
void server_destroy(struct server *server);

void server_poll_fds(const struct server *server, struct pollfd *fds);
/* Answers requests, and exchanges cursors with each client that has a card. */
void server_service(struct server *server, const struct pollfd *fds);

#endif
