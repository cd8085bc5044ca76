// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/host.h"

#include <errno.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "daemon/log.h"
#include "daemon/tuning.h"

struct transaction {
	struct config change;
	struct radio *radio; /* NULL when the change leaves it alone */
	double move_to;	     /* a frequency to which the AP takes its stations, or 0 */
	int chains, peer_chains;
	struct error *err;
};

static bool is_tuning(int section)
{
	return section == SECTION_RADIO || section >= SECTION_CHAIN;
}

static int change_link(struct link *link, const struct transaction *transaction,
		       const struct link_settings *wanted)
{
	const struct link_settings before = *link_settings(link);
	const uint64_t keys = transaction->change.given[SECTION_LINK];

	if (keys && link_change(link, wanted, keys, transaction->err))
		return -EINVAL;
	if (!transaction->move_to || !link_retune(link, transaction->move_to, transaction->err))
		return 0;
	error_prefix(transaction->err, "frequency");
	if (keys)
		link_change(link, &before, keys, NULL);
	return -EINVAL;
}

/* Runs between two batches, so no burst sees half of a change. */
static int apply(struct link *link, void *arg)
{
	const struct transaction *transaction = arg;
	struct config wanted = { .link = *link_settings(link) }, before = { 0 };
	struct radio *radio = transaction->radio;
	int ret;

	config_merge(&wanted, &transaction->change);
	/* First, because even a change of the radio that is taken back costs the calibration. */
	if (transaction->change.given[SECTION_LINK] &&
	    link_settings_check(&wanted.link, transaction->chains, transaction->peer_chains,
				transaction->err))
		return -EINVAL;
	if (radio) {
		tuning_read(radio, &before);
		if (tuning_apply(radio, &transaction->change, false, transaction->err))
			return -EINVAL;
	}
	ret = change_link(link, transaction, &wanted.link);
	if (ret && radio)
		tuning_apply(radio, &before, false, NULL);
	return ret;
}

static void tell_change(struct host *host, const struct config *change)
{
	char name[CONFIG_KEY_SIZE], value[CONFIG_VALUE_SIZE];

	for (struct config_key key = { 0 }; config_next(&key);) {
		if (!config_given(change, key))
			continue;
		config_key_name(key, name);
		if (key.spec->type == OPTION_REAL)
			format_real(config_number(change, key), key.spec->unit, value,
				    sizeof(value));
		else
			config_format(change, key, value);
		host_tell(host, LOG_NOTICE, "settings", "set %s=%s", name, value);
	}
}

int host_change(struct host *host, const struct config *change, struct error *err)
{
	const struct config_key frequency = config_key_of("frequency");
	struct transaction transaction = { .change = *change, .err = err };
	struct config *direct = &transaction.change;

	host_refresh(host);
	if (config_given(change, frequency) && host->status.link.retuning)
		return error_set(err, EBUSY, "frequency: another change is still under way");
	transaction.chains = host->status.link.chains;
	transaction.peer_chains = host->status.link.peer_chains;
	if (host->radio && host_takes_stations_along(host, change)) {
		transaction.move_to = change->radio.frequency;
		config_forget(direct, frequency);
	}
	for (int section = 0; section < SECTION_COUNT; section++) {
		if (!is_tuning(section) || !direct->given[section])
			continue;
		if (host_need_radio(host, err))
			return -ENODEV;
		transaction.radio = host->radio;
	}
	if (engine_call(host->engine, apply, &transaction))
		return -EINVAL;
	tuning_merge(&host->running, direct);
	if (transaction.move_to)
		host->move.wanted = transaction.move_to;
	else if (config_given(change, frequency))
		host_own_frequency(host, change->radio.frequency);
	tell_change(host, change);
	host_refresh(host);
	return 0;
}

static bool differs(const struct config *a, const struct config *b, struct config_key key)
{
	return !config_equal(a, b, key) || config_given(a, key) != config_given(b, key);
}

