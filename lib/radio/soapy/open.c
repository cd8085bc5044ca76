// SPDX-License-Identifier: GPL-2.0-or-later
/* The soapy: back end: any coherent radio with timed streams that SoapySDR has a driver for. */
#include <SoapySDR/Version.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "radio/soapy/private.h"

#define DEFAULT_SAMPLE_RATE 20e6

static void soapy_close(struct radio *radio)
{
	struct soapy_radio *soapy = to_soapy(radio);

	soapy_stop(radio);
	if (soapy->device)
		SoapySDRDevice_unmake(soapy->device);
	if (radio->fd >= 0)
		close(radio->fd);
	sem_destroy(&soapy->wake);
	soapy_settings_clear(&soapy->settings);
	free(soapy->slot_memory);
	free(soapy);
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
	.recall = soapy_recall,
	.get = soapy_get,
	.set = soapy_set,
	.reset = soapy_reset,
	.publish = soapy_publish,
};

static int make_device(struct soapy_radio *soapy, int side, struct error *err)
{
	SoapySDRKwargs *arguments = &soapy->settings.device_args;
	const char *driver = SoapySDRKwargs_get(arguments, "driver");

	/* Without one, SoapySDR would take the first radio that it finds, on the network too. */
	if (!driver || !*driver)
		return error_set(
			err, EINVAL,
			"a soapy: radio needs its driver named, as in soapy:driver=uhd; 'SoapySDRUtil --find' lists them");
	snprintf(soapy->radio.info.name, sizeof(soapy->radio.info.name), "soapy:%s", driver);
	if (!strcmp(driver, "mimolink") && !SoapySDRKwargs_get(arguments, "side"))
		SoapySDRKwargs_set(arguments, "side", side ? "sta" : "ap");
	soapy->device = SoapySDRDevice_make(arguments);
	if (soapy->device)
		return 0;
	if (strstr(SoapySDRDevice_lastError(), "no match"))
		return error_set(
			err, ENODEV,
			"%s cannot be opened: no such radio or module; 'SoapySDRUtil --find' lists the radios",
			soapy->radio.info.name);
	return soapy_failed(&soapy->radio, ENODEV, "be opened", err);
}

/* One driver serves several kinds of radio, and only the open radio tells which this is. */
static int read_settings_again(struct soapy_radio *soapy, const char *arguments, struct error *err)
{
	char *hardware = SoapySDRDevice_getHardwareKey(soapy->device);
	SoapySDRKwargs facts = SoapySDRDevice_getHardwareInfo(soapy->device);
	int ret = soapy_settings_read(&soapy->settings, arguments, hardware, &facts, err);

	SoapySDRKwargs_clear(&facts);
	free(hardware);
	return ret;
}

static int count_chains(struct soapy_radio *soapy, struct error *err)
{
	struct radio_info *info = &soapy->radio.info;
	size_t tx = SoapySDRDevice_getNumChannels(soapy->device, SOAPY_SDR_TX);
	size_t rx = SoapySDRDevice_getNumChannels(soapy->device, SOAPY_SDR_RX);
	int chains = MIN(MIN(tx, rx), MAX_CHAINS), wanted = soapy->settings.chains;

	if (chains < MAX(wanted, 1))
		return error_set(
			err, EOPNOTSUPP,
			"%s lacks channels: it has %zu for TX and %zu for RX, and the link needs %d of each",
			info->name, tx, rx, MAX(wanted, 1));
	if (!SoapySDRDevice_hasHardwareTime(soapy->device, ""))
		return error_set(
			err, EOPNOTSUPP,
			"%s lacks timed TX: it has no hardware clock to start a burst on a set sample",
			info->name);
	info->chains = wanted ? wanted : chains;
	info->slot_samples = SOAPY_SLOT;
	return 0;
}

static int make_rings(struct soapy_radio *soapy, struct error *err)
{
	const int chains = soapy->radio.info.chains, slots = SOAPY_MAX_QUEUE + SOAPY_TX_SLOTS;

	soapy->slot_memory = alloc_aligned((size_t)slots * chains, sizeof(int16_t[SOAPY_VALUES]));
	if (!soapy->slot_memory)
		return error_set(err, ENOMEM, "out of memory");
	for (int i = 0; i < slots; i++) {
		struct soapy_slot *slot =
			i < SOAPY_MAX_QUEUE ? &soapy->rx[i] : &soapy->tx[i - SOAPY_MAX_QUEUE];

		for (int k = 0; k < chains; k++)
			slot->iq[k] = soapy->slot_memory + (i * chains + k) * SOAPY_VALUES;
	}
	return 0;
}

/*
 * Looks for the setting @key's value @wanted among the driver's @names, which it frees. Returns
 * that name's spelling in @found, or an empty text if there is nothing to set. Only a name that the
 * user gave has to exist, because the table's row may be for a related radio.
 */
