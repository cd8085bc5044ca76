// SPDX-License-Identifier: GPL-2.0-or-later
/* The keys of --air that hold a value: for all sides, for one station, and whole radios. */
#include <errno.h>
#include <string.h>

#include "tools/emu/air/state.h"

#define MAX_KEY 64

#define REAL(key_, field, initial_, min_, max_, unit_, help_)                          \
	{                                                                              \
		.key = (key_), .type = OPTION_REAL,                                    \
		.offset = offsetof(struct air_settings, field), .initial = (initial_), \
		.min = (min_), .max = (max_), .unit = (unit_), .help = (help_)         \
	}

const struct option_spec air_options[] = {
	REAL("snr", station.snr, "25", -40, 100, "dB",
	     "signal over noise, per antenna and used tone"),
	REAL("doppler", station.doppler, "0", 0, 2000, "Hz", "the greatest Doppler shift"),
	REAL("ppm", station.ppm, "10", -100, 100, "ppm",
	     "error of the first station's carrier and sample clock; the others' lie within +- this"),
	REAL("drift", drift, "0", 0, 3600, NULL, "RMS degrees per second of each chain's phase"),
	REAL("delay-spread", delay_spread, "50ns", 0, 1e-5, "s", "RMS delay of the tdl models"),
	REAL("propagation", station.propagation, "170ns", 0, MAX_PROPAGATION, "s",
	     "delay of the first path"),
	REAL("interferer", interferer, "-100", NO_POWER, 80, "dB",
	     "noise from one direction, over the receiver's own; -100 or off is none"),
	REAL("phase-noise", phase_noise, "0", 0, 1e5, "Hz", "line width of two carriers together"),
	REAL("dc-offset", dc_offset, "0", 0, 4, NULL, "as a fraction of the received amplitude"),
	REAL("iq-gain", spread.iq.gain, "0", -6, 6, "dB", "gain of Q over I in every mixer"),
	REAL("iq-phase", spread.iq.phase, "0", -45, 45, "deg", "phase error of Q in every mixer"),
	REAL("iq-gain-spread", spread.iq_spread.gain, "0", 0, 3, "dB",
	     "each mixer's own gain error lies within +- this"),
	REAL("iq-phase-spread", spread.iq_spread.phase, "0", 0, 20, "deg",
	     "its phase error, likewise"),
	REAL("iq-gain-slope", spread.iq_slope.gain, "0", 0, 3, "dB",
	     "its gain error changes within +- this from the centre of the band outwards"),
	REAL("iq-phase-slope", spread.iq_slope.phase, "0", 0, 20, "deg",
	     "its phase error, likewise"),
	REAL("leakage", leakage, "-100", NO_POWER, 0, "dB",
	     "each transmitter's carrier, over its mean power; -100 or off is none"),
	REAL("tx-noise", tx_noise, "-100", NO_POWER, 0, "dB", "its noise, likewise"),
	REAL("clip", clip, "60", -20, NO_LIMIT, "dB",
	     "hard limit of each amplifier over its mean power; 60 or off is none"),
	REAL("saturation", saturation, "60", -20, NO_LIMIT, "dB",
	     "its soft limit, by Rapp's model with p = 3, likewise"),
	REAL("crosstalk", spread.crosstalk, "-100", NO_POWER, -6, "dB",
	     "between neighbouring chains; -100 or off is none"),
	REAL("droop", spread.droop, "0", 0, 12, "dB",
	     "loss on the outermost tones, for TX and RX together"),
	REAL("level", level, "0", -60, 60, "dB", "gain on signal and noise before the converters"),
	{ "bits", OPTION_INT, offsetof(struct air_settings, bits), "12",
	  "resolution of the converters", .min = 4, .max = 16 },
	REAL("chain-gain", spread.gain, "2", 0, 20, "dB", "the chains' gains lie within +- this"),
	REAL("chain-phase", spread.phase, "180", 0, 180, "deg", "their phases, likewise"),
	REAL("chain-delay", spread.delay, "4", 0, MAX_DELAY_SPREAD, NULL,
	     "their delays in samples"),
	REAL("chain-ripple", spread.ripple, "0.03", 0, 0.5, NULL, "RMS ripple of their responses"),
	REAL("gain-resolution", spread.gain_resolution, "0.001", 0.001, 10, "dB",
	     "the size of the steps of the cards' gains"),
	REAL("gain-phase", spread.gain_phase, "0", 0, 180, "deg",
	     "each step has a phase of its own, within +- this"),
	REAL("tx-lead", tx_lead, "0", 0, 8e-3, "s",
	     "how far ahead a host must queue a burst; never below 10240 samples"),
	REAL("turnaround", turnaround, "0", 0, 1e-3, "s",
	     "from sending until a receiver works, and the other way round"),
	{ "rf-delay", OPTION_INT, offsetof(struct air_settings, rf_delay), "0",
	  "samples in a radio's filters, which the end of a burst cuts off",
	  .max = AIR_MAX_RF_DELAY },
	{ 0 },
};

