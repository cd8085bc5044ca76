// SPDX-License-Identifier: GPL-2.0-or-later
/* The status and the settings as JSON. The keys are an interface; see Documentation/control.md. */
#include "daemon/host.h"

#include <stdlib.h>
#include <unistd.h>

#include "daemon/tuning.h"
#include "phy/fec/rates.h"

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

static json_t *rounded(double value)
{
	return control_number(round(value * 1e4) / 1e4);
}

static void put_real(json_t *object, const char *key, double value)
{
	json_object_set_new(object, key, rounded(value));
}

static void put_known(json_t *object, const char *key, bool known, double value)
{
	put_real(object, key, known ? value : NAN);
}

static void put_whole(json_t *object, const char *key, json_int_t value)
{
	json_object_set_new(object, key, json_integer(value));
}

static void put_flag(json_t *object, const char *key, bool value)
{
	json_object_set_new(object, key, json_boolean(value));
}

static void put_text(json_t *object, const char *key, const char *text)
{
	json_object_set_new(object, key, text ? control_text(text) : json_null());
}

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

static json_t *report_direction(const struct link_direction *direction)
{
	json_t *streams = json_array();

	for (int i = 0; i < direction->streams; i++) {
		json_t *stream = json_object();
		int index = direction->rate[i];

		put_real(stream, "snr_db", direction->snr_db[i]);
		put_whole(stream, "rate", rate_number(index));
		put_real(stream, "bits", index < 0 ? 0 : rate_bits(index));
		json_array_append_new(streams, stream);
	}
	return json_pack("{s:o, s:o}", "mbps", rounded(direction->mbps), "streams", streams);
}

static json_t *report_chains(const struct host *host)
{
	const struct link_status *link = &host->status.link;
	json_t *chains = json_array();

	for (int i = 0; i < link->chains; i++) {
		const struct link_chain_status *status = &link->chain[i];
		json_t *chain = json_object();

		put_whole(chain, "chain", i);
		put_readings(chain, host->radio, chain_readings, i);
		/* The link finds a chain silent also when it was switched off on purpose. */
		put_flag(chain, "dead",
			 status->dead && !json_is_false(json_object_get(chain, "enable")));
		put_known(chain, "snr_db", link->modes && !status->dead, status->snr_db);
		put_known(chain, "gain_db", link->calibrated && !status->dead, status->gain_db);
		put_known(chain, "phase_deg", link->calibrated && !status->dead, status->phase_deg);
		put_real(chain, "tx_delay_samples", status->tx_delay);
		put_real(chain, "rx_delay_samples", status->rx_delay);
		json_array_append_new(chains, chain);
	}
	return chains;
}

static json_t *report_eigenmodes(const struct link_status *link)
{
	json_t *modes = json_array();

	for (int mode = 0; mode < link->modes; mode++) {
		json_t *profile = json_array();

		for (int point = 0; point < LINK_PROFILE_POINTS; point++)
			json_array_append_new(
				profile,
				control_number(round(10.0 * link->mode_snr_db[mode][point]) / 10));
		json_array_append_new(modes, profile);
	}
	return modes;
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
	json_t *counters = json_object();

#define X(name, help) put_whole(counters, #name, host->status.link.counters.name);
	LINK_COUNTERS(X)
#undef X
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

static void put_link(json_t *root, const struct link_status *link)
{
	bool heard = link->state != LINK_DOWN && link->state != LINK_SEARCHING;

	put_flag(root, "carrier", link->carrier);
	put_text(root, "role", link_role_names[link->role]);
	put_text(root, "mode", link_mode_names[link->mode]);
	put_text(root, "receiver", link->receiver);
	put_whole(root, "chains", link->chains);
	put_whole(root, "peer_chains", link->peer_chains);
	put_whole(root, "streams", link->rx.streams);
	put_known(root, "snr_db", heard, link->snr_db);
	put_known(root, "interference_db", heard, link->interference_db);
	put_known(root, "carrier_offset_hz", heard, link->carrier_offset_hz);
	put_known(root, "clock_offset_ppm", heard, link->clock_offset_ppm);
	put_known(root, "doppler_hz", heard, link->doppler_hz);
	put_real(root, "block_error_rate", link->block_error_rate);
	put_real(root, "feedback_kbps", link->feedback_kbps);
	put_flag(root, "calibrated", link->calibrated);
	put_known(root, "calibration_age_s", link->calibrated, link->calibration_age);
	put_known(root, "calibration_residual_db", link->calibrated, link->calibration_residual_db);
	json_object_set_new(root, "tx", report_direction(&link->tx));
	json_object_set_new(root, "rx", report_direction(&link->rx));
	json_object_set_new(root, "eigenmodes_db", report_eigenmodes(link));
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
	host->report = root;
	return json_incref(root);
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
		return control_number(config_number(config, key));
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
