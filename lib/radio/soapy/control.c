// SPDX-License-Identifier: GPL-2.0-or-later
/* radio_get() and radio_set() of the soapy: back end. They may run beside the streams. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

#include "radio/soapy/private.h"

/* The link follows oscillators that are 40 ppm apart, and needs most of that for them. */
#define RATE_TOLERANCE 1e-6
/* At low sample rates the lead has to cover whole packets and slots, however fast the host is. */
#define MIN_DEFAULT_LEAD 14000

static int lacks(struct radio *radio, enum radio_param param, struct error *err)
{
	return error_set(err, EOPNOTSUPP, "%s does not give its %s", radio->info.name,
			 radio_param_name(param));
}

/* Sensors have no standard names, but those of temperature all have "temp" in theirs. */
static int get_temperature(struct soapy_radio *soapy, double *value, struct error *err)
{
	size_t count = 0;
	char **names = SoapySDRDevice_listSensors(soapy->device, &count);
	bool found = false;

	for (size_t i = 0; i < count && !found; i++) {
		char *text = strcasestr(names[i], "temp") ?
				     SoapySDRDevice_readSensor(soapy->device, names[i]) :
				     NULL;
		char *end = text;

		if (text)
			*value = strtod(text, &end);
		found = end != text && isfinite(*value);
		free(text);
	}
	SoapySDRStrings_clear(&names, count);
	return found ? 0 : lacks(&soapy->radio, RADIO_TEMPERATURE, err);
}

static int direction_of(enum radio_param param)
{
	return param == RADIO_TX_GAIN || param == RADIO_TX_DELAY ? SOAPY_SDR_TX : SOAPY_SDR_RX;
}

/* An attenuation is mirrored within its range, so that more is stronger. So is the way back. */
static double mirror_gain(struct soapy_radio *soapy, int direction, int chain, double db)
{
	SoapySDRRange range;

	if (direction != SOAPY_SDR_TX || !soapy->settings.tx_attenuation)
		return db;
	range = SoapySDRDevice_getGainRange(soapy->device, direction, chain);
	return range.minimum + range.maximum - db;
}

static struct radio_gain_range gain_range(struct soapy_radio *soapy, int direction)
{
	SoapySDRRange range = SoapySDRDevice_getGainRange(soapy->device, direction, 0);
	double step = fmax(range.step, soapy->settings.gain_step);

	if (!(range.maximum > range.minimum))
		return (struct radio_gain_range){ range.minimum, range.minimum, 0 };
	/* Many drivers name no step. */
	step = step > 0 ? step : 1;
	if (soapy->settings.gain_step > 0)
		range.minimum = step * ceil(range.minimum / step);
	return (struct radio_gain_range){ range.minimum, range.maximum, step };
}

void soapy_update_info(struct soapy_radio *soapy)
{
	const struct soapy_settings *settings = &soapy->settings;
	struct radio_info *info = &soapy->radio.info;
	int lead = soapy_samples(settings->tx_lead, soapy->sample_rate);

	/*
	 * A driver's own figure counts from its newest packet, which may be past our newest slot.
	 */
	if (!soapy_setting_given(settings, "tx_lead"))
		lead = settings->lead_from_driver ? lead + 2 * SOAPY_SLOT :
						    MAX(lead, MIN_DEFAULT_LEAD);
	info->tx_lead = MAX(lead, 1);
	soapy->max_lead = soapy_samples(settings->max_tx_lead, soapy->sample_rate);
	info->turnaround = soapy_samples(settings->turnaround, soapy->sample_rate);
	info->rf_delay = soapy_samples(settings->rf_delay, soapy->sample_rate);
	info->gain_delay = soapy_samples(settings->gain_delay, soapy->sample_rate);
	info->tx_gain = gain_range(soapy, SOAPY_SDR_TX);
	info->rx_gain = gain_range(soapy, SOAPY_SDR_RX);
}

static void report(struct soapy_radio *soapy, enum radio_events event)
{
	if (soapy->radio.requested)
		return;
	soapy->events |= event;
	eventfd_write(soapy->radio.fd, 1);
}

/* The highest frequency that TX and RX both reach, or with a @sign of -1 the lowest. */
static double band_edge(struct soapy_radio *soapy, double sign)
{
	double edge = INFINITY;

	for (int direction = 0; direction < 2; direction++) {
		size_t count = 0;
		SoapySDRRange *ranges =
			SoapySDRDevice_getFrequencyRange(soapy->device, direction, 0, &count);
		double furthest = -INFINITY;

		for (size_t i = 0; i < count; i++)
			furthest =
				fmax(furthest, sign > 0 ? ranges[i].maximum : -ranges[i].minimum);
		free(ranges);
		edge = fmin(edge, furthest);
	}
	return isfinite(edge) ? sign * edge : NAN;
}

