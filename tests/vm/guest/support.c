// SPDX-License-Identifier: GPL-2.0-or-later
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/vm/guest/guest.h"

void expectation_failed(const char *file, int line, const char *text)
{
	fprintf(stderr, "%s:%d: expected %s (errno: %m)\n", file, line, text);
	exit(EXIT_FAILURE);
}

bool raw_open(struct raw_card *card, int number)
{
	char path[32];

	snprintf(path, sizeof(path), "/dev/mimo%d", number);
	card->fd = open(path, O_RDWR);
	if (card->fd < 0)
		return false;
	EXPECT(!ioctl(card->fd, MIMOLINK_IOC_LAYOUT, &card->layout));
	card->control =
		mmap(NULL, card->layout.map_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, card->fd, 0);
	EXPECT(card->control != MAP_FAILED);
	return true;
}

void raw_close(struct raw_card *card)
{
	EXPECT(!munmap(card->control, card->layout.map_bytes) && !close(card->fd));
}

int raw_next_batch(struct raw_card *card)
{
	struct pollfd wait = { .fd = card->fd, .events = POLLIN };
	struct mimolink_control *control = card->control;

	control->changes_seen = 0;
	for (int i = 0; i < MIMOLINK_CHANGES; i++)
		control->changes_seen += control->changes[i];
	control->rx_consumed = control->rx_produced;
	EXPECT(poll(&wait, 1, -1) == 1);
	return wait.revents;
}

bool sysfs_holds(const char *name, const char *text)
{
	char path[128], line[64] = "";
	ssize_t length;
	int fd;

	snprintf(path, sizeof(path), "/sys/class/mimolink/mimo0/%s", name);
	fd = open(path, O_RDONLY);
	EXPECT(fd >= 0);
	length = read(fd, line, sizeof(line) - 1);
	close(fd);
	line[strcspn(line, "\n")] = '\0';
	return length > 0 && !strcmp(line, text);
}

struct nl_msg *request_with(struct netlink *netlink, enum mimolink_command command, int card, ...)
{
	struct nl_msg *request = netlink_request(netlink, command, card);
	va_list pairs;
	int type;

	va_start(pairs, card);
	while ((type = va_arg(pairs, int)))
		EXPECT(!nla_put_u32(request, type, va_arg(pairs, int)));
	va_end(pairs);
	return request;
}

struct nl_msg *link_request(struct netlink *netlink, uint64_t owner, const char *state)
{
	struct nl_msg *request = netlink_request(netlink, MIMOLINK_CMD_LINK_SET, 0);

	EXPECT(!nla_put_u64(request, MIMOLINK_A_OWNER, owner) &&
	       !nla_put_string(request, MIMOLINK_A_LINK_STATE, state) &&
	       !nla_put_string(request, MIMOLINK_A_LINK_MODE, "eigen"));
	return request;
}
