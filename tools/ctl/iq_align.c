// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/progress.h"
#include "dsp/delay/align.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/csi_chains.h"
#include "tools/ctl/iq.h"

#define DEFAULT_MAX_DELAY 16384
#define ALL_SEGMENTS (-1)

static const char *const verdicts[][2] = {
	[ALIGN_GOOD] = { "good", NULL },
	[ALIGN_AMBIGUOUS] = { "ambiguous", "the signal repeats, so that other delays fit as well" },
	[ALIGN_NARROW] = { "narrow",
			   "the signal is too narrow to show a delay, which is taken as 0" },
	[ALIGN_UNRELATED] = { "unrelated",
			      "nothing in common with the reference within --max-delay" },
	[ALIGN_SILENT] = { "silent", "every sample is the same" },
};

enum column {
	DELAY,
	DELAY_ERROR,
	DELAY_NS,
	PHASE,
	PHASE_ERROR,
	GAIN,
	CONFIDENCE,
	COLUMNS
};

static const struct {
	const char *key, *heading;
	int width, decimals;
} columns[COLUMNS] = {
	{ "delay_samples", "samples", 11, 3 }, { "delay_error_samples", "+/-", 6, 3 },
	{ "delay_ns", "ns", 12, 2 },	       { "phase_deg", "degrees", 8, 2 },
	{ "phase_error_deg", "+/-", 5, 2 },    { "gain_db", "dB", 7, 2 },
	{ "confidence", "confidence", 10, 3 },
};

struct job {
	struct iq_call call;
	long long reference, segment, max_delay;

	struct sigmf_reader *reader;
	const struct sigmf_info *info;
	struct sigmf_writer *writer;
	long long *length;
	struct progress progress;
	double done;
	struct error err;
	struct iq_alignment result[SIGMF_MAX_CHANNELS];
};

static void print_help(void)
{
	printf("Usage: mimoctl iq align FILE... [OPTION]...\n"
	       "Measure each channel's delay, phase and gain against a reference channel, in a recording\n"
	       "of one signal. Confidence is the correlation with the reference once aligned, from 0 to 1.\n\n"
	       "  --reference N      the channel to measure against (default 0)\n"
	       "  --segment N        measure only in this capture segment, counted from 0\n"
	       "  --max-delay N      search this many samples either way (default %d, at most %d)\n"
	       "  -o, --output NAME  write the whole recording aligned, as cf32\n",
	       DEFAULT_MAX_DELAY, ALIGN_MAX_DELAY);
}

static int take_flag(void *arg, int code, const char *value, struct error *err)
{
	struct job *job = arg;

	if (code == 'R')
		return parse_int(value, 0, SIGMF_MAX_CHANNELS - 1, &job->reference, err);
	if (code == 'S')
		return parse_int(value, 0, INT_MAX, &job->segment, err);
	return parse_int(value, 1, ALIGN_MAX_DELAY, &job->max_delay, err);
}

static int read_samples(void *arg, int segment, int channel, long long start, int count,
			float complex *out)
{
	struct job *job = arg;

	return sigmf_read(job->reader, segment, channel, start, count, out, &job->err);
}

static int write_frames(void *arg, const float complex *frames, int count)
{
	struct job *job = arg;

	return sigmf_write(job->writer, frames, count, &job->err);
}

static void advance(void *arg, double share)
{
	struct job *job = arg;

	job->done += job->call.output ? share / 2 : share;
	progress_update(&job->progress, job->done);
}

/* Returns the number of frames in the choice. */
static long long choose_segments(struct job *job, long long segment)
{
	long long frames = 0;

	for (int s = 0; s < job->info->segments; s++) {
		job->length[s] =
			segment == ALL_SEGMENTS || segment == s ? job->info->segment[s].frames : 0;
		frames += job->length[s];
	}
	return frames;
}

/* Phases jump at a retune, so no one alignment holds on both sides of it. */
static int check_tuning(struct job *job)
{
	double first = 0;

	for (int s = 0; s < job->info->segments; s++) {
		double frequency = job->info->segment[s].frequency;

		first = first != 0 ? first : frequency;
		if (frequency != 0 && frequency != first)
			return error_set(
				&job->err, EINVAL,
				"%s: segment %d is tuned to another frequency, which changes "
				"the phases; measure with --segment, and without -o",
				job->info->name, s);
	}
	return 0;
}

static int check_recording(struct job *job)
{
	const struct sigmf_info *info = job->info;

	if (info->channels < 2)
		return error_set(
			&job->err, EINVAL,
			"%s: one channel has nothing to be aligned with; name a file for each channel",
			info->name);
	if (job->reference >= info->channels)
		return error_set(&job->err, EINVAL, "%s: no channel %lld; valid: 0 to %d",
				 info->name, job->reference, info->channels - 1);
	if (sigmf_check_segment(info, job->segment, &job->err))
		return -EINVAL;
	choose_segments(job, job->segment);
	return job->segment == ALL_SEGMENTS || job->call.output ? check_tuning(job) : 0;
}

static int write_aligned(struct job *job, const struct align_source *source)
{
	int found = 0, ret;

	for (int i = 0; i < job->info->channels; i++)
		found += align_found(&job->result[i]);
	if (found < 2)
		return error_set(
			&job->err, EDOM,
			"%s: no channel has anything in common with channel %lld within %lld "
			"samples, so nothing was written",
			job->info->name, job->reference, job->max_delay);
	choose_segments(job, ALL_SEGMENTS);
	ret = iq_align_apply(source, job->result, write_frames);
	if (ret)
		return ret;
	ret = sigmf_commit(job->writer, &job->err);
	job->writer = NULL;
	return ret;
}

