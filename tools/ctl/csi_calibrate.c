// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "base/output.h"
#include "dsp/calibration/band.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/csi_chains.h"

/* A residual above this gets a warning. */
#define POOR_RESIDUAL_DB (-10)

static const char *const methods[] = { "ml", "mmse", "ratio", NULL };
static const char *const sides[] = { "ap", "sta" };

struct job {
	char downlink[PATH_MAX], uplink[PATH_MAX];
	int method;
	bool per_tone;

	struct csi_call call;
	struct capture *uplinks;
	struct calibrator *calibrator;
	struct output output;
	long long pairs, solved, uncompared;
	double worst;
	/* The first pair that could be solved is the result, and what steps are measured from. */
	struct response down, up, first;
	struct cal_solution solution, first_solution;
	json_t *result, *records, *steps;
	double complex k[CAPTURE_MAX_TONES][2][MAX_CHAINS];
};

static int check_pair(const struct job *job, const struct capture_record *down,
		      const struct capture_record *up, struct error *err)
{
	int tone = down->tones == up->tones ?
			   band_first_difference(down->freq, up->freq, up->tones) :
			   -1;
	char here[200], there[200];

	describe_record(job->uplink, up, here, sizeof(here));
	describe_record(job->downlink, down, there, sizeof(there));
	if (up->rx != down->tx || up->tx != down->rx)
		return error_set(err, EINVAL,
				 "%s: the shape is %dx%d, but must be %dx%d to match the %dx%d "
				 "downlink (%s)",
				 here, up->rx, up->tx, down->tx, down->rx, down->rx, down->tx,
				 there);
	if (up->tones != down->tones)
		return error_set(err, EINVAL, "%s: %d tones, but the downlink has %d (%s)", here,
				 up->tones, down->tones, there);
	if (tone >= 0)
		return error_set(err, EINVAL,
				 "%s: tone %d is at %.12g Hz, but at %.12g Hz in the downlink (%s)",
				 here, tone, up->freq[tone], down->freq[tone], there);
	return 0;
}

static void write_rows(const struct job *job, FILE *file)
{
	fputs("side,chain,freq_hz,re,im\n", file);
	for (int side = CAL_AP; side <= CAL_STA; side++) {
		double scale = side == CAL_AP ? 1 : job->up.scale / job->down.scale;

		for (int i = 0; i < job->solution.model[side].chains; i++)
			for (int t = 0; t < job->down.h.tones; t++)
				fprintf(file, "%s,%d,%.15g,%.9g,%.9g\n", sides[side], i,
					job->down.hz[t], scale * creal(job->k[t][side][i]),
					scale * cimag(job->k[t][side][i]) + 0.0);
	}
}

static json_t *side_delays(const struct job *job, enum cal_side side)
{
	const struct cal_solution *s = &job->solution;
	double ns[MAX_CHAINS];

	/* One tone shows no delay. */
	cal_solution_delays(s, side, job->down.h.tones > 1 ? job->down.ns : NAN, ns);
	return json_reals(ns, s->model[side].chains);
}

static json_t *describe(struct job *job, const struct cal_pair *pair)
{
	const struct cal_solution *s = &job->solution;
	const struct cal_model none = { 0 };

	return json_pack(
		"{sIsfsfsososososi}", "record", job->down.index, "residual_db", to_db(s->residual),
		"uncalibrated_db", to_db(calibrator_check(job->calibrator, pair, &none, &none)),
		"ap_tx_minus_rx_ns", side_delays(job, CAL_AP), "sta_tx_minus_rx_ns",
		side_delays(job, CAL_STA), "ap_silent", json_chains(s->silent[CAL_AP]),
		"sta_silent", json_chains(s->silent[CAL_STA]), "unsolved_tones", s->unsolved);
}

static int compare(struct job *job, const struct cal_pair *pair, json_t *entry, struct error *err)
{
	const struct cal_solution *first = &job->first_solution;

	if (!first->fitted || !job->solution.fitted ||
	    !response_comparable(&job->first, &job->down)) {
		job->uncompared++;
		return 0;
	}
	json_object_set_new(
		entry, "reused_db",
		json_real(to_db(calibrator_check(job->calibrator, pair, &first->model[CAL_AP],
						 &first->model[CAL_STA]))));
	for (int side = CAL_AP; side <= CAL_STA; side++) {
		struct chain_change change[MAX_CHAINS];

		steps_in_calibration(first, &job->solution, side, job->down.freq, job->down.h.tones,
				     change);
		for (int i = 0; i < first->model[side].chains; i++)
			if (change[i].stepped && add_step(job->steps, job->down.index, sides[side],
							  i, &change[i], job->down.ns, err))
				return -ENOMEM;
	}
	return 0;
}

