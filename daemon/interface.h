/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_INTERFACE_H
#define MIMOLINK_DAEMON_INTERFACE_H

#include "control/config.h"

/* The addresses, the MTU and the bridge of the daemon's network interface, through rtnetlink. */
struct interface {
	struct nl_sock *socket; /* NULL when there is no interface */
	int index;
	int bridge;		  /* the index of the bridge that was last joined or tried, or 0 */
	int master;		  /* the index of the bridge that it was last seen in, or 0 */
	bool waiting;		  /* for the configured bridge to appear */
	unsigned int refused_mtu; /* too high, and could not be lowered */
};

/* Refuses what interface_open() would, as far as that shows without privileges. */
int interface_check(const struct network_config *config, struct error *err);

/* Gives the interface @name its addresses, and joins the bridge if that exists. */
int interface_open(struct interface *interface, const char *name,
		   const struct network_config *config, struct error *err);
void interface_close(struct interface *interface);

/*
 * Joins a bridge that has appeared, and lowers an MTU that the link cannot carry. Returns the
 * syslog priority of something to tell the operator, with the words in @news, or 0.
 */
int interface_watch(struct interface *interface, const struct network_config *config,
		    struct error *news);

#endif
