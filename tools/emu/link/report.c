// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/report.h"

#include "base/json.h"
#include "base/simd.h"
#include "phy/fec/rates.h"

static json_t *milliseconds(bool known, double seconds)
{
	return known ? json_real(1e3 * seconds) : json_null();
}

json_t *report_throughput(json_t *object, const struct throughput *throughput)
{
	json_object_update_new(object,
			       json_pack("{s:f, s:f, s:f, s:f}", "bits_per_hz", throughput->total,
					 "downlink_bits_per_hz", throughput->downlink,
					 "uplink_bits_per_hz", throughput->uplink,
					 "capacity_bits_per_hz", throughput->capacity));
	return object;
}

json_t *report_span(const struct trial *trial, const struct trial_totals *from,
		    const struct trial_report *report)
{
	struct trial_rates found = trial_rates(trial, from, report);
	json_t *stations = json_array(), *span;

	for (int i = 0; i < report->stations; i++) {
		json_t *station =
			json_pack("{s:s, s:f}", "state", link_state_names[report->station[i].state],
				  "air_share", found.station[i].air_share);

		json_array_append_new(stations,
				      report_throughput(station, &found.station[i].throughput));
	}
	span = json_pack("{s:f, s:s, s:s}", "seconds", report->now.seconds, "state",
			 link_state_names[report->state], "mode", link_mode_names[report->mode]);
	json_object_update_new(
		report_throughput(span, &found.throughput),
		json_pack("{s:f, s:f, s:f, s:f, s:f, s:o}", "block_error_rate",
			  found.block_error_rate, "streams", found.streams, "feedback_kbps",
			  found.feedback_kbps, "calibration_error_db", report->calibration_error_db,
			  "delay_error_samples", report->delay_error, "stations", stations));
	return span;
}

static void describe_chains(json_t *end, const struct link_status *status)
{
	json_t *dead = json_array(), *rx_image = json_array(), *tx_image = json_array();
	json_t *gain = json_array();

	for (int c = 0; c < status->chains; c++) {
		if (status->chain[c].dead)
			json_array_append_new(dead, json_integer(c));
		json_array_append_new(gain, number_or_null(status->chain[c].rx_gain_db));
		json_array_append_new(rx_image, number_or_null(status->chain[c].rx_image_db));
		json_array_append_new(tx_image, number_or_null(status->chain[c].tx_image_db));
	}
	json_object_update_new(end, json_pack("{s:o, s:o, s:o}", "dead_chains", dead, "rx_image_db",
					      rx_image, "tx_image_db", tx_image));
	json_object_update_new(
		end, json_pack("{s:o, s:i}", "rx_gain_db", gain, "backoff_db", status->backoff_db));
}

static void describe_streams(json_t *end, const struct link_direction *rx)
{
	json_t *snr = json_array(), *numbers = json_array(), *evm = json_array();

	for (int i = 0; i < rx->streams; i++) {
		json_array_append_new(snr, number_or_null(rx->snr_db[i]));
		json_array_append_new(numbers, json_integer(rate_number(rx->rate[i])));
		json_array_append_new(evm, number_or_null(rx->evm_db[i]));
	}
	json_object_update_new(end, json_pack("{s:o, s:o, s:o, s:i}", "rx_stream_snr_db", snr,
					      "rx_stream_rate", numbers, "rx_stream_evm_db", evm,
					      "rx_prefix", rx->prefix));
}

static json_t *describe_end(const struct link_status *status)
{
	json_t *end = json_pack("{s:s, s:s, s:s, s:s, s:s, s:b, s:o, s:o, s:o, s:o, s:o, s:o}",
				"state", link_state_names[status->state], "reason", status->reason,
				"limit", link_limit_names[status->limit], "advice", status->advice,
				"notes", status->notes, "keyed", status->keyed, "snr_db",
				number_or_null(status->snr_db), "carrier_offset_hz",
				number_or_null(status->carrier_offset_hz), "clock_offset_ppm",
				number_or_null(status->clock_offset_ppm), "doppler_hz",
				number_or_null(status->doppler_hz), "interference_db",
				number_or_null(status->interference_db), "frame_ms",
				number_or_null(1e3 * status->frame_seconds));

	describe_streams(end, &status->rx);
	describe_chains(end, status);
	return end;
}

