// SPDX-License-Identifier: GPL-2.0-or-later
/* The status in Prometheus's text format, in base units and with each family in one piece. */
#include <string.h>

#include "mac/settings.h"
#include "mac/status.h"
#include "tools/ctl/live/live.h"

static const struct live_command command = {
	.usage =
		"Usage: mimoctl metrics [OPTION]... [DAEMON]\n"
		"Print metrics as Prometheus text, of every daemon unless one is named. With --json,\n"
		"print the statuses that they come from.\n\n",
};

/* Where in a status a family's values are. */
enum scope {
	LINK,
	RADIO,
	COUNTERS,
	CHAIN,
	DIRECTION,
	STREAM,
	STATE,
	LIMIT,
	CELL,
	STATION,
	STATION_COUNTERS,
	STATION_DIRECTION,
	INFO
};

/* A name that ends in _total is a counter. */
static const struct family {
	const char *name;
	enum scope scope;
	const char *key;
	double scale;
	const char *help;
} families[] = {
	{ "info", INFO, NULL, 1, "What the daemon runs, in labels" },
	{ "state", STATE, NULL, 1, "1 for the link's state, 0 for the others" },
	{ "carrier", LINK, "carrier", 1, "Whether packets can cross" },
	{ "uptime_seconds", LINK, "uptime_s", 1, "Time since the daemon started" },
	{ "snr_decibels", LINK, "snr_db", 1, "SNR of the peer's signal" },
	{ "interference_decibels", LINK, "interference_db", 1, "Interference over the noise" },
	{ "carrier_offset_hertz", LINK, "carrier_offset_hz", 1, "Offset of the peer's carrier" },
	{ "clock_offset_ratio", LINK, "clock_offset_ppm", 1e-6,
	  "Offset of the peer's sample clock" },
	{ "doppler_hertz", LINK, "doppler_hz", 1, "How fast the channel changes" },
	{ "block_error_ratio", LINK, "block_error_rate", 1, "Recent share of failed data blocks" },
	{ "calibrated", LINK, "calibrated", 1, "Whether the calibration is valid" },
	{ "calibration_age_seconds", LINK, "calibration_age_s", 1, "Air time since calibrating" },
	{ "calibration_residual_decibels", LINK, "calibration_residual_db", 1,
	  "What the calibration leaves unexplained" },
	{ "capacity_bytes_per_second", DIRECTION, "mbps", 1e6 / 8,
	  "What the rates would carry in half of the air time" },
	{ "stream_snr_decibels", STREAM, "snr_db", 1, "SNR after the receiver's filter" },
	{ "stream_rate", STREAM, "rate", 1, "The stream's row of the rate table" },
	{ "stream_evm_decibels", STREAM, "evm_db", 1,
	  "Error vector magnitude of a received stream" },
	{ "limit", LIMIT, NULL, 1, "1 for what limits the link, 0 for the other causes" },
	{ "keys", LINK, "keys", 1, "Keys in the key file" },
	{ "frame_seconds", LINK, "frame_ms", 1e-3, "Length of the latest frame" },
	{ "downlink_ratio", LINK, "downlink_share", 1, "The downlink's share of that frame" },
	{ "stations", CELL, NULL, 1, "Stations that have joined" },
	{ "station_locked", STATION, "state", 1, "Whether the station's link is locked" },
	{ "station_snr_decibels", STATION, "snr_db", 1, "SNR of the station's link" },
	{ "station_air_ratio", STATION, "air_share", 1,
	  "The station's recent share of the air time" },
	{ "station_group_size", STATION, "group", 1, "Stations in its multi-user group, or 0" },
	{ "station_null_depth_decibels", STATION, "null_depth_db", 1,
	  "How far below its own streams the station hears its group's" },
	{ "station_queued_packets", STATION, "queued", 1,
	  "Packets that wait for the station's link" },
	{ "station_capacity_bytes_per_second", STATION_DIRECTION, "mbps", 1e6 / 8,
	  "What the station's rates would carry in half of the air time" },
	{ "station_bytes_sent_total", STATION_COUNTERS, "bytes_sent", 1,
	  "Bytes offered to the station's link" },
	{ "station_bytes_delivered_total", STATION_COUNTERS, "bytes_delivered", 1,
	  "Bytes delivered over the station's link" },
	{ "station_packets_dropped_total", STATION_COUNTERS, "packets_dropped", 1,
	  "Packets given up on the station's link" },
	{ "station_block_errors_total", STATION_COUNTERS, "block_errors", 1,
	  "Data blocks on the station's link that failed their CRC" },
	{ "radio_present", RADIO, "present", 1, "Whether the radio is there" },
	{ "radio_frequency_hertz", RADIO, "frequency_hz", 1, "Carrier frequency" },
	{ "radio_sample_rate_hertz", RADIO, "sample_rate_hz", 1, "Sample rate" },
	{ "radio_temperature_celsius", RADIO, "temperature_c", 1, "Temperature of the card" },
	{ "radio_rx_lost_samples_total", RADIO, "rx_lost", 1, "Samples that the radio dropped" },
	{ "radio_tx_late_bursts_total", RADIO, "tx_late", 1, "Bursts that came too late to send" },
	{ "chain_enabled", CHAIN, "enable", 1, "Whether the chain is switched on" },
	{ "chain_dead", CHAIN, "dead", 1, "Whether the link leaves the chain out" },
	{ "chain_tx_gain_decibels", CHAIN, "tx_gain_db", 1, "Transmit gain" },
	{ "chain_rx_gain_decibels", CHAIN, "rx_gain_db", 1, "Receive gain" },
	{ "chain_rx_power_decibels", CHAIN, "rx_power_dbfs", 1, "Received power over full scale" },
	{ "chain_snr_decibels", CHAIN, "snr_db", 1, "SNR of the peer's signal on the chain" },
	{ "chain_calibration_gain_decibels", CHAIN, "gain_db", 1, "Gain of the calibration" },
	{ "chain_calibration_phase_degrees", CHAIN, "phase_deg", 1, "Phase of the calibration" },
	{ "chain_tx_delay_samples", CHAIN, "tx_delay_samples", 1, "Transmit delay compensation" },
	{ "chain_rx_delay_samples", CHAIN, "rx_delay_samples", 1, "Receive delay compensation" },
	{ "chain_rx_image_rejection_decibels", CHAIN, "rx_image_db", 1,
	  "The receiver's image rejection before correction" },
	{ "chain_tx_image_rejection_decibels", CHAIN, "tx_image_db", 1,
	  "The transmitter's image rejection before correction" },
	{ "chain_temperature_celsius", CHAIN, "temperature_c", 1, "Temperature of the chain" },
	{ "chain_clipped_samples_total", CHAIN, "rx_clipped", 1, "Samples at full scale" },
#define X(name, help) { #name "_total", COUNTERS, #name, 1, help },
	LINK_COUNTERS(X) HOST_COUNTERS(X)
#undef X
};