static int choose(struct soapy_radio *soapy, const char *key, const char *wanted, char **names,
		  size_t count, char found[SOAPY_TEXT], struct error *err)
{
	char valid[200] = "";

	*found = '\0';
	for (size_t i = 0; i < count; i++) {
		size_t used = strlen(valid);

		if (!strcasecmp(names[i], wanted))
			snprintf(found, SOAPY_TEXT, "%s", names[i]);
		snprintf(valid + used, sizeof(valid) - used, "%s%s", i ? ", " : "", names[i]);
	}
	SoapySDRStrings_clear(&names, count);
	if (*found || !count || !*wanted || !soapy_setting_given(&soapy->settings, key))
		return 0;
	return error_set(err, EINVAL, "%s: %s has no '%s'; valid: %s", key, soapy->radio.info.name,
			 wanted, valid);
}

static int set_sources(struct soapy_radio *soapy, struct error *err)
{
	const struct soapy_settings *settings = &soapy->settings;
	char name[SOAPY_TEXT];
	size_t count = 0;
	char **names = SoapySDRDevice_listClockSources(soapy->device, &count);

	if (choose(soapy, "clock_source", settings->clock_source, names, count, name, err))
		return -EINVAL;
	if (*name && SoapySDRDevice_setClockSource(soapy->device, name))
		return soapy_failed(&soapy->radio, EIO, "take that clock source", err);
	names = SoapySDRDevice_listTimeSources(soapy->device, &count);
	if (choose(soapy, "time_source", settings->time_source, names, count, name, err))
		return -EINVAL;
	if (*name && SoapySDRDevice_setTimeSource(soapy->device, name))
		return soapy_failed(&soapy->radio, EIO, "take that time source", err);
	return 0;
}

static int write_driver_settings(struct soapy_radio *soapy, struct error *err)
{
	const SoapySDRKwargs *list = &soapy->settings.driver_settings;

	for (size_t i = 0; i < list->size; i++)
		if (SoapySDRDevice_writeSetting(soapy->device, list->keys[i], list->vals[i]))
			return error_set(err, EINVAL, "%s cannot take its setting %s: %s",
					 soapy->radio.info.name, list->keys[i],
					 SoapySDRDevice_lastError());
	return 0;
}

static int set_antenna(struct soapy_radio *soapy, int direction, int chain, struct error *err)
{
	char name[SOAPY_TEXT];
	size_t count = 0;
	char **names = SoapySDRDevice_listAntennas(soapy->device, direction, chain, &count);

	if (choose(soapy, direction == SOAPY_SDR_TX ? "tx_antenna" : "rx_antenna",
		   soapy->settings.antenna[direction], names, count, name, err))
		return -EINVAL;
	if (*name && SoapySDRDevice_setAntenna(soapy->device, direction, chain, name))
		return soapy_failed(&soapy->radio, EIO, "switch to that antenna", err);
	return 0;
}

/*
 * In SoapySDR 0.8, SoapySDRDevice_setIQBalanceMode() calls setIQBalance() by mistake, which would
 * write a wild correction. The right method is reached through the device's table of virtual
 * functions, whose order that ABI version fixes.
 */
static bool set_iq_balance_mode(SoapySDRDevice *device, int chain, bool automatic)
{
	typedef void method(SoapySDRDevice * device, int direction, size_t channel, bool automatic);
	enum {
		SET_IQ_BALANCE_MODE = 40
	};

	if (!SoapySDRDevice_hasIQBalanceMode(device, SOAPY_SDR_RX, chain))
		return false;
	if (!strcmp(SoapySDR_getABIVersion(), "0.8"))
		(*(method ***)device)[SET_IQ_BALANCE_MODE](device, SOAPY_SDR_RX, chain, automatic);
	else
		SoapySDRDevice_setIQBalanceMode(device, SOAPY_SDR_RX, chain, automatic);
	return SoapySDRDevice_getIQBalanceMode(device, SOAPY_SDR_RX, chain) == automatic;
}

static int set_corrections(struct soapy_radio *soapy, int chain, struct error *err)
{
	const struct soapy_settings *settings = &soapy->settings;
	SoapySDRDevice *device = soapy->device;

	/* A gain that moves by itself would undo the calibration. */
	if (SoapySDRDevice_hasGainMode(device, SOAPY_SDR_RX, chain))
		SoapySDRDevice_setGainMode(device, SOAPY_SDR_RX, chain, false);
	if (settings->dc_removal != SOAPY_AUTO &&
	    (!SoapySDRDevice_hasDCOffsetMode(device, SOAPY_SDR_RX, chain) ||
	     SoapySDRDevice_setDCOffsetMode(device, SOAPY_SDR_RX, chain,
					    settings->dc_removal == SOAPY_ON)))
		return error_set(err, EOPNOTSUPP, "dc_removal: %s cannot switch it",
				 soapy->radio.info.name);
	if (settings->iq_balance != SOAPY_AUTO &&
	    !set_iq_balance_mode(device, chain, settings->iq_balance == SOAPY_ON))
		return error_set(err, EOPNOTSUPP, "iq_balance: %s cannot switch it",
				 soapy->radio.info.name);
	return 0;
}