static void add_station(json_t *object, const struct station_report *station)
{
	const struct link_station_status *own = station->status->station;

	json_object_update_missing_new(object, describe_end(station->status));
	if (station->status->stations)
		json_object_update_new(object,
				       json_pack("{s:o, s:o, s:o}", "timing_advance",
						 number_or_null(own->timing_advance), "power_db",
						 number_or_null(own->power_db), "null_depth_db",
						 number_or_null(own->null_depth_db)));
	json_object_update_new(
		object,
		json_pack("{s:s, s:o, s:f}", "mode", link_mode_names[station->status->mode],
			  "lock_ms",
			  milliseconds(!isnan(station->lock_seconds), station->lock_seconds),
			  "calibration_error_db", station->calibration_error_db));
}

static json_t *describe_stranger(const struct stranger_totals *stranger)
{
	return json_pack("{s:I, s:I, s:I, s:I, s:I, s:I}", "bursts_heard",
			 (json_int_t)stranger->bursts_heard, "plaintexts_heard",
			 (json_int_t)stranger->plaintexts_heard, "bursts_as_ap",
			 (json_int_t)stranger->bursts_sent[0], "bursts_as_sta",
			 (json_int_t)stranger->bursts_sent[1], "requests_sent",
			 (json_int_t)stranger->requests_sent, "packets_delivered",
			 (json_int_t)stranger->packets_delivered);
}

json_t *report_run(const struct trial *trial, const struct trial_report *report)
{
	json_t *run = report_span(trial, &report->at_lock, report), *counters = json_object();

#define X(name, help) json_object_set_new(counters, #name, json_integer(report->now.counters.name));
	LINK_COUNTERS(X)
#undef X
	for (int i = 0; i < report->stations; i++)
		add_station(json_array_get(json_object_get(run, "stations"), i),
			    &report->station[i]);
	json_object_update_new(
		run, json_pack("{s:o, s:f, s:s, s:o, s:o, s:o}", "lock_ms",
			       milliseconds(report->has_locked, report->at_lock.seconds),
			       "longest_unlocked_ms", 1e3 * report->longest_unlocked, "simd",
			       simd_name(), "ap", describe_end(report->ap), "sta",
			       describe_end(report->station[0].status), "counters", counters));
	if (report->stranger.present)
		json_object_set_new(run, "stranger", describe_stranger(&report->stranger));
	return run;
}

void report_add_packets(json_t *run, const struct trial_totals *sum)
{
	static const char *const keys[FLOW_KINDS][2] = {
		{ "bulk_delay_ms", "bulk_delay_max_ms" },
		{ "urgent_delay_ms", "urgent_delay_max_ms" },
		{ "broadcast_delay_ms", "broadcast_delay_max_ms" },
		{ "ping_ms", "ping_max_ms" },
		{ "urgent_ping_ms", "urgent_ping_max_ms" },
	};
	uint64_t settled = MIN(sum->delivered + sum->dropped, sum->sent);

	json_object_set_new(run, "packets_sent", json_integer(sum->sent));
	json_object_set_new(run, "packets_delivered", json_integer(sum->delivered));
	json_object_set_new(run, "packets_dropped", json_integer(sum->dropped));
	json_object_set_new(run, "packets_pending", json_integer(sum->sent - settled));
	json_object_set_new(run, "packets_corrupt", json_integer(sum->corrupt));
	json_object_set_new(run, "packets_misordered", json_integer(sum->misordered));
	json_object_set_new(run, "pings_sent", json_integer(sum->pings));
	json_object_set_new(
		run, "pings_answered",
		json_integer(sum->delay[FLOW_PING].count + sum->delay[FLOW_URGENT_PING].count));
	for (int kind = 0; kind < FLOW_KINDS; kind++) {
		const struct delay_totals *delay = &sum->delay[kind];

		json_object_set_new(run, keys[kind][0],
				    milliseconds(delay->count, delay->sum / MAX(delay->count, 1)));
		json_object_set_new(run, keys[kind][1], milliseconds(delay->count, delay->longest));
	}
}

static double number(const json_t *object, const char *key)
{
	return json_number_value(json_object_get(object, key));
}

static const char *text(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key));
}

static void print_timeline(const json_t *timeline)
{
	const json_t *span;
	size_t i;

	puts("      ms  state          mode       bit/s/Hz    down      up  streams  errors  calibration");
	json_array_foreach(timeline, i, span)
		printf("%8.1f  %-13s  %-9s  %8.2f  %6.2f  %6.2f  %7.1f  %4.1f %%  %8.1f dB\n",
		       1e3 * number(span, "seconds"), text(span, "state"), text(span, "mode"),
		       number(span, "bits_per_hz"), number(span, "downlink_bits_per_hz"),
		       number(span, "uplink_bits_per_hz"), number(span, "streams"),
		       100 * number(span, "block_error_rate"),
		       number(span, "calibration_error_db"));
	putchar('\n');
}

