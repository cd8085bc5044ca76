/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_PORT_PRIVATE_H
#define MIMOLINK_EMU_PORT_PRIVATE_H

#include "tools/emu/port.h"

/* Of one ring. */
#define PORT_MAX_SLOTS 2048

struct port {
	struct card *card;
	int memfd;
	struct mimolink_layout layout;
	struct mimolink_control *control;
	struct card_traits traits;
	struct ml_desc descs[2 * PORT_MAX_SLOTS];
	bool started, rx_time_known;
	uint32_t rx_head, rx_tail, tx_head, tx_tail, changes;
	uint64_t rx_time, rx_lost, tx_late;
};

void port_run(struct port *port);
void port_note_change(struct port *port, enum mimolink_change change);
struct card_traits port_read_traits(struct card *card);

#endif
