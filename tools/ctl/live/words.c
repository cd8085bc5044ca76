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

struct words words_stream(const json_t *stream)
{
	double number = member_number(stream, "rate");
	int rate = number >= 0 && number < RATE_COUNT ? rate_by_number(number) : -1;
	struct words words = { "" }, name = { "" };

	if (rate >= 0)
		add(&name, "%s %d/%d", modulation_name(rates[rate].modulation),
		    rates[rate].numerator, rates[rate].denominator);
	if (stream)
		add(&words, "%5.1f %-12s", member_number(stream, "snr_db"), name.text);
	else
		add(&words, "%18s", "");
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
