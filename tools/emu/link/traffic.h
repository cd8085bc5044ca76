/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_TRAFFIC_H
#define MIMOLINK_TOOLS_EMU_LINK_TRAFFIC_H
#include <stdbool.h>
#include <stdint.h>

#include "mac/link.h"

/* Makes the packets of one direction and class, and checks each that arrives against them. */
struct flow {
	uint64_t key; /* sets the contents; differs between flows */
	bool urgent;
	int bytes; /* of each packet; 0 for sizes at random */
	uint64_t sent, expected;
	uint64_t delivered, bits, corrupt, misordered;
	double delay; /* seconds, summed over the delivered packets */
};

#define FLOW_MIN_BYTES 32

/* Writes the next packet and returns its length. */
int flow_make(struct flow *flow, double now, uint8_t packet[LINK_MAX_PACKET]);

/* Whether @packet claims to be of an urgent flow. */
bool flow_is_urgent(const uint8_t *packet, int bytes);

void flow_check(struct flow *flow, double now, const uint8_t *packet, int bytes);

#endif
