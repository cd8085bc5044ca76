// SPDX-License-Identifier: GPL-2.0-or-later
/* "mimoctl web": the socket and HTTP. site.c has what is served. */
#include <arpa/inet.h>
#include <errno.h>
#include <microhttpd.h>
#include <netdb.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tools/ctl/live/live.h"
#include "tools/ctl/web/site.h"

#define DEFAULT_HOST "127.0.0.1"
#define DEFAULT_PORT "8642"
#define MAX_HOST 255
#define MAX_CONNECTIONS 64
#define IDLE_SECONDS 15
/* The link's threads go first. */
#define NICENESS 10

struct flags {
	char listen[MAX_HOST + 1], allow_host[MAX_HOST + 1];
};

struct endpoint {
	char host[MAX_HOST + 1], port[MAX_HOST + 1];
};

struct server {
	struct flags flags;
	struct endpoint at;
	bool loopback;
	struct site site;
};

static const struct option_spec flag_table[] = {
	{ "listen", OPTION_TEXT, offsetof(struct flags, listen), .max = MAX_HOST },
	{ "allow-host", OPTION_TEXT, offsetof(struct flags, allow_host), .max = MAX_HOST },
	{ 0 },
};

static const struct live_command command = {
	.usage =
		"Usage: mimoctl web [OPTION]... [DAEMON]\n"
		"Serve a live, read-only page of every daemon, or of the one that is named. Whoever can\n"
		"reach the page sees what the user who runs this may see.\n"
		"\n"
		"      --listen ADDRESS:PORT  where to serve it (default " DEFAULT_HOST
		":" DEFAULT_PORT "); port 0 takes any\n"
		"      --allow-host NAME      a host name by which browsers may ask for it\n",
	.flags = flag_table,
};

/* Splits "HOST:PORT", "[IPV6]:PORT" or either without the port. Returns whether it is such. */
static bool split_endpoint(const char *text, struct endpoint *endpoint)
{
	bool bracketed = *text == '[';
	size_t length = strcspn(text + bracketed, bracketed ? "]" : ":");
	const char *rest = text + bracketed + length;

	if (strlen(text) > MAX_HOST || (bracketed && *rest++ != ']') || (*rest && *rest++ != ':'))
		return false;
	snprintf(endpoint->host, sizeof(endpoint->host), "%.*s", (int)length, text + bracketed);
	snprintf(endpoint->port, sizeof(endpoint->port), "%s", rest);
	return strspn(rest, "0123456789") == strlen(rest);
}

static int parse_listen(const char *text, struct endpoint *at, struct error *err)
{
	long long port;

	if (!split_endpoint(text, at))
		return error_set(
			err, EINVAL,
			"'%.60s' is not ADDRESS:PORT, such as 127.0.0.1:8642 or [::1]:8642", text);
	/* A number alone is a port. */
	if (strspn(text, "0123456789") == strlen(text)) {
		memcpy(at->port, at->host, sizeof(at->port));
		at->host[0] = '\0';
	}
	if (!*at->host)
		snprintf(at->host, sizeof(at->host), DEFAULT_HOST);
	if (!*at->port)
		snprintf(at->port, sizeof(at->port), DEFAULT_PORT);
	return parse_int(at->port, 0, UINT16_MAX, &port, err);
}

/* Returns 1 for a loopback address, 0 for another address, and -1 for anything else. */
static int classify(const char *host)
{
	struct in6_addr v6;
	struct in_addr v4;

	if (inet_pton(AF_INET, host, &v4) == 1)
		return ntohl(v4.s_addr) >> 24 == IN_LOOPBACKNET;
	return inet_pton(AF_INET6, host, &v6) == 1 ? IN6_IS_ADDR_LOOPBACK(&v6) : -1;
}

/*
 * A foreign page can make a name of its own resolve to this host, and then read whatever answers
 * (DNS rebinding). The browser still sends that name, so only known names and addresses are served.
 */
static bool host_allowed(const struct server *server, const char *header)
{
	struct endpoint asked;

	if (!header || !split_endpoint(header, &asked) || !*asked.host)
		return false;
	return classify(asked.host) >= server->loopback || !strcasecmp(asked.host, "localhost") ||
	       !strcasecmp(asked.host, server->at.host) ||
	       !strcasecmp(asked.host, server->flags.allow_host);
}

