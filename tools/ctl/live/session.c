// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/ctl/live/session.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

static void session_init(struct session *session, double patience)
{
	session->fd = session->passed_fd = -1;
	session->patience = patience;
	session->used = 0;
}

/* Returns -ENOENT when no such daemon runs. */
static int connect_to(struct session *session, const char *name, struct error *err)
{
	struct sockaddr_un address;
	int fd;

	if (control_address(name, &address, err))
		return -ENAMETOOLONG;
	fd = control_connect(&address);
	if (fd == -ENOENT || fd == -ECONNREFUSED)
		return error_set(err, ENOENT, "no daemon answers at %s; is mimolinkd running?",
				 address.sun_path);
	if (fd < 0)
		return error_set(err, EIO, "cannot connect to %s: %s", address.sun_path,
				 strerror(-fd));
	session->fd = fd;
	return 0;
}

void session_close(struct session *session)
{
	if (session->fd >= 0)
		close(session->fd);
	if (session->passed_fd >= 0)
		close(session->passed_fd);
	session_init(session, session->patience);
}

static int read_more(struct session *session, double seconds, struct error *err)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
	struct iovec room = { session->line + session->used, SESSION_MAX_LINE - session->used };
	struct msghdr packet = { .msg_iov = &room,
				 .msg_iovlen = 1,
				 .msg_control = control,
				 .msg_controllen = sizeof(control) };
	struct pollfd wait = { .fd = session->fd, .events = POLLIN };
	int ready = poll(&wait, 1, ceil(1e3 * fmax(seconds, 0)));
	const struct cmsghdr *rights;
	ssize_t got;

	if (ready < 0)
		return error_set(err, EINTR, "interrupted");
	if (!ready)
		return error_set(err, ETIMEDOUT, "the daemon does not answer");
	got = recvmsg(session->fd, &packet, MSG_CMSG_CLOEXEC);
	if (got <= 0)
		return error_set(err, EPIPE, "the daemon has closed the connection");
	session->used += got;
	rights = CMSG_FIRSTHDR(&packet);
	if (rights && rights->cmsg_type == SCM_RIGHTS)
		memcpy(&session->passed_fd, CMSG_DATA(rights), sizeof(int));
	return 0;
}

int session_receive(struct session *session, double seconds, json_t **message, struct error *err)
{
	double deadline = monotonic_seconds() + seconds;
	const char *end;

	while (!(end = memchr(session->line, '\n', session->used))) {
		int ret = read_more(session, deadline - monotonic_seconds(), err);

		if (ret)
			return ret;
	}
	*message = json_loadb(session->line, end - session->line, 0, NULL);
	session->used -= end + 1 - session->line;
	memmove(session->line, end + 1, session->used);
	if (member_number(*message, "version") == CONTROL_VERSION)
		return 0;
	json_decref(*message);
	return error_set(err, EPROTO, "the daemon speaks another protocol than version %d",
			 CONTROL_VERSION);
}

json_t *session_call(struct session *session, const char *command, json_t *arguments,
		     struct error *err)
{
	json_t *request = json_pack("{s:i, s:s}", "version", CONTROL_VERSION, "command", command);
	json_t *reply, *result;

	if (arguments)
		json_object_update_new(request, arguments);
	/* A daemon that hung up may have said why, so a failure shows in the reply. */
	control_send(session->fd, request, -1);
	json_decref(request);
	for (;;) {
		if (session_receive(session, session->patience, &reply, err))
			return NULL;
		if (!json_object_get(reply, "event"))
			break;
		json_decref(reply);
	}
	result = json_incref(json_object_get(reply, "result"));
	if (!result)
		error_write(err, "%s", member_text(reply, "error"));
	json_decref(reply);
	return result;
}

json_t *session_ask(const char *name, const char *command, json_t *arguments, struct error *err)
{
	struct session session;
	json_t *result;

	if (session_open(&session, name, SESSION_SECONDS, err)) {
		json_decref(arguments);
		return NULL;
	}
	result = session_call(&session, command, arguments, err);
	session_close(&session);
	return result;
}

static int is_socket_name(const struct dirent *entry)
{
	return !fnmatch("?*" CONTROL_SUFFIX, entry->d_name, 0);
}

/* A daemon that was killed leaves a socket that nobody serves. */
json_t *session_list(void)
{
	json_t *names = json_array();
	struct dirent **entries = NULL;
	int count = scandir(control_folder(), &entries, is_socket_name, versionsort);

	for (int i = 0; i < count; i++) {
		char *name = entries[i]->d_name;
		struct session probe;

		name[strlen(name) - strlen(CONTROL_SUFFIX)] = '\0';
		session_init(&probe, 0);
		if (connect_to(&probe, name, NULL) != -ENOENT)
			json_array_append_new(names, json_string(name));
		session_close(&probe);
		free(entries[i]);
	}
	free(entries);
	return names;
}

static json_t *ask_status(const char *name, double patience, struct error *err)
{
	struct session session;
	json_t *status = NULL;

	session_init(&session, patience);
	if (!connect_to(&session, name, err))
		status = session_call(&session, "status", NULL, err);
	session_close(&session);
	return status;
}

static int no_daemon(struct error *err)
{
	return error_set(err, ENOENT,
			 "no daemon runs (there is no live socket in %s); start mimolinkd",
			 control_folder());
}

json_t *session_ask_all(double patience, struct error *err)
{
	json_t *names = session_list(), *all = json_array(), *name;
	bool failed = !json_array_size(names) && no_daemon(err);
	size_t i;

	json_array_foreach(names, i, name) {
		failed = json_array_append_new(all,
					       ask_status(json_string_value(name), patience, err));
		if (failed) {
			error_prefix(err, "%s", json_string_value(name));
			break;
		}
	}
	json_decref(names);
	if (!failed)
		return all;
	json_decref(all);
	return NULL;
}

static int connect_to_nearest(struct session *session, const json_t *names, struct error *err)
{
	struct error list = { "" };
	const char *nearest = NULL;
	int near = 0;
	json_t *entry;
	size_t i;

	json_array_foreach(names, i, entry) {
		const char *name = json_string_value(entry);
		json_t *status = ask_status(name, session->patience, NULL);
		size_t used = strlen(list.text);

		if (!status || member_number(status, "netns") == control_netns()) {
			nearest = name;
			near++;
		}
		json_decref(status);
		snprintf(list.text + used, sizeof(list.text) - used, "%s%s", i ? ", " : "", name);
	}
	if (near == 1)
		return connect_to(session, nearest, err);
	return error_set(err, ENOTUNIQ, "several daemons run; name one with --daemon: %s",
			 list.text);
}

int session_open(struct session *session, const char *name, double patience, struct error *err)
{
	json_t *names;
	int ret;

	session_init(session, patience);
	if (name)
		return connect_to(session, name, err);
	names = session_list();
	if (!json_array_size(names))
		ret = no_daemon(err);
	else if (json_array_size(names) == 1)
		ret = connect_to(session, json_string_value(json_array_get(names, 0)), err);
	else
		ret = connect_to_nearest(session, names, err);
	json_decref(names);
	return ret;
}

bool session_is_ambiguous(void)
{
	struct session session;
	int ret = session_open(&session, NULL, SESSION_SECONDS, NULL);

	session_close(&session);
	return ret == -ENOTUNIQ;
}

bool session_exists(const char *name)
{
	struct sockaddr_un address;
	struct stat info;

	return !control_address(name, &address, NULL) && !stat(address.sun_path, &info) &&
	       S_ISSOCK(info.st_mode);
}
