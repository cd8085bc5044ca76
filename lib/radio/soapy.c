// SPDX-License-Identifier: GPL-2.0-or-later
/* The soapy: back end: any coherent radio with timed streams that SoapySDR has a driver for. */
#include "radio/soapy.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/option.h"

#define DEFAULT_SAMPLE_RATE 20e6
/* The link follows oscillators that are 40 ppm apart, and needs most of that for them. */
#define RATE_TOLERANCE 1e-6
/* For a radio that names no lead of its own: the most that the link allows. */
#define DEFAULT_LEAD 14000
#define MAX_LEAD 200000

/* Our own arguments, which the driver does not see. Zero stands for a missing one. */
struct wishes {
	long long chains, lead;
};

static void soapy_close(struct radio *radio)
{
	struct soapy_radio *soapy = to_soapy(radio);

	soapy_stop(radio);
	if (soapy->device)
		SoapySDRDevice_unmake(soapy->device);
	if (radio->fd >= 0)
		close(radio->fd);
	free(soapy);
}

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

static int soapy_get(struct radio *radio, enum radio_param param, int chain, double *value,
		     struct error *err)
{
	struct soapy_radio *soapy = to_soapy(radio);

	switch (param) {
	case RADIO_FREQUENCY:
		/* Whatever the radio came up with is nobody's choice. */
		*value = soapy->tuned ?
				 SoapySDRDevice_getFrequency(soapy->device, SOAPY_SDR_TX, 0) :
				 0;
		return soapy->tuned && SoapySDRDevice_lastStatus() ?
			       soapy_failed(radio, EIO, "give its frequency", err) :
			       0;
	case RADIO_TX_GAIN:
	case RADIO_RX_GAIN:
		*value = SoapySDRDevice_getGain(soapy->device, direction_of(param), chain);
		return SoapySDRDevice_lastStatus() ?
			       soapy_failed(radio, EIO, "give its gain", err) :
			       0;
	case RADIO_TEMPERATURE:
		return get_temperature(soapy, value, err);
	case RADIO_SAMPLE_RATE:
		*value = soapy->sample_rate;
		return 0;
	case RADIO_RX_LOST:
		*value = soapy->rx_lost;
		return 0;
	case RADIO_TX_LATE:
		*value = soapy->tx_late;
		return 0;
	case RADIO_ENABLE:
		*value = soapy->chains[chain].enabled;
		return 0;
	case RADIO_TX_DELAY:
	case RADIO_RX_DELAY:
		*value = soapy->chains[chain].delay[direction_of(param)];
		return 0;
	case RADIO_RX_POWER:
		*value = to_db(soapy->chains[chain].power);
		return 0;
	case RADIO_RX_CLIPPED:
		*value = soapy->chains[chain].clipped;
		return 0;
	default:
		return lacks(radio, param, err);
	}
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
	soapy->events |= RADIO_RETUNED;
	for (int i = 0; i < 2 * radio->info.chains; i++) {
		if (SoapySDRDevice_setFrequency(soapy->device, i % 2, i / 2, hertz, NULL)) {
			/* Some chains may now be on a frequency that nobody chose. */
			soapy->tuned = false;
			return soapy_failed(radio, EIO, "tune", err);
		}
	}
	soapy->tuned = true;
	return 0;
}

static int set_sample_rate(struct soapy_radio *soapy, double rate, struct error *err)
{
	struct radio *radio = &soapy->radio;
	int ret = 0;

	if (soapy->streams[SOAPY_SDR_RX] && rate == soapy->sample_rate)
		return 0;
	if (soapy->streams[SOAPY_SDR_RX])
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
	soapy->sample_rate = SoapySDRDevice_getSampleRate(soapy->device, SOAPY_SDR_RX, 0);
	return ret;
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
	double before = SoapySDRDevice_getGain(soapy->device, direction, chain);

	if (check_range(param, db, range.minimum, range.maximum, err))
		return -ERANGE;
	if (SoapySDRDevice_setGain(soapy->device, direction, chain, db))
		return soapy_failed(&soapy->radio, EIO, "set its gain", err);
	if (SoapySDRDevice_getGain(soapy->device, direction, chain) != before)
		soapy->events |= RADIO_GAIN_CHANGED;
	return 0;
}