/* Prometheus counts in bytes. */
static struct family in_base_units(const struct family *family)
{
	if (family->scope != COUNTERS || strcmp(family->key, "feedback_bits") != 0)
		return *family;
	return (struct family){ "feedback_bytes_total", COUNTERS, family->key, 1.0 / 8,
				"Bytes of channel and SNR reports sent" };
}

static void print_label(const char *separator, const char *name, const char *value)
{
	printf("%s%s=\"", separator, name);
	for (; *value; value++) {
		if (strchr("\\\"\n", *value))
			putchar('\\');
		putchar(*value == '\n' ? 'n' : *value);
	}
	putchar('"');
}

static void begin_sample(const struct family *family, const json_t *status)
{
	printf("mimolink_%s", family->name);
	print_label("{", "daemon", member_text(status, "name"));
}

/* A value that the daemon does not know has no sample. */
static void print_member(const struct family *family, const json_t *status, const json_t *object,
			 const char *labels)
{
	const json_t *value = json_object_get(object, family->key);

	if (!json_is_number(value) && !json_is_boolean(value))
		return;
	begin_sample(family, status);
	printf("%s} %.15g\n", labels,
	       json_is_true(value) ? 1 : json_number_value(value) * family->scale);
}

static void print_direction(const struct family *family, const json_t *status, const char *name)
{
	const json_t *direction = json_object_get(status, name);
	char labels[64];
	json_t *stream;
	size_t i;

	if (family->scope == DIRECTION) {
		snprintf(labels, sizeof(labels), ",direction=\"%s\"", name);
		print_member(family, status, direction, labels);
		return;
	}
	json_array_foreach(json_object_get(direction, "streams"), i, stream) {
		snprintf(labels, sizeof(labels), ",direction=\"%s\",stream=\"%zu\"", name, i);
		print_member(family, status, stream, labels);
	}
}

