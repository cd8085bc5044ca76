// SPDX-License-Identifier: GPL-2.0-or-later
/* Turns what "mimoctl radio test" measured into verdicts, and into settings to use. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/option.h"
#include "tools/ctl/radio/trial.h"

/* A delay that lies between two samples is found at either. */
#define STEADY_SAMPLES 1
/* No radio's filters are this long. */
#define MAX_RF_DELAY 2000
#define RF_DELAY_MARGIN 16
/* Phases that differ by this much, RMS, leave a calibration error of -21 dB. */
#define MAX_PHASE_DEGREES 5
/* The link also needs time to decode and to build its bursts. */
#define LEAD_MARGIN 1.5
#define MAX_LEAD_MS 8

#define NO_FREQUENCY "Nothing was sent. Give --frequency, one on which you may transmit."
#define NOT_HEARD                                                                                \
	"The radio did not hear its own bursts. Raise --rx-gain, or join each TX socket to the " \
	"channel's RX socket (RX2 on a USRP) through 30 dB of attenuation."

enum verdict {
	GOOD,
	BAD,
	UNKNOWN,
};

/* The delays at which one chain heard the first series. */
struct delays {
	int heard;
	double least, most;
};

static json_t *finding(enum verdict verdict, const char *format, ...) PRINTF_LIKE(2, 3);

static json_t *finding(enum verdict verdict, const char *format, ...)
{
	static const char *const names[] = { "good", "bad", "unknown" };
	va_list arguments;
	json_t *text;

	va_start(arguments, format);
	text = json_vsprintf(format, arguments);
	va_end(arguments);
	return json_pack("{ssso}", "verdict", names[verdict], "text", text);
}

static json_t *with(json_t *object, const char *key, double value)
{
	json_object_set_new(object, key, number_or_null(value));
	return object;
}

static struct delays delays_of(const struct trial *trial, int chain)
{
	struct delays delays = { 0, NAN, NAN };

	for (int i = 0; i < trial->series[0].count; i++) {
		double delay = trial->series[0].shots[i].delay[chain];

		delays.heard += !isnan(delay);
		delays.least = fmin(delays.least, delay);
		delays.most = fmax(delays.most, delay);
	}
	return delays;
}

static bool is_near(struct delays delays)
{
	return delays.least > -MAX_RF_DELAY && delays.most < MAX_RF_DELAY;
}

static bool ignores_time(const struct trial *trial)
{
	return delays_of(trial, 0).heard && !is_near(delays_of(trial, 0));
}

static json_t *judge_timestamps(const struct trial *trial)
{
	const unsigned long long overflows = trial->facts.overflows, jumps = trial->facts.jumps;
	json_t *result;

	if (jumps)
		result = finding(
			BAD,
			"The timestamps have jumps that no overflow explains (%llu). The driver loses samples or stamps them wrongly.",
			jumps);
	else if (overflows)
		result = finding(
			BAD,
			"The receiver has overflows (%llu), which lost %.0f samples. This host or its bus is too slow; try a lower --sample-rate.",
			overflows, trial->lost);
	else
		result = finding(GOOD, "The timestamps were continuous for %g s.",
				 trial->plan.seconds);
	json_object_update_new(result, json_pack("{sIsIsI}", "overflows", (json_int_t)overflows,
						 "jumps", (json_int_t)jumps, "lost_samples",
						 (json_int_t)trial->lost));
	return with(result, "samples_per_second", trial->wall_rate);
}

static json_t *judge_timed_tx(const struct trial *trial)
{
	const struct delays delays = delays_of(trial, 0);
	const int sent = trial->series[0].count;
	const double spread = delays.most - delays.least;
	json_t *result;

	if (trial->facts.jumps)
		result = finding(UNKNOWN, "Nothing was sent, because the timestamps jump.");
	else if (!sent)
		result = finding(UNKNOWN, NO_FREQUENCY);
	else if (!delays.heard)
		result = finding(UNKNOWN, NOT_HEARD);
	else if (ignores_time(trial))
		result = finding(
			BAD,
			"The radio accepts the time of a burst and ignores it: bursts left up to %.0f samples from their time.",
			fmax(-delays.least, delays.most));
	else if (spread > STEADY_SAMPLES)
		result = finding(
			BAD, "The radio cannot keep time: its bursts moved by %.0f samples.%s",
			spread,
			trial->facts.continuous ? "" : " Add continuous=on to its arguments.");
	else if (delays.heard < sent - trial->series[0].late)
		result = finding(BAD,
				 "Only %d of %d bursts were heard, although those were on time.",
				 delays.heard, sent);
	else
		result = finding(
			GOOD, "Timed TX is honoured: all %d bursts heard left on their sample.%s",
			delays.heard,
			trial->facts.continuous ?
				" This holds while the TX stream never runs dry." :
				"");
	json_object_update_new(result, json_pack("{sisi}", "sent", sent, "heard", delays.heard));
	return with(result, "spread_samples", spread);
}

