// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/interface.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netlink/route/addr.h>
#include <netlink/route/link.h>
#include <string.h>
#include <syslog.h>

#define IPV6_LEAST_MTU 1280
#define SEPARATORS ", \t"

struct address {
	int family;
	long long prefix;
	union {
		struct in_addr v4;
		struct in6_addr v6;
	};
};

/* Takes the next address from @list. Returns 1, 0 at the end of the list, or -EINVAL. */
static int next_address(const char **list, struct address *address, struct error *err)
{
	const char *text = *list + strspn(*list, SEPARATORS);
	int length = strcspn(text, SEPARATORS);
	char copy[CONFIG_VALUE_SIZE], *prefix = copy;

	if (!length)
		return 0;
	*list = text + length;
	snprintf(copy, sizeof(copy), "%.*s", length, text);
	address->family = strchr(copy, ':') ? AF_INET6 : AF_INET;
	if (inet_pton(address->family, strsep(&prefix, "/"), &address->v6) == 1 && prefix &&
	    !parse_int(prefix, 1, address->family == AF_INET ? 32 : 128, &address->prefix, NULL))
		return 1;
	return error_set(err, EINVAL,
			 "address: '%.*s' is not ADDRESS/PREFIX, such as 10.0.0.1/24 or fd00::1/64",
			 MIN(length, 60), text);
}

static bool has_bridge(const struct network_config *config)
{
	return *config->bridge && !names_match(config->bridge, CONFIG_NONE);
}

int interface_check(const struct network_config *config, struct error *err)
{
	const char *list = config->address;
	struct address address;
	int ret;

	if (strpbrk(config->bridge, "/: \t"))
		return error_set(err, EINVAL, "bridge: '%s' has a slash, a colon or a space",
				 config->bridge);
	if (has_bridge(config) && names_match(config->tap, CONFIG_NONE))
		return error_set(err, EINVAL, "bridge: with tap=none there is nothing to join it");
	while ((ret = next_address(&list, &address, err)) > 0) {
		if (has_bridge(config))
			return error_set(
				err, EINVAL,
				"address: a bridge's port cannot use one; give it to %s instead",
				config->bridge);
		if (address.family == AF_INET6 && config->mtu < IPV6_LEAST_MTU)
			return error_set(err, EINVAL, "address: IPv6 needs an mtu of %d or more",
					 IPV6_LEAST_MTU);
	}
	return ret;
}

/* Returns 0 or an error of libnl. */
static int add_address(const struct interface *interface, const struct address *address)
{
	const bool v4 = address->family == AF_INET;
	const in_addr_t all = address->v4.s_addr | htonl(v4 ? 0xffffffffULL >> address->prefix : 0);
	struct nl_addr *local = nl_addr_build(address->family, &address->v6,
					      v4 ? sizeof(address->v4) : sizeof(address->v6));
	struct nl_addr *broadcast = nl_addr_build(AF_INET, &all, sizeof(all));
	struct rtnl_addr *request = rtnl_addr_alloc();
	int ret = -NLE_NOMEM;

	if (local && broadcast && request) {
		nl_addr_set_prefixlen(local, address->prefix);
		rtnl_addr_set_ifindex(request, interface->index);
		rtnl_addr_set_local(request, local);
		/* Networks of one or two addresses have no broadcast address. */
		if (v4 && address->prefix < 31)
			rtnl_addr_set_broadcast(request, broadcast);
		ret = rtnl_addr_add(interface->socket, request, 0);
	}
	rtnl_addr_put(request);
	nl_addr_put(broadcast);
	nl_addr_put(local);
	return ret == -NLE_EXIST ? 0 : ret;
}

/* The caller releases the result, which is NULL if there is no such interface. */
static struct rtnl_link *look_up(const struct interface *interface, int index, const char *name)
{
	struct rtnl_link *link;

	return rtnl_link_get_kernel(interface->socket, index, name, &link) ? NULL : link;
}

/*
 * Returns 1 after joining, 0 if there is nothing to do, or a negative errno. Each bridge is tried
 * once, so an operator who takes the interface out of it is not fought.
 */
