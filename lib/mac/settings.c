// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/settings.h"

#include <errno.h>

#include "dsp/feedback/codebook.h"
#include "phy/fec/rates.h"
#include "phy/rx/filter.h"

const char *const link_mode_names[] = { "auto", "eigen",  "csi",       "givens", "codebook",
					"open", "spread", "diversity", NULL };
const char *const link_role_names[] = { "ap", "sta", NULL };
const char *const link_receiver_names[] = { "mmse", "zf", "sic", "matched", NULL };

#define FIELD(name, kind, field, value, text)                                           \
	.key = (name), .type = (kind), .offset = offsetof(struct link_settings, field), \
	.initial = (value), .help = (text)
#define NAMES(...) ((const char *const[]){ __VA_ARGS__, NULL })

const struct option_spec link_options[] = {
	{ FIELD("mode", OPTION_CHOICE, mode, "auto", "How streams are steered over the antennas"),
	  .choices = link_mode_names },
	{ FIELD("receiver", OPTION_CHOICE, receiver, "mmse", "The spatial receiver"),
	  .choices = link_receiver_names },
	{ FIELD("calibration", OPTION_CHOICE, calibration, "ml", "The initial calibration"),
	  .choices = NAMES("ml", "mmse", "ratio", "off") },
	{ FIELD("tracking", OPTION_CHOICE, tracking, "gauss-newton", "The follow-on calibration"),
	  .choices = NAMES("gauss-newton", "descent", "off") },
	{ FIELD("delay", OPTION_CHOICE, delay, "split",
		"Compensate chain delays on both sides, or in the receiver alone"),
	  .choices = NAMES("split", "mixed", "off") },
	{ FIELD("streams", OPTION_AUTO_INT, streams, "auto", "Spatial streams each way"), .min = 1,
	  .max = MAX_CHAINS },
	{ FIELD("rate", OPTION_AUTO_INT, rate, "auto", "Every stream's MCS, by its number"),
	  .max = RATE_COUNT - 1 },
	{ FIELD("calibration-fit", OPTION_CHOICE, calibration_fit, "smooth",
		"Fit the calibration across the tones, or solve it tone by tone"),
	  .choices = NAMES("smooth", "tone") },
	{ FIELD("delay-method", OPTION_CHOICE, delay_method, "slope", "The delay estimator"),
	  .choices = NAMES("ml", "entropy", "slope") },
	{ FIELD("tracking-end", OPTION_CHOICE, tracking_end, "sta",
		"The end that finds the eigenmodes and follows the calibration"),
	  .choices = link_role_names },
	{ FIELD("tracking-own-side", OPTION_BOOL, tracking_own_side, "off",
		"Follow only that end's own chains") },
	{ FIELD("tracking-threshold", OPTION_REAL, tracking_threshold, "-40dB",
		"The calibration error above which the peer is told of it"),
	  .min = -80, .max = 0, .unit = "dB" },
	{ FIELD("steered-estimate", OPTION_CHOICE, steered_estimate, "direct",
		"How the eigenvectors are estimated from a steered reference"),
	  .choices = NAMES("direct", "mmse") },
	{ FIELD("whitening", OPTION_BOOL, whitening, "on", "Whiten noise and interference") },
	{ FIELD("channel-filter", OPTION_BOOL, channel_filter, "on",
		"Filter channel estimates over time") },
	{ FIELD("power-loading", OPTION_BOOL, power_loading, "on",
		"Share the power among eigenmodes to fit the rates") },
	{ FIELD("spread-basis", OPTION_CHOICE, spread_basis, "walsh", "The steering matrices"),
	  .choices = NAMES("walsh", "fourier") },
	{ FIELD("spread-filter", OPTION_CHOICE, spread_filter, "direct",
		"How the receiver finds the filters of spread streams"),
	  .choices = NAMES("direct", "base", "iterate") },
	{ FIELD("spread-over", OPTION_CHOICE, spread_over, "antennas",
		"What the spread mode spreads its streams over"),
	  .choices = NAMES("antennas", "eigenmodes") },
	{ FIELD("spread-across", OPTION_CHOICE, spread_across, "tones",
		"Whether the steering matrix changes from tone to tone or from symbol to symbol"),
	  .choices = NAMES("tones", "symbols") },
	{ FIELD("sic-filter", OPTION_CHOICE, sic_filter, "mmse",
		"The filter in each stage of the sic receiver"),
	  .choices = NAMES("mmse", "zf") },
	{ FIELD("diversity", OPTION_CHOICE, diversity, "all",
		"The diversity mode's stream: spread over all antennas, on the best, or repeated"),
	  .choices = NAMES("all", "select", "repeat") },
	{ FIELD("snr-feedback", OPTION_CHOICE, snr_feedback, "stream",
		"An SNR and an MCS for each stream, for each group of tones, or one in common"),
	  .choices = NAMES("stream", "tone", "common") },
	{ FIELD("snr-differential", OPTION_BOOL, snr_differential, "off",
		"Report SNRs as differences from those before") },
	{ FIELD("snr-threshold", OPTION_REAL, snr_threshold, "0dB",
		"The least change of an SNR that is reported; 0 reports all"),
	  .min = 0, .max = 10, .unit = "dB" },
	{ FIELD("eigenvalue-period", OPTION_INT, eigenvalue_period, "1",
		"Updates of the eigenvectors for each of the eigenvalues"),
	  .min = 1, .max = 64 },
	{ FIELD("csi-report", OPTION_CHOICE, csi_report, "eigenmodes", "What the csi mode reports"),
	  .choices = NAMES("channel", "eigenmodes") },
	{ FIELD("feedback-grouping", OPTION_CHOICE, feedback_grouping, "8",
		"Tones for each reported value"),
	  .choices = NAMES("1", "2", "4", "8", "16") },
	{ FIELD("feedback-restart", OPTION_INT, feedback_restart, "32",
		"Reports from one whole report to the next"),
	  .min = 1, .max = 256 },
	{ FIELD("feedback-fine", OPTION_BOOL, feedback_fine, "on",
		"More bits for each reported value") },
	{ FIELD("feedback-differential", OPTION_BOOL, feedback_differential, "on",
		"In the csi mode, report changes between whole reports") },
	{ FIELD("feedback-run-length", OPTION_BOOL, feedback_run_length, "on",
		"In the csi mode, report one value for a run of like tones") },
	{ FIELD("feedback-threshold", OPTION_REAL, feedback_threshold, "-30dB",
		"In the csi mode, the least change that is reported; 0 for no limit"),
	  .min = -60, .max = 0, .unit = "dB" },
	{ FIELD("codebook-differences", OPTION_CHOICE, codebook_differences, "both",
		"Whether a codeword steps on from the last report, the neighbouring tones, or both"),
	  .choices = NAMES("time", "tones", "both") },
	{ FIELD("codebook-rank", OPTION_CHOICE, codebook_rank, "quantised",
		"The precoder on which the codebook mode chooses its number of streams"),
	  .choices = NAMES("quantised", "ideal") },
	{ FIELD("frame", OPTION_AUTO_REAL, frame, "auto",
		"The length of a frame, rounded to 2 to 8 ticks of 10080 samples"),
	  .min = 1e-4, .max = 0.1, .unit = "s" },
	{ FIELD("prefix", OPTION_AUTO_INT, prefix, "auto", "The cyclic prefix, in samples"),
	  .min = BURST_MIN_PREFIX, .max = BURST_MAX_PREFIX },
	{ FIELD("split", OPTION_AUTO_INT, split, "auto",
		"The downlink's percentage of the air time"),
	  .min = 1, .max = 99 },
	{ FIELD("multi-user", OPTION_CHOICE, multi_user, "auto",
		"Serve several stations at once where that carries more"),
	  .choices = NAMES("auto", "off") },
	{ FIELD("traffic-classes", OPTION_CHOICE, traffic_classes, "shared",
		"Whether signalling, urgent and broadcast traffic get tones and streams of their own"),
	  .choices = NAMES("shared", "separate") },
	{ FIELD("agc", OPTION_BOOL, agc, "on", "Control this end's gains automatically") },
	{ FIELD("iq-correction", OPTION_BOOL, iq_correction, "on",
		"Correct the IQ imbalance of this end's mixers") },
	{ 0 },
};

