// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/notes.h"

#include <stdio.h>
#include <string.h>

#include "mac/peer/mode.h"

const char *notes_harm(const struct link_settings *settings)
{
	bool matched = settings->receiver == RECEIVER_MATCHED && settings->streams != 1;
	bool reciprocal =
		settings->mode == MODE_EIGEN ||
		(settings->mode == MODE_AUTO && settings->receiver == RECEIVER_MATCHED) ||
		(settings->mode == MODE_SPREAD && settings->spread_over == OVER_EIGENMODES);

	if (matched && settings->mode == MODE_CODEBOOK)
		return "receiver=matched loses throughput with mode=codebook, whose streams leak into "
		       "each other: use receiver=mmse";
	if (reciprocal && settings->calibration == CALIBRATION_OFF)
		return "with calibration=off, steering by reciprocity misses the eigenmodes: "
		       "calibrate, or use mode=givens";
	return NULL;
}

void notes_warn(const char **warned, const struct link_settings *settings,
		const struct event_sink *events)
{
	const char *harm = notes_harm(settings);

	if (harm && harm != *warned)
		tell(events, LINK_EVENT_WARNING, "%s", harm);
	*warned = harm;
}

/* Each of these says why some settings have no effect, or returns NULL if they have one. */

static const char *unless_calibrating(const struct note_facts *facts)
{
	return facts->calibrates ? NULL : "the link does not calibrate";
}

static const char *unless_tracking(const struct note_facts *facts)
{
	if (facts->settings->tracking == TRACKING_OFF)
		return "tracking is off";
	return unless_calibrating(facts) ?:
		       facts->probes	 ? NULL :
					   "calibration rounds follow the drift on this link";
}

static const char *unless_searching(const struct note_facts *facts)
{
	return facts->settings->tracking == TRACKING_OFF ? unless_calibrating(facts) :
							   unless_tracking(facts);
}

static const char *unless_aligning(const struct note_facts *facts)
{
	return facts->settings->delay == DELAY_OFF ? "delay compensation is off" : NULL;
}

static const char *unless_reciprocal(const struct note_facts *facts)
{
	return facts->mode.basis == BASIS_EIGEN ? NULL : "the link does not steer by reciprocity";
}

static const char *unless_steered(const struct note_facts *facts)
{
	return facts->mode.basis != BASIS_ANTENNAS ? NULL : "the streams are not on eigenmodes";
}

static const char *unless_loading(const struct note_facts *facts)
{
	if (facts->mode.mode == MODE_SPREAD || facts->settings->receiver == RECEIVER_MATCHED)
		return "spread streams and the matched receiver keep equal powers";
	return unless_steered(facts);
}

static const char *unless_whitening(const struct note_facts *facts)
{
	return facts->settings->receiver == RECEIVER_MATCHED ?
		       "the matched receiver never whitens" :
		       NULL;
}

static const char *unless_cancelling(const struct note_facts *facts)
{
	return facts->settings->receiver == RECEIVER_SIC ? NULL : "it needs receiver=sic";
}

static const char *unless_spread_mode(const struct note_facts *facts)
{
	return facts->mode.mode == MODE_SPREAD ? NULL : "it needs mode=spread";
}

static const char *unless_spreading(const struct note_facts *facts)
{
	int spread = mode_spread(facts->settings, facts->mode);

	return spread == SPREAD_WALSH || spread == SPREAD_FOURIER ? NULL : "no stream is spread";
}

static const char *unless_by_symbol(const struct note_facts *facts)
{
	return unless_spreading(facts) ?:
		       mode_spreads_by_symbol(facts->settings, facts->mode) ?
		       NULL :
		       "receiver=sic spreads across tones";
}

static const char *unless_filter_shortcut(const struct note_facts *facts)
{
	int receiver = facts->settings->receiver;

	if (unless_spreading(facts))
		return unless_spreading(facts);
	if (receiver != RECEIVER_MMSE && receiver != RECEIVER_ZF)
		return "it needs receiver=mmse or zf";
	if (facts->settings->spread_across == ACROSS_SYMBOLS)
		return "spreading across symbols has a base filter of its own";
	if (facts->mode.basis == BASIS_ANTENNAS && facts->streams < facts->antennas)
		return "there are fewer streams than antennas";
	return NULL;
}