static void print_station(const struct family *family, const json_t *status, const json_t *station)
{
	const json_t *value = json_object_get(station, family->key);
	char labels[128];
	int length = snprintf(labels, sizeof(labels), ",station=\"%.17s\",key=\"%.31s\"",
			      member_text(station, "address"), member_text(station, "key_name"));

	if (family->scope == STATION_COUNTERS) {
		print_member(family, status, json_object_get(station, "counters"), labels);
	} else if (family->scope == STATION_DIRECTION) {
		for (int i = 0; i < 2; i++) {
			const char *name = i ? "tx" : "rx";

			snprintf(labels + length, sizeof(labels) - length, ",direction=\"%s\"",
				 name);
			print_member(family, status, json_object_get(station, name), labels);
		}
	} else if (json_is_string(value)) {
		begin_sample(family, status);
		printf("%s} %d\n", labels, !strcmp(json_string_value(value), "locked"));
	} else if (json_is_array(value)) {
		begin_sample(family, status);
		printf("%s} %zu\n", labels, json_array_size(value));
	} else {
		print_member(family, status, station, labels);
	}
}

/* A sample for each of @names, of which the one that is @current has the value 1. */
static void print_choice(const struct family *family, const json_t *status,
			 const char *const *names, const char *current)
{
	for (; *names; names++) {
		begin_sample(family, status);
		print_label(",", family->name, *names);
		printf("} %d\n", !strcmp(*names, current));
	}
}

static void print_samples(const struct family *family, const json_t *status)
{
	static const char *const info[] = { "role",	 "mode",	   "receiver",
					    "interface", "daemon_version", "security" };
	char labels[32];
	json_t *chain, *station;
	size_t i;

	switch (family->scope) {
	case LINK:
		print_member(family, status, status, "");
		break;
	case RADIO:
		print_member(family, status, json_object_get(status, "radio"), "");
		break;
	case COUNTERS:
		print_member(family, status, json_object_get(status, "counters"), "");
		break;
	case CHAIN:
		json_array_foreach(json_object_get(status, "chain"), i, chain) {
			snprintf(labels, sizeof(labels), ",chain=\"%zu\"", i);
			print_member(family, status, chain, labels);
		}
		break;
	case DIRECTION:
	case STREAM:
		print_direction(family, status, "rx");
		print_direction(family, status, "tx");
		break;
	case STATE:
		print_choice(family, status, link_state_names, member_text(status, "state"));
		break;
	case LIMIT:
		print_choice(family, status, link_limit_names,
			     member_text(json_object_get(status, "diagnosis"), "limit"));
		break;
	case CELL:
		begin_sample(family, status);
		printf("} %zu\n", json_array_size(json_object_get(status, "stations")));
		break;
	case STATION:
	case STATION_COUNTERS:
	case STATION_DIRECTION:
		json_array_foreach(json_object_get(status, "stations"), i, station)
			print_station(family, status, station);
		break;
	case INFO:
		begin_sample(family, status);
		for (i = 0; i < ARRAY_SIZE(info); i++)
			print_label(",", info[i], member_text(status, info[i]));
		puts("} 1");
		break;
	}
}

static void print_metrics(const json_t *statuses)
{
	for (size_t f = 0; f < ARRAY_SIZE(families); f++) {
		const struct family family = in_base_units(&families[f]);

		printf("# HELP mimolink_%s %s.\n", family.name, family.help);
		printf("# TYPE mimolink_%s %s\n", family.name,
		       strstr(family.name, "_total") ? "counter" : "gauge");
		for (size_t i = 0; i < json_array_size(statuses); i++)
			print_samples(&family, json_array_get(statuses, i));
	}
}

int cmd_metrics(int argc, char **argv)
{
	struct live_args args;
	int ret = live_parse(&command, argc, argv, &args, NULL);
	struct error err;
	json_t *statuses;

	if (ret != LIVE_GO_ON)
		return ret;
	if (args.daemon)
		statuses = json_pack("[o]", session_ask(args.daemon, "status", NULL, &err));
	else
		statuses = session_ask_all(SESSION_SECONDS, &err);
	if (!statuses)
		return command_fail("%s", err.text);
	if (args.json)
		live_print_json(statuses);
	else
		print_metrics(statuses);
	json_decref(statuses);
	return EXIT_SUCCESS;
}