static double read_gain(struct soapy_radio *soapy, int direction, int chain)
{
	double db = SoapySDRDevice_getGain(soapy->device, direction, chain);

	return SoapySDRDevice_lastStatus() ? NAN : mirror_gain(soapy, direction, chain, db);
}

void soapy_read_back(struct soapy_radio *soapy)
{
	double hertz = SoapySDRDevice_getFrequency(soapy->device, SOAPY_SDR_TX, 0);

	soapy->frequency = SoapySDRDevice_lastStatus() ? NAN : hertz;
	soapy->band[0] = band_edge(soapy, -1);
	soapy->band[1] = band_edge(soapy, 1);
	for (int i = 0; i < 2 * soapy->radio.info.chains; i++)
		soapy->chains[i / 2].gain[i % 2] = read_gain(soapy, i % 2, i / 2);
}

static double remembered(struct soapy_radio *soapy, enum radio_param param, int chain)
{
	switch (param) {
	case RADIO_FREQUENCY:
		/* Whatever the radio came up with is nobody's choice. */
		return soapy->tuned ? soapy->frequency : 0;
	case RADIO_FREQUENCY_MIN:
	case RADIO_FREQUENCY_MAX:
		return soapy->band[param == RADIO_FREQUENCY_MAX];
	case RADIO_TX_GAIN:
	case RADIO_RX_GAIN:
		return soapy->chains[chain].gain[direction_of(param)];
	case RADIO_SAMPLE_RATE:
		return soapy->sample_rate;
	case RADIO_RX_LOST:
		return soapy->rx_lost;
	case RADIO_TX_LATE:
		return soapy->tx_late;
	case RADIO_ENABLE:
		return soapy->chains[chain].enabled;
	case RADIO_TX_DELAY:
	case RADIO_RX_DELAY:
		return soapy->chains[chain].delay[direction_of(param)];
	case RADIO_RX_POWER:
		return to_db(soapy->chains[chain].power);
	case RADIO_RX_CLIPPED:
		return soapy->chains[chain].clipped;
	default:
		return NAN;
	}
}

/* These are asked for often. A driver would answer over USB, and only after a retune has ended. */
bool soapy_recall(struct radio *radio, enum radio_param param, int chain, double *value)
{
	double known = remembered(to_soapy(radio), param, chain);

	if (!isnan(known))
		*value = known;
	return !isnan(known);
}

int soapy_get(struct radio *radio, enum radio_param param, int chain UNUSED, double *value,
	      struct error *err)
{
	if (param == RADIO_TEMPERATURE)
		return get_temperature(to_soapy(radio), value, err);
	return lacks(radio, param, err);
}

/* Many drivers would quietly take the nearest frequency that they have. */
static bool can_tune(struct soapy_radio *soapy, int direction, int chain, double hertz)
{
	size_t count = 0;
	SoapySDRRange *ranges =
		SoapySDRDevice_getFrequencyRange(soapy->device, direction, chain, &count);
	bool inside = !count;

	for (size_t i = 0; i < count; i++)
		inside |= hertz >= ranges[i].minimum && hertz <= ranges[i].maximum;
	free(ranges);
	return inside && hertz > 0;
}

/* Here and below, @i counts the directions of each chain in turn. */
static int set_frequency(struct soapy_radio *soapy, double hertz, struct error *err)
{
	struct radio *radio = &soapy->radio;

	for (int i = 0; i < 2 * radio->info.chains; i++)
		if (!can_tune(soapy, i % 2, i / 2, hertz))
			return error_set(err, ERANGE, "%g MHz is outside the range of %s",
					 hertz / 1e6, radio->info.name);
	for (int i = 0; i < 2 * radio->info.chains; i++) {
		if (SoapySDRDevice_setFrequency(soapy->device, i % 2, i / 2, hertz, NULL)) {
			/* Some chains may now be on a frequency that nobody chose. */
			soapy->tuned = false;
			report(soapy, RADIO_RETUNED);
			return soapy_failed(radio, EIO, "tune", err);
		}
	}
	soapy_read_back(soapy);
	soapy->tuned = true;
	report(soapy, RADIO_RETUNED);
	/* The range of the gain can depend on the band. */
	if (!soapy->running)
		soapy_update_info(soapy);
	return 0;
}

