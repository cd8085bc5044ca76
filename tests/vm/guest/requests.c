// SPDX-License-Identifier: GPL-2.0-or-later
/* The netlink family: what it refuses, whom it refuses, and what it announces. */
#include <fcntl.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/command.h"
#include "base/option.h"
#include "base/rng.h"
#include "tests/vm/guest/guest.h"

#define NOBODY 65534
#define RANDOM_REQUESTS 500

static struct netlink netlink;
static struct error err;

#define REQUEST(command, ...) request_with(&netlink, MIMOLINK_CMD_##command, 0, ##__VA_ARGS__, 0)
#define CHAIN_SET(attribute, value) REQUEST(CHAIN_SET, MIMOLINK_A_CHAIN, 0, attribute, value)
#define EXPECT_ANSWER(request, code, words) \
	EXPECT(netlink_call(&netlink, request, &err) == -(code) && strstr(err.text, words))

/* Prints a reply's attributes as they are on the wire, for the test of the specification. */
static void print_reply(void)
{
	struct nlmsghdr *header = nlmsg_hdr(netlink.reply);
	struct nlattr *attr;
	int left;

	nlmsg_for_each_attr(attr, header, GENL_HDRLEN, left) {
		printf("%d:", nla_type(attr));
		for (int i = 0; i < nla_len(attr); i++)
			printf("%02x", ((uint8_t *)nla_data(attr))[i]);
		putchar('\n');
	}
}

int cmd_ask(int argc, char **argv)
{
	static const char *const commands[] = { "card-get",  "card-set", "chain-get",
						"chain-set", "reset",	 NULL };
	static const char *const keys[] = { "chain",	"enable",   "tx-gain", "rx-gain",
					    "tx-delay", "rx-delay", NULL };
	struct nl_msg *request;

	EXPECT(argc > 2 && !netlink_open(&netlink, NULL));
	request = netlink_request(&netlink,
				  MIMOLINK_CMD_CARD_GET + parse_choice(argv[2], commands, NULL),
				  atoi(argv[1]));
	for (int i = 3; i < argc; i++) {
		const char *key = strsep(&argv[i], "=");

		EXPECT(argv[i]);
		if (!strcmp(key, "frequency"))
			nla_put_u64(request, MIMOLINK_A_FREQUENCY, atof(argv[i]));
		else if (!strcmp(key, "reference"))
			nla_put_u32(request, MIMOLINK_A_REFERENCE, atoi(argv[i]));
		else
			nla_put_s32(request, MIMOLINK_A_CHAIN + parse_choice(key, keys, NULL),
				    atoi(argv[i]));
	}
	if (netlink_call(&netlink, request, &err))
		return command_fail("%s", err.text);
	if (netlink.reply)
		print_reply();
	return EXIT_SUCCESS;
}

static struct nl_msg *with_bytes(struct nl_msg *request, int type, int length)
{
	static const char bytes[64] = "abcdefghijklmnopqrstuvwxyz0123456789";

	EXPECT(!nla_put(request, type, length, bytes));
	return request;
}

static struct nl_msg *with_streams(struct nl_msg *request, int streams, bool complete)
{
	while (streams--) {
		struct nlattr *nest = nla_nest_start(request, NLA_F_NESTED | MIMOLINK_A_STREAM);

		nla_put_s32(request, MIMOLINK_STREAM_A_SNR, 1);
		if (complete)
			nla_put_u32(request, MIMOLINK_STREAM_A_RATE, 1);
		nla_nest_end(request, nest);
	}
	return request;
}

static struct nl_msg *without_card(struct nl_msg *request)
{
	nlmsg_hdr(request)->nlmsg_len = NLMSG_HDRLEN + GENL_HDRLEN;
	return request;
}

/* Damages sound requests at random. The driver may accept some, but must answer all. */
static void send_damaged(uint64_t owner)
{
	struct rng rng = rng_seed(1, 0);
	int refused = 0;

	for (int i = 0; i < RANDOM_REQUESTS; i++) {
		struct nl_msg *request =
			i % 2 ? with_streams(link_request(&netlink, owner, "locked"), 2, true) :
				CHAIN_SET(MIMOLINK_A_TX_DELAY, 1);
		struct nlmsghdr *header = nlmsg_hdr(request);
		uint8_t *payload = nlmsg_data(header);
		int ret;

		payload[rng_next(&rng) % nlmsg_datalen(header)] ^= 1 << rng_next(&rng) % 8;
		ret = netlink_call(&netlink, request, &err);
		EXPECT(ret != -EIO);
		refused += ret < 0;
	}
	EXPECT(refused > RANDOM_REQUESTS / 4);
}