static int join_bridge(struct interface *interface, const char *name, struct error *err)
{
	struct rtnl_link *bridge = look_up(interface, 0, name);
	const char *type = bridge ? rtnl_link_get_type(bridge) : NULL;
	bool is_bridge = type && !strcmp(type, "bridge");
	int index = bridge ? rtnl_link_get_ifindex(bridge) : 0, before = interface->bridge, ret;

	rtnl_link_put(bridge);
	interface->bridge = index;
	if (!index || index == before)
		return 0;
	if (!is_bridge)
		return error_set(err, EINVAL, "bridge: %s is not a bridge", name);
	ret = rtnl_link_enslave_ifindex(interface->socket, index, interface->index);
	return ret ? error_set(err, EIO, "cannot join the bridge %s: %s", name, nl_geterror(ret)) :
		     1;
}

int interface_open(struct interface *interface, const char *name,
		   const struct network_config *config, struct error *err)
{
	const char *list = config->address;
	struct address address;
	int ret;

	*interface =
		(struct interface){ .socket = nl_socket_alloc(), .index = if_nametoindex(name) };
	ret = interface->socket ? nl_connect(interface->socket, NETLINK_ROUTE) : -NLE_NOMEM;
	if (ret)
		return error_set(err, EIO, "cannot open a netlink socket: %s", nl_geterror(ret));
	while (next_address(&list, &address, NULL) > 0) {
		ret = add_address(interface, &address);
		if (ret)
			return error_set(err, EIO, "%s: cannot set its %s address: %s", name,
					 address.family == AF_INET ? "IPv4" : "IPv6",
					 nl_geterror(ret));
	}
	return has_bridge(config) && join_bridge(interface, config->bridge, err) < 0 ? -EIO : 0;
}

void interface_close(struct interface *interface)
{
	nl_socket_free(interface->socket);
	interface->socket = NULL;
}

static int watch_bridge(struct interface *interface, const char *name, struct error *news)
{
	int ret = join_bridge(interface, name, news);
	bool waited = interface->waiting;

	interface->waiting = !interface->bridge;
	if (ret > 0) {
		error_write(news, "joined the bridge %s", name);
		return LOG_NOTICE;
	}
	if (interface->waiting && !waited) {
		error_write(news, "there is no bridge %s; the interface joins it when it appears",
			    name);
		return LOG_WARNING;
	}
	return ret ? LOG_WARNING : 0;
}

/* The kernel lets a TAP interface have any MTU up to 65521, and offers no way to lower that. */
static int watch_mtu(struct interface *interface, struct rtnl_link *link, struct error *news)
{
	unsigned int mtu = rtnl_link_get_mtu(link);
	struct rtnl_link *change = mtu > CONFIG_MAX_MTU ? rtnl_link_alloc() : NULL;
	int ret;

	if (!change)
		return 0;
	rtnl_link_set_mtu(change, CONFIG_MAX_MTU);
	ret = rtnl_link_change(interface->socket, link, change, 0);
	rtnl_link_put(change);
	if (ret && mtu == interface->refused_mtu)
		return 0;
	interface->refused_mtu = ret ? mtu : 0;
	error_write(news, "%s: an MTU of %u is more than the link carries; %s %d",
		    rtnl_link_get_name(link), mtu, ret ? "please lower it to" : "lowered it to",
		    CONFIG_MAX_MTU);
	return LOG_WARNING;
}

static int watch_master(struct interface *interface, struct rtnl_link *link, struct error *news)
{
	int before = interface->master;
	char name[IFNAMSIZ];

	interface->master = rtnl_link_get_master(link);
	if (interface->master == before || interface->master == interface->bridge ||
	    !if_indextoname(interface->master, name))
		return 0;
	error_write(news, "%s is now a port of %s; set bridge=%s, or a restart takes it out",
		    rtnl_link_get_name(link), name, name);
	return LOG_NOTICE;
}

int interface_watch(struct interface *interface, const struct network_config *config,
		    struct error *news)
{
	struct rtnl_link *link =
		interface->socket ? look_up(interface, interface->index, NULL) : NULL;
	int priority;

	if (!link)
		return 0;
	priority = watch_mtu(interface, link, news);
	if (!priority)
		priority = watch_master(interface, link, news);
	if (!priority && has_bridge(config))
		priority = watch_bridge(interface, config->bridge, news);
	rtnl_link_put(link);
	return priority;
}
