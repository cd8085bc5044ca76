// SPDX-License-Identifier: GPL-2.0-or-later
/* What differs between SoapySDR's drivers, and the settings that override it. */
#include "radio/soapy/settings.h"

#include <SoapySDR/Constants.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define MAX_SAMPLES 500000
#define MAX_SECONDS 0.02

/* Sixteen frames, UHD's default on USB, hold under a millisecond. */
#define UHD                                                                                    \
	"num_recv_frames=128,num_send_frames=128,tx.underflow_policy=next_burst,stamp_all=on," \
	"rx_antenna=TX/RX,tx_antenna=TX/RX,realign=on,"
#define LIME                                                                                 \
	"tx_lead=3ms,rf_delay=160,stamp_all=on,realign=on,rx_antenna=LNAW,tx_antenna=BAND1," \
	"initial_tx_gain=40,initial_rx_gain=32,"

/*
 * The first row whose driver matches, and whose @hardware begins the driver's hardware key, is
 * used. The rows come from reading the drivers' sources. Leads, turnarounds and RF delays are
 * generous estimates, and the initial TX gains are about 20 dB below full power.
 */
static const struct driver {
	const char *driver, *hardware, *model, *settings;
} drivers[] = {
	{ "uhd", "B2", "USRP B200 series",
	  UHD "tx_lead=2ms,rf_delay=200,initial_tx_gain=70,initial_rx_gain=40" },
	{ "uhd", "X3", "USRP X300 series",
	  UHD "tx_lead=1ms,turnaround=200us,rf_delay=100,initial_tx_gain=12,initial_rx_gain=15" },
	{ "uhd", "", "USRP", UHD "tx_lead=2ms,turnaround=200us,rf_delay=200" },
	{ "bladerf", "", "bladeRF",
	  "tx_lead=3ms,rf_delay=160,bandwidth=rate,join=4400,write_timeout=100ms,late_reports=off,"
	  "realign=on,stream.meta=meta,stream.buffers=128,gain_step=1,initial_tx_gain=46,"
	  "initial_rx_gain=30" },
	{ "lime", "", "LimeSDR",
	  LIME "nominal_rate=on,idle_underflows=on,join=1100,stream.latency=0" },
	{ "limesuiteng", "", "LimeSDR with LimeSuiteNG", LIME },
	{ "LiteXM2SDR", "", "LiteX M2SDR",
	  "tx_lead=1.5ms,rf_delay=260,bandwidth=rate,continuous=on,stamp_all=on,realign=on,"
	  "tx_attenuation=on,initial_tx_gain=69,initial_rx_gain=40" },
	{ "mimolink", "", "mimolink card", "" },
};

static const char *const switches[] = { "auto", "on", "off", NULL };

#define FIELD(name) offsetof(struct soapy_settings, name)
#define TEXT(key, name, initial) key, OPTION_TEXT, FIELD(name), initial, .max = SOAPY_TEXT - 1
#define BOOL(name, value) .key = #name, .type = OPTION_BOOL, .offset = FIELD(name), .initial = value
#define SWITCH(name) #name, OPTION_CHOICE, FIELD(name), "auto", .choices = switches
#define MTU(key, name) key, OPTION_AUTO_INT, FIELD(name), "auto", .min = 16, .max = SOAPY_MAX_MTU
#define GAIN(key, name) key, OPTION_REAL, FIELD(name), .min = -100, .max = 100, .unit = "dB"