int check_malformed(UNUSED int argc, UNUSED char **argv)
{
	struct raw_card card;
	uint64_t owner;

	EXPECT(raw_open(&card, 0) && !netlink_open(&netlink, NULL));
	owner = card.layout.owner;
	EXPECT_ANSWER(REQUEST(UNSPEC), EOPNOTSUPP, "");
	EXPECT_ANSWER(REQUEST(EVENT), EOPNOTSUPP, "");
	EXPECT_ANSWER(without_card(REQUEST(RESET)), EINVAL, "");
	EXPECT_ANSWER(REQUEST(CHAIN_GET), EINVAL, "");
	EXPECT_ANSWER(netlink_request(&netlink, MIMOLINK_CMD_CARD_GET, -1), ENODEV, "no such card");
	EXPECT_ANSWER(REQUEST(CHAIN_GET, MIMOLINK_A_CHAIN, 8), ERANGE, "no such chain");
	EXPECT_ANSWER(REQUEST(CARD_SET, MIMOLINK_A_MAX + 1, 0), EINVAL, "Unknown attribute");
	EXPECT_ANSWER(REQUEST(CARD_SET, MIMOLINK_A_SAMPLE_RATE, 0), ERANGE, "sample rate");
	EXPECT_ANSWER(with_bytes(REQUEST(CARD_SET), MIMOLINK_A_FREQUENCY, 3), EINVAL, "length");
	EXPECT_ANSWER(with_bytes(REQUEST(CARD_SET), MIMOLINK_A_FREQUENCY, 8), ERANGE, "frequency");
	EXPECT_ANSWER(CHAIN_SET(MIMOLINK_A_ENABLE, 2), ERANGE, "out of range");
	EXPECT_ANSWER(CHAIN_SET(MIMOLINK_A_TX_GAIN, INT32_MIN), ERANGE, "TX gain");
	EXPECT_ANSWER(CHAIN_SET(MIMOLINK_A_RX_GAIN, 60001), ERANGE, "RX gain");
	EXPECT_ANSWER(CHAIN_SET(MIMOLINK_A_RX_DELAY, 64), ERANGE, "delay");

	EXPECT_ANSWER(link_request(&netlink, owner, ""), EINVAL, "one plain word");
	EXPECT_ANSWER(link_request(&netlink, owner, "two\nlines"), EINVAL, "one plain word");
	EXPECT_ANSWER(with_bytes(link_request(&netlink, owner, "a"), MIMOLINK_A_LINK_MODE, 30),
		      EINVAL, "policy");
	EXPECT_ANSWER(with_streams(link_request(&netlink, owner, "a"), 9, true), EINVAL,
		      "more streams");
	EXPECT_ANSWER(with_streams(link_request(&netlink, owner, "a"), 1, false), EINVAL, "");
	EXPECT(sysfs_holds("link/state", "down") && sysfs_holds("chain0/rx_gain", "0.000"));
	send_damaged(owner);
	return EXIT_SUCCESS;
}

static void expect_read_only(uint64_t owner)
{
	EXPECT(!netlink_open(&netlink, NULL));
	EXPECT(!netlink_call(&netlink, REQUEST(CARD_GET), &err));
	EXPECT(!strcmp(nla_get_string(netlink.attrs[MIMOLINK_A_LINK_STATE]), "searching"));
	EXPECT(!netlink.attrs[MIMOLINK_A_OWNER]);
	EXPECT(!netlink_call(&netlink, REQUEST(CHAIN_GET, MIMOLINK_A_CHAIN, 0), &err));
	EXPECT_ANSWER(REQUEST(CARD_SET), EPERM, "CAP_NET_ADMIN");
	EXPECT_ANSWER(CHAIN_SET(MIMOLINK_A_TX_GAIN, -1000), EPERM, "CAP_NET_ADMIN");
	EXPECT_ANSWER(REQUEST(RESET), EPERM, "CAP_NET_ADMIN");
	EXPECT_ANSWER(link_request(&netlink, owner, "locked"), EPERM, "CAP_NET_ADMIN");
	EXPECT_ERRNO(open("/dev/mimo0", O_RDWR), EACCES);
	EXPECT(sysfs_holds("link/state", "searching") && sysfs_holds("chain0/tx_gain", "0.000"));
}

