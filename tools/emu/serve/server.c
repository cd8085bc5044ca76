// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/serve/server.h"

#include <errno.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "radio/emu_protocol.h"
#include "tools/emu/port.h"

struct client {
	int socket, bell;
	int side;
	struct port *port;
	uint64_t news; /* as it stood when we last rang */
};

struct server {
	const char *path;
	struct world *world;
	struct pace *pace;
	int listener;
	struct client clients[SERVER_CLIENTS];
};

static const struct client no_client = { .socket = -1, .bell = -1 };

static int listen_at(const char *path, struct error *err)
{
	struct sockaddr_un address;
	struct stat file;
	int fd = emu_address(path, &address, err);

	if (fd)
		return fd;
	if (!lstat(path, &file)) {
		if (!S_ISSOCK(file.st_mode))
			return error_set(err, EEXIST, "%s exists and is not a socket", path);
		fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
		if (fd < 0)
			return error_set(err, EIO, "cannot make a socket: %m");
		/* Only a socket that nobody listens on is a leftover. */
		if (connect(fd, (struct sockaddr *)&address, sizeof(address)) &&
		    errno == ECONNREFUSED)
			unlink(path);
		close(fd);
	}
	fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	if (fd >= 0 && !bind(fd, (struct sockaddr *)&address, sizeof(address)) &&
	    !listen(fd, SERVER_CLIENTS))
		return fd;
	error_write(err, "cannot listen on %s: %m", path);
	if (fd >= 0)
		close(fd);
	return -EIO;
}

struct server *server_create(const char *path, struct world *world, struct pace *pace,
			     struct error *err)
{
	struct server *server = malloc(sizeof(*server));

	if (!server) {
		error_write(err, "out of memory");
		return NULL;
	}
	*server = (struct server){ .path = path, .world = world, .pace = pace };
	for (int i = 0; i < SERVER_CLIENTS; i++)
		server->clients[i] = no_client;
	server->listener = listen_at(path, err);
	if (server->listener >= 0)
		return server;
	free(server);
	return NULL;
}

static void drop(struct server *server, struct client *client)
{
	if (client->port)
		world_detach(server->world, client->side);
	if (client->bell >= 0)
		close(client->bell);
	if (client->socket >= 0)
		close(client->socket);
	*client = no_client;
}

void server_destroy(struct server *server)
{
	if (!server)
		return;
	unlink(server->path);
	close(server->listener);
	for (int i = 0; i < SERVER_CLIENTS; i++)
		drop(server, &server->clients[i]);
	free(server);
}

/* The side that a client names, or else the AP's or the first station's that is free. */
static int choose_side(const struct world *world, const struct emu_message *message,
		       struct error *err)
{
	int stations = air_stations(world_air(world));

	if (message->text[0])
		return air_parse_side(world_air(world), message->text, err);
	if (message->index < 0 || message->index > 1)
		return error_set(err, EINVAL, "a client can have one card, of side 0 or 1");
	if (!message->index || stations == 1)
		return message->index;
	for (int side = 1; side <= stations; side++)
		if (!card_connected(world_card(world, side)))
			return side;
	return error_set(err, EBUSY,
			 "the emulator's %d station cards are all busy; serve more with --stations",
			 stations);
}

/* Leaves the descriptors for the client in @fds. */
static int attach(struct server *server, struct client *client, struct emu_message *message,
		  int *fds, struct error *err)
{
	int side = choose_side(server->world, message, err), ends[2];

	if (client->port)
		return error_set(err, EINVAL, "a client can have only one card");
	if (side < 0)
		return side;
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends))
		return error_set(err, EMFILE, "the emulator cannot make a socket: %m");
	client->port = world_attach(server->world, side, err);
	if (!client->port) {
		close(ends[0]);
		close(ends[1]);
		return card_connected(world_card(server->world, side)) ? -EBUSY : -ENODEV;
	}
	client->side = message->index = side;
	client->bell = ends[0];
	message->layout = *port_layout(client->port);
	message->traits = *port_traits(client->port);
	fds[0] = port_memfd(client->port);
	fds[1] = ends[1];
	return 0;
}

static int assign(struct server *server, const char *assignment, struct error *err)
{
	char key[32];

	snprintf(key, sizeof(key), "%.*s", (int)strcspn(assignment, "="), assignment);
	if (option_find(pace_options, key, NULL))
		return option_assign(pace_options, server->pace, assignment, err);
	return world_assign(server->world, assignment, err);
}

static json_t *describe_card(const struct card *card)
{
	const struct card_counters *counters = card_counters(card);

	return json_pack("{sb sb sI sI sI sI sI sI sI}", "connected", card_connected(card),
			 "running", card_running(card), "rx_slots", (json_int_t)counters->rx_slots,
			 "tx_slots", (json_int_t)counters->tx_slots, "interrupts",
			 (json_int_t)counters->interrupts, "resets", (json_int_t)counters->resets,
			 "violations", (json_int_t)counters->violations, "dma_address",
			 (json_int_t)counters->dma_address, "unlocked_slots",
			 (json_int_t)counters->unlocked_slots);
}

