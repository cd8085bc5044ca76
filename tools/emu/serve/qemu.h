/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_SERVE_QEMU_H
#define MIMOLINK_EMU_SERVE_QEMU_H

#include <poll.h>

#include "tools/emu/world.h"

/* A QEMU process with cards of a world in its PCIe slots. */
struct qemu;

struct qemu_cards {
	bool given[2]; /* by side */
	bool hotplug;  /* their slots start empty */
};

#define QEMU_POLL_FDS 3

/* Runs the command line @argv, with the card of each side that @cards names added to it. */
struct qemu *qemu_start(struct world *world, const struct qemu_cards *cards, char **argv,
			struct error *err);
/* Ends QEMU unless it has left by itself. Returns whether all went well. */
bool qemu_finish(struct qemu *qemu);

void qemu_poll_fds(const struct qemu *qemu, struct pollfd *fds);
/* Answers accesses and delivers interrupts. Returns false once QEMU has gone. */
bool qemu_service(struct qemu *qemu, const struct pollfd *fds);

/* False while the cards cannot do DMA yet, because we are asking about the IOMMU. */
bool qemu_ready(const struct qemu *qemu);

#endif
