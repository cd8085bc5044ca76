/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_AGREE_H
#define MIMOLINK_MAC_PEER_AGREE_H

#include "mac/event.h"
#include "mac/wire/message.h"

/*
 * Keeps the two ends of a link on the same settings. While they are together, the latest change
 * holds. When they meet, each brings only its own: what was changed while it ran comes before what
 * it started with, and that before the defaults; among equals, the AP's comes first. An end never
 * takes a value of the peer's for its own, so a change ends when the end that took it restarts.
 */

struct own_settings {
	struct link_settings values;
	uint64_t changed; /* since the start */
};

struct agreement {
	struct link_settings settings; /* in force */
	bool ap, agreed;
	bool due;	   /* a message has to go */
	uint32_t sequence; /* of the station's last message */
	uint64_t pending;  /* the station's changes that the AP has not confirmed */
};

void agree_start(struct agreement *agreement, const struct own_settings *own, bool ap);

/* This end has changed @keys in @own. */
void agree_change(struct agreement *agreement, const struct own_settings *own, uint64_t keys);

/* Writes the message that is due. Returns false if none is. */
bool agree_message(struct agreement *agreement, const struct own_settings *own,
		   struct settings_message *message);

/* Takes the peer's message, and names each setting that it changes. It cuts up message->text. */
void agree_take(struct agreement *agreement, const struct own_settings *own,
		struct settings_message *message, int chains, int peer_chains,
		const struct event_sink *events);

#endif
