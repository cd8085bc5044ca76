/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_PORT_H
#define MIMOLINK_EMU_PORT_H

#include "radio/traits.h"
#include "tools/emu/card/card.h"
#include "uapi/mimolink.h"

/*
 * Does for a host without a VM what the kernel driver does: works a card model by its registers,
 * and offers the rings of uapi/mimolink.h in a memfd.
 */
struct port;

struct port *port_create(struct card *card, struct error *err);
void port_destroy(struct port *port);

int port_memfd(const struct port *port);
const struct mimolink_layout *port_layout(const struct port *port);
const struct card_traits *port_traits(const struct port *port);

int port_start(struct port *port, struct error *err);
void port_stop(struct port *port);

/* Exchanges cursors between the user and the card. Returns 0, or a negative errno for good. */
int port_sync(struct port *port);
/* Whether the user has slots or changes to look at. */
bool port_readable(const struct port *port);
/* Takes another value with each new slot or change. */
uint64_t port_news(const struct port *port);

int port_get(struct port *port, enum radio_param param, int chain, double *value,
	     struct error *err);
/* A @requested change is the user's own, and is not counted in the control page. */
int port_set(struct port *port, enum radio_param param, int chain, double value, bool requested,
	     struct error *err);
void port_reset(struct port *port);

#endif
