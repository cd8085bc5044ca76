// SPDX-License-Identifier: GPL-2.0-or-later
/* The emu: back end: a card of "mimoemu serve". */
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "radio/emu_protocol.h"
#include "radio/ring.h"

#define REPLY_SECONDS 30

/* emu:SOCKET,card=sta2 chooses a card by name. */
#define CARD_SUFFIX ",card="

struct emu_radio {
	struct ring_radio ring;
	int socket;
};

int emu_address(const char *path, struct sockaddr_un *address, struct error *err)
{
	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	if (!*path || strlen(path) >= sizeof(address->sun_path))
		return error_set(err, EINVAL,
				 "the emulator's socket needs a path of 1 to %zu bytes",
				 sizeof(address->sun_path) - 1);
	memcpy(address->sun_path, path, strlen(path));
	return 0;
}

int emu_connect(const char *path, struct error *err)
{
	const struct timeval timeout = { .tv_sec = REPLY_SECONDS };
	struct sockaddr_un address;
	int fd, ret = emu_address(path, &address, err);

	if (ret)
		return ret;
	fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
	if (fd >= 0 && !setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) &&
	    !connect(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;
	ret = errno == EACCES ? -EACCES : -ENODEV;
	error_write(err, "no emulator at %s: %m; is 'mimoemu serve' running?", path);
	if (fd >= 0)
		close(fd);
	return ret;
}

int emu_call(int socket, struct emu_message *message, int *fds, struct error *err)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int[EMU_ATTACH_FDS]))];
	struct iovec iov = { message, sizeof(*message) };
	struct msghdr header = {
		.msg_iov = &iov,
		.msg_iovlen = 1,
		.msg_control = fds ? control : NULL,
		.msg_controllen = fds ? sizeof(control) : 0,
	};
	struct cmsghdr *rights;
	ssize_t length;

	message->version = EMU_PROTOCOL_VERSION;
	length = TEMP_FAILURE_RETRY(send(socket, message, sizeof(*message), MSG_NOSIGNAL));
	if (length > 0)
		length = TEMP_FAILURE_RETRY(recvmsg(socket, &header, MSG_CMSG_CLOEXEC));
	if (length <= 0) {
		/* A reply that came after all would be taken for that of the next request. */
		shutdown(socket, SHUT_RDWR);
		return error_set(err, ENODEV, "the emulator has gone or does not answer");
	}
	if (length != sizeof(*message) || message->version != EMU_PROTOCOL_VERSION)
		return error_set(err, EPROTO,
				 "the emulator speaks another version of the protocol");
	message->text[sizeof(message->text) - 1] = '\0';
	if (message->result < 0)
		return error_set(err, -message->result, "%s", message->text);
	if (!fds)
		return 0;
	rights = CMSG_FIRSTHDR(&header);
	if (!rights || rights->cmsg_len != CMSG_LEN(sizeof(int[EMU_ATTACH_FDS])))
		return error_set(err, EPROTO, "the emulator sent no rings");
	memcpy(fds, CMSG_DATA(rights), sizeof(int[EMU_ATTACH_FDS]));
	return 0;
}

static struct emu_radio *to_emu(struct radio *radio)
{
	return container_of(radio, struct emu_radio, ring.radio);
}

static int command(struct radio *radio, enum emu_command what, struct error *err)
{
	struct emu_message message = { .command = what };

	return emu_call(to_emu(radio)->socket, &message, NULL, err);
}

static void emu_close(struct radio *radio)
{
	struct emu_radio *emu = to_emu(radio);

	ring_unmap(&emu->ring);
	if (radio->fd >= 0)
		close(radio->fd);
	if (emu->socket >= 0)
		close(emu->socket);
	free(emu);
}

static int emu_start(struct radio *radio, struct error *err)
{
	int ret = command(radio, EMU_START, err);

	if (!ret)
		ring_started(&to_emu(radio)->ring);
	return ret;
}

