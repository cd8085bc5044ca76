// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/report.h"

#include "mac/settings.h"
#include "phy/fec/rates.h"

static json_t *rounded(double value)
{
	return number_or_null(round(value * 1e4) / 1e4);
}

void put_real(json_t *object, const char *key, double value)
{
	json_object_set_new(object, key, rounded(value));
}

static void put_known(json_t *object, const char *key, bool known, double value)
{
	put_real(object, key, known ? value : NAN);
}

void put_whole(json_t *object, const char *key, json_int_t value)
{
	json_object_set_new(object, key, json_integer(value));
}

void put_flag(json_t *object, const char *key, bool value)
{
	json_object_set_new(object, key, json_boolean(value));
}

void put_text(json_t *object, const char *key, const char *text)
{
	json_object_set_new(object, key, text ? control_text(text) : json_null());
}

void put_address(json_t *object, const char *key, const uint8_t address[LINK_ADDRESS_BYTES])
{
	json_object_set_new(object, key,
			    json_sprintf("%02x:%02x:%02x:%02x:%02x:%02x", address[0], address[1],
					 address[2], address[3], address[4], address[5]));
}

/* Each value to the nearest 1 / @steps, which keeps a long row short. */
static json_t *report_row(const float *values, int count, double steps)
{
	json_t *row = json_array();

	for (int i = 0; i < count; i++)
		json_array_append_new(row, number_or_null(round(steps * values[i]) / steps));
	return row;
}

static json_t *report_direction(const struct link_direction *direction, bool received)
{
	json_t *streams = json_array();

	for (int i = 0; i < direction->streams; i++) {
		json_t *stream = json_object();
		int index = direction->rate[i];

		put_real(stream, "snr_db", direction->snr_db[i]);
		put_whole(stream, "rate", rate_number(index));
		put_real(stream, "bits", index < 0 ? 0 : rate_bits(index));
		if (received)
			put_real(stream, "evm_db", direction->evm_db[i]);
		json_array_append_new(streams, stream);
	}
	return json_pack("{s:o, s:i, s:o}", "mbps", rounded(direction->mbps), "prefix",
			 direction->prefix, "streams", streams);
}

static json_t *report_eigenmodes(const struct link_status *link)
{
	json_t *modes = json_array();

	for (int mode = 0; mode < link->modes; mode++)
		json_array_append_new(modes,
				      report_row(link->mode_snr_db[mode], LINK_PROFILE_POINTS, 10));
	return modes;
}

json_t *report_link_counters(const struct link_counters *counters)
{
	json_t *object = json_object();

#define X(name, help) put_whole(object, #name, counters->name);
	LINK_COUNTERS(X)
#undef X
	return object;
}

static json_t *report_station(const struct link_station_status *status)
{
	json_t *station = json_object(), *group = json_array();

	for (int id = 0; id < LINK_MAX_STATIONS; id++)
		if (status->group >> id & 1)
			json_array_append_new(group, json_integer(id));
	put_whole(station, "id", status->id);
	put_address(station, "address", status->address);
	put_text(station, "key_name", *status->key_name ? status->key_name : NULL);
	put_text(station, "state", link_state_names[status->state]);
	put_text(station, "mode", link_mode_names[status->mode]);
	put_whole(station, "chains", status->chains);
	put_real(station, "snr_db", status->snr_db);
	put_real(station, "doppler_hz", status->doppler_hz);
	put_real(station, "timing_advance_samples", status->timing_advance);
	put_real(station, "power_db", status->power_db);
	put_real(station, "air_share", status->air_share);
	json_object_set_new(station, "group", group);
	put_real(station, "null_depth_db", status->null_depth_db);
	put_real(station, "joined_s", status->joined_seconds);
	put_whole(station, "queued", status->queued);
	json_object_set_new(station, "tx", report_direction(&status->tx, false));
	json_object_set_new(station, "rx", report_direction(&status->rx, true));
	json_object_set_new(station, "counters", report_link_counters(&status->counters));
	return station;
}

