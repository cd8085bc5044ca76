// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A change of frequency at the AP, and what the stations that follow it have to remember. The
 * change ends when the AP restarts, and outlasts a station's restart. So a station that has
 * followed and lost its AP listens in turn on that frequency and on its own, and keeps both in a
 * file.
 */
#include "daemon/host.h"

#include <errno.h>
#include <limits.h>
#include <unistd.h>

#include "base/output.h"
#include "daemon/log.h"

#define FORMAT "mimolink-frequency"
#define VERSION 1
#define SUFFIX ".frequency"

/* Seconds of air time on each frequency. A station hears its AP within a few frames. */
#define DWELL 0.3
/* Hz. A synthesiser does not reach every frequency exactly. */
#define TOLERANCE 1e3

static bool same_frequency(double a, double b)
{
	return fabs(a - b) < TOLERANCE;
}

static bool memory_path(const struct host *host, char path[PATH_MAX])
{
	const char *calibration = host->running.daemon.calibration_file;

	snprintf(path, PATH_MAX, "%s" SUFFIX, calibration);
	return !names_match(calibration, CONFIG_NONE);
}

static void save_memory(struct host *host, const char *path)
{
	json_t *root = json_pack("{s:s, s:i, s:f, s:f}", "format", FORMAT, "version", VERSION,
				 "own_hz", host->follow.own, "followed_hz", host->follow.followed);
	struct output out;
	struct error err;
	int ret = output_open(&out, path, &err);

	if (!ret) {
		json_dumpf(root, out.file, 0);
		ret = output_commit(&out, &err);
	}
	if (ret)
		host_tell(host, LOG_WARNING, "warning", "%s", err.text);
	json_decref(root);
}

static void remember(struct host *host, double followed)
{
	char path[PATH_MAX];

	if (same_frequency(followed, host->follow.own))
		followed = 0;
	if (followed == host->follow.followed)
		return;
	host->follow.followed = followed;
	if (!memory_path(host, path))
		return;
	if (followed)
		save_memory(host, path);
	else
		unlink(path);
}

void host_recall_frequency(struct host *host)
{
	bool configured = host->loaded.radio.frequency > 0;
	char path[PATH_MAX];
	double own, followed;
	const char *format;
	json_t *root;
	int version;

	if (host->running.daemon.role != ROLE_STA ||
	    radio_get(host->radio, RADIO_FREQUENCY, 0, &host->follow.own, NULL) ||
	    !memory_path(host, path))
		return;
	root = json_load_file(path, 0, NULL);
	/* A station that was killed has left its radio on the frequency that it followed to. */
	if (!json_unpack(root, "{s:s, s:i, s:F, s:F}", "format", &format, "version", &version,
			 "own_hz", &own, "followed_hz", &followed) &&
	    names_match(format, FORMAT) && version == VERSION &&
	    (same_frequency(own, host->follow.own) ||
	     (!configured && same_frequency(followed, host->follow.own)))) {
		host->follow.own = own;
		host->follow.followed = followed;
	} else {
		unlink(path);
	}
	json_decref(root);
}

void host_own_frequency(struct host *host, double frequency)
{
	host->follow.own = frequency;
	remember(host, 0);
}

struct hop {
	struct radio *radio;
	double frequency;
};

static int hop(struct link *link UNUSED, void *arg)
{
	const struct hop *to = arg;

	return radio_set(to->radio, RADIO_FREQUENCY, 0, to->frequency, NULL);
}

static void follow_ap(struct host *host)
{
	const struct link_status *link = &host->status.link;
	const bool at_home = same_frequency(link->frequency, host->follow.own);
	struct hop to = { host->radio, at_home ? host->follow.followed : host->follow.own };

	if (link->state != LINK_SEARCHING || link->retuning || !host->follow.followed)
		host->follow.since = host->status.air_seconds;
	if (!link->retuning && (host->follow.moved || (link->carrier && at_home))) {
		host->follow.moved = false;
		remember(host, link->frequency);
	}
	if (host->status.air_seconds - host->follow.since < DWELL)
		return;
	host->follow.since = host->status.air_seconds;
	if (engine_call(host->engine, hop, &to))
		remember(host, 0);
}

void host_return_to_own_frequency(struct host *host)
{
	if (host->follow.followed)
		radio_set(host->radio, RADIO_FREQUENCY, 0, host->follow.own, NULL);
}

bool host_takes_stations_along(const struct host *host, const struct config *change)
{
	return host->running.daemon.role == ROLE_AP && host->status.link.stations &&
	       config_given(change, config_key_of("frequency")) &&
	       !same_frequency(change->radio.frequency, host->status.link.frequency);
}

static void end_move(struct host *host)
{
	const struct config_key key = config_key_of("frequency");
	const double wanted = host->move.wanted;
	char there[40], here[40];
	struct error err;

	host->move.wanted = 0;
	if (host->radio && same_frequency(host->status.link.frequency, wanted)) {
		config_set_number(&host->running, key, wanted);
		host_answer_move(host, NULL);
		return;
	}
	/* So that the next reload tries again. */
	if (same_frequency(host->loaded.radio.frequency, wanted))
		config_set_number(&host->loaded, key, host->status.link.frequency);
	format_real(wanted, "Hz", there, sizeof(there));
	format_real(host->status.link.frequency, "Hz", here, sizeof(here));
	if (!host_need_radio(host, &err))
		error_write(&err,
			    "frequency: not every station arrived at %s, so all returned to %s",
			    there, here);
	host_answer_move(host, &err);
}

void host_watch_frequency(struct host *host)
{
	if (host->move.wanted && (!host->radio || !host->status.link.retuning))
		end_move(host);
	if (host->radio && host->running.daemon.role == ROLE_STA)
		follow_ap(host);
}
