/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_UPDATES_H
#define MIMOLINK_MAC_PEER_UPDATES_H

#include "mac/wire/control.h"

/*
 * Shortens a direction's requests: to their differences from the one before, and to a few bits
 * while they have not changed. Each end of the direction keeps one of these. An update that builds
 * on a lost one is refused, and the decoder then asks for a whole request.
 */
struct updates {
	struct request held; /* as the decoder has it; no streams while there is none */
	uint32_t sequence;
	int until_whole, until_values; /* at the encoder, in requests */
	bool out_of_step;	       /* at the decoder */
};

/* Puts @request into @control, as the settings have it. With @whole, the decoder has lost step. */
void updates_encode(struct updates *updates, const struct link_settings *settings,
		    const struct request *request, bool whole, struct control *control);

/* Gives the request that @control holds or stands for. Returns false if there is none. */
bool updates_decode(struct updates *updates, const struct control *control,
		    struct request *request);

#endif
