// SPDX-License-Identifier: GPL-2.0-or-later
/* The status and the settings as JSON. The keys are an interface; see Documentation/control.md. */
#include "daemon/host.h"

#include <stdlib.h>
#include <unistd.h>

#include "daemon/report.h"
#include "daemon/tuning.h"

/* However many ask, the sample path is asked no more often than this, in seconds. */
#define FRESH_ENOUGH 0.02
/* Seconds without samples after which the status says so. */
#define STALLED_AFTER 5

struct reading {
	const char *key;
	enum radio_param param;
	enum {
		REAL,
		WHOLE,
		SWITCH
	} type;
};

static const struct reading card_readings[] = {
	{ "frequency_hz", RADIO_FREQUENCY, REAL },    { "sample_rate_hz", RADIO_SAMPLE_RATE, REAL },
	{ "temperature_c", RADIO_TEMPERATURE, REAL }, { "rx_lost", RADIO_RX_LOST, WHOLE },
	{ "tx_late", RADIO_TX_LATE, WHOLE },	      { 0 },
};

static const struct reading chain_readings[] = {
	{ "enable", RADIO_ENABLE, SWITCH },
	{ "tx_gain_db", RADIO_TX_GAIN, REAL },
	{ "rx_gain_db", RADIO_RX_GAIN, REAL },
	{ "rx_power_dbfs", RADIO_RX_POWER, REAL },
	{ "rx_clipped", RADIO_RX_CLIPPED, WHOLE },
	{ "temperature_c", RADIO_CHAIN_TEMPERATURE, REAL },
	{ 0 },
};

/* What the radio cannot tell is null. */
static void put_readings(json_t *object, struct radio *radio, const struct reading *row, int chain)
{
	for (; row->key; row++) {
		double value;

		if (!radio || radio_get(radio, row->param, chain, &value, NULL))
			json_object_set_new(object, row->key, json_null());
		else if (row->type == REAL)
			put_real(object, row->key, value);
		else if (row->type == WHOLE)
			put_whole(object, row->key, llround(value));
		else
			put_flag(object, row->key, value != 0);
	}
}

static json_t *report_radio(const struct host *host)
{
	json_t *radio = json_object();

	put_text(radio, "name", host->shape.name);
	put_text(radio, "spec", host->running.daemon.radio);
	put_flag(radio, "present", host->radio);
	put_readings(radio, host->radio, card_readings, 0);
	return radio;
}

static json_t *report_chains(const struct host *host)
{
	const struct link_status *link = &host->status.link;
	json_t *chains = json_array();

	for (int i = 0; i < link->chains; i++) {
		json_t *chain = json_object();

		put_whole(chain, "chain", i);
		put_readings(chain, host->radio, chain_readings, i);
		put_link_chain(chain, link, i);
		json_array_append_new(chains, chain);
	}
	return chains;
}

static json_t *report_counters(const struct host *host)
{
	const struct {
#define X(name, help) uint64_t name;
		HOST_COUNTERS(X)
#undef X
	} own = {
		.bursts_dropped = host->status.bursts_dropped,
		.tap_errors = host->status.tap_errors,
		.radio_losses = host->radio_losses,
		.events_lost = host->status.events_lost,
	};
	json_t *counters = report_link_counters(&host->status.link.counters);

#define X(name, help) put_whole(counters, #name, own.name);
	HOST_COUNTERS(X)
#undef X
	return counters;
}

/* The link knows time only from samples, so it cannot see that they have stopped. */
static void put_reason(json_t *root, const struct host *host)
{
	double idle = host->refreshed - host->last_slot;
	struct error reason;

	if (!host->radio)
		error_write(&reason, "%s; the daemon opens the radio again as soon as it can",
			    host->radio_fault.text);
	else if (idle > STALLED_AFTER)
		error_write(
			&reason,
			"the radio has sent no samples for %.0f s; try 'mimoctl reset', or on the emulator see that the other end runs",
			idle);
	else
		error_write(&reason, "%s", host->status.link.reason);
	put_text(root, "reason", reason.text);
}

static json_t *report_restart_needed(const struct host *host)
{
	json_t *keys = json_array();

	for (struct config_key key = { 0 }; config_next(&key);)
		if (host_needs_restart(host, key))
			json_array_append_new(keys, json_string(key.spec->key));
	return keys;
}

json_t *host_report_status(struct host *host)
{
	json_t *root;

	if (monotonic_seconds() - host->refreshed > FRESH_ENOUGH)
		host_refresh(host);
	if (host->report)
		return json_incref(host->report);
	root = json_object();
	put_text(root, "name", host->running.daemon.name);
	put_text(root, "state", link_state_names[host->status.link.state]);
	put_reason(root, host);
	put_text(root, "interface", host->tap.fd < 0 ? NULL : host->tap.name);
	put_address(root, "address", host->tap.mac);
	put_whole(root, "keys", host->key_count);
	put_link(root, &host->status.link);
	put_text(root, "mode_setting", link_mode_names[host->status.settings.mode]);
	json_object_set_new(root, "radio", report_radio(host));
	json_object_set_new(root, "chain", report_chains(host));
	json_object_set_new(root, "counters", report_counters(host));
	json_object_set_new(root, "restart_needed", report_restart_needed(host));
	put_text(root, "daemon_version", MIMOLINK_VERSION);
	put_whole(root, "pid", getpid());
	put_whole(root, "netns", control_netns());
	put_real(root, "uptime_s", host->refreshed - host->started);
	put_real(root, "air_time_s", host->status.air_seconds);
	host->report = root;
	return json_incref(root);
}

json_t *host_report_scope(struct host *host, bool with_symbols)
{
	const struct spectrum_result *spectrum =
		spectrum_poll(engine_spectrum(host->engine), monotonic_seconds());

	if (monotonic_seconds() - host->refreshed > FRESH_ENOUGH)
		host_refresh(host);
	return json_pack("{s:o, s:o}", "spectrum", report_spectrum(spectrum), "constellation",
			 with_symbols ? report_constellation(&host->status.link) : json_null());
}

static json_t *report_value(const struct config *config, struct config_key key)
{
	char text[CONFIG_VALUE_SIZE];

	if (key.section == SECTION_RADIO && !config_given(config, key))
		return json_null();
	config_format(config, key, text);
	switch (key.spec->type) {
	case OPTION_BOOL:
		return json_boolean(config_number(config, key) != 0);
	case OPTION_REAL:
		return number_or_null(config_number(config, key));
	case OPTION_AUTO_REAL:
		if (!names_match(text, "auto"))
			return number_or_null(config_number(config, key));
		break;
	case OPTION_INT:
	case OPTION_AUTO_INT:
		if (!names_match(text, "auto"))
			return json_integer(strtoll(text, NULL, 10));
		break;
	default:
		break;
	}
	return control_text(text);
}

json_t *host_report_settings(struct host *host)
{
	struct config config = host->running;
	json_t *root = json_object();
	char name[CONFIG_KEY_SIZE];

	config.link = host->status.settings;
	if (host->radio)
		tuning_read(host->radio, &config);
	if (host->tap.fd >= 0)
		snprintf(config.network.tap, sizeof(config.network.tap), "%s", host->tap.name);
	for (struct config_key key = { 0 }; config_next(&key);) {
		if (key.section >= SECTION_CHAIN && !config_given(&config, key))
			continue;
		config_key_name(key, name);
		json_object_set_new(root, name, report_value(&config, key));
	}
	return root;
}