_Static_assert(ARRAY_SIZE(link_options) <= 64, "a set of settings is 64 bits");

uint64_t link_settings_differences(const struct link_settings *a, const struct link_settings *b)
{
	uint64_t keys = 0;

	for (int i = 0; link_options[i].key; i++)
		keys |= (uint64_t)!option_equal(&link_options[i], a, b) << i;
	return keys;
}

void link_settings_copy(struct link_settings *to, const struct link_settings *from, uint64_t keys)
{
	for (int i = 0; link_options[i].key; i++)
		if (keys >> i & 1)
			option_copy(&link_options[i], to, from);
}

uint64_t link_settings_shared(void)
{
	uint64_t keys = 0;

	for (int i = 0; link_options[i].key; i++)
		keys |= (uint64_t)(link_options[i].offset < offsetof(struct link_settings, agc))
			<< i;
	return keys;
}

bool link_codebook_exists(int antennas)
{
	return antennas <= 1 || codebook_supports(antennas);
}

static bool on_eigenmodes(const struct link_settings *settings)
{
	if (settings->mode == MODE_SPREAD)
		return settings->spread_over == OVER_EIGENMODES;
	return settings->mode != MODE_OPEN;
}

int link_settings_check(const struct link_settings *settings, int chains, int peer_chains,
			struct error *err)
{
	int fewest = peer_chains ? MIN(chains, peer_chains) : chains;

	if (settings->streams > fewest)
		return error_set(err, EINVAL, "streams=%d needs as many chains, and an end has %d",
				 settings->streams, fewest);
	if (settings->mode == MODE_DIVERSITY && settings->streams > 1)
		return error_set(err, EINVAL, "mode=diversity sends one stream, not streams=%d",
				 settings->streams);
	if (settings->receiver == RECEIVER_MATCHED && settings->streams != 1 &&
	    !on_eigenmodes(settings))
		return error_set(err, EINVAL,
				 "receiver=matched needs streams on separate eigenmodes, which "
				 "mode=%s does not send; use another receiver%s or streams=1",
				 link_mode_names[settings->mode],
				 settings->mode == MODE_SPREAD ? ", spread-over=eigenmodes" : "");
	if (settings->mode == MODE_CODEBOOK &&
	    !(link_codebook_exists(chains) && link_codebook_exists(peer_chains)))
		return error_set(err, EINVAL,
				 "mode=codebook has codebooks for 2, 3, 4 and 8 antennas, not %d",
				 link_codebook_exists(chains) ? peer_chains : chains);
	return 0;
}
