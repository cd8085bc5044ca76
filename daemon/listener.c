// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/listener.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

/* The unprivileged cannot take every place, nor one of them all that are open to them. */
#define MAX_READERS (LISTENER_MAX_CLIENTS - 16)
#define MAX_READERS_A_USER 16
#define MAX_GROUPS 1024

struct client {
	int fd; /* -1 marks a free place */
	uid_t uid;
	bool privileged, subscribed, deferred, broken;
	size_t used;
	char line[CONTROL_MAX_REQUEST];
};

struct listener {
	int fd;
	struct sockaddr_un address;
	const struct process *process;
	const struct listener_ops *ops;
	void *host;
	struct client clients[LISTENER_MAX_CLIENTS];
};

#define for_each_client(each, listener)                    \
	for (struct client * (each) = (listener)->clients; \
	     (each) < (listener)->clients + LISTENER_MAX_CLIENTS; (each)++)

static int listen_at(const struct sockaddr_un *address, const char *name, struct error *err)
{
	const char *path = address->sun_path;
	int fd = control_connect(address);
	struct stat info;

	if (fd >= 0) {
		close(fd);
		return error_set(err, EBUSY, "%s is busy: a daemon of that name answers at %s",
				 name, path);
	}
	/* What a killed daemon left behind. */
	if (fd == -ECONNREFUSED && !lstat(path, &info) && S_ISSOCK(info.st_mode))
		unlink(path);
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd >= 0 && !bind(fd, (const struct sockaddr *)address, sizeof(*address)) &&
	    !chmod(path, 0666) && !listen(fd, LISTENER_MAX_CLIENTS))
		return fd;
	error_write(err, "cannot make the control socket %s: %s", path, strerror(errno));
	if (fd >= 0)
		close(fd);
	return -EIO;
}

struct listener *listener_create(const char *name, const struct process *process,
				 const struct listener_ops *ops, void *host, struct error *err)
{
	struct listener *listener = calloc(1, sizeof(*listener));

	if (!listener) {
		error_write(err, "out of memory");
		return NULL;
	}
	listener->process = process;
	listener->ops = ops;
	listener->host = host;
	for_each_client(client, listener)
		client->fd = -1;
	if (process_make_folder(process, control_folder(), err)) {
		error_prefix(err, "no place for the control socket (MIMOLINK_RUN_DIR moves it)");
	} else if (!control_address(name, &listener->address, err)) {
		listener->fd = listen_at(&listener->address, name, err);
		if (listener->fd >= 0)
			return listener;
	}
	free(listener);
	return NULL;
}

static void drop(struct listener *listener, struct client *client)
{
	listener->ops->closed(listener->host, client);
	close(client->fd);
	client->fd = -1;
}

void listener_destroy(struct listener *listener)
{
	if (!listener)
		return;
	unlink(listener->address.sun_path);
	close(listener->fd);
	for_each_client(client, listener)
		if (client->fd >= 0)
			drop(listener, client);
	free(listener);
}

static void send_message(struct client *client, const json_t *message, int pass)
{
	if (!client->broken && (!message || control_send(client->fd, message, pass)))
		client->broken = true;
}

void client_reply(struct client *client, json_t *result, int pass)
{
	json_t *message = json_pack("{s:i, s:o}", "version", CONTROL_VERSION, "result", result);

	client->deferred = false;
	send_message(client, message, pass);
	json_decref(message);
}

void client_refuse(struct client *client, const char *code, const char *text)
{
	json_t *message = json_pack("{s:i, s:s, s:o}", "version", CONTROL_VERSION, "code", code,
				    "error", control_text(text));

	client->deferred = false;
	send_message(client, message, -1);
	json_decref(message);
}

bool client_privileged(const struct client *client)
{
	return client->privileged;
}

void client_subscribe(struct client *client)
{
	client->subscribed = true;
}

void client_defer(struct client *client)
{
	client->deferred = true;
}

void listener_broadcast(struct listener *listener, json_t *event)
{
	for_each_client(client, listener)
		if (client->fd >= 0 && client->subscribed)
			send_message(client, event, -1);
	json_decref(event);
}

/* By who the peer was when it connected, as the kernel tells. */
static bool is_privileged(const struct process *process, int fd, const struct ucred *peer)
{
	gid_t groups[MAX_GROUPS];
	socklen_t size = sizeof(groups);

	if (peer->uid == 0 || peer->uid == process->uid)
		return true;
	if (!process->has_admin_group)
		return false;
	if (getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, groups, &size))
		size = 0;
	for (size_t i = 0; i < size / sizeof(*groups); i++)
		if (groups[i] == process->admin_group)
			return true;
	return peer->gid == process->admin_group;
}

static struct client *find_place(struct listener *listener, const struct client *guest)
{
	int readers = 0, same_user = 0;
	struct client *place = NULL;

	for_each_client(client, listener) {
		if (client->fd < 0) {
			place = client;
		} else if (!client->privileged) {
			readers++;
			same_user += client->uid == guest->uid;
		}
	}
	if (!guest->privileged && (readers >= MAX_READERS || same_user >= MAX_READERS_A_USER))
		return NULL;
	return place;
}

static void accept_client(struct listener *listener)
{
	struct client guest = { .fd = accept4(listener->fd, NULL, NULL,
					      SOCK_NONBLOCK | SOCK_CLOEXEC) };
	struct client *place = NULL;
	struct ucred peer;
	socklen_t size = sizeof(peer);

	if (guest.fd < 0)
		return;
	if (!getsockopt(guest.fd, SOL_SOCKET, SO_PEERCRED, &peer, &size)) {
		guest.uid = peer.uid;
		guest.privileged = is_privileged(listener->process, guest.fd, &peer);
		place = find_place(listener, &guest);
	}
	if (place) {
		*place = guest;
		return;
	}
	client_refuse(&guest, "failed", "the daemon has too many connections");
	close(guest.fd);
}

static void receive(struct client *client)
{
	ssize_t got =
		read(client->fd, client->line + client->used, sizeof(client->line) - client->used);

	if (got > 0)
		client->used += got;
	else
		client->broken |= got == 0 || errno != EAGAIN;
}

static void serve(struct listener *listener, struct client *client)
{
	const char *start = client->line, *end;

	while (!client->broken && !client->deferred && (end = memchr(start, '\n', client->used))) {
		listener->ops->request(listener->host, client, start, end - start);
		client->used -= end + 1 - start;
		start = end + 1;
	}
	memmove(client->line, start, client->used);
	if (client->used == sizeof(client->line)) {
		client_refuse(client, "invalid", "the request is too long");
		client->broken = true;
	}
}

void listener_prepare(struct listener *listener, struct pollfd *fds)
{
	for_each_client(client, listener) {
		if (client->fd >= 0 && client->broken)
			drop(listener, client);
		*fds++ = (struct pollfd){ .fd = client->fd,
					  .events = client->deferred ? 0 : POLLIN };
	}
	*fds = (struct pollfd){ .fd = listener->fd, .events = POLLIN };
}

void listener_dispatch(struct listener *listener, const struct pollfd *fds)
{
	for_each_client(client, listener) {
		if (fds++->revents)
			receive(client);
		if (client->fd >= 0)
			serve(listener, client);
		if (client->fd >= 0 && client->broken)
			drop(listener, client);
	}
	if (fds->revents)
		accept_client(listener);
}
