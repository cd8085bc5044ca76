// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/outbox.h"

#include <string.h>

int outbox_post(struct outbox *outbox, struct message *message)
{
	struct wire wire = wire_writer(outbox->data[message->type], LCHAN_MAX_PACKET);
	int bytes;

	message_wire(&wire, message);
	bytes = wire_finish(&wire);
	outbox->bytes[message->type] = MAX(bytes, 0);
	return MIN(bytes, 0);
}

void outbox_flush(struct outbox *outbox, struct tx_lchan *lchan)
{
	for (int type = 0; type < MESSAGE_TYPES; type++)
		if (outbox->bytes[type] &&
		    tx_lchan_queue(lchan, outbox->data[type], outbox->bytes[type]))
			outbox->bytes[type] = 0;
}

void outbox_clear(struct outbox *outbox)
{
	memset(outbox->bytes, 0, sizeof(outbox->bytes));
}
