/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_STATION_STATION_H
#define MIMOLINK_MAC_STATION_STATION_H

#include "mac/role.h"

/* A station: it listens to its AP, and sends what it is granted on the AP's carrier and clock. */
extern const struct role_ops station_ops;

#endif