static int solve(struct job *job, const struct capture_record *down, struct error *err)
{
	const struct cal_pair pair = { &job->down.h, &job->up.h, job->down.freq };
	json_t *entry;
	int ret;

	if (calibrator_solve(job->calibrator, job->method, job->per_tone, &pair, &job->solution))
		return 0;
	job->worst = fmax(job->worst, job->solution.residual);
	entry = describe(job, &pair);
	if (!entry)
		return error_set(err, ENOMEM, "out of memory");
	if (job->solved++) {
		ret = compare(job, &pair, entry, err);
	} else {
		job->result = json_copy(entry);
		job->first_solution = job->solution;
		ret = response_load(&job->first, down, err);
		if (job->output.file)
			write_rows(job, job->output.file);
	}
	if (job->call.json)
		json_array_append(job->records, entry);
	json_decref(entry);
	return ret;
}

static int refuse_unpaired(const char *path, const struct capture_record *record,
			   const char *shorter, struct error *err)
{
	char where[200];

	describe_record(path, record, where, sizeof(where));
	return error_set(err, EINVAL, "%s: it has no partner, as %s ends before it; use --record",
			 where, shorter);
}

static int take_pair(void *arg, const struct capture_record *down, struct error *err)
{
	const struct capture_record *up;
	struct job *job = arg;
	int ret = capture_next(job->uplinks, &up, err);

	if (ret <= 0)
		return ret ? ret : refuse_unpaired(job->downlink, down, job->uplink, err);
	if (check_pair(job, down, up, err) || response_load(&job->down, down, err) ||
	    response_load(&job->up, up, err))
		return -EINVAL;
	job->pairs++;
	return solve(job, down, err);
}

static int run(struct job *job, struct error *err)
{
	struct capture_options quiet = job->call.capture;
	const struct capture_record *extra;
	int ret;

	quiet.progress = false;
	if (job->call.has_uplink_sender) {
		quiet.one_sender = true;
		quiet.sender = job->call.uplink_sender;
	}
	job->solution.k = job->k;
	job->records = json_array();
	job->steps = json_array();
	job->calibrator = calibrator_create(CAPTURE_MAX_TONES);
	if (!job->records || !job->steps || !job->calibrator)
		return error_set(err, ENOMEM, "out of memory");
	if (file_protect(job->uplink, job->call.output, err) ||
	    (job->call.output && output_open(&job->output, job->call.output, err)))
		return -EINVAL;
	job->uplinks = capture_open(job->uplink, &quiet, err);
	if (!job->uplinks || csi_read(&job->call, job->downlink, take_pair, job, NULL, err))
		return -EINVAL;
	ret = capture_next(job->uplinks, &extra, err);
	if (ret)
		return ret < 0 ? ret : refuse_unpaired(job->uplink, extra, job->downlink, err);
	csi_warn(job->uplink, capture_summary(job->uplinks));
	if (!job->solved)
		return error_set(err, EDOM,
				 "%s and %s have no signal in common; they must be the two "
				 "directions of one channel, measured at about the same time",
				 job->downlink, job->uplink);
	return job->output.file ? output_commit(&job->output, err) : 0;
}

static void warn(const struct job *job)
{
	const struct cal_solution *s = &job->first_solution;
	const char *name = program_invocation_short_name;

	for (int side = CAL_AP; side <= CAL_STA; side++)
		for (int i = 0; i < MAX_CHAINS; i++)
			if (s->silent[side] >> i & 1)
				fprintf(stderr,
					"%s: %s chain %d is not heard both ways, and is left out\n",
					name, sides[side], i);
	if (s->unsolved)
		fprintf(stderr, "%s: %d tones do not determine K, and got %s\n", name, s->unsolved,
			s->fitted ? "that of the fit across tones" : "1");
	if (job->solved < job->pairs)
		fprintf(stderr, "%s: skipped %lld of %lld pairs, which have no signal in common\n",
			name, job->pairs - job->solved, job->pairs);
	if (to_db(s->residual) > POOR_RESIDUAL_DB)
		fprintf(stderr,
			"%s: the residual is %.1f dB: the two files are noisy, or not the two "
			"directions of one channel\n",
			name, to_db(s->residual));
}

