/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_TRAFFIC_H
#define MIMOLINK_TOOLS_EMU_LINK_TRAFFIC_H
#include <stdbool.h>
#include <stdint.h>

#include "mac/link.h"

#define FLOW_ADDRESS_BYTES 6

/* Makes the packets of one direction and class, and checks each that arrives against them. */
struct flow {
	uint64_t key; /* sets the contents; differs between flows */
	uint8_t to[FLOW_ADDRESS_BYTES], from[FLOW_ADDRESS_BYTES];
	uint8_t tag; /* tells apart the flows between the same two addresses */
	bool urgent;
	int bytes; /* of each packet; 0 for sizes at random */
	uint64_t sent, expected;
	uint64_t delivered, bits, corrupt, misordered;
	double delay; /* seconds, summed over the delivered packets */
	double longest_delay;
};

#define FLOW_MIN_BYTES 32

/* Writes the next packet and returns its length. */
int flow_make(struct flow *flow, double now, uint8_t packet[LINK_MAX_PACKET]);

/* The Ethernet address of the end on a side of the air. */
void flow_address(int side, uint8_t address[FLOW_ADDRESS_BYTES]);

/* The side that @packet claims to come from, and the tag of its flow. 0 if it is too short. */
int flow_source(const uint8_t *packet, int bytes);
int flow_tag(const uint8_t *packet, int bytes);

/*
 * Counts a packet that has arrived. Returns the time that it was made, or NAN if it is not sound.
 */
double flow_check(struct flow *flow, double now, const uint8_t *packet, int bytes);

#endif