static int align(struct job *job)
{
	const struct align_source source = {
		job->info->channels, job->info->segments, job->length, read_samples, advance, job
	};
	char note[96];
	int ret;

	if (job->call.output) {
		snprintf(note, sizeof(note), "Aligned to channel %lld by mimoctl iq align.",
			 job->reference);
		job->writer = sigmf_create_like(job->call.output, job->reader, note, &job->err);
		if (!job->writer)
			return -EIO;
	}
	ret = iq_align_measure(&source, (int)job->reference, (int)job->max_delay, job->result);
	if (ret)
		return ret;
	if (job->result[job->reference].verdict == ALIGN_SILENT)
		return error_set(&job->err, EDOM,
				 "%s: channel %lld is silent; choose another with --reference",
				 job->info->name, job->reference);
	return job->call.output ? write_aligned(job, &source) : 0;
}

static int run(struct job *job)
{
	int ret;

	/* The one failure that does not describe itself. */
	error_write(&job->err, "out of memory");
	job->reader = sigmf_open_all(job->call.files, job->call.count, &job->call.raw, &job->err);
	if (!job->reader)
		return -EINVAL;
	job->info = sigmf_info(job->reader);
	job->length = calloc(job->info->segments, sizeof(*job->length));
	if (!job->length || check_recording(job))
		return -EINVAL;
	progress_start(&job->progress, "aligning");
	ret = align(job);
	progress_clear(&job->progress);
	return ret;
}

/* NAN for what is not known. */
static double cell(const struct job *job, int channel, enum column column)
{
	const struct iq_alignment *a = &job->result[channel];
	double per_sample = a->verdict == ALIGN_NARROW ? NAN : 1;
	double rate = job->info->sample_rate > 0 ? job->info->sample_rate : NAN;
	const double values[COLUMNS] = {
		[DELAY] = a->delay * per_sample,
		[DELAY_ERROR] = a->delay_error * per_sample,
		[DELAY_NS] = a->delay * per_sample * 1e9 / rate,
		[PHASE] = a->phase * 180 / M_PI,
		[PHASE_ERROR] = a->phase_error * 180 / M_PI,
		[GAIN] = 20 * log10(a->gain),
		[CONFIDENCE] = a->confidence,
	};

	return align_found(a) || column == CONFIDENCE ? values[column] : NAN;
}

static int print_json(struct job *job)
{
	const struct sigmf_info *info = job->info;
	json_t *words = json_array();
	json_t *report = json_pack(
		"{sisIsIsoso}", "channels", info->channels, "samples",
		choose_segments(job, job->segment), "reference", job->reference, "sample_rate",
		info->sample_rate > 0 ? json_real(info->sample_rate) : json_null(), "verdict",
		words);

	for (int i = 0; report && i < info->channels; i++)
		json_array_append_new(words, json_string(verdicts[job->result[i].verdict][0]));
	for (int column = 0; column < COLUMNS; column++) {
		double values[SIGMF_MAX_CHANNELS];

		for (int i = 0; i < info->channels; i++)
			values[i] = cell(job, i, column);
		json_object_set_new(report, columns[column].key,
				    json_reals(values, info->channels));
	}
	return csi_print_json(report);
}

static int print_table(struct job *job)
{
	printf("%d channels, %lld samples of %s, against channel %lld\n\nchannel",
	       job->info->channels, choose_segments(job, job->segment), job->info->datatype,
	       job->reference);
	for (int column = 0; column < COLUMNS; column++)
		printf(" %*s", columns[column].width, columns[column].heading);
	for (int i = 0; i < job->info->channels; i++) {
		printf("\n%7d", i);
		for (int column = 0; column < COLUMNS; column++) {
			double scale = pow(10, columns[column].decimals);

			/* Adding zero takes the sign off a zero. */
			if (isfinite(cell(job, i, column)))
				printf(" %*.*f", columns[column].width, columns[column].decimals,
				       round(cell(job, i, column) * scale) / scale + 0.0);
			else
				printf(" %*s", columns[column].width, "-");
		}
		if (job->result[i].verdict != ALIGN_GOOD)
			printf("  %s", verdicts[job->result[i].verdict][0]);
	}
	putchar('\n');
	return EXIT_SUCCESS;
}

static int report(struct job *job)
{
	iq_warn(job->info);
	for (int i = 0; i < job->info->channels; i++)
		if (job->result[i].verdict != ALIGN_GOOD)
			fprintf(stderr, "%s: channel %d: %s%s\n", program_invocation_short_name, i,
				verdicts[job->result[i].verdict][1],
				job->call.output && !align_found(&job->result[i]) ?
					"; written unchanged" :
					"");
	return job->call.json ? print_json(job) : print_table(job);
}

int cmd_iq_align(int argc, char **argv)
{
	static const struct option flags[] = {
		{ "reference", required_argument, NULL, 'R' },
		{ "segment", required_argument, NULL, 'S' },
		{ "max-delay", required_argument, NULL, 'M' },
		{ 0 },
	};
	static const struct iq_command command = { print_help, flags, take_flag };
	struct job job = { .segment = ALL_SEGMENTS, .max_delay = DEFAULT_MAX_DELAY };
	int status = iq_parse(&command, argc, argv, &job.call, &job);

	if (status == CSI_PROCEED)
		status = run(&job) ? command_fail("%s", job.err.text) : report(&job);
	sigmf_discard(job.writer);
	sigmf_close(job.reader);
	free(job.length);
	return status;
}