int check_unprivileged(UNUSED int argc, UNUSED char **argv)
{
	struct raw_card card;

	EXPECT(!netlink_open(&netlink, NULL));
	EXPECT_ANSWER(link_request(&netlink, 0, "locked"), EPERM, "has the device open");
	EXPECT(raw_open(&card, 0));
	EXPECT_ANSWER(link_request(&netlink, ~card.layout.owner, "locked"), EPERM,
		      "has the device open");
	EXPECT(!netlink_call(&netlink, link_request(&netlink, card.layout.owner, "searching"),
			     &err));

	EXPECT(!setgid(NOBODY) && !setuid(NOBODY));
	expect_read_only(card.layout.owner);
	/* A container's CAP_NET_ADMIN is over its own network, and not over the host's cards. */
	if (!unshare(CLONE_NEWUSER | CLONE_NEWNET))
		expect_read_only(card.layout.owner);
	else
		EXPECT(access("/proc/self/ns/user", F_OK));
	return EXIT_SUCCESS;
}

static void expect_event(struct nl_sock *listener, enum mimolink_event event, const char *state)
{
	struct nlattr *attrs[MIMOLINK_A_MAX + 1];
	struct sockaddr_nl from;
	unsigned char *message;

	EXPECT(nl_recv(listener, &from, &message, NULL) > 0);
	EXPECT(!genlmsg_parse((struct nlmsghdr *)message, 0, attrs, MIMOLINK_A_MAX, NULL));
	EXPECT(nla_get_u32(attrs[MIMOLINK_A_CARD]) == 0);
	EXPECT(nla_get_u32(attrs[MIMOLINK_A_EVENT]) == event);
	EXPECT(!strcmp(nla_get_string(attrs[MIMOLINK_A_LINK_STATE]), state));
	free(message);
}

static void tell_driver(const char *path, const char *address)
{
	int fd = open(path, O_WRONLY);

	EXPECT(write(fd, address, strlen(address)) > 0 && !close(fd));
}

int check_events(UNUSED int argc, UNUSED char **argv)
{
	struct nl_sock *listener = nl_socket_alloc();
	struct nl_msg *retune;
	struct raw_card card;
	char address[32];

	EXPECT(raw_open(&card, 0) && !netlink_open(&netlink, NULL) && !genl_connect(listener));
	EXPECT(!nl_socket_add_membership(
		listener,
		genl_ctrl_resolve_grp(listener, MIMOLINK_GENL_NAME, MIMOLINK_GENL_EVENTS)));
	EXPECT(!nl_socket_set_nonblocking(listener));

	retune = REQUEST(CARD_SET);
	nla_put_u64(retune, MIMOLINK_A_FREQUENCY, 2412000000);
	EXPECT(!netlink_call(&netlink, retune, &err));
	expect_event(listener, MIMOLINK_EVENT_RETUNED, "down");
	EXPECT(!netlink_call(&netlink, CHAIN_SET(MIMOLINK_A_RX_GAIN, 3000), &err));
	expect_event(listener, MIMOLINK_EVENT_GAIN, "down");
	EXPECT(!netlink_call(&netlink, REQUEST(RESET), &err));
	expect_event(listener, MIMOLINK_EVENT_RESET, "down");
	EXPECT(!netlink_call(&netlink, link_request(&netlink, card.layout.owner, "locked"), &err));
	expect_event(listener, MIMOLINK_EVENT_LINK, "locked");
	raw_close(&card);
	expect_event(listener, MIMOLINK_EVENT_LINK, "down");

	EXPECT(!netlink_call(&netlink, REQUEST(CARD_GET), &err));
	nla_strlcpy(address, netlink.attrs[MIMOLINK_A_BUS_ADDRESS], sizeof(address));
	tell_driver("/sys/bus/pci/drivers/mimolink/unbind", address);
	expect_event(listener, MIMOLINK_EVENT_REMOVED, "down");
	tell_driver("/sys/bus/pci/drivers/mimolink/bind", address);
	expect_event(listener, MIMOLINK_EVENT_ADDED, "down");
	return EXIT_SUCCESS;
}
