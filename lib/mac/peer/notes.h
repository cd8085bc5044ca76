/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_NOTES_H
#define MIMOLINK_MAC_PEER_NOTES_H

#include "mac/event.h"
#include "mac/wire/control.h"

/* Tells the operator of settings that do harm, or that have no effect on the link as it runs. */

/* How a link runs. */
struct note_facts {
	const struct link_settings *settings;
	struct tx_mode mode;
	int streams, antennas;	 /* that this end sends */
	bool calibrates, probes; /* as peer_calibrates() and peer_follows_by_probes() */
};

/* A sentence on the harm that @settings do, or NULL. */
const char *notes_harm(const struct link_settings *settings);

/* Logs that sentence, unless it is the one that @warned holds from the last call. */
void notes_warn(const char **warned, const struct link_settings *settings,
		const struct event_sink *events);

/*
 * Writes a sentence on the next setting from row @row of link_options[] on that is not at its
 * default and has no effect. Returns the row after it, or 0 if there is none.
 */
int notes_next_idle(const struct note_facts *facts, int row, char *text, size_t size);

#endif
