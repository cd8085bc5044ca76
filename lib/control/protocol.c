// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/protocol.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/text.h"

/* How long connecting and sending may block. */
#define SEND_SECONDS 10

const char *control_folder(void)
{
	const char *folder = getenv("MIMOLINK_RUN_DIR");

	return folder && *folder ? folder : "/run/mimolink";
}

int control_address(const char *name, struct sockaddr_un *address, struct error *err)
{
	const int size = sizeof(address->sun_path);
	int length;

	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	if (strchr(name, '/'))
		length = snprintf(address->sun_path, size, "%s", name);
	else
		length = snprintf(address->sun_path, size, "%s/%s" CONTROL_SUFFIX, control_folder(),
				  name);
	if (length >= size)
		return error_set(err, ENAMETOOLONG, "%s...: a socket's path has up to %d bytes",
				 address->sun_path, size - 1);
	return 0;
}

int control_connect(const struct sockaddr_un *address)
{
	const struct timeval limit = { .tv_sec = SEND_SECONDS };
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), ret;

	if (fd < 0)
		return -errno;
	if (!setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit)) &&
	    !connect(fd, (const struct sockaddr *)address, sizeof(*address)))
		return fd;
	ret = -errno;
	close(fd);
	return ret;
}

int control_send(int fd, const json_t *message, int pass)
{
	char *text = json_dumps(message, JSON_COMPACT | JSON_REAL_PRECISION(15));
	union {
		struct cmsghdr header;
		char room[CMSG_SPACE(sizeof(int))];
	} rights = { .room = { 0 } };
	struct iovec parts[2] = { { text, text ? strlen(text) : 0 }, { "\n", 1 } };
	struct msghdr packet = { .msg_iov = parts, .msg_iovlen = ARRAY_SIZE(parts) };
	ssize_t sent;
	int ret = 0;

	if (!text)
		return -ENOMEM;
	if (pass >= 0) {
		rights.header.cmsg_len = CMSG_LEN(sizeof(pass));
		rights.header.cmsg_level = SOL_SOCKET;
		rights.header.cmsg_type = SCM_RIGHTS;
		memcpy(rights.room + CMSG_LEN(0), &pass, sizeof(pass));
		packet.msg_control = &rights;
		packet.msg_controllen = sizeof(rights);
	}
	sent = sendmsg(fd, &packet, MSG_NOSIGNAL);
	if (sent < 0)
		ret = -errno;
	else if ((size_t)sent <= parts[0].iov_len)
		ret = -EAGAIN;
	free(text);
	return ret;
}

json_t *control_event(const char *kind, const char *state, const char *text)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return json_pack("{s:i, s:s, s:f, s:s, s:o}", "version", CONTROL_VERSION, "event", kind,
			 "time", now.tv_sec + 1e-9 * now.tv_nsec, "state", state, "text",
			 control_text(text));
}

json_int_t control_netns(void)
{
	struct stat info;

	return stat("/proc/self/ns/net", &info) ? 0 : (json_int_t)info.st_ino;
}

json_t *control_text(const char *text)
{
	char *copy = strdup(text);
	json_t *string = copy ? json_string(text_make_printable(copy)) : NULL;

	free(copy);
	return string;
}
