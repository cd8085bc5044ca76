// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/host.h"

#include <errno.h>
#include <libgen.h>
#include <signal.h>
#include <stdarg.h>
#include <string.h>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "control/keyfile.h"
#include "daemon/log.h"

/* Seconds between refreshes when nothing happens. */
#define REFRESH_PERIOD 0.25
/* Seconds for which a radio may be missing at the start, and microseconds between tries. */
#define RADIO_GRACE 1.0
#define RADIO_RETRY_US 50000
/* The same for a station to tell its AP that it stops. */
#define LEAVE_PATIENCE 1.0
#define LEAVE_POLL_US 5000

void host_tell(struct host *host, int priority, const char *kind, const char *format, ...)
{
	char text[2 * sizeof(struct error)];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	log_line(priority, "%s", text);
	listener_broadcast(host->listener,
			   control_event(kind, link_state_names[host->announced], text));
}

/* After each change of its delays the link is briefly without a sounding of the channel. */
static void keep_sounding(struct link_status *now, const struct link_status *before)
{
	if (now->modes || now->state != LINK_LOCKED)
		return;
	now->modes = before->modes;
	memcpy(now->mode_snr_db, before->mode_snr_db, sizeof(now->mode_snr_db));
	for (int i = 0; i < now->chains; i++)
		now->chain[i].snr_db = before->chain[i].snr_db;
}

void host_refresh(struct host *host)
{
	const struct link_status before = host->status.link;
	double air_seconds = host->status.air_seconds;

	engine_get_status(host->engine, &host->status);
	late_diagnose(&host->late, host->radio, &host->status.link);
	keep_sounding(&host->status.link, &before);
	host->refreshed = monotonic_seconds();
	if (host->status.air_seconds != air_seconds)
		host->last_slot = host->refreshed;
	json_decref(host->report);
	host->report = NULL;
	if (host->carrier != host->status.link.carrier) {
		host->carrier = host->status.link.carrier;
		tap_set_carrier(&host->tap, host->carrier);
	}
	host_publish(host);
	if (host->calibrations_saved != host->status.calibrations) {
		host->calibrations_saved = host->status.calibrations;
		host_save_calibration(host);
	}
	host_watch_radio(host);
	host_watch_frequency(host);
}

static void tell_event(struct host *host, const struct engine_event *event)
{
	const char *state = link_state_names[event->state];

	switch (event->kind) {
	case LINK_EVENT_STATE:
		host->announced = event->state;
		sd_notifyf(0, "STATUS=%s", state);
		if (!*event->text || !strncmp(event->text, state, strlen(state)))
			host_tell(host, LOG_NOTICE, "state", "%s",
				  *event->text ? event->text : state);
		else
			host_tell(host, LOG_NOTICE, "state", "%s: %s", state, event->text);
		break;
	case LINK_EVENT_CALIBRATION:
		host_tell(host, LOG_INFO, "calibration", "%s", event->text);
		break;
	case LINK_EVENT_SETTINGS:
		host_tell(host, LOG_NOTICE, "settings", "%s", event->text);
		break;
	case LINK_EVENT_STATION:
		host_tell(host, LOG_NOTICE, "station", "%s", event->text);
		break;
	case LINK_EVENT_FREQUENCY:
		host->follow.moved = true;
		host_tell(host, LOG_NOTICE, "frequency", "%s", event->text);
		break;
	case LINK_EVENT_NOTICE:
		host_tell(host, LOG_INFO, "notice", "%s", event->text);
		break;
	case LINK_EVENT_WARNING:
		host_tell(host, LOG_WARNING, "warning", "%s", event->text);
		break;
	}
}

static void tell_events(struct host *host)
{
	struct engine_event event;

	while (engine_next_event(host->engine, &event))
		tell_event(host, &event);
}

/* Comes before the first thread is made, so that all inherit the mask. */
static int catch_signals(struct host *host, struct error *err)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGHUP);
	sigprocmask(SIG_BLOCK, &set, NULL);
	signal(SIGPIPE, SIG_IGN);
	host->signal_fd = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
	if (host->signal_fd < 0)
		return error_set(err, EIO, "cannot catch signals: %s", strerror(errno));
	return 0;
}

/* A failure shows when the calibration is saved, and the link runs without the file. */
static void make_calibration_folder(const struct host *host)
{
	char path[CONFIG_VALUE_SIZE];

	memcpy(path, host->running.daemon.calibration_file, sizeof(path));
	process_make_folder(&host->process, dirname(path), NULL);
}

/* An emulator that was started in the same breath may not listen yet. */
static int open_first_radio(struct host *host, struct error *err)
{
	double deadline = monotonic_seconds() + RADIO_GRACE;
	int ret;

	while ((ret = host_open_radio(host, err)) == -ENODEV && monotonic_seconds() < deadline)
		usleep(RADIO_RETRY_US);
	return ret;
}