static void put_cell(json_t *status, const struct link_status *link)
{
	json_t *stations = json_array(), *diagnosis = json_object();

	put_text(status, "security", link->keyed ? "encrypted" : "open");
	put_text(diagnosis, "limit", link_limit_names[link->limit]);
	put_text(diagnosis, "advice", link->advice);
	put_whole(diagnosis, "backoff_db", link->backoff_db);
	put_text(diagnosis, "notes", link->notes);
	json_object_set_new(status, "diagnosis", diagnosis);
	put_flag(status, "retuning", link->retuning);
	put_known(status, "frame_ms", link->frame_seconds > 0, 1e3 * link->frame_seconds);
	put_known(status, "downlink_share", link->frame_seconds > 0 && link->role == ROLE_AP,
		  link->downlink_share);
	put_real(status, "lead_ms", 1e3 * link->lead_seconds);
	for (int i = 0; i < link->stations; i++)
		json_array_append_new(stations, report_station(&link->station[i]));
	json_object_set_new(status, "stations", stations);
}

void put_link(json_t *status, const struct link_status *link)
{
	bool heard = link->state != LINK_DOWN && link->state != LINK_SEARCHING;

	put_flag(status, "carrier", link->carrier);
	put_text(status, "role", link_role_names[link->role]);
	put_text(status, "mode", link_mode_names[link->mode]);
	put_text(status, "receiver", link->receiver);
	put_whole(status, "chains", link->chains);
	put_whole(status, "peer_chains", link->peer_chains);
	put_whole(status, "streams", link->rx.streams);
	put_known(status, "snr_db", heard, link->snr_db);
	put_known(status, "interference_db", heard, link->interference_db);
	put_known(status, "carrier_offset_hz", heard, link->carrier_offset_hz);
	put_known(status, "clock_offset_ppm", heard, link->clock_offset_ppm);
	put_known(status, "doppler_hz", heard, link->doppler_hz);
	put_real(status, "block_error_rate", link->block_error_rate);
	put_real(status, "feedback_kbps", link->feedback_kbps);
	put_flag(status, "calibrated", link->calibrated);
	put_known(status, "calibration_age_s", link->calibrated, link->calibration_age);
	put_known(status, "calibration_residual_db", link->calibrated,
		  link->calibration_residual_db);
	json_object_set_new(status, "tx", report_direction(&link->tx, false));
	json_object_set_new(status, "rx", report_direction(&link->rx, true));
	json_object_set_new(status, "eigenmodes_db", report_eigenmodes(link));
	put_cell(status, link);
}

void put_link_chain(json_t *chain, const struct link_status *link, int index)
{
	const struct link_chain_status *status = &link->chain[index];

	/* The link finds a chain silent also when it was switched off on purpose. */
	put_flag(chain, "dead", status->dead && !json_is_false(json_object_get(chain, "enable")));
	put_known(chain, "snr_db", link->modes && !status->dead, status->snr_db);
	put_known(chain, "gain_db", link->calibrated && !status->dead, status->gain_db);
	put_known(chain, "phase_deg", link->calibrated && !status->dead, status->phase_deg);
	put_real(chain, "tx_delay_samples", status->tx_delay);
	put_real(chain, "rx_delay_samples", status->rx_delay);
	put_real(chain, "rx_image_db", status->rx_image_db);
	put_real(chain, "tx_image_db", status->tx_image_db);
}

json_t *report_constellation(const struct link_status *link)
{
	json_t *streams = json_array();

	for (int stream = 0; stream < link->rx.streams; stream++) {
		json_t *points = json_array();

		/* A stream has neither an EVM nor symbols until it has carried data. */
		for (int i = 0; !isnan(link->rx.evm_db[stream]) && i < LINK_CONSTELLATION_POINTS;
		     i++)
			json_array_append_new(points,
					      report_row(link->constellation[stream][i], 2, 1e3));
		json_array_append_new(streams, points);
	}
	return streams;
}

json_t *report_spectrum(const struct spectrum_result *spectrum)
{
	json_t *chains = json_array();

	for (int i = 0; i < spectrum->chains; i++)
		json_array_append_new(chains,
				      json_pack("{s:o, s:o}", "signal_db",
						report_row(spectrum->signal[i], SPECTRUM_BINS, 10),
						"floor_db",
						report_row(spectrum->floor[i], SPECTRUM_BINS, 10)));
	return chains;
}