/* The durations come first. */
#define DURATIONS 5
static const struct option_spec options[] = {
	{ TEXT("tx_lead", tx_lead, "0.7ms") },
	{ TEXT("max_tx_lead", max_tx_lead, "8ms") },
	{ TEXT("turnaround", turnaround, "25us") },
	{ TEXT("rf_delay", rf_delay, "200") },
	{ TEXT("gain_delay", gain_delay, "1ms") },
	{ "chains", OPTION_INT, FIELD(chains), .min = 1, .max = MAX_CHAINS },
	{ TEXT("tx_antenna", antenna[SOAPY_SDR_TX], NULL) },
	{ TEXT("rx_antenna", antenna[SOAPY_SDR_RX], NULL) },
	{ TEXT("clock_source", clock_source, NULL) },
	{ TEXT("time_source", time_source, NULL) },
	{ TEXT("bandwidth", bandwidth, "auto") },
	{ SWITCH(reciprocal) },
	{ SWITCH(dc_removal) },
	{ SWITCH(iq_balance) },
	{ GAIN("initial_tx_gain", initial_gain[SOAPY_SDR_TX]) },
	{ GAIN("initial_rx_gain", initial_gain[SOAPY_SDR_RX]) },
	{ "gain_step", OPTION_REAL, FIELD(gain_step), "0", .max = 20, .unit = "dB" },
	{ BOOL(tx_attenuation, "off") },
	{ MTU("tx_mtu", mtu[SOAPY_SDR_TX]) },
	{ MTU("rx_mtu", mtu[SOAPY_SDR_RX]) },
	{ "rx_queue", OPTION_INT, FIELD(rx_queue), "64", .min = 1, .max = SOAPY_MAX_QUEUE },
	{ "join", OPTION_INT, FIELD(join), "0", .max = 100000 },
	{ "write_timeout", OPTION_REAL, FIELD(write_timeout), "0", .max = 1, .unit = "s" },
	{ BOOL(continuous, "off") },
	{ BOOL(stamp_all, "off") },
	{ BOOL(nominal_rate, "off") },
	{ BOOL(late_reports, "on") },
	{ BOOL(idle_underflows, "off") },
	{ BOOL(realign, "off") },
	{ BOOL(checks, "on") },
	{ BOOL(blank, "on") },
	{ BOOL(transmit, "on") },
	{ 0 },
};

/* What a driver may say of itself in its hardware information. */
static const char *const facts_taken[] = { "tx_lead", "turnaround", "rf_delay", "gain_delay",
					   "rx_queue" };

static int parse_duration(const char *text, double sample_rate, int *samples, struct error *err)
{
	long long count;
	double seconds;

	if (!parse_int(text, 0, MAX_SAMPLES, &count, NULL))
		*samples = count;
	else if (strpbrk(text, "sS") && !parse_real(text, "s", 0, MAX_SECONDS, &seconds, NULL))
		*samples = lrint(seconds * sample_rate);
	else
		return error_set(err, EINVAL,
				 "'%s' is neither 0 to %d samples nor a time of up to %gms", text,
				 MAX_SAMPLES, 1e3 * MAX_SECONDS);
	return 0;
}

int soapy_samples(const char *setting, double sample_rate)
{
	int samples = 0;

	parse_duration(setting, sample_rate, &samples, NULL);
	return samples;
}

static int parse_bandwidth(const char *text, double sample_rate, double *hertz, struct error *err)
{
	if (names_match(text, "auto"))
		*hertz = 0;
	else if (names_match(text, "rate"))
		*hertz = sample_rate;
	else if (parse_real(text, "Hz", 1e3, 1e10, hertz, NULL))
		return error_set(err, EINVAL, "'%s' is not auto, rate or a width such as 20MHz",
				 text);
	return 0;
}

double soapy_bandwidth(const struct soapy_settings *settings, double sample_rate)
{
	double hertz = 0;

	parse_bandwidth(settings->bandwidth, sample_rate, &hertz, NULL);
	return hertz;
}

static int put(SoapySDRKwargs *list, const char *key, const char *value, struct error *err)
{
	return SoapySDRKwargs_set(list, key, value) ? error_set(err, ENOMEM, "out of memory") : 0;
}

static int set_option(struct soapy_settings *settings, const struct option_spec *option,
		      const char *value, struct error *err)
{
	int ret = 0;

	if (option < options + DURATIONS)
		ret = parse_duration(value, 1, &(int){ 0 }, err);
	else if (option->offset == FIELD(bandwidth))
		ret = parse_bandwidth(value, 1, &(double){ 0 }, err);
	if (ret) {
		error_prefix(err, "%s", option->key);
		return ret;
	}
	return option_parse(option, settings, value, err);
}

static const char *after(const char *text, const char *prefix)
{
	return strncmp(text, prefix, strlen(prefix)) ? NULL : text + strlen(prefix);
}