static enum MHD_Result respond(struct MHD_Connection *connection, unsigned int code,
			       const struct document *document)
{
	static const char *const headers[][2] = {
		{ "Content-Security-Policy",
		  "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
		  "frame-ancestors 'none'" },
		{ "Cross-Origin-Resource-Policy", "same-origin" },
		{ "X-Content-Type-Options", "nosniff" },
		{ "Cache-Control", "no-store" },
		{ "Allow", "GET, HEAD" },
	};
	struct MHD_Response *response = MHD_create_response_from_buffer(
		document->size, (void *)document->data,
		document->to_free ? MHD_RESPMEM_MUST_COPY : MHD_RESPMEM_PERSISTENT);
	enum MHD_Result result;

	free(document->to_free);
	if (!response)
		return MHD_NO;
	MHD_add_response_header(response, "Content-Type", document->type);
	for (size_t i = 0; i < ARRAY_SIZE(headers); i++)
		MHD_add_response_header(response, headers[i][0], headers[i][1]);
	result = MHD_queue_response(connection, code, response);
	MHD_destroy_response(response);
	return result;
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned int code, const char *why)
{
	return respond(connection, code,
		       &(struct document){ "text/plain", why, strlen(why), NULL });
}

static enum MHD_Result on_request(void *arg, struct MHD_Connection *connection, const char *path,
				  const char *method, const char *version UNUSED,
				  const char *upload UNUSED, size_t *upload_size, void **seen)
{
	struct server *server = arg;
	struct document document;
	int ret;

	if (!host_allowed(server, MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Host")))
		return refuse(connection, MHD_HTTP_FORBIDDEN,
			      "Unknown host name. 'mimoctl web --allow-host NAME' admits one.\n");
	if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
		return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "This page is read-only.\n");
	/* An answer before the request has ended would close the connection. */
	if (!*seen || *upload_size) {
		*seen = server;
		*upload_size = 0;
		return MHD_YES;
	}
	ret = site_get(&server->site, path,
		       MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, "daemon"),
		       &document);
	if (ret == -ENOENT)
		return refuse(connection, MHD_HTTP_NOT_FOUND, "There is no such page.\n");
	return ret ? MHD_NO : respond(connection, MHD_HTTP_OK, &document);
}

/* Returns the socket, and in @bound the address and port that it got. */
static int listen_at(const struct endpoint *at, struct endpoint *bound, struct error *err)
{
	const struct addrinfo hints = { .ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV };
	struct sockaddr_storage address;
	socklen_t size = sizeof(address);
	struct addrinfo *found;
	int fd, ret = getaddrinfo(at->host, at->port, &hints, &found);

	if (ret)
		return error_set(err, EINVAL, "cannot listen on %s: %s", at->host,
				 gai_strerror(ret));
	fd = socket(found->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)) ||
	    bind(fd, found->ai_addr, found->ai_addrlen) || listen(fd, MAX_CONNECTIONS) ||
	    getsockname(fd, (struct sockaddr *)&address, &size) ||
	    getnameinfo((struct sockaddr *)&address, size, bound->host, sizeof(bound->host),
			bound->port, sizeof(bound->port), NI_NUMERICHOST | NI_NUMERICSERV)) {
		error_write(err, "cannot listen on %s, port %s: %s; --listen chooses another",
			    at->host, at->port, strerror(errno));
		if (fd >= 0)
			close(fd);
		fd = -EIO;
	}
	freeaddrinfo(found);
	return fd;
}

static void announce(const struct server *server, const struct endpoint *bound, bool json)
{
	bool v6 = strchr(bound->host, ':');

	printf(json ? "{\"url\": \"http://%s%s%s:%s/\"}\n" : "serving http://%s%s%s:%s/\n",
	       v6 ? "[" : "", bound->host, v6 ? "]" : "", bound->port);
	fflush(stdout);
	if (!server->loopback)
		fputs("mimoctl: warning: the page has no password; anyone who can reach it sees it\n",
		      stderr);
}

static int serve(struct server *server, bool json, struct error *err)
{
	struct MHD_Daemon *http;
	struct endpoint bound;
	sigset_t signals;
	int number, fd = listen_at(&server->at, &bound, err);

	if (fd < 0)
		return fd;
	server->loopback = classify(bound.host) > 0;
	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	setpriority(PRIO_PROCESS, 0, MAX(NICENESS, getpriority(PRIO_PROCESS, 0)));
	http = MHD_start_daemon(MHD_USE_AUTO_INTERNAL_THREAD, 0, NULL, NULL, on_request, server,
				MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_CONNECTION_LIMIT,
				MAX_CONNECTIONS, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS,
				MHD_OPTION_END);
	if (!http)
		return error_set(err, EIO, "cannot start the HTTP server");
	announce(server, &bound, json);
	sigwait(&signals, &number);
	MHD_stop_daemon(http);
	return 0;
}

int cmd_web(int argc, char **argv)
{
	struct server server = { 0 };
	struct live_args args;
	struct error err;
	int ret = live_parse(&command, argc, argv, &args, &server.flags);

	if (ret != LIVE_GO_ON)
		return ret;
	if (parse_listen(server.flags.listen, &server.at, &err))
		return command_misuse("--listen: %s", err.text);
	ret = site_open(&server.site, args.daemon, &err);
	if (!ret)
		ret = serve(&server, args.json, &err);
	site_close(&server.site);
	return ret ? command_fail("%s", err.text) : EXIT_SUCCESS;
}
