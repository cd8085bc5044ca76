/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_TAP_H
#define MIMOLINK_DAEMON_TAP_H

#include "control/config.h"

struct tap {
	int fd; /* never blocks; -1 when there is no interface */
	char name[IFNAMSIZ];
	uint8_t mac[LINK_ADDRESS_BYTES]; /* also without an interface: it names this end on the air
					  */
};

/* Makes the interface, or takes a persistent one, and brings it up with no carrier. */
int tap_open(struct tap *tap, const struct config *config, struct error *err);
void tap_close(struct tap *tap);
void tap_set_carrier(const struct tap *tap, bool carrier);

/* Refuses what tap_open() would, as far as that shows without privileges. */
int tap_check(const struct network_config *config, struct error *err);

#endif