static void emu_stop(struct radio *radio)
{
	command(radio, EMU_STOP, NULL);
	ring_stopped(&to_emu(radio)->ring);
}

static int emu_sync(struct radio *radio)
{
	struct ring_radio *ring = &to_emu(radio)->ring;
	int given = ring_give(ring), events;
	char bells[256];
	ssize_t length = recv(radio->fd, bells, sizeof(bells), MSG_DONTWAIT);

	if (length == 0 || (length < 0 && errno != EAGAIN))
		return -ENODEV;
	events = ring_take(ring);
	/* The emulator rings back while slots are unread, which keeps the descriptor readable. */
	if (given || ring_has_rx(ring))
		send(radio->fd, "", 1, MSG_DONTWAIT | MSG_NOSIGNAL);
	return events;
}

static int emu_get(struct radio *radio, enum radio_param param, int chain, double *value,
		   struct error *err)
{
	struct emu_message message = { .command = EMU_GET, .param = param, .index = chain };
	int ret = emu_call(to_emu(radio)->socket, &message, NULL, err);

	if (!ret)
		*value = message.value;
	return ret;
}

static int emu_set(struct radio *radio, enum radio_param param, int chain, double value,
		   struct error *err)
{
	struct emu_message message = {
		.command = EMU_SET,
		.param = param,
		.index = chain,
		.flags = radio->requested ? EMU_REQUESTED : 0,
		.value = value,
	};

	return emu_call(to_emu(radio)->socket, &message, NULL, err);
}

static int emu_reset(struct radio *radio, struct error *err)
{
	return command(radio, EMU_RESET, err);
}

static const struct radio_ops emu_ops = {
	RING_RADIO_OPS,	  .close = emu_close, .start = emu_start, .stop = emu_stop,
	.sync = emu_sync, .get = emu_get,     .set = emu_set,	  .reset = emu_reset,
};

static int describe(struct radio *radio, struct card_traits traits, struct error *err)
{
	/* An older emulator leaves the traits zero. */
	if (!traits.sample_rate) {
		double rate;
		int ret = emu_get(radio, RADIO_SAMPLE_RATE, 0, &rate, err);

		if (ret)
			return ret;
		traits = card_traits_assumed(rate);
	}
	card_traits_to_info(&traits, &radio->info);
	return 0;
}

static int attach(struct emu_radio *emu, const char *path, int side, struct error *err)
{
	struct emu_message message = { .command = EMU_ATTACH, .index = side };
	const char *card = strstr(path, CARD_SUFFIX);
	int fds[EMU_ATTACH_FDS] = { -1, -1 }, ret;
	char socket_path[PATH_MAX];

	snprintf(socket_path, sizeof(socket_path), "%.*s", card ? (int)(card - path) : PATH_MAX - 1,
		 path);
	if (card)
		snprintf(message.text, sizeof(message.text), "%s", card + strlen(CARD_SUFFIX));
	emu->socket = emu_connect(socket_path, err);
	if (emu->socket < 0)
		return emu->socket;
	ret = emu_call(emu->socket, &message, fds, err);
	if (ret)
		return ret;
	snprintf(emu->ring.radio.info.name, sizeof(emu->ring.radio.info.name), "emu%d",
		 message.index);
	emu->ring.layout = message.layout;
	emu->ring.radio.fd = fds[1];
	ret = ring_map(&emu->ring, fds[0], err);
	close(fds[0]);
	return ret ? ret : describe(&emu->ring.radio, message.traits, err);
}

int radio_open_emu(const char *path, int side, struct radio **radio, struct error *err)
{
	struct emu_radio *emu = calloc(1, sizeof(*emu));
	int ret;

	if (!emu)
		return error_set(err, ENOMEM, "out of memory");
	emu->ring.radio = (struct radio){ .ops = &emu_ops, .fd = -1 };
	ret = attach(emu, path, side, err);
	if (ret)
		emu_close(&emu->ring.radio);
	else
		*radio = &emu->ring.radio;
	return ret;
}