/* The longest of any chain, or NAN. */
static double rf_delay(const struct trial *trial)
{
	double longest = NAN;

	for (int k = 0; k < trial->info.chains; k++)
		if (is_near(delays_of(trial, k)))
			longest = fmax(longest, delays_of(trial, k).most);
	return longest;
}

static json_t *judge_rf_delay(const struct trial *trial)
{
	const double delay = rf_delay(trial);

	if (isnan(delay))
		return with(finding(UNKNOWN, "It is measured on bursts that are heard on time."),
			    "samples", NAN);
	return with(finding(GOOD, "TX and RX together delay a burst by %.0f samples, or %.1f us.",
			    delay, 1e6 * delay / trial->sample_rate),
		    "samples", delay);
}

/* Those that the back end counted, or those that were not heard where others were. */
static int missed(const struct trial *trial, const struct trial_series *series)
{
	const struct delays delays = delays_of(trial, 0);
	int unheard = 0;

	for (int i = 0; is_near(delays) && i < series->count; i++)
		unheard += isnan(series->shots[i].delay[0]);
	return MAX(unheard, series->late);
}

static double to_ms(const struct trial *trial, int samples)
{
	return round(1e5 * samples / trial->sample_rate) / 100;
}

/* The shortest lead that lost no burst, in ms, or NAN. */
static double needed_lead(const struct trial *trial)
{
	double lead = NAN;

	for (int i = 0;
	     !ignores_time(trial) && i < trial->series_count && !missed(trial, &trial->series[i]);
	     i++)
		lead = to_ms(trial, trial->series[i].lead);
	return lead;
}

static json_t *judge_lead(const struct trial *trial)
{
	const double lead = needed_lead(trial);
	json_t *tried = json_array(), *result;

	for (int i = 0; i < trial->series_count; i++)
		json_array_append_new(tried, json_pack("{sfsisi}", "ms",
						       to_ms(trial, trial->series[i].lead), "sent",
						       trial->series[i].count, "late",
						       missed(trial, &trial->series[i])));
	if (!trial->series_count || ignores_time(trial))
		result = finding(UNKNOWN, "It is measured by sending timed bursts.");
	else if (isnan(lead))
		result = finding(
			BAD,
			"Bursts were late even when queued %d ms ahead. Try a lower --sample-rate, or an idle host.",
			MAX_LEAD_MS);
	else
		result = finding(GOOD, "This host needs to queue a burst %g ms ahead.%s", lead,
				 is_near(delays_of(trial, 0)) ?
					 "" :
					 " That rests on the count of late bursts alone.");
	json_object_set_new(result, "tried", tried);
	return with(result, "ms", lead);
}

/* How much @chain's phase and delay moved against chain 0. False if too little was heard. */
static bool compare_chain(const struct trial *trial, int chain, double *degrees, double *slip)
{
	double least = NAN, most = NAN;
	double complex sum = 0;
	int both = 0;

	for (int i = 0; i < trial->series[0].count; i++) {
		const struct trial_shot *shot = &trial->series[0].shots[i];
		const double apart = shot->delay[chain] - shot->delay[0];

		if (isnan(apart))
			continue;
		sum += phasor(carg(shot->response[chain] * conj(shot->response[0])));
		least = fmin(least, apart);
		most = fmax(most, apart);
		both++;
	}
	if (both < 2)
		return false;
	/* The circular standard deviation. */
	*degrees = fmax(*degrees, sqrt(2 * log(fmax(both / cabs(sum), 1))) * 180 / M_PI);
	*slip = fmax(*slip, most - least);
	return true;
}

