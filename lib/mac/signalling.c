// SPDX-License-Identifier: GPL-2.0-or-later
/* Sends the signalling lane's messages, and hands those that arrive to their parts. */
#include "mac/private.h"

void signalling_send(struct link *link)
{
	struct wire wire = wire_writer(link->packet, sizeof(link->packet));
	int bytes;

	message_wire(&wire, &link->outgoing);
	bytes = wire_finish(&wire);
	/* Each exchange has a time limit, so one that finds the lane full is tried again. */
	if (bytes > 0)
		tx_lane_queue(&link->arq.tx[LANE_SIGNALLING], link->packet, bytes);
}

void signalling_take(struct link *link, const uint8_t *data, int bytes)
{
	struct message *message = &link->incoming;
	struct wire wire = wire_reader(data, bytes);

	message_wire(&wire, message);
	/* A later release may add types. */
	if (message->type >= MESSAGE_TYPES)
		return;
	if (wire_finish(&wire) < 0) {
		link->counters.message_errors++;
		return;
	}
	switch (message->type) {
	case MESSAGE_SETTINGS:
		agree_take(link, &message->settings);
		break;
	case MESSAGE_DELAYS:
		align_take(link, &message->delays);
		break;
	case MESSAGE_DEAD_ANTENNA:
		if (message->dead.epoch == CONTROL_COUNTER(link->chains.epoch))
			chains_drop(link, message->dead.antenna, "transmitter");
		break;
	case MESSAGE_SNAPSHOT:
		calibration_take_snapshot(link, &message->snapshot);
		break;
	case MESSAGE_CALIBRATION:
		calibration_take_result(link, &message->calibration);
		break;
	case MESSAGE_CORRECTION:
		tracking_take(link, &message->correction);
		break;
	}
}
