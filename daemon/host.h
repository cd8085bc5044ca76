/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_HOST_H
#define MIMOLINK_DAEMON_HOST_H

#include "daemon/config_file.h"
#include "daemon/engine.h"
#include "daemon/interface.h"
#include "daemon/listener.h"
#include "daemon/tap.h"
#include "node/late.h"

/* The daemon as its control thread sees it. Times are from monotonic_seconds(). */
struct host {
	const struct config_source *source;
	struct config loaded;	 /* as the source last read */
	struct config running;	 /* with the changes made here since, but not a peer's */
	struct config untouched; /* the radio's values before the daemon set any */
	struct keyring keys;
	int key_count; /* in the file */
	struct process process;
	struct tap tap;
	struct interface interface;
	struct listener *listener;
	struct engine *engine;
	int signal_fd;
	double started;

	struct radio *radio; /* NULL while it is gone */
	struct radio_info shape;
	struct error radio_fault; /* why it is gone */
	double next_reopen;
	uint64_t radio_losses;

	struct engine_status status;
	struct late_watch late;
	double refreshed, last_slot;
	json_t *report; /* of @status, once somebody has asked */
	enum link_state announced;
	bool carrier, publish_failed;
	uint64_t calibrations_saved;

	struct {
		struct feed *feed;
		const struct client *client;
	} recording[FEED_KINDS];

	/* At an AP: a change of frequency that is under way, and who waits for its outcome. */
	struct {
		double wanted; /* Hz, or 0 */
		struct client *client;
	} move;
	/* At a station, in Hz. @followed is 0 unless its AP has taken it to another frequency. */
	struct {
		double own, followed;
		bool moved;   /* the link has just told of a move */
		double since; /* the air time at which it began to listen here */
	} follow;
};

/* host.c: the life cycle. Call host_stop() even when host_start() fails. */
int host_start(struct host *host, const struct config_source *source, struct error *err);
int host_run(struct host *host, struct error *err);
void host_stop(struct host *host);

/* Logs a line, and sends it to those who monitor as an event of this @kind. */
void host_tell(struct host *host, int priority, const char *kind, const char *format, ...)
	PRINTF_LIKE(4, 5);

/* Fetches the link's status, and brings all that follows from it up to date. */
void host_refresh(struct host *host);

/* host_radio.c: the radio, and the calibration that belongs to it. */
int host_open_radio(struct host *host, struct error *err);
void host_close_radio(struct host *host, bool for_good);
/* Notices a radio that failed, and tries to open it again. */
void host_watch_radio(struct host *host);
/* Returns 0 when there is a radio, or why there is none. */
int host_need_radio(const struct host *host, struct error *err);
void host_publish(struct host *host);
void host_save_calibration(struct host *host);

/* host_settings.c: each changes everything, or nothing. */
int host_change(struct host *host, const struct config *change, struct error *err);
int host_reload(struct host *host, struct error *err);
/* Whether the file has a value for @key that only a restart can apply. */
bool host_needs_restart(const struct host *host, struct config_key key);
/* Before the daemon stops: takes back what "mimoctl set" did to the radio, which outlives it. */
void host_undo_tuning(struct host *host);

/* host_keys.c. Wipe a ring when it is done with. */
int host_read_keys(const struct daemon_config *config, struct keyring *ring, struct error *err);
/* At the start, and on a reload. */
int host_load_keys(struct host *host, struct error *err);
void host_replace_keys(struct host *host, const char *path, const struct keyring *ring);
void host_tell_security(struct host *host);

/* host_frequency.c */
bool host_takes_stations_along(const struct host *host, const struct config *change);
/* Ends an AP's move, and has a station look for its AP. Follows each fetch of the status. */
void host_watch_frequency(struct host *host);
/* A station's: at the start, when its frequency is set, and before it stops. */
void host_recall_frequency(struct host *host);
void host_own_frequency(struct host *host, double frequency);
void host_return_to_own_frequency(struct host *host);

/* host_report.c: new references. */
json_t *host_report_status(struct host *host);
json_t *host_report_settings(struct host *host);
json_t *host_report_scope(struct host *host, bool with_symbols);

/* host_requests.c */
extern const struct listener_ops host_listener_ops;
/* Replies to whoever asked for the change of frequency. @failure is NULL if it succeeded. */
void host_answer_move(struct host *host, const struct error *failure);

#endif
