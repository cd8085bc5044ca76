// SPDX-License-Identifier: GPL-2.0-or-later
#include "radio/netlink.h"

#include <errno.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <string.h>

struct call {
	struct netlink *netlink;
	struct error *err;
	int result; /* positive until the kernel has answered */
};

/* What we read from replies. */
static struct nla_policy policy[MIMOLINK_A_MAX + 1] = {
	[MIMOLINK_A_FREQUENCY] = { .type = NLA_U64 },
	[MIMOLINK_A_SAMPLE_RATE] = { .type = NLA_U32 },
	[MIMOLINK_A_TEMPERATURE] = { .type = NLA_U32 },
	[MIMOLINK_A_RX_LOST] = { .type = NLA_U64 },
	[MIMOLINK_A_TX_LATE] = { .type = NLA_U64 },
	[MIMOLINK_A_FREQUENCY_MIN] = { .type = NLA_U64 },
	[MIMOLINK_A_FREQUENCY_MAX] = { .type = NLA_U64 },
	[MIMOLINK_A_SAMPLE_RATE_MIN] = { .type = NLA_U32 },
	[MIMOLINK_A_SAMPLE_RATE_MAX] = { .type = NLA_U32 },
	[MIMOLINK_A_CLOCK] = { .type = NLA_U64 },
	[MIMOLINK_A_ENABLE] = { .type = NLA_U32 },
	[MIMOLINK_A_TX_GAIN] = { .type = NLA_U32 },
	[MIMOLINK_A_RX_GAIN] = { .type = NLA_U32 },
	[MIMOLINK_A_TX_DELAY] = { .type = NLA_U32 },
	[MIMOLINK_A_RX_DELAY] = { .type = NLA_U32 },
	[MIMOLINK_A_RX_POWER] = { .type = NLA_U32 },
	[MIMOLINK_A_RX_CLIPPED] = { .type = NLA_U32 },
	[MIMOLINK_A_TURNAROUND] = { .type = NLA_U32 },
	[MIMOLINK_A_RF_DELAY] = { .type = NLA_U32 },
	[MIMOLINK_A_GAIN_TIME] = { .type = NLA_U32 },
	[MIMOLINK_A_TX_GAIN_MIN] = { .type = NLA_U32 },
	[MIMOLINK_A_TX_GAIN_STEP] = { .type = NLA_U32 },
	[MIMOLINK_A_TX_GAIN_LIMIT] = { .type = NLA_U32 },
	[MIMOLINK_A_RX_GAIN_MIN] = { .type = NLA_U32 },
	[MIMOLINK_A_RX_GAIN_MAX] = { .type = NLA_U32 },
	[MIMOLINK_A_RX_GAIN_STEP] = { .type = NLA_U32 },
	[MIMOLINK_A_TX_GAIN_ACHIEVED] = { .type = NLA_U32 },
	[MIMOLINK_A_RX_GAIN_ACHIEVED] = { .type = NLA_U32 },
};

int netlink_open(struct netlink *netlink, struct error *err)
{
	const int on = 1;
	int ret, fd;

	*netlink = (struct netlink){ .socket = nl_socket_alloc() };
	if (!netlink->socket)
		return error_set(err, ENOMEM, "out of memory");
	ret = genl_connect(netlink->socket);
	if (ret)
		return error_set(err, EIO, "cannot open a netlink socket: %s", nl_geterror(ret));
	/* Errors then carry their text in place of a copy of the request. */
	fd = nl_socket_get_fd(netlink->socket);
	if (setsockopt(fd, SOL_NETLINK, NETLINK_EXT_ACK, &on, sizeof(on)) ||
	    setsockopt(fd, SOL_NETLINK, NETLINK_CAP_ACK, &on, sizeof(on)))
		return error_set(err, EIO, "cannot set up a netlink socket: %m");
	netlink->family = genl_ctrl_resolve(netlink->socket, MIMOLINK_GENL_NAME);
	if (netlink->family < 0)
		return error_set(err, ENODEV, "the driver is not loaded; try 'modprobe mimolink'");
	return 0;
}

static void forget_reply(struct netlink *netlink)
{
	nlmsg_free(netlink->reply);
	netlink->reply = NULL;
	memset(netlink->attrs, 0, sizeof(netlink->attrs));
}

void netlink_close(struct netlink *netlink)
{
	forget_reply(netlink);
	nl_socket_free(netlink->socket);
	netlink->socket = NULL;
}

struct nl_msg *netlink_request(const struct netlink *netlink, enum mimolink_command command,
			       unsigned int card)
{
	struct nl_msg *request = nlmsg_alloc();

	if (request &&
	    genlmsg_put(request, NL_AUTO_PORT, NL_AUTO_SEQ, netlink->family, 0, 0, command,
			MIMOLINK_GENL_VERSION) &&
	    !nla_put_u32(request, MIMOLINK_A_CARD, card))
		return request;
	nlmsg_free(request);
	return NULL;
}

static int on_reply(struct nl_msg *message, void *arg)
{
	struct netlink *netlink = ((struct call *)arg)->netlink;

	forget_reply(netlink);
	if (genlmsg_parse(nlmsg_hdr(message), 0, netlink->attrs, MIMOLINK_A_MAX, policy)) {
		forget_reply(netlink);
	} else {
		nlmsg_get(message);
		netlink->reply = message;
	}
	return NL_OK;
}

static int on_ack(UNUSED struct nl_msg *message, void *arg)
{
	((struct call *)arg)->result = 0;
	return NL_STOP;
}

static int on_error(UNUSED struct sockaddr_nl *from, struct nlmsgerr *error, void *arg)
{
	struct nlmsghdr *header = (struct nlmsghdr *)((char *)error - NLMSG_HDRLEN);
	struct nlattr *text = NULL;
	struct call *call = arg;

	if (header->nlmsg_flags & NLM_F_ACK_TLVS)
		text = nlmsg_find_attr(header, sizeof(*error), NLMSGERR_ATTR_MSG);
	if (text)
		error_write(call->err, "%.*s", nla_len(text), (char *)nla_data(text));
	else if (error->error == -EPERM)
		error_write(call->err, "changing the card takes root or CAP_NET_ADMIN");
	else
		error_write(call->err, "the driver refuses: %s", strerror(-error->error));
	call->result = error->error;
	return NL_STOP;
}

int netlink_call(struct netlink *netlink, struct nl_msg *request, struct error *err)
{
	struct call call = { netlink, err, 1 };
	struct nl_cb *callbacks;
	int ret;

	forget_reply(netlink);
	if (!request)
		return error_set(err, ENOMEM, "out of memory");
	callbacks = nl_socket_get_cb(netlink->socket);
	nl_cb_set(callbacks, NL_CB_VALID, NL_CB_CUSTOM, on_reply, &call);
	nl_cb_set(callbacks, NL_CB_ACK, NL_CB_CUSTOM, on_ack, &call);
	nl_cb_err(callbacks, NL_CB_CUSTOM, on_error, &call);
	ret = nl_send_auto(netlink->socket, request);
	while (ret >= 0 && call.result > 0)
		ret = nl_recvmsgs(netlink->socket, callbacks);
	nl_cb_put(callbacks);
	nlmsg_free(request);
	if (call.result > 0)
		return error_set(err, EIO, "cannot talk to the driver: %s", nl_geterror(ret));
	return call.result;
}
