// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/ctl/live/words.h"

#include <stdarg.h>
#include <string.h>

#include "base/option.h"
#include "phy/fec/rates.h"
#include "tools/ctl/live/session.h"

static void PRINTF_LIKE(2, 3) add(struct words *words, const char *format, ...)
{
	size_t used = strlen(words->text);
	va_list args;

	va_start(args, format);
	vsnprintf(words->text + used, sizeof(words->text) - used, format, args);
	va_end(args);
}

static void add_quantity(struct words *words, double value, const char *unit)
{
	char text[40];

	if (isnan(value))
		return;
	format_real(value, unit, text, sizeof(text));
	add(words, ", %s", text);
}

struct words words_radio(const json_t *status)
{
	const json_t *radio = json_object_get(status, "radio");
	struct words words = { "" };

	add(&words, "%s on %s", member_text(status, "role"), member_text(radio, "name"));
	add_quantity(&words, member_number(radio, "frequency_hz"), "Hz");
	add_quantity(&words, member_number(radio, "sample_rate_hz"), "S/s");
	add_quantity(&words, round(member_number(radio, "temperature_c")), "C");
	if (!member_flag(radio, "present"))
		add(&words, ", which has gone");
	return words;
}

struct words words_mode(const json_t *status)
{
	const char *mode = member_text(status, "mode");
	const char *setting = member_text(status, "mode_setting");
	double chains = member_number(status, "chains");
	struct words words = { "" };

	add(&words, "%s", mode);
	if (strcmp(mode, setting) != 0)
		add(&words, strcmp(setting, "auto") ? " (for %s)" : " (%s)", setting);
	add(&words, ", %s receiver, %.0f chain%s here", member_text(status, "receiver"), chains,
	    chains == 1 ? "" : "s");
	if (member_number(status, "peer_chains") > 0)
		add(&words, " and %.0f at the peer", member_number(status, "peer_chains"));
	return words;
}

static bool hears_peer(const json_t *status)
{
	const char *state = member_text(status, "state");

	return strcmp(state, "down") != 0 && strcmp(state, "searching") != 0;
}

struct words words_signal(const json_t *status)
{
	struct words words = { "" };

	if (hears_peer(status))
		add(&words, "SNR %.1f dB, carrier %+.1f kHz, clock %+.1f ppm, Doppler %.0f Hz",
		    member_number(status, "snr_db"),
		    member_number(status, "carrier_offset_hz") / 1e3,
		    member_number(status, "clock_offset_ppm"), member_number(status, "doppler_hz"));
	else
		add(&words, "none");
	return words;
}

struct words words_calibration(const json_t *status)
{
	struct words words = { "" };

	if (member_flag(status, "calibrated"))
		add(&words, "residual %.1f dB, %.1f s old",
		    member_number(status, "calibration_residual_db"),
		    member_number(status, "calibration_age_s"));
	else
		add(&words, "none");
	return words;
}

struct words words_packets(const json_t *status)
{
	const json_t *counters = json_object_get(status, "counters");
	struct words words = { "" };

	add(&words, "%.0f sent, %.0f received, %.0f dropped; block errors %.1f %%",
	    member_number(counters, "packets_sent"), member_number(counters, "packets_delivered"),
	    member_number(counters, "packets_dropped"),
	    100 * member_number(status, "block_error_rate"));
	return words;
}

struct words words_security(const json_t *status)
{
	const json_t *first = json_array_get(json_object_get(status, "stations"), 0);
	double keys = member_number(status, "keys");
	struct words words = { "" };

	if (strcmp(member_text(status, "security"), "encrypted") != 0)
		add(&words, "open: anyone in range can read and join; set key-file");
	else if (keys == 1 && *member_text(first, "key_name"))
		add(&words, "encrypted, with the key %s", member_text(first, "key_name"));
	else
		add(&words, "encrypted, with %.0f key%s", keys, keys == 1 ? "" : "s");
	return words;
}

struct words words_diagnosis(const json_t *status)
{
	const json_t *diagnosis = json_object_get(status, "diagnosis");
	const char *limit = member_text(diagnosis, "limit");
	const char *advice = member_text(diagnosis, "advice");
	struct words words = { "" };

	if (*limit && strcmp(limit, "none") != 0)
		add(&words, "%s%s%s", limit, *advice ? ": " : "", advice);
	return words;
}

struct words words_frame(const json_t *status)
{
	struct words words = { "" };

	if (isnan(member_number(status, "frame_ms")))
		return words;
	add(&words, "%.1f ms, ", member_number(status, "frame_ms"));
	if (!isnan(member_number(status, "downlink_share")))
		add(&words, "%.0f %% downlink, ", 100 * member_number(status, "downlink_share"));
	add(&words, "planned %.1f ms ahead", member_number(status, "lead_ms"));
	return words;
}

/* "0+2" */
static struct words group_of(const json_t *station)
{
	struct words words = { "" };
	json_t *id;
	size_t i;