/* A chain's gain and the gain of all chains stand in for each other, so they change together. */
static bool namesake_differs(const struct config *a, const struct config *b, struct config_key key)
{
	for (struct config_key other = { 0 }; config_next(&other);)
		if (!strcmp(other.spec->key, key.spec->key) && differs(a, b, other))
			return true;
	return false;
}

/* A radio has no defaults but the values with which the daemon found it. */
static void restore_tuning(const struct host *host, struct config_key key, struct config *change)
{
	if (key.spec->type == OPTION_BOOL && config_given(&host->untouched, key))
		config_set_number(change, key, true);
	else if (config_given(&host->untouched, key))
		config_copy(change, &host->untouched, key);
}

/* Whether @config sets this value of the radio, by itself or through the key for all chains. */
static bool sets_tuning(const struct config *config, struct config_key key)
{
	struct config_key common = { SECTION_RADIO, option_find(config_table(SECTION_RADIO),
								key.spec->key, NULL) };

	return config_given(config, key) || (common.spec && config_given(config, common));
}

/* Only what was edited, so that a change made with "mimoctl set" to another key stays. */
static void find_edits(const struct host *host, const struct config *old,
		       const struct config *fresh, struct config *change)
{
	config_init(change);
	for (struct config_key key = { 0 }; config_next(&key);) {
		if (!config_is_live(key) || !namesake_differs(old, fresh, key))
			continue;
		if (!is_tuning(key.section) || config_given(fresh, key))
			config_copy(change, fresh, key);
		else if (sets_tuning(old, key) && !sets_tuning(fresh, key))
			restore_tuning(host, key, change);
	}
}

void host_undo_tuning(struct host *host)
{
	struct config change;
	struct error err;

	host_return_to_own_frequency(host);
	find_edits(host, &host->running, &host->loaded, &change);
	if (tuning_apply(host->radio, &change, false, &err))
		host_tell(host, LOG_WARNING, "warning", "cannot restore the radio's settings: %s",
			  err.text);
}

bool host_needs_restart(const struct host *host, struct config_key key)
{
	return !config_is_live(key) && !config_equal(&host->running, &host->loaded, key);
}

/* Going from an open link to an encrypted one, or back, takes a restart. */
static int apply_file(struct host *host, const struct config *fresh, struct error *err)
{
	bool keyed = config_has_keys(&host->running.daemon) && config_has_keys(&fresh->daemon);
	struct daemon_config daemon = fresh->daemon;
	struct keyring ring;
	struct config change;
	int ret;

	daemon.role = host->running.daemon.role;
	find_edits(host, &host->loaded, fresh, &change);
	ret = keyed ? host_read_keys(&daemon, &ring, err) : 0;
	if (!ret && host_change(host, &change, err)) {
		error_prefix(err, "%s", host->source->path);
		ret = -EINVAL;
	}
	if (!ret && keyed)
		host_replace_keys(host, daemon.key_file, &ring);
	wipe_secret(&ring, sizeof(ring));
	return ret;
}

static int reload(struct host *host, struct error *err)
{
	struct config fresh;

	if (!host->source->path && !config_has_keys(&host->running.daemon))
		return error_set(err, ENOENT, "the daemon was started without --config");
	if (config_load(host->source, &fresh, err) || apply_file(host, &fresh, err))
		return -EINVAL;
	host->loaded = fresh;
	host_refresh(host);
	for (struct config_key key = { 0 }; config_next(&key);)
		if (host_needs_restart(host, key))
			host_tell(host, LOG_WARNING, "warning", "the new %s needs a restart",
				  key.spec->key);
	return 0;
}

int host_reload(struct host *host, struct error *err)
{
	int ret;

	sd_notify(0, "RELOADING=1");
	ret = reload(host, err);
	if (ret) {
		error_prefix(err, "kept the running settings");
		host_tell(host, LOG_WARNING, "warning", "%s", err->text);
	} else {
		host_tell(host, LOG_NOTICE, "settings", "reloaded %s",
			  host->source->path ? host->source->path : host->running.daemon.key_file);
	}
	sd_notify(0, "READY=1");
	return ret;
}