static int take(struct soapy_settings *settings, const char *key, const char *value, bool by_user,
		struct error *err)
{
	const struct option_spec *option = option_find(options, key, NULL);
	const char *both = after(key, "stream.");
	const char *tx = both ? both : after(key, "tx."), *rx = both ? both : after(key, "rx.");
	int ret = 0;

	if (tx)
		ret = put(&settings->stream_args[SOAPY_SDR_TX], tx, value, err);
	if (rx && !ret)
		ret = put(&settings->stream_args[SOAPY_SDR_RX], rx, value, err);
	if (tx || rx)
		return ret;
	if (after(key, "setting."))
		return put(&settings->driver_settings, after(key, "setting."), value, err);
	if (!option)
		return put(&settings->device_args, key, value, err);
	ret = set_option(settings, option, value, err);
	if (!ret && by_user)
		ret = put(&settings->given, option->key, value, err);
	/* Some drivers take these two only while they open the radio. */
	if (!ret && (option->offset == FIELD(clock_source) || option->offset == FIELD(time_source)))
		ret = put(&settings->device_args, option->key, value, err);
	return ret;
}

static int take_all(struct soapy_settings *settings, const char *text, bool by_user,
		    struct error *err)
{
	SoapySDRKwargs list = SoapySDRKwargs_fromString(text);
	int ret = 0;

	/* What is said of both streams comes before what is said of one. */
	for (int pass = 0; pass < 2; pass++)
		for (size_t i = 0; i < list.size && !ret; i++)
			if ((after(list.keys[i], "stream.") == NULL) == pass)
				ret = take(settings, list.keys[i], list.vals[i], by_user, err);
	SoapySDRKwargs_clear(&list);
	return ret;
}

/* A fact that cannot be read was not meant for us. */
static void take_fact(struct soapy_settings *settings, const char *key, const char *value)
{
	for (size_t i = 0; i < ARRAY_SIZE(facts_taken); i++)
		if (!strcmp(key, facts_taken[i]) && !take(settings, key, value, false, NULL))
			settings->lead_from_driver |= !strcmp(key, "tx_lead");
}

static const struct driver *find_driver(const char *arguments, const char *hardware)
{
	SoapySDRKwargs list = SoapySDRKwargs_fromString(arguments);
	const char *name = SoapySDRKwargs_get(&list, "driver");
	const struct driver *found = NULL;

	for (size_t i = 0; name && !found && i < ARRAY_SIZE(drivers); i++)
		if (!strcmp(name, drivers[i].driver) &&
		    after(hardware ? hardware : "", drivers[i].hardware))
			found = &drivers[i];
	SoapySDRKwargs_clear(&list);
	return found;
}

int soapy_settings_read(struct soapy_settings *settings, const char *arguments,
			const char *hardware, const SoapySDRKwargs *facts, struct error *err)
{
	const struct driver *driver = find_driver(arguments, hardware);
	int ret = 0;

	soapy_settings_clear(settings);
	option_defaults(options, settings);
	settings->initial_gain[SOAPY_SDR_TX] = settings->initial_gain[SOAPY_SDR_RX] = NAN;
	if (driver) {
		settings->model = driver->model;
		ret = take_all(settings, driver->settings, false, err);
	}
	for (size_t i = 0; facts && i < facts->size; i++)
		take_fact(settings, facts->keys[i], facts->vals[i]);
	if (!ret)
		ret = take_all(settings, arguments, true, err);
	if (ret)
		error_prefix(err, "soapy");
	return ret;
}

void soapy_settings_clear(struct soapy_settings *settings)
{
	SoapySDRKwargs_clear(&settings->given);
	SoapySDRKwargs_clear(&settings->device_args);
	SoapySDRKwargs_clear(&settings->stream_args[SOAPY_SDR_TX]);
	SoapySDRKwargs_clear(&settings->stream_args[SOAPY_SDR_RX]);
	SoapySDRKwargs_clear(&settings->driver_settings);
	*settings = (struct soapy_settings){ 0 };
}

bool soapy_setting_given(const struct soapy_settings *settings, const char *key)
{
	for (size_t i = 0; i < settings->given.size; i++)
		if (!strcmp(settings->given.keys[i], key))
			return true;
	return false;
}
