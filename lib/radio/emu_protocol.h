/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RADIO_EMU_PROTOCOL_H
#define MIMOLINK_RADIO_EMU_PROTOCOL_H

#include <stdint.h>
#include <sys/un.h>

#include "base/error.h"
#include "radio/traits.h"
#include "uapi/mimolink.h"

/* What "mimoemu serve" speaks on its SOCK_SEQPACKET socket. A reply answers each request. */
#define EMU_PROTOCOL_VERSION 1

enum emu_command {
	/*
	 * Takes the card that @text names, or else the AP's if @index is 0 and the first free
	 * station's if it is 1. The reply has its side in @index, @layout, @traits and two
	 * descriptors: the rings, and a socket on which either end sends a byte when the other
	 * should look at the cursors.
	 */
	EMU_ATTACH,
	EMU_START,
	EMU_STOP,
	EMU_GET, /* @param, an enum radio_param, of chain @index */
	EMU_SET,
	EMU_RESET,
	/* These need no card. */
	EMU_ASSIGN, /* KEY=VALUE in @text */
	EMU_STATUS, /* the reply's text is JSON, of the AP's card and that of side @index, or 1 */
};

/* Of EMU_SET: the change is not counted in the control page. */
#define EMU_REQUESTED 1

struct emu_message {
	uint32_t version;
	uint32_t command;
	int32_t result; /* 0, or a negative errno with its cause in @text */
	int32_t param, index;
	uint32_t flags;
	double value;
	struct mimolink_layout layout;
	union {
		char text[1024];
		struct card_traits traits;
	};
};

#define EMU_ATTACH_FDS 2

int emu_address(const char *path, struct sockaddr_un *address, struct error *err);

/* Returns a connected socket, or a negative errno. */
int emu_connect(const char *path, struct error *err);

/* Replaces @message by its reply, and returns the result. @fds is for EMU_ATTACH, or NULL. */
int emu_call(int socket, struct emu_message *message, int *fds, struct error *err);

#endif