static int set_initial_gain(struct soapy_radio *soapy, int direction, int chain, struct error *err)
{
	const bool tx = direction == SOAPY_SDR_TX;
	const struct radio_info *info = &soapy->radio.info;
	const struct radio_gain_range *range = tx ? &info->tx_gain : &info->rx_gain;
	double db = soapy->settings.initial_gain[direction];

	if (isnan(db))
		return 0;
	/* On a related radio with a smaller range, the nearest gain would be full power. */
	if ((db < range->min || db > range->max) &&
	    !soapy_setting_given(&soapy->settings, tx ? "initial_tx_gain" : "initial_rx_gain"))
		return 0;
	return soapy_set(&soapy->radio, tx ? RADIO_TX_GAIN : RADIO_RX_GAIN, chain, db, err);
}

/* Drivers give one socket the same name in both directions. */
static void compare_antennas(struct soapy_radio *soapy, int chain)
{
	struct radio_info *info = &soapy->radio.info;
	char *tx = SoapySDRDevice_getAntenna(soapy->device, SOAPY_SDR_TX, chain);
	char *rx = SoapySDRDevice_getAntenna(soapy->device, SOAPY_SDR_RX, chain);

	if (soapy->settings.reciprocal == SOAPY_OFF)
		snprintf(info->not_reciprocal, sizeof(info->not_reciprocal),
			 "the radio was opened with reciprocal=off");
	else if (soapy->settings.reciprocal == SOAPY_AUTO && tx && rx && strcmp(tx, rx) != 0)
		snprintf(info->not_reciprocal, sizeof(info->not_reciprocal),
			 "the radio sends and receives on separate sockets, %.24s and %.24s", tx,
			 rx);
	free(tx);
	free(rx);
}

static int set_up_chain(struct soapy_radio *soapy, int chain, struct error *err)
{
	int ret = set_corrections(soapy, chain, err);

	for (int direction = 0; direction < 2 && !ret; direction++) {
		ret = set_antenna(soapy, direction, chain, err);
		if (!ret)
			ret = set_initial_gain(soapy, direction, chain, err);
	}
	soapy->chains[chain].enabled = true;
	compare_antennas(soapy, chain);
	return ret;
}

static int set_up(struct soapy_radio *soapy, struct error *err)
{
	int ret = set_sources(soapy, err);

	if (ret)
		return ret;
	/* A radio that lacks this rate stays at the one it offers, until the user sets another. */
	ret = soapy_set(&soapy->radio, RADIO_SAMPLE_RATE, 0, DEFAULT_SAMPLE_RATE, err);
	if (ret && soapy->sample_rate == DEFAULT_SAMPLE_RATE)
		return ret;
	if (!(soapy->sample_rate > 0))
		return error_set(err, EOPNOTSUPP, "%s does not give its sample rate",
				 soapy->radio.info.name);
	ret = 0;
	for (int chain = 0; chain < soapy->radio.info.chains && !ret; chain++)
		ret = set_up_chain(soapy, chain, err);
	if (!ret)
		ret = write_driver_settings(soapy, err);
	soapy_read_back(soapy);
	return ret;
}

int radio_open_soapy(const char *arguments, int side, struct radio **radio, struct error *err)
{
	struct soapy_radio *soapy = alloc_aligned(1, sizeof(*soapy));
	int ret;

	if (!soapy)
		return error_set(err, ENOMEM, "out of memory");
	sem_init(&soapy->wake, 0, 0);
	soapy->radio.ops = &soapy_ops;
	soapy->radio.fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	if (soapy->radio.fd < 0)
		ret = error_set(err, EMFILE, "cannot make an eventfd: %m");
	else
		ret = soapy_settings_read(&soapy->settings, arguments, NULL, NULL, err);
	if (!ret)
		ret = make_device(soapy, side, err);
	if (!ret)
		ret = read_settings_again(soapy, arguments, err);
	if (!ret)
		ret = count_chains(soapy, err);
	if (!ret)
		ret = make_rings(soapy, err);
	if (!ret)
		ret = set_up(soapy, err);
	if (ret)
		soapy_close(&soapy->radio);
	else
		*radio = &soapy->radio;
	return ret;
}
