/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_AP_H
#define MIMOLINK_MAC_CELL_AP_H

#include "mac/role.h"

/* An access point: the parts of a cell, and what keeps them in step. */
extern const struct role_ops ap_ops;

#endif
