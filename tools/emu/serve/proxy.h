/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_SERVE_PROXY_H
#define MIMOLINK_EMU_SERVE_PROXY_H

#include "tools/emu/card/function.h"
#include "tools/emu/serve/qtest.h"

/* A card behind QEMU's x-pci-proxy-dev, which forwards the guest's accesses over a socket. */
struct proxy {
	int socket;
	bool failed; /* we gave up, and printed why */
	struct qtest *qtest;
	struct function function;
	struct guest_memory memory;
};

/* The card's interrupts go through @qtest. The caller sets the socket. */
void proxy_attach(struct proxy *proxy, struct card *card, struct qtest *qtest);
/* Also for one that was never attached. */
void proxy_close(struct proxy *proxy);

/* Answers one message. Returns false if QEMU has gone or we gave up. */
bool proxy_receive(struct proxy *proxy);

#endif