int host_start(struct host *host, const struct config_source *source, struct error *err)
{
	const struct daemon_config *config = &host->running.daemon;

	*host = (struct host){ .source = source, .tap.fd = -1, .signal_fd = -1 };
	host->started = monotonic_seconds();
	if (config_load(source, &host->loaded, err))
		return -EINVAL;
	host->running = host->loaded;
	if (host_load_keys(host, err) || process_plan(&host->process, config, err) ||
	    catch_signals(host, err))
		return -EINVAL;
	host->listener =
		listener_create(config->name, &host->process, &host_listener_ops, host, err);
	if (!host->listener || tap_open(&host->tap, &host->running, err))
		return -EIO;
	if (host->tap.fd >= 0 &&
	    interface_open(&host->interface, host->tap.name, &host->running.network, err))
		return -EIO;
	make_calibration_folder(host);
	if (process_confine(&host->process, err))
		return -EPERM;
	if (config_has_keys(config))
		keyfile_protect_process();
	host->engine = engine_create(&host->process, config->workers, host->tap.fd, err);
	if (!host->engine || open_first_radio(host, err))
		return -EIO;
	log_line(LOG_INFO, "%s: %s on %s with %d chain%s, interface %s", config->name,
		 link_role_names[config->role], config->radio, host->shape.chains,
		 host->shape.chains == 1 ? "" : "s",
		 host->tap.fd < 0 ? CONFIG_NONE : host->tap.name);
	host_tell_security(host);
	host_recall_frequency(host);
	sd_notify(0, "READY=1");
	return 0;
}

/* Returns whether to go on. */
static bool take_signals(struct host *host)
{
	struct signalfd_siginfo info;
	struct error err;

	while (read(host->signal_fd, &info, sizeof(info)) == sizeof(info)) {
		if (info.ssi_signo != SIGHUP)
			return false;
		host_reload(host, &err);
	}
	return true;
}

static void watch_interface(struct host *host)
{
	struct error news;
	int priority = interface_watch(&host->interface, &host->running.network, &news);

	if (priority)
		host_tell(host, priority, priority == LOG_WARNING ? "warning" : "notice", "%s",
			  news.text);
}

int host_run(struct host *host, struct error *err)
{
	bool watchdog = sd_watchdog_enabled(0, NULL) > 0;
	double next_tick = 0;

	for (;;) {
		struct pollfd fds[2 + LISTENER_FDS] = {
			{ .fd = host->signal_fd, .events = POLLIN },
			{ .fd = engine_fd(host->engine), .events = POLLIN },
		};
		int wait_ms = ceil(1e3 * fmax(next_tick - monotonic_seconds(), 0));

		listener_prepare(host->listener, fds + 2);
		if (poll(fds, ARRAY_SIZE(fds), wait_ms) < 0 && errno != EINTR)
			return error_set(err, EIO, "cannot wait for events: %s", strerror(errno));
		if (fds[0].revents && !take_signals(host))
			return 0;
		if (fds[1].revents || monotonic_seconds() >= next_tick) {
			tell_events(host);
			host_refresh(host);
			watch_interface(host);
			next_tick = host->refreshed + REFRESH_PERIOD;
			/* A refresh returns only when the sample path has answered. */
			if (watchdog)
				sd_notify(0, "WATCHDOG=1");
		}
		listener_dispatch(host->listener, fds + 2);
	}
}

static int leave(struct link *link, void *arg UNUSED)
{
	link_leave(link);
	return 0;
}

static int is_joined(struct link *link, void *arg UNUSED)
{
	return link_state(link) != LINK_DOWN && link_state(link) != LINK_SEARCHING;
}

/* An AP that is not told keeps air time and a place for the station until it times out. */
static void say_goodbye(struct host *host)
{
	double deadline = monotonic_seconds() + LEAVE_PATIENCE;

	if (host->running.daemon.role != ROLE_STA)
		return;
	engine_call(host->engine, leave, NULL);
	while (engine_call(host->engine, is_joined, NULL) && monotonic_seconds() < deadline)
		usleep(LEAVE_POLL_US);
}

void host_stop(struct host *host)
{
	if (host->radio) {
		sd_notify(0, "STOPPING=1");
		/* It has followed the drift since it was saved. */
		host_save_calibration(host);
		tell_events(host);
		say_goodbye(host);
		/* The link's own events would now speak of a lost radio. */
		host_close_radio(host, true);
		host->announced = LINK_DOWN;
		host_tell(host, LOG_NOTICE, "state", "down: stopped");
	}
	listener_destroy(host->listener);
	engine_destroy(host->engine);
	interface_close(&host->interface);
	tap_close(&host->tap);
	wipe_secret(&host->keys, sizeof(host->keys));
	json_decref(host->report);
	if (host->signal_fd >= 0)
		close(host->signal_fd);
}