static void print_stations(const json_t *stations)
{
	const json_t *station;
	size_t i;

	puts("\nstation  state          mode       bit/s/Hz    down      up  capacity  air share");
	json_array_foreach(stations, i, station)
		printf("sta%-4zu  %-13s  %-9s  %8.2f  %6.2f  %6.2f  %8.2f  %7.1f %%\n", i,
		       text(station, "state"), text(station, "mode"),
		       number(station, "bits_per_hz"), number(station, "downlink_bits_per_hz"),
		       number(station, "uplink_bits_per_hz"),
		       number(station, "capacity_bits_per_hz"), 100 * number(station, "air_share"));
}

static void print_reasons(const json_t *run)
{
	const json_t *stations = json_object_get(run, "stations");

	for (size_t side = 0; side <= json_array_size(stations); side++) {
		const json_t *end =
			side ? json_array_get(stations, side - 1) : json_object_get(run, "ap");

		if (*text(end, "reason"))
			printf("             %s: %s\n", air_side_names[side], text(end, "reason"));
	}
}

static void print_pings(const json_t *run)
{
	printf("pings        %.0f sent, %.0f answered", number(run, "pings_sent"),
	       number(run, "pings_answered"));
	if (json_is_real(json_object_get(run, "ping_ms")))
		printf("; %.1f ms, at most %.1f", number(run, "ping_ms"),
		       number(run, "ping_max_ms"));
	if (json_is_real(json_object_get(run, "urgent_ping_ms")))
		printf("; urgent %.1f ms, at most %.1f", number(run, "urgent_ping_ms"),
		       number(run, "urgent_ping_max_ms"));
	putchar('\n');
}

static void print_stranger(const json_t *stranger)
{
	printf("stranger     heard %.0f bursts, %.0f with plaintext; sent %.0f bursts and %.0f requests;\n"
	       "             %.0f packets of its making were delivered\n",
	       number(stranger, "bursts_heard"), number(stranger, "plaintexts_heard"),
	       number(stranger, "bursts_as_ap") + number(stranger, "bursts_as_sta"),
	       number(stranger, "requests_sent"), number(stranger, "packets_delivered"));
}

void report_print(const json_t *run, double sample_rate)
{
	bool several = json_array_size(json_object_get(run, "stations")) > 1;

	if (json_object_get(run, "timeline"))
		print_timeline(json_object_get(run, "timeline"));
	printf("state        %s", text(run, "state"));
	if (json_is_real(json_object_get(run, "lock_ms")))
		printf(", first locked after %.1f ms", number(run, "lock_ms"));
	putchar('\n');
	print_reasons(run);
	printf("mode         %s, %.1f streams\n", text(run, "mode"), number(run, "streams"));
	printf("throughput   %.2f bit/s/Hz, %.1f Mb/s in both directions together\n",
	       number(run, "bits_per_hz"), 1e-6 * sample_rate * number(run, "bits_per_hz"));
	printf("directions   %.2f down, %.2f up\n", number(run, "downlink_bits_per_hz"),
	       number(run, "uplink_bits_per_hz"));
	printf("capacity     %.2f bit/s/Hz%s\n", number(run, "capacity_bits_per_hz"),
	       several ? ", if the stations took turns" : "");
	printf("packets      %.0f sent, %.0f delivered, %.0f dropped, %.0f corrupt, %.0f misordered\n",
	       number(run, "packets_sent"), number(run, "packets_delivered"),
	       number(run, "packets_dropped"), number(run, "packets_corrupt"),
	       number(run, "packets_misordered"));
	if (number(run, "pings_sent") > 0)
		print_pings(run);
	if (json_object_get(run, "stranger"))
		print_stranger(json_object_get(run, "stranger"));
	printf("blocks       %.2f %% with errors\n", 100 * number(run, "block_error_rate"));
	printf("feedback     %.1f kb/s\n", number(run, "feedback_kbps"));
	printf("calibration  error of %.1f dB\n", number(run, "calibration_error_db"));
	printf("delays       error of %.4f samples\n", number(run, "delay_error_samples"));
	if (several)
		print_stations(json_object_get(run, "stations"));
}