/* Estimates for a low-cost two-channel SDR, not measurements. */
static const struct {
	const char *key, *value;
} sdr[] = {
	{ "iq-gain-spread", "0.3" },
	{ "iq-phase-spread", "2" },
	{ "iq-gain-slope", "0.3" },
	{ "iq-phase-slope", "2" },
	{ "dc-offset", "0.1" },
	{ "leakage", "-35" },
	{ "saturation", "10" },
	{ "tx-noise", "-38" },
	{ "crosstalk", "-35" },
	{ "phase-noise", "100" },
	{ "ppm", "20" },
	{ "droop", "3" },
	{ "level", "-25" },
	{ "gain-resolution", "1" },
	{ "gain-phase", "180" },
	{ "rf-delay", "100" },
	{ "turnaround", "20us" },
	{ "tx-lead", "2ms" },
};

static int set_radio(struct air *air, const char *value, struct error *err)
{
	static const char *const radios[] = { "card", "sdr", NULL };
	int is_sdr = parse_choice(value, radios, err);

	if (is_sdr < 0) {
		error_prefix(err, "radio");
		return is_sdr;
	}
	for (size_t i = 0; i < ARRAY_SIZE(sdr); i++) {
		const struct option_spec *spec = option_find(air_options, sdr[i].key, NULL);

		option_parse(spec, &air->settings, is_sdr ? sdr[i].value : spec->initial, NULL);
	}
	return 0;
}

static bool can_be_off(const struct option_spec *spec)
{
	return spec->unit && !strcmp(spec->unit, "dB") &&
	       (!strcmp(spec->initial, "-100") || !strcmp(spec->initial, "60"));
}

/* The channels all have the same length, or one that the spread does not change. */
static int place_channels(struct air *air, double delay_spread, struct error *err)
{
	int ret = 0;

	for (int i = 0; i < air->pairs && !ret; i++)
		ret = multipath_place(&air->pair[i].channel, air->sample_rate, delay_spread, err);
	return ret;
}

static int unknown_key(const char *key, struct error *err)
{
	/* The names just fit into an error. */
	error_write(err, "unknown key '%.20s'; valid: radio", key);
	for (const struct option_spec *spec = air_options; spec->key; spec++)
		append_name(err, spec->key);
	event_append_names(err);
	return -ENOENT;
}

static int set(struct air *air, const char *key, const char *value, struct error *err)
{
	const struct option_spec *spec = option_find(air_options, key, NULL);
	struct air_settings settings = air->settings;
	int ret;

	if (!spec)
		return unknown_key(key, err);
	if (names_match(value, "off") && can_be_off(spec))
		value = spec->initial;
	ret = option_parse(spec, &settings, value, err);
	if (!ret && settings.delay_spread != air->settings.delay_spread)
		ret = place_channels(air, settings.delay_spread, err);
	if (!ret)
		air->settings = settings;
	return ret;
}

static int share_channel(struct air *air, int side, const char *value, struct error *err)
{
	int other = air_parse_side(air, value, err);

	if (other < 0)
		return other;
	if (side > air->stations || !other || other > air->stations)
		return error_set(err, EINVAL, "only two stations can share a channel");
	if (air->side[side].chains != air->side[other].chains)
		return error_set(err, EINVAL, "%s and %s differ in their number of antennas",
				 air_side_names[side], air_side_names[other]);
	air->pair[side - 1].via = other == side ? &air->pair[side - 1] : air->pair[other - 1].via;
	return 0;
}

static int set_own(struct air *air, const char *name, const char *key, const char *value,
		   struct error *err)
{
	const struct option_spec *spec = option_find(air_options, key, NULL);
	int side = air_parse_side(air, name, err);

	_Static_assert(offsetof(struct air_settings, station) == 0, "a key fits both structures");
	if (side < 0)
		return side;
	if (side && names_match(key, "blackout"))
		return event_black_out(air, side, value, err);
	if (side && names_match(key, "channel"))
		return share_channel(air, side, value, err);
	if (side && spec && spec->offset < sizeof(struct station_settings))
		return option_parse(spec, &air->side[side].own, value, err);
	return error_set(err, ENOENT, "%s has no key '%s'; a station's are " AIR_STATION_KEYS,
			 air_side_names[side], key);
}

int air_assign(struct air *air, const char *key_equals_value, struct error *err)
{
	char key[MAX_KEY], *dot;
	const char *value;
	int ret = option_split(key_equals_value, key, sizeof(key), &value, err);

	if (ret)
		return ret;
	dot = strchr(key, '.');
	if (dot) {
		*dot = '\0';
		ret = set_own(air, key, dot + 1, value, err);
	} else if (names_match(key, "radio")) {
		ret = set_radio(air, value, err);
	} else {
		ret = event_trigger(air, key, value, err);
		if (ret == -ENOENT)
			ret = set(air, key, value, err);
	}
	if (!ret)
		air_refresh(air);
	return ret;
}

void air_help(FILE *out)
{
	option_help(air_options, out);
	fputs("  radio                all impairments of a low-cost SDR; later keys override it\n"
	      "                       sdr, or card to put them back to their defaults\n"
	      "  staK.KEY             for station K alone, counted from 0\n"
	      "                       KEY is snr, doppler, ppm, propagation or blackout\n"
	      "  staK.channel         gives station K the channel of another\n"
	      "                       staJ\n",
	      out);
	event_help(out);
}
