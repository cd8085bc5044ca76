// SPDX-License-Identifier: GPL-2.0-or-later
/* What the daemon does for each request on the control socket. */
#include "daemon/host.h"

#include <errno.h>

#include "daemon/log.h"
#include "daemon/request.h"
#include "phy/ofdm.h"

struct job {
	struct host *host;
	struct client *client;
	struct request request;
	bool started_move;
	struct error err;
};

static int recalibrate(struct link *link, void *arg UNUSED)
{
	link_recalibrate(link, "asked for by mimoctl");
	return 0;
}

static int calibrate(struct job *job)
{
	char method[CONFIG_VALUE_SIZE];
	struct config_key key;

	if (host_need_radio(job->host, &job->err) || config_find("calibration", &key, &job->err))
		return -ENODEV;
	config_format(&job->host->running, key, method);
	if (names_match(method, "off"))
		return error_set(&job->err, EPERM,
				 "calibration is off; 'mimoctl set calibration=%s' turns it on",
				 key.spec->initial);
	return engine_call(job->host->engine, recalibrate, NULL);
}

static int reset_radio(struct link *link UNUSED, void *arg)
{
	struct job *job = arg;

	return radio_reset(job->host->radio, &job->err);
}

static int reset(struct job *job)
{
	if (host_need_radio(job->host, &job->err) ||
	    engine_call(job->host->engine, reset_radio, job))
		return -EIO;
	host_tell(job->host, LOG_NOTICE, "radio", "%s was reset", job->host->shape.name);
	return 0;
}

static int record(struct job *job)
{
	const enum feed_kind kind = job->request.kind;
	struct host *host = job->host;
	size_t bytes_a_chain = kind == FEED_SAMPLES ?
				       host->shape.slot_samples * sizeof(int16_t[2]) :
				       sizeof(float complex[OFDM_TONES][MAX_CHAINS]);
	struct feed *feed;

	if (host_need_radio(host, &job->err))
		return -ENODEV;
	if (host->recording[kind].feed)
		return error_set(&job->err, EBUSY, "another recording of the %s is under way",
				 feed_kind_names[kind]);
	feed = feed_create(job->request.buffer_bytes, host->shape.chains * bytes_a_chain,
			   &job->err);
	if (!feed)
		return -ENOMEM;
	host->recording[kind].feed = feed;
	host->recording[kind].client = job->client;
	engine_set_feed(host->engine, kind, feed);
	return 0;
}

static int change_settings(struct job *job)
{
	struct host *host = job->host;
	double before = host->move.wanted;
	int ret = job->request.command == REQUEST_SET ?
			  host_change(host, &job->request.change, &job->err) :
			  host_reload(host, &job->err);

	job->started_move = host->move.wanted && host->move.wanted != before;
	return ret;
}

static int act(struct job *job)
{
	switch (job->request.command) {
	case REQUEST_MONITOR:
		client_subscribe(job->client);
		return 0;
	case REQUEST_SET:
	case REQUEST_RELOAD:
		return change_settings(job);
	case REQUEST_CALIBRATE:
		return calibrate(job);
	case REQUEST_RESET:
		return reset(job);
	case REQUEST_RECORD:
		return record(job);
	default:
		return 0;
	}
}

static void reply(struct job *job)
{
	const enum request_command command = job->request.command;
	struct host *host = job->host;
	int pass = -1;

	if (job->started_move) {
		host->move.client = job->client;
		client_defer(job->client);
		return;
	}
	if (command == REQUEST_SCOPE) {
		client_reply(job->client, host_report_scope(host, client_privileged(job->client)),
			     -1);
		return;
	}
	if (command == REQUEST_GET || command == REQUEST_SET || command == REQUEST_RELOAD) {
		client_reply(job->client, host_report_settings(host), -1);
		return;
	}
	if (command == REQUEST_RECORD)
		pass = feed_fd(host->recording[job->request.kind].feed);
	if (command > REQUEST_SET)
		host_refresh(host);
	client_reply(job->client, host_report_status(host), pass);
}

void host_answer_move(struct host *host, const struct error *failure)
{
	struct client *client = host->move.client;

	host->move.client = NULL;
	if (client && failure)
		client_refuse(client, "failed", failure->text);
	else if (client)
		client_reply(client, host_report_settings(host), -1);
}

static void on_request(void *host, struct client *client, const char *line, size_t length)
{
	struct job job = { .host = host, .client = client };
	int ret = request_parse(line, length, client_privileged(client), &job.request, &job.err);

	if (ret)
		client_refuse(client, ret == -EACCES ? "denied" : "invalid", job.err.text);
	else if (act(&job))
		client_refuse(client, "failed", job.err.text);
	else
		reply(&job);
}

static void on_closed(void *arg, struct client *client)
{
	struct host *host = arg;

	if (host->move.client == client)
		host->move.client = NULL;
	for (int kind = 0; kind < FEED_KINDS; kind++) {
		if (host->recording[kind].client != client)
			continue;
		engine_set_feed(host->engine, kind, NULL);
		feed_close(host->recording[kind].feed);
		host->recording[kind].feed = NULL;
		host->recording[kind].client = NULL;
	}
}

const struct listener_ops host_listener_ops = { .request = on_request, .closed = on_closed };
