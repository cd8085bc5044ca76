// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/host.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

#include "daemon/calfile.h"
#include "daemon/log.h"
#include "daemon/tuning.h"
#include "phy/fec/rates.h"

#define REOPEN_PERIOD 0.5
#define SET_ASIDE_SUFFIX ".bad"

static const char *calibration_path(const struct host *host)
{
	const char *path = host->running.daemon.calibration_file;

	return names_match(path, CONFIG_NONE) ? NULL : path;
}

static void describe_radio(struct radio *radio, struct calfile *now)
{
	if (radio_get(radio, RADIO_FREQUENCY, 0, &now->frequency, NULL))
		now->frequency = 0;
	if (radio_get(radio, RADIO_SAMPLE_RATE, 0, &now->sample_rate, NULL))
		now->sample_rate = 0;
	now->model.chains = radio_info(radio)->chains;
}

static int offer_model(struct link *link, void *model)
{
	link_offer_calibration(link, model);
	return 0;
}

static int fetch_model(struct link *link, void *model)
{
	return link_get_calibration(link, model) ? 0 : -ENODATA;
}

/* The next save would overwrite it, and it may be a newer daemon's, or not ours at all. */
static void set_aside(struct host *host, const char *path, const struct error *cause)
{
	char aside[PATH_MAX];

	snprintf(aside, sizeof(aside), "%s" SET_ASIDE_SUFFIX, path);
	host_tell(host, LOG_WARNING, "warning", "%s: %s; %scalibrating afresh", path, cause->text,
		  rename(path, aside) ? "" : "kept as " SET_ASIDE_SUFFIX ", ");
}

static void offer_calibration(struct host *host, struct radio *radio)
{
	const char *path = calibration_path(host);
	FILE *file = path ? fopen(path, "re") : NULL;
	struct calfile saved, now;
	struct error err;
	int ret;

	if (!file) {
		if (path && errno != ENOENT)
			host_tell(host, LOG_WARNING, "warning", "%s: %s; calibrating afresh", path,
				  strerror(errno));
		return;
	}
	ret = calfile_read(file, &saved, &err);
	fclose(file);
	describe_radio(radio, &now);
	if (ret == -EBADMSG)
		set_aside(host, path, &err);
	else if (ret)
		host_tell(host, LOG_WARNING, "warning", "%s: %s; calibrating afresh", path,
			  err.text);
	else if (calfile_check(&saved, &now, &err))
		host_tell(host, LOG_INFO, "notice", "%s is stale: %s; calibrating afresh", path,
			  err.text);
	else
		engine_call(host->engine, offer_model, &saved.model);
}

void host_save_calibration(struct host *host)
{
	const char *path = calibration_path(host);
	struct calfile saved;
	struct error err;

	if (!path || !host->radio)
		return;
	describe_radio(host->radio, &saved);
	if (!engine_call(host->engine, fetch_model, &saved.model) &&
	    calfile_save(path, &saved, &err))
		host_tell(host, LOG_WARNING, "warning", "cannot save the calibration: %s",
			  err.text);
}

static int bring_up(struct host *host, struct radio *radio, struct error *err)
{
	const struct config *config = &host->running;
	int ret;

	if (!host->shape.chains)
		tuning_read(radio, &host->untouched);
	ret = tuning_apply(radio, config, tuning_needs_frequency(config->daemon.radio), err);
	if (ret)
		return ret;
	ret = engine_prepare(host->engine, radio, config, host->tap.mac, &host->keys, err);
	if (ret < 0)
		return ret;
	if (ret)
		offer_calibration(host, radio);
	ret = radio_start(radio, err);
	if (ret)
		return ret;
	/* Our own tuning is no news: the link has not measured anything since. */
	radio_sync(radio);
	return 0;
}

int host_open_radio(struct host *host, struct error *err)
{
	const struct daemon_config *config = &host->running.daemon;
	struct radio *radio;
	int ret = radio_open(config->radio, config->role, &radio, err);

	if (ret)
		return ret;
	ret = bring_up(host, radio, err);
	if (ret) {
		radio_close(radio);
		return ret;
	}
	host->radio = radio;
	host->shape = *radio_info(radio);
	host->last_slot = monotonic_seconds();
	engine_attach(host->engine, radio);
	return 0;
}

void host_close_radio(struct host *host, bool for_good)
{
	engine_attach(host->engine, NULL);
	radio_stop(host->radio);
	if (for_good)
		host_undo_tuning(host);
	radio_close(host->radio);
	host->radio = NULL;
}

void host_watch_radio(struct host *host)
{
	const char *spec = host->running.daemon.radio;
	int code = -host->status.radio_error;
	struct error err;

	if (host->radio && code) {
		host_close_radio(host, false);
		host->radio_losses++;
		host->next_reopen = host->refreshed + REOPEN_PERIOD;
		if (code == ENODEV)
			error_write(&host->radio_fault, "%s has gone", spec);
		else
			error_write(&host->radio_fault, "%s failed: %s", spec, strerror(code));
		host_tell(host, LOG_WARNING, "radio", "%s; waiting for it to come back",
			  host->radio_fault.text);
	}
	if (host->radio || host->refreshed < host->next_reopen)
		return;
	host->next_reopen = host->refreshed + REOPEN_PERIOD;
	if (!host_open_radio(host, &err)) {
		host_tell(host, LOG_NOTICE, "radio", "%s is back", spec);
	} else if (strcmp(err.text, host->radio_fault.text) != 0) {
		host->radio_fault = err;
		host_tell(host, LOG_INFO, "radio", "%s", err.text);
	}
}

int host_need_radio(const struct host *host, struct error *err)
{
	if (host->radio)
		return 0;
	return error_set(err, ENODEV, "there is no radio: %s", host->radio_fault.text);
}

void host_publish(struct host *host)
{
	const struct link_status *link = &host->status.link;
	struct radio_link_status status = {
		.state = link_state_names[link->state],
		.mode = link_mode_names[link->mode],
		.streams = link->rx.streams,
		.calibrated = link->calibrated,
		.calibration_age = link->calibration_age,
		.calibration_residual_db = link->calibration_residual_db,
	};
	struct error err;
	bool failed;

	if (!host->radio || host->status.radio_error)
		return;
	for (int i = 0; i < status.streams; i++) {
		status.snr_db[i] = link->rx.snr_db[i];
		status.bits[i] = link->rx.rate[i] < 0 ? 0 : rate_bits(link->rx.rate[i]);
	}
	failed = radio_publish(host->radio, &status, &err);
	if (failed && !host->publish_failed)
		host_tell(host, LOG_WARNING, "warning", "cannot publish the status: %s", err.text);
	host->publish_failed = failed;
}
