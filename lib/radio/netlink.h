/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RADIO_NETLINK_H
#define MIMOLINK_RADIO_NETLINK_H
#include <netlink/attr.h>
#include <netlink/msg.h>

#include "base/error.h"
#include "uapi/mimolink_netlink.h"

/* A connection to the driver's generic netlink family, with one request at a time. */
struct netlink {
	struct nl_sock *socket;
	int family;
	struct nl_msg *reply;
	/* Of the last reply, checked for length; NULL where it had none. */
	struct nlattr *attrs[MIMOLINK_A_MAX + 1];
};

int netlink_open(struct netlink *netlink, struct error *err);
/* Harmless on a zeroed structure, and after a failed netlink_open(). */
void netlink_close(struct netlink *netlink);

/* Begins a request for mimo@card, with room for any command's attributes; or returns NULL. */
struct nl_msg *netlink_request(const struct netlink *netlink, enum mimolink_command command,
			       unsigned int card);

/* Sends and frees @request, which may be NULL. On a refusal, @err gets the kernel's own words. */
int netlink_call(struct netlink *netlink, struct nl_msg *request, struct error *err);

#endif