static int soapy_set(struct radio *radio, enum radio_param param, int chain, double value,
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
			soapy->events |= RADIO_GAIN_CHANGED;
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

static int soapy_reset(struct radio *radio, struct error *err)
{
	return error_set(err, EOPNOTSUPP, "%s lacks a reset: SoapySDR has none", radio->info.name);
}

static const struct radio_ops soapy_ops = {
	.close = soapy_close,
	.start = soapy_start,
	.stop = soapy_stop,
	.sync = soapy_sync,
	.rx_peek = soapy_rx_peek,
	.rx_release = soapy_rx_release,
	.tx_room = soapy_tx_room,
	.tx_claim = soapy_tx_claim,
	.tx_commit = soapy_tx_commit,
	.get = soapy_get,
	.set = soapy_set,
	.reset = soapy_reset,
};

static int take_argument(const char *key, const char *value, struct wishes *wishes,
			 SoapySDRKwargs *rest, struct error *err)
{
	int ret;

	if (!strcmp(key, "chains"))
		ret = parse_int(value, 1, MAX_CHAINS, &wishes->chains, err);
	else if (!strcmp(key, "tx_lead"))
		ret = parse_int(value, 1, MAX_LEAD, &wishes->lead, err);
	else
		return SoapySDRKwargs_set(rest, key, value) ?
			       error_set(err, ENOMEM, "out of memory") :
			       0;
	if (ret)
		error_prefix(err, "soapy: %s", key);
	return ret;
}

static int make_device(struct soapy_radio *soapy, const char *arguments, int side,
		       struct wishes *wishes, struct error *err)
{
	SoapySDRKwargs given = SoapySDRKwargs_fromString(arguments), rest = { 0 };
	const char *driver = SoapySDRKwargs_get(&given, "driver");
	int ret = 0;

	/* Without one, SoapySDR would take the first radio that it finds, on the network too. */
	if (!driver || !*driver)
		ret = error_set(
			err, EINVAL,
			"a soapy: radio needs its driver named, as in soapy:driver=uhd; 'SoapySDRUtil --find' lists them");
	else if (!strcmp(driver, "mimolink"))
		SoapySDRKwargs_set(&rest, "side", side ? "sta" : "ap");
	for (size_t i = 0; i < given.size && !ret; i++)
		ret = take_argument(given.keys[i], given.vals[i], wishes, &rest, err);
	if (!ret) {
		snprintf(soapy->radio.info.name, sizeof(soapy->radio.info.name), "soapy:%s",
			 driver);
		soapy->device = SoapySDRDevice_make(&rest);
		if (!soapy->device && strstr(SoapySDRDevice_lastError(), "no match"))
			ret = error_set(
				err, ENODEV,
				"%s cannot be opened: no such radio or module; 'SoapySDRUtil --find' lists the radios",
				soapy->radio.info.name);
		else if (!soapy->device)
			ret = soapy_failed(&soapy->radio, ENODEV, "be opened", err);
	}
	SoapySDRKwargs_clear(&given);
	SoapySDRKwargs_clear(&rest);
	return ret;
}

static int device_lead(SoapySDRDevice *device)
{
	SoapySDRKwargs facts = SoapySDRDevice_getHardwareInfo(device);
	const char *text = SoapySDRKwargs_get(&facts, "tx_lead");
	long long lead;

	/* The radio runs on while our RX slot is in use. */
	if (text && !parse_int(text, 1, MAX_LEAD, &lead, NULL))
		lead += SOAPY_SLOT;
	else
		lead = DEFAULT_LEAD;
	SoapySDRKwargs_clear(&facts);
	return lead;
}

static int inspect(struct soapy_radio *soapy, const struct wishes *wishes, struct error *err)
{
	struct radio_info *info = &soapy->radio.info;
	size_t tx = SoapySDRDevice_getNumChannels(soapy->device, SOAPY_SDR_TX);
	size_t rx = SoapySDRDevice_getNumChannels(soapy->device, SOAPY_SDR_RX);
	int chains = MIN(MIN(tx, rx), MAX_CHAINS);

	if (chains < MAX(wishes->chains, 1))
		return error_set(
			err, EOPNOTSUPP,
			"%s lacks channels: it has %zu for TX and %zu for RX, and the link needs %lld of each",
			info->name, tx, rx, MAX(wishes->chains, 1));
	if (!SoapySDRDevice_hasHardwareTime(soapy->device, ""))
		return error_set(
			err, EOPNOTSUPP,
			"%s lacks timed TX: it has no hardware clock to start a burst on a set sample",
			info->name);
	info->chains = wishes->chains ? wishes->chains : chains;
	info->slot_samples = SOAPY_SLOT;
	info->tx_lead = wishes->lead ? wishes->lead : device_lead(soapy->device);
	for (int k = 0; k < info->chains; k++) {
		soapy->chains[k].enabled = true;
		/* A gain that moves by itself would undo the calibration. */
		if (SoapySDRDevice_hasGainMode(soapy->device, SOAPY_SDR_RX, k))
			SoapySDRDevice_setGainMode(soapy->device, SOAPY_SDR_RX, k, false);
	}
	/* A radio that lacks this rate stays at the one it offers, until the user sets another. */
	set_sample_rate(soapy, DEFAULT_SAMPLE_RATE, NULL);
	if (!(soapy->sample_rate > 0))
		return lacks(&soapy->radio, RADIO_SAMPLE_RATE, err);
	return 0;
}

int radio_open_soapy(const char *arguments, int side, struct radio **radio, struct error *err)
{
	struct soapy_radio *soapy = calloc(1, sizeof(*soapy));
	struct wishes wishes = { 0 };
	int ret;

	if (!soapy)
		return error_set(err, ENOMEM, "out of memory");
	soapy->radio.ops = &soapy_ops;
	soapy->radio.fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
	if (soapy->radio.fd < 0)
		ret = error_set(err, EMFILE, "cannot make a timer: %m");
	else
		ret = make_device(soapy, arguments, side, &wishes, err);
	if (!ret)
		ret = inspect(soapy, &wishes, err);
	if (ret)
		soapy_close(&soapy->radio);
	else
		*radio = &soapy->radio;
	return ret;
}