static json_t *judge_coherence(const struct trial *trial)
{
	double degrees = NAN, slip = NAN;
	int unheard = 0;
	json_t *result;

	for (int k = 1; k < trial->info.chains; k++)
		if (!compare_chain(trial, k, &degrees, &slip))
			unheard = k;
	if (trial->info.chains < 2)
		result = finding(GOOD, "There is only one channel.");
	else if (!trial->series_count)
		result = finding(UNKNOWN, "It is measured by sending.");
	else if (unheard)
		result = finding(UNKNOWN, "It needs channels 0 and %d to hear their own bursts.",
				 unheard);
	else if (slip > STEADY_SAMPLES)
		result = finding(BAD, "One channel slipped against another by %.0f samples.", slip);
	else if (degrees > MAX_PHASE_DEGREES)
		result = finding(
			BAD,
			"The channels are not coherent: their phases moved by %.1f degrees RMS. They need one oscillator, or one reference.",
			degrees);
	else
		result = finding(
			GOOD, "The channels stay coherent: their phases moved by %.1f degrees RMS.",
			degrees);
	return with(with(result, "phase_degrees", degrees), "slip_samples", slip);
}

static json_t *describe_radio(const struct trial *trial)
{
	const struct soapy_facts *facts = &trial->facts;
	const char *not_reciprocal = trial->info.not_reciprocal;
	json_t *power = json_array(), *radio;

	for (int k = 0; k < trial->info.chains; k++)
		json_array_append_new(power, number_or_null(trial->power_db[k]));
	radio = json_pack("{ss ss? ss? sO si ss? ss? ss? si si so sI ss?}", "name",
			  trial->info.name, "model", facts->model, "hardware", facts->hardware,
			  "hardware_info", trial->hardware, "chains", trial->info.chains,
			  "tx_antenna", facts->tx_antenna, "rx_antenna", facts->rx_antenna,
			  "not_reciprocal", *not_reciprocal ? not_reciprocal : NULL, "tx_mtu",
			  facts->tx_mtu, "rx_mtu", facts->rx_mtu, "rx_power_dbfs", power,
			  "rx_clipped", (json_int_t)trial->clipped, "soapysdr", facts->library);
	with(radio, "sample_rate", trial->sample_rate);
	with(radio, "frequency", trial->plan.frequency);
	return with(with(radio, "tx_gain_db", trial->tx_gain), "rx_gain_db", trial->rx_gain);
}

/* The user's arguments, with what was measured in place of what they said of it. */
static json_t *advise_spec(const struct trial *trial)
{
	const double lead = needed_lead(trial);
	double delay = rf_delay(trial) + RF_DELAY_MARGIN;
	char *copy = strdup(trial->plan.spec), *rest = copy, *item, *text = NULL;
	size_t length;
	FILE *out = copy ? open_memstream(&text, &length) : NULL;
	json_t *spec;

	while (out && (item = strsep(&rest, ","))) {
		char key[32];

		snprintf(key, sizeof(key), "%.*s", (int)strcspn(item, "="), item);
		if (!(names_match(key, "tx_lead") && !isnan(lead)) &&
		    !(names_match(key, "rf_delay") && !isnan(delay)))
			fprintf(out, "%s%s", item == copy ? "" : ",", item);
	}
	/* A continuous stream has another delay after each start. */
	if (trial->facts.continuous && delay < trial->info.rf_delay)
		delay = trial->info.rf_delay;
	if (out && !isnan(lead))
		fprintf(out, ",tx_lead=%gms", fmin(LEAD_MARGIN * lead, MAX_LEAD_MS));
	if (out && !isnan(delay))
		fprintf(out, ",rf_delay=%.0f", fmax(delay, 0));
	if (out)
		fclose(out);
	spec = json_string(text);
	free(text);
	free(copy);
	return spec;
}

static json_t *advise(const struct trial *trial)
{
	json_t *settings = json_object();
	char text[64];

	json_object_set_new(settings, "radio", advise_spec(trial));
	format_real(trial->plan.frequency, "Hz", text, sizeof(text));
	if (!isnan(trial->plan.frequency))
		json_object_set_new(settings, "frequency", json_string(text));
	format_real(trial->sample_rate, "S/s", text, sizeof(text));
	json_object_set_new(settings, "sample-rate", json_string(text));
	return settings;
}

json_t *trial_judge(const struct trial *trial)
{
	json_t *checks =
		json_pack("{sososososo}", "timestamps", judge_timestamps(trial), "timed_tx",
			  judge_timed_tx(trial), "rf_delay", judge_rf_delay(trial), "lead",
			  judge_lead(trial), "coherence", judge_coherence(trial));

	return json_pack("{sososo}", "radio", describe_radio(trial), "checks", checks, "settings",
			 advise(trial));
}
