/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_POWER_H
#define MIMOLINK_MAC_PEER_POWER_H

#include "mac/peer/peer.h"

/*
 * Joins the transmit back-off to an end. Each end reports the distortion in its peer's data. An AP
 * has one power for all, so it follows only the reports of the station that hears it worst. The
 * back-off scales the samples: that turns no chain's phase, and leaves the user's TX gain alone.
 */

/* Takes a peer's control fields, before they become peer.heard. */
void power_hear_fields(struct peer *peer, const struct control *control);
/* Reports to the peer if that is due. Call it after symptoms_take(). */
void power_report(struct peer *peer);
void power_take_report(struct peer *peer, const struct backoff_report *report);

/* Brings any change into force for the next run. */
void power_serve(struct end *end);

#endif
