/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_DIAGNOSIS_H
#define MIMOLINK_MAC_PEER_DIAGNOSIS_H

#include "mac/peer/peer.h"

/* Names what costs most of what this end receives from @peer. Needs status.rx. */
void diagnose(const struct peer *peer, struct link_status *status);

#endif
