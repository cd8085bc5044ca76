// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/tap.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if_arp.h>
#include <netinet/ether.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/if_tun.h>

#include "base/rng.h"

#define TUN_DEVICE "/dev/net/tun"

int tap_check(const struct network_config *config, struct error *err)
{
	struct ether_addr mac;

	if (strpbrk(config->tap, "/: \t"))
		return error_set(err, EINVAL, "tap: '%s' has a slash, a colon or a space",
				 config->tap);
	if (*config->mac && (!ether_aton_r(config->mac, &mac) || mac.ether_addr_octet[0] & 1))
		return error_set(
			err, EINVAL,
			"mac-address: '%s' is not a unicast address such as 02:00:00:00:00:01",
			config->mac);
	return 0;
}

static void stir(struct rng *rng, const char *text)
{
	while (*text)
		*rng = rng_seed(rng->state, (unsigned char)*text++);
}

/* The same on each start, so that the AP knows a station again and neighbour tables stay right. */
static void stable_mac(const struct daemon_config *config, uint8_t *mac)
{
	FILE *file = fopen("/etc/machine-id", "re");
	struct rng rng = rng_seed(0, config->role);
	char text[256] = "";

	if (!file || !fgets(text, sizeof(text), file))
		gethostname(text, sizeof(text) - 1);
	if (file)
		fclose(file);
	stir(&rng, text);
	stir(&rng, config->name);
	mac[0] = 0x02; /* unicast, locally administered */
	for (int i = 1; i < ETH_ALEN; i++)
		mac[i] = rng_below(&rng, 256);
}

/* Returns what failed, with errno set, or NULL. Changes only what differs: that takes no right. */
static const char *configure(int sock, struct ifreq *request, struct tap *tap,
			     const struct config *config, bool fresh)
{
	if (fresh || *config->network.mac) {
		request->ifr_hwaddr.sa_family = ARPHRD_ETHER;
		memcpy(request->ifr_hwaddr.sa_data, tap->mac, ETH_ALEN);
		if (ioctl(sock, SIOCSIFHWADDR, request))
			return "set its MAC address";
	}
	if (ioctl(sock, SIOCGIFHWADDR, request))
		return "read its MAC address";
	memcpy(tap->mac, request->ifr_hwaddr.sa_data, ETH_ALEN);
	if (ioctl(sock, SIOCGIFMTU, request) || request->ifr_mtu != config->network.mtu) {
		request->ifr_mtu = config->network.mtu;
		if (ioctl(sock, SIOCSIFMTU, request))
			return "set its MTU";
	}
	if (ioctl(sock, SIOCGIFFLAGS, request))
		return "read its flags";
	if (request->ifr_flags & IFF_UP)
		return NULL;
	request->ifr_flags |= IFF_UP;
	return ioctl(sock, SIOCSIFFLAGS, request) ? "bring it up" : NULL;
}

static int set_up(struct tap *tap, const struct config *config, bool fresh, struct error *err)
{
	const char *failed = "open a socket";
	struct ifreq request = { 0 };
	int sock, ret = 0;

	memcpy(request.ifr_name, tap->name, IFNAMSIZ);
	sock = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (sock >= 0)
		failed = configure(sock, &request, tap, config, fresh);
	if (failed)
		ret = error_set(err, EIO, "%s: cannot %s: %s", tap->name, failed, strerror(errno));
	if (sock >= 0)
		close(sock);
	return ret;
}

static const char *advice(int code)
{
	switch (code) {
	case EPERM:
	case EACCES:
		return "; that takes root or CAP_NET_ADMIN (--tap none runs without one)";
	case ENOENT:
	case ENODEV:
		return "; try 'modprobe tun'";
	case EBUSY:
	case EINVAL:
		return "; the name is in use";
	default:
		return "";
	}
}

int tap_open(struct tap *tap, const struct config *config, struct error *err)
{
	struct ifreq request = { .ifr_flags = IFF_TAP | IFF_NO_PI };
	const char *name = config->network.tap;
	struct ether_addr given;
	bool fresh = !if_nametoindex(name);
	int ret;

	*tap = (struct tap){ .fd = -1 };
	if (ether_aton_r(config->network.mac, &given))
		memcpy(tap->mac, &given, ETH_ALEN);
	else
		stable_mac(&config->daemon, tap->mac);
	if (names_match(name, CONFIG_NONE))
		return 0;
	memcpy(request.ifr_name, name, IFNAMSIZ);
	tap->fd = open(TUN_DEVICE, O_RDWR | O_NONBLOCK | O_CLOEXEC);
	if (tap->fd < 0 || ioctl(tap->fd, TUNSETIFF, &request)) {
		ret = errno;
		error_write(err, "cannot make a network interface (%s): %s%s",
			    tap->fd < 0 ? TUN_DEVICE : name, strerror(ret), advice(ret));
		tap_close(tap);
		return -EIO;
	}
	memcpy(tap->name, request.ifr_name, IFNAMSIZ);
	tap_set_carrier(tap, false);
	ret = set_up(tap, config, fresh, err);
	if (ret)
		tap_close(tap);
	return ret;
}

void tap_close(struct tap *tap)
{
	if (tap->fd >= 0)
		close(tap->fd);
	tap->fd = -1;
}

void tap_set_carrier(const struct tap *tap, bool carrier)
{
	int on = carrier;

	if (tap->fd >= 0)
		ioctl(tap->fd, TUNSETCARRIER, &on);
}