static int set_bandwidth(struct soapy_radio *soapy, struct error *err)
{
	double hertz = soapy_bandwidth(&soapy->settings, soapy->sample_rate);

	for (int i = 0; hertz > 0 && i < 2 * soapy->radio.info.chains; i++)
		if (SoapySDRDevice_setBandwidth(soapy->device, i % 2, i / 2, hertz))
			return soapy_failed(&soapy->radio, ERANGE, "take that bandwidth", err);
	return 0;
}

static int set_sample_rate(struct soapy_radio *soapy, double rate, struct error *err)
{
	struct radio *radio = &soapy->radio;
	int ret = 0;

	if (soapy->running && rate == soapy->sample_rate)
		return 0;
	if (soapy->running)
		return error_set(err, EBUSY, "the sample rate cannot change while the radio runs");
	for (int i = 0; i < 2 * radio->info.chains && !ret; i++) {
		double got;

		if (SoapySDRDevice_setSampleRate(soapy->device, i % 2, i / 2, rate)) {
			ret = soapy_failed(radio, ERANGE, "take that sample rate", err);
			break;
		}
		got = SoapySDRDevice_getSampleRate(soapy->device, i % 2, i / 2);
		if (!(fabs(got - rate) <= RATE_TOLERANCE * rate))
			ret = error_set(err, ERANGE,
					"%s lacks a sample rate of %.9g Hz; it offers %.9g Hz",
					radio->info.name, rate, got);
	}
	soapy->stamp_rate = SoapySDRDevice_getSampleRate(soapy->device, SOAPY_SDR_RX, 0);
	soapy->sample_rate = ret ? soapy->stamp_rate : rate;
	if (soapy->settings.nominal_rate)
		soapy->stamp_rate = soapy->sample_rate;
	soapy_update_info(soapy);
	soapy_read_back(soapy);
	/* Last, because some drivers move their filters with the rate. */
	return ret ? ret : set_bandwidth(soapy, err);
}

static int check_range(enum radio_param param, double value, double min, double max,
		       struct error *err)
{
	if (value < min || value > max)
		return error_set(err, ERANGE, "the %s must be %g to %g", radio_param_name(param),
				 min, max);
	return 0;
}

static int set_gain(struct soapy_radio *soapy, enum radio_param param, int chain, double db,
		    struct error *err)
{
	int direction = direction_of(param);
	SoapySDRRange range = SoapySDRDevice_getGainRange(soapy->device, direction, chain);
	double before = soapy->chains[chain].gain[direction];

	if (check_range(param, db, range.minimum, range.maximum, err))
		return -ERANGE;
	if (SoapySDRDevice_setGain(soapy->device, direction, chain,
				   mirror_gain(soapy, direction, chain, db)))
		return soapy_failed(&soapy->radio, EIO, "set its gain", err);
	soapy->chains[chain].gain[direction] = read_gain(soapy, direction, chain);
	if (soapy->chains[chain].gain[direction] != before)
		report(soapy, RADIO_GAIN_CHANGED);
	return 0;
}

int soapy_set(struct radio *radio, enum radio_param param, int chain, double value,
	      struct error *err)
{
	struct soapy_radio *soapy = to_soapy(radio);

	switch (param) {
	case RADIO_FREQUENCY:
		return set_frequency(soapy, value, err);
	case RADIO_SAMPLE_RATE:
		return set_sample_rate(soapy, value, err);
	case RADIO_TX_GAIN:
	case RADIO_RX_GAIN:
		return set_gain(soapy, param, chain, value, err);
	case RADIO_ENABLE:
		if (check_range(param, value, 0, 1, err))
			return -ERANGE;
		if (atomic_exchange(&soapy->chains[chain].enabled, value > 0) != (value > 0))
			report(soapy, RADIO_GAIN_CHANGED);
		return 0;
	case RADIO_TX_DELAY:
	case RADIO_RX_DELAY:
		if (check_range(param, value, 0, SOAPY_MAX_DELAY, err))
			return -ERANGE;
		soapy->chains[chain].delay[direction_of(param)] = (int)value;
		return 0;
	default:
		return lacks(radio, param, err);
	}
}

int soapy_publish(struct radio *radio, const struct radio_link_status *status,
		  struct error *err UNUSED)
{
	struct soapy_radio *soapy = to_soapy(radio);

	soapy->searching = !strcmp(status->state, "searching");
	if (!strcmp(status->state, "locked"))
		soapy->had_peer = true;
	return 0;
}
