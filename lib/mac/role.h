/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_ROLE_H
#define MIMOLINK_MAC_ROLE_H

#include "mac/peer/end.h"
#include "mac/peer/peer.h"

/* What an AP and a station each do in their own way. mac/link.h says what the namesakes do. */
struct role_ops {
	/* Returns NULL when out of memory. */
	void *(*create)(struct end *end);
	void (*destroy)(void *self);

	/* The end's samples have a gap; or with @new_clock, no relation to those before. */
	void (*interrupt)(void *self, bool new_clock);
	/* Takes the samples that the end has been given. */
	void (*receive)(void *self);
	/* Does what is due after a slot of samples, and sends what cannot wait for the next. */
	void (*serve)(void *self);

	int (*send)(void *self, const uint8_t *packet, int bytes);
	/* A NULL @destination is any. */
	bool (*has_room)(const void *self, const uint8_t *destination);
	/* The links, the first one first. Returns how many there are. */
	int (*peers)(const void *self, struct peer *peers[LINK_MAX_STATIONS]);

	/* The end's keys have been replaced. */
	void (*keys_changed)(void *self);
	/* NULL where the role has no such thing. */
	int (*retune)(void *self, double frequency, struct error *err);
	void (*leave)(void *self);
	/* Adds to what describe_end() has written. */
	void (*describe)(void *self, struct link_status *status);
};

#endif