static void print_report(const struct job *job)
{
	const struct response *first = &job->first;

	printf("record %lld: %d AP and %d station chains, %d tone%s, %s %s\n", first->index,
	       first->h.cols, first->h.rows, first->h.tones, first->h.tones == 1 ? "" : "s",
	       methods[job->method], job->per_tone ? "on each tone" : "across the tones");
	printf("residual %.1f dB, from %.1f dB uncalibrated\n\n",
	       to_db(job->first_solution.residual),
	       json_real_value(json_object_get(job->result, "uncalibrated_db")));
	print_chain_heading("TX minus RX, ns", MAX(first->h.rows, first->h.cols));
	print_reals("ap", json_object_get(job->result, "ap_tx_minus_rx_ns"));
	print_reals("sta", json_object_get(job->result, "sta_tx_minus_rx_ns"));
	if (job->solved == 1)
		return;
	printf("\n%lld records, each calibrated on its own; the worst residual is %.1f dB\n",
	       job->solved, to_db(job->worst));
	if (job->uncompared)
		printf("%lld not compared: another shape, other tones, or no smooth fit\n",
		       job->uncompared);
	if (job->uncompared < job->solved - 1)
		print_steps(job->steps, "of TX over RX", first->index);
}

static int report(struct job *job)
{
	warn(job);
	if (!job->call.json) {
		if (!job->call.output || strcmp(job->call.output, "-") != 0)
			print_report(job);
		return EXIT_SUCCESS;
	}
	if (json_object_update_new(
		    job->result,
		    json_pack("{sssbsIsIsOsO}", "method", methods[job->method], "per_tone",
			      job->per_tone, "skipped", job->pairs - job->solved, "uncompared",
			      job->uncompared, "steps", job->steps, "records", job->records)))
		return command_fail("out of memory");
	return csi_print_json(json_incref(job->result));
}

static void release(struct job *job)
{
	output_discard(&job->output);
	capture_close(job->uplinks);
	calibrator_destroy(job->calibrator);
	tonemat_free(&job->down.h);
	tonemat_free(&job->up.h);
	tonemat_free(&job->first.h);
	json_decref(job->result);
	json_decref(job->records);
	json_decref(job->steps);
	free(job);
}

int cmd_csi_calibrate(int argc, char **argv)
{
	static const struct option_spec flags[] = {
		{ "downlink", OPTION_TEXT, offsetof(struct job, downlink),
		  .help = "the channel from the AP to the station", .max = PATH_MAX - 1 },
		{ "uplink", OPTION_TEXT, offsetof(struct job, uplink),
		  .help = "the channel from the station to the AP", .max = PATH_MAX - 1 },
		{ "method", OPTION_CHOICE, offsetof(struct job, method), "ml", "the estimator",
		  .choices = methods },
		{ "per-tone", OPTION_BOOL, offsetof(struct job, per_tone),
		  .help = "solve each tone on its own, with no smooth fit" },
		{ 0 },
	};
	static const struct csi_command command = {
		.usage = "--downlink FILE --uplink FILE [-o K.csv] [OPTION]...",
		.about =
			"Find the factors K that each end must apply to what it sends, for the channel\n"
			"to be the same both ways. The files' records are paired by number. The result\n"
			"is that of the first pair, and the others show where chains have stepped.",
		.pair = true,
		.output = CSI_OPTIONAL_OUTPUT,
		.flags = flags,
	};
	struct job *job = calloc(1, sizeof(*job));
	struct error err;
	int status;

	if (!job)
		return command_fail("out of memory");
	status = csi_parse(&command, argc, argv, &job->call, job);
	if (status == CSI_PROCEED && !strcmp(job->downlink, "-") && !strcmp(job->uplink, "-"))
		status = command_misuse("only one of the two files can be standard input");
	if (status == CSI_PROCEED)
		status = run(job, &err) ? command_fail("%s", err.text) : report(job);
	release(job);
	return status;
}