/* One reply has room for the AP's card and one other. */
static int describe(const struct world *world, struct emu_message *message, struct error *err)
{
	int side = message->index ?: 1;
	json_t *status;
	size_t length;

	if (side < 1 || side >= AIR_MAX_SIDES || !world_card(world, side))
		return error_set(err, ENODEV, "the emulator has no card on side %d", side);
	status = json_pack("{sf so so}", "seconds", world_seconds(world), air_side_names[0],
			   describe_card(world_card(world, 0)), air_side_names[side],
			   describe_card(world_card(world, side)));
	length = json_dumpb(status, message->text, sizeof(message->text), JSON_COMPACT);
	json_decref(status);
	if (!length || length >= sizeof(message->text))
		return error_set(err, ENOMEM, "the emulator is out of memory");
	message->text[length] = '\0';
	return 0;
}

static int obey(struct server *server, struct client *client, struct emu_message *message, int *fds,
		struct error *err)
{
	if (message->command == EMU_ATTACH)
		return attach(server, client, message, fds, err);
	if (message->command == EMU_ASSIGN)
		return assign(server, message->text, err);
	if (message->command == EMU_STATUS)
		return describe(server->world, message, err);
	if (!client->port)
		return error_set(err, EINVAL, "the client has no card");

	switch (message->command) {
	case EMU_START:
		return port_start(client->port, err);
	case EMU_STOP:
		port_stop(client->port);
		return 0;
	case EMU_GET:
		return port_get(client->port, message->param, message->index, &message->value, err);
	case EMU_SET:
		return port_set(client->port, message->param, message->index, message->value,
				message->flags & EMU_REQUESTED, err);
	case EMU_RESET:
		port_reset(client->port);
		return 0;
	default:
		return error_set(err, EOPNOTSUPP, "the emulator has no command %u",
				 message->command);
	}
}

static bool reply(int socket, struct emu_message *message, const int *fds)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int[EMU_ATTACH_FDS]))] = { 0 };
	struct iovec iov = { message, sizeof(*message) };
	struct msghdr header = { .msg_iov = &iov, .msg_iovlen = 1 };

	if (fds[0] >= 0) {
		struct cmsghdr *rights = (struct cmsghdr *)control;

		header.msg_control = control;
		header.msg_controllen = sizeof(control);
		rights->cmsg_level = SOL_SOCKET;
		rights->cmsg_type = SCM_RIGHTS;
		rights->cmsg_len = CMSG_LEN(sizeof(int[EMU_ATTACH_FDS]));
		memcpy(CMSG_DATA(rights), fds, sizeof(int[EMU_ATTACH_FDS]));
	}
	return sendmsg(socket, &header, MSG_NOSIGNAL) > 0;
}

/* Returns false when the client has gone, or does not read its replies. */
static bool answer(struct server *server, struct client *client)
{
	struct emu_message message = { 0 };
	ssize_t length = recv(client->socket, &message, sizeof(message), MSG_TRUNC);
	int fds[EMU_ATTACH_FDS] = { -1, -1 };
	struct error err;
	bool ok;

	if (length <= 0)
		return false;
	message.text[sizeof(message.text) - 1] = '\0';
	if (length != sizeof(message) || message.version != EMU_PROTOCOL_VERSION)
		message.result = error_set(&err, EPROTO, "the emulator speaks protocol version %d",
					   EMU_PROTOCOL_VERSION);
	else
		message.result = obey(server, client, &message, fds, &err);
	if (message.result)
		snprintf(message.text, sizeof(message.text), "%s", err.text);
	message.version = EMU_PROTOCOL_VERSION;
	ok = reply(client->socket, &message, fds);
	if (fds[1] >= 0)
		close(fds[1]);
	return ok;
}

static bool exchange(struct client *client, bool rung)
{
	char bells[256];
	uint64_t news;
	int ret;

	if (rung && read(client->bell, bells, sizeof(bells)) <= 0)
		return false;
	ret = port_sync(client->port);
	if (ret == -EINVAL)
		fprintf(stderr,
			"mimoemu: dropped the host of the %s card: its rings hold garbage\n",
			air_side_names[client->side]);
	news = port_news(client->port);
	if (!ret && port_readable(client->port) && (rung || news != client->news))
		send(client->bell, "", 1, MSG_NOSIGNAL);
	client->news = news;
	return !ret;
}

static void welcome(struct server *server)
{
	int fd = accept4(server->listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);

	if (fd < 0)
		return;
	for (int i = 0; i < SERVER_CLIENTS; i++) {
		if (server->clients[i].socket < 0) {
			server->clients[i].socket = fd;
			return;
		}
	}
	close(fd);
}

void server_poll_fds(const struct server *server, struct pollfd *fds)
{
	*fds++ = (struct pollfd){ .fd = server->listener, .events = POLLIN };
	for (int i = 0; i < SERVER_CLIENTS; i++) {
		*fds++ = (struct pollfd){ .fd = server->clients[i].socket, .events = POLLIN };
		*fds++ = (struct pollfd){ .fd = server->clients[i].bell, .events = POLLIN };
	}
}

void server_service(struct server *server, const struct pollfd *fds)
{
	/* Requests first: that of one client can make news for another. */
	for (int i = 0; i < SERVER_CLIENTS; i++)
		if (fds[1 + 2 * i].revents && !answer(server, &server->clients[i]))
			drop(server, &server->clients[i]);
	for (int i = 0; i < SERVER_CLIENTS; i++)
		if (server->clients[i].port &&
		    !exchange(&server->clients[i], fds[2 + 2 * i].revents))
			drop(server, &server->clients[i]);
	if (fds[0].revents)
		welcome(server);
}