static const char *unless_diversity(const struct note_facts *facts)
{
	return facts->mode.mode == MODE_DIVERSITY ? NULL : "it needs mode=diversity";
}

static const char *unless_snr_detail(const struct note_facts *facts)
{
	if (facts->settings->rate != OPTION_AUTO)
		return "the rate is fixed";
	if (facts->settings->snr_feedback == SNR_COMMON)
		return facts->mode.basis == BASIS_ANTENNAS ?
			       NULL :
			       "steered streams each keep their own SNR";
	return mode_spreads_by_symbol(facts->settings, facts->mode) ?
		       "a group's SNR changes with each symbol's steering" :
		       NULL;
}

static const char *unless_reporting(const struct note_facts *facts)
{
	return facts->mode.basis == BASIS_FEEDBACK ? NULL : "the link sends no channel reports";
}

static const char *unless_csi(const struct note_facts *facts)
{
	return facts->mode.mode == MODE_CSI ? unless_reporting(facts) : "it needs mode=csi";
}

static const char *unless_codebook(const struct note_facts *facts)
{
	return facts->mode.mode == MODE_CODEBOOK ? unless_reporting(facts) :
						   "it needs mode=codebook";
}

static const char *unless_choosing_rank(const struct note_facts *facts)
{
	return facts->settings->streams == OPTION_AUTO ? unless_codebook(facts) :
							 "the streams are fixed";
}

static const char *unless_fine(const struct note_facts *facts)
{
	return facts->mode.mode == MODE_CODEBOOK ? "a codebook has one precision" :
						   unless_reporting(facts);
}

static const char *unless_restarting(const struct note_facts *facts)
{
	const struct link_settings *settings = facts->settings;

	if (settings->snr_differential || settings->snr_threshold > 0 ||
	    (settings->eigenvalue_period > 1 && !unless_steered(facts)))
		return NULL;
	if (facts->mode.mode == MODE_GIVENS ||
	    (facts->mode.mode == MODE_CODEBOOK &&
	     settings->codebook_differences == DIFFERENCES_TONES))
		return "every report is whole";
	return unless_reporting(facts);
}

static const struct {
	const char *key;
	const char *(*idle)(const struct note_facts *facts);
} conditions[] = {
	{ "calibration-fit", unless_calibrating },
	{ "tracking", unless_searching },
	{ "tracking-end", unless_reciprocal },
	{ "tracking-own-side", unless_tracking },
	{ "tracking-threshold", unless_tracking },
	{ "delay-method", unless_aligning },
	{ "steered-estimate", unless_reciprocal },
	{ "whitening", unless_whitening },
	{ "power-loading", unless_loading },
	{ "sic-filter", unless_cancelling },
	{ "spread-basis", unless_spreading },
	{ "spread-filter", unless_filter_shortcut },
	{ "spread-over", unless_spread_mode },
	{ "spread-across", unless_by_symbol },
	{ "diversity", unless_diversity },
	{ "snr-feedback", unless_snr_detail },
	{ "eigenvalue-period", unless_steered },
	{ "csi-report", unless_csi },
	{ "feedback-grouping", unless_reporting },
	{ "feedback-restart", unless_restarting },
	{ "feedback-fine", unless_fine },
	{ "feedback-differential", unless_csi },
	{ "feedback-run-length", unless_csi },
	{ "feedback-threshold", unless_csi },
	{ "codebook-differences", unless_codebook },
	{ "codebook-rank", unless_choosing_rank },
};

static struct link_settings defaults;

__attribute__((constructor)) static void find_defaults(void)
{
	option_defaults(link_options, &defaults);
}

static const char *why_idle(const struct note_facts *facts, const char *key)
{
	for (size_t i = 0; i < ARRAY_SIZE(conditions); i++)
		if (!strcmp(conditions[i].key, key))
			return conditions[i].idle(facts);
	return NULL;
}

int notes_next_idle(const struct note_facts *facts, int row, char *text, size_t size)
{
	for (; link_options[row].key; row++) {
		const struct option_spec *option = &link_options[row];
		const char *why = NULL;
		char value[40];

		if (!option_equal(option, facts->settings, &defaults))
			why = why_idle(facts, option->key);
		if (!why)
			continue;
		option_format(option, facts->settings, value, sizeof(value));
		snprintf(text, size, "%s=%s has no effect: %s", option->key, value, why);
		return row + 1;
	}
	return 0;
}