	json_array_foreach(json_object_get(station, "group"), i, id)
		add(&words, "%s%lld", i ? "+" : "", json_integer_value(id));
	return words;
}

struct words words_stations(const json_t *status)
{
	const json_t *stations = json_object_get(status, "stations");
	struct words words = { "" };
	int locked = 0, grouped = 0;
	json_t *station;
	size_t i;

	json_array_foreach(stations, i, station) {
		locked += !strcmp(member_text(station, "state"), "locked");
		grouped += json_array_size(json_object_get(station, "group")) > 0;
	}
	add(&words, "%zu joined, %d locked", json_array_size(stations), locked);
	if (grouped)
		add(&words, ", %d in multi-user groups", grouped);
	return words;
}

/* "812", "64.1k", "5.30G" */
static struct words amount(double value)
{
	struct words words = { "" };
	int power = 0;

	for (; value >= 999.5 && power < 6; power++)
		value /= 1000;
	add(&words, "%.3g%.*s", value, power > 0, &" kMGTPE"[power]);
	return words;
}

const char words_station_heading[] =
	"id address           state         SNR dB RX Mb/s TX Mb/s air % RX bytes TX bytes key, group";

struct words words_station(const json_t *station)
{
	const json_t *counters = json_object_get(station, "counters");
	const char *key = member_text(station, "key_name");
	struct words words = { "" };

	add(&words, "%2.0f %-17s %-13s %6.1f %7.1f %7.1f %5.0f %8s %8s %s",
	    member_number(station, "id"), member_text(station, "address"),
	    member_text(station, "state"), member_number(station, "snr_db"),
	    member_number(json_object_get(station, "rx"), "mbps"),
	    member_number(json_object_get(station, "tx"), "mbps"),
	    100 * member_number(station, "air_share"),
	    amount(member_number(counters, "bytes_delivered")).text,
	    amount(member_number(counters, "bytes_sent")).text, *key ? key : "-");
	if (*group_of(station).text)
		add(&words, ", %s", group_of(station).text);
	if (!isnan(member_number(station, "null_depth_db")))
		add(&words, " (nulls %.0f dB)", member_number(station, "null_depth_db"));
	return words;
}

struct words words_restart_needed(const json_t *status)
{
	struct words words = { "" };
	json_t *key;
	size_t i;

	json_array_foreach(json_object_get(status, "restart_needed"), i, key)
		add(&words, "%s%s", i ? ", " : "",
		    json_is_string(key) ? json_string_value(key) : "?");
	return words;
}

static const char *modulation_name(int bits)
{
	static const char *const names[] = {
		[1] = "BPSK",	 [2] = "QPSK",	    [4] = "16-QAM",    [6] = "64-QAM",
		[8] = "256-QAM", [10] = "1024-QAM", [12] = "4096-QAM",
	};

	return (size_t)bits < ARRAY_SIZE(names) && names[bits] ? names[bits] : "QAM";
}

struct words words_rate(double number)
{
	int rate = number >= 0 && number < RATE_COUNT ? rate_by_number(number) : -1;
	struct words words = { "" };

	if (rate >= 0)
		add(&words, "%s %d/%d", modulation_name(rates[rate].modulation),
		    rates[rate].numerator, rates[rate].denominator);
	return words;
}

struct words words_stream(const json_t *stream)
{
	struct words words = { "" }, name = words_rate(member_number(stream, "rate"));

	if (stream)
		add(&words, "%5.1f %-14s", member_number(stream, "snr_db"), name.text);
	else
		add(&words, "%20s", "");
	return words;
}

const char words_chain_heading[] =
	"chain state  TX dB  RX dB   dBFS SNR dB  cal dB cal deg  TX dly RX dly  temp C";

struct words words_chain(const json_t *chain)
{
	static const struct {
		const char *key;
		int width, decimals;
	} columns[] = {
		{ "tx_gain_db", 6, 2 },	      { "rx_gain_db", 6, 2 },
		{ "rx_power_dbfs", 6, 1 },    { "snr_db", 6, 1 },
		{ "gain_db", 7, 2 },	      { "phase_deg", 7, 1 },
		{ "tx_delay_samples", 7, 2 }, { "rx_delay_samples", 6, 2 },
		{ "temperature_c", 7, 1 },
	};
	const char *state = member_flag(chain, "dead") ? "dead" : "on";
	struct words words = { "" };

	if (json_is_false(json_object_get(chain, "enable")))
		state = "off";
	add(&words, "%5.0f %-5s", member_number(chain, "chain"), state);
	for (size_t i = 0; i < ARRAY_SIZE(columns); i++) {
		double value = member_number(chain, columns[i].key);

		if (isnan(value))
			add(&words, " %*s", columns[i].width, "-");
		else
			add(&words, " %*.*f", columns[i].width, columns[i].decimals, value);
	}
	return words;
}
