/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RADIO_SOAPY_SETTINGS_H
#define MIMOLINK_RADIO_SOAPY_SETTINGS_H

#include <SoapySDR/Types.h>

#include "base/option.h"

#define SOAPY_MAX_QUEUE 64
#define SOAPY_MAX_MTU 16384
#define SOAPY_TEXT 32

enum soapy_switch {
	SOAPY_AUTO, /* leave it to the driver, or work it out */
	SOAPY_ON,
	SOAPY_OFF,
};

/*
 * How to treat one radio. Documentation/radios.md explains each setting. Arrays are indexed by
 * SOAPY_SDR_TX and SOAPY_SDR_RX.
 */
struct soapy_settings {
	const char *model; /* of the row in the table of drivers; NULL if there is none */
	int chains;
	/* Each is a number of samples or a time. Read them with soapy_samples(). */
	char tx_lead[SOAPY_TEXT], max_tx_lead[SOAPY_TEXT], turnaround[SOAPY_TEXT];
	char rf_delay[SOAPY_TEXT], gain_delay[SOAPY_TEXT];
	bool lead_from_driver; /* @tx_lead is from the hardware information */

	char antenna[2][SOAPY_TEXT], clock_source[SOAPY_TEXT], time_source[SOAPY_TEXT];
	char bandwidth[SOAPY_TEXT];		/* read it with soapy_bandwidth() */
	int reciprocal, dc_removal, iq_balance; /* enum soapy_switch */
	double initial_gain[2];			/* NAN leaves it to the driver */
	double gain_step;
	bool tx_attenuation;

	int mtu[2], rx_queue, join;
	double write_timeout;
	bool continuous, stamp_all, nominal_rate, late_reports, idle_underflows, realign;
	bool checks, blank, transmit;

	SoapySDRKwargs given; /* the settings above that the user named */
	SoapySDRKwargs device_args, stream_args[2], driver_settings;
};

/*
 * Fills in @settings, which must be zeroed or filled already: from the table's row for the driver
 * and @hardware, then from the driver's hardware information @facts, then from the user's
 * @arguments. @hardware and @facts are NULL until the radio is open.
 */
int soapy_settings_read(struct soapy_settings *settings, const char *arguments,
			const char *hardware, const SoapySDRKwargs *facts, struct error *err);
void soapy_settings_clear(struct soapy_settings *settings);

bool soapy_setting_given(const struct soapy_settings *settings, const char *key);
int soapy_samples(const char *setting, double sample_rate);
/* In hertz, or 0 to leave the analogue filters as they are. */
double soapy_bandwidth(const struct soapy_settings *settings, double sample_rate);

#endif
