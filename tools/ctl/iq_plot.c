// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/progress.h"
#include "dsp/delay/align_block.h"
#include "plot/plot.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/csi_chains.h"
#include "tools/ctl/iq.h"

#define MAX_BINS 1024
#define MIN_BINS 128
/* A shorter recording gets fewer bins, so that each is the mean of at least this many blocks. */
#define LEAST_BLOCKS 256
#define MAX_POINTS 1000
#define LEAST_SAMPLES_A_POINT 16
#define CHANNELS_IN_A_PANEL 4
#define MAX_PANELS (2 * SIGMF_MAX_CHANNELS / CHANNELS_IN_A_PANEL)
#define SPAN_DB 100
#define ALL_SEGMENTS (-1)

/* Sums of power until finish_channel() makes decibels of them. */
struct channel {
	double spectrum[MAX_BINS], power[MAX_POINTS];
	long long blocks, samples;
	double energy, peak;
	char label[24];
};

struct job {
	struct iq_call call;
	long long segment;

	struct sigmf_reader *reader;
	const struct sigmf_info *info;
	int first_segment, segments;
	long long frames, frames_a_point;
	int points;
	struct block block;
	float window[MAX_BINS];
	struct progress progress;
	struct channel channel[SIGMF_MAX_CHANNELS];
};

static void print_help(void)
{
	fputs("Usage: mimoctl iq plot FILE... -o OUT.svg|png [OPTION]...\n"
	      "Draw each channel's spectrum, and its power over time.\n\n"
	      "  --segment N        draw only this capture segment, counted from 0\n"
	      "  -o, --output FILE  the picture to write; it appears whole or not at all\n",
	      stdout);
}

static int take_flag(void *arg, int code UNUSED, const char *value, struct error *err)
{
	return parse_int(value, 0, INT_MAX, &((struct job *)arg)->segment, err);
}

static int plan(struct job *job, struct error *err)
{
	const struct sigmf_info *info = job->info;
	long long longest = 0;
	int bins = MAX_BINS;

	if (sigmf_check_segment(info, job->segment, err))
		return -EINVAL;
	job->first_segment = (int)MAX(job->segment, 0);
	job->segments = job->segment == ALL_SEGMENTS ? info->segments : 1;
	for (int s = job->first_segment; s < job->first_segment + job->segments; s++) {
		job->frames += info->segment[s].frames;
		longest = MAX(longest, info->segment[s].frames);
	}
	job->frames_a_point = MAX(DIV_ROUND_UP(job->frames, MAX_POINTS), LEAST_SAMPLES_A_POINT);
	job->points = (int)DIV_ROUND_UP(job->frames, job->frames_a_point);
	while (bins > longest || (bins > MIN_BINS && bins / 2 * LEAST_BLOCKS > job->frames))
		bins /= 2;
	/* A Hann window whose sum is one, so that a tone in the middle of a bin shows its power. */
	for (int n = 0; n < bins; n++)
		job->window[n] =
			(float)(pow(sin(M_PI * (n + 0.5) / bins), 2) * MIN(bins, 2) / bins);
	return block_init(&job->block, bins) ? error_set(err, ENOMEM, "out of memory") : 0;
}

static void add_power(const struct job *job, struct channel *c, const float complex *x, int count)
{
	for (int n = 0; n < count; n++) {
		double power = norm2(x[n]);

		c->power[c->samples++ / job->frames_a_point] += power;
		c->energy += power;
		c->peak = MAX(c->peak, power);
	}
}

static void add_spectrum(struct job *job, struct channel *c, const float complex *x)
{
	const struct block *b = &job->block;

	for (int n = 0; n < b->size; n++)
		b->x[n] = x[n] * job->window[n];
	fftwf_execute(b->forward);
	for (int n = 0; n < b->size; n++)
		c->spectrum[(n + b->size / 2) % b->size] += norm2(b->x[n]);
	c->blocks++;
}

/* Welch's method: the blocks overlap by half, and none reaches beyond its segment. */
static int measure_segment(struct job *job, int channel, int segment, struct error *err)
{
	const int bins = job->block.size, hop = DIV_ROUND_UP(bins, 2);
	const long long frames = job->info->segment[segment].frames;
	struct channel *c = &job->channel[channel];
	float complex x[MAX_BINS] = { 0 }, *fresh = x + bins - hop;

	for (long long at = 0; at < frames; at += hop) {
		memmove(x, x + hop, (bins - hop) * sizeof(*x));
		if (sigmf_read(job->reader, segment, channel, at, hop, fresh, err))
			return -EIO;
		add_power(job, c, fresh, (int)MIN(hop, frames - at));
		if (at + hop >= bins && at + hop <= frames)
			add_spectrum(job, c, x);
		progress_update(&job->progress,
				(channel + (double)c->samples / job->frames) / job->info->channels);
	}
	return 0;
}

static long long frames_of_point(const struct job *job, int point)
{
	return MIN(job->frames_a_point, job->frames - point * job->frames_a_point);
}

static void finish_channel(const struct job *job, struct channel *c)
{
	for (int n = 0; n < job->block.size; n++)
		c->spectrum[n] = 10 * log10(c->spectrum[n] / c->blocks);
	for (int n = 0; n < job->points; n++)
		c->power[n] = 10 * log10(c->power[n] / frames_of_point(job, n));
	snprintf(c->label, sizeof(c->label), "channel %d%s", (int)(c - job->channel),
		 c->energy > 0 ? "" : ", silent");
}

static int measure(struct job *job, struct error *err)
{
	int ret = 0;

	progress_start(&job->progress, "reading");
	for (int channel = 0; !ret && channel < job->info->channels; channel++) {
		for (int s = 0; !ret && s < job->segments; s++)
			ret = measure_segment(job, channel, job->first_segment + s, err);
		finish_channel(job, &job->channel[channel]);
	}
	progress_clear(&job->progress);
	return ret;
}

/* Fills in both axes, and names them in @panel[0] and @panel[1]. */
static void make_axes(const struct job *job, double *freq, double *time, struct plot_panel *panel)
{
	const double rate = job->info->sample_rate;
	const bool brief = job->frames < rate;
	double per_cycle = 1, per_frame = 1;

	panel[0] = (struct plot_panel){ "Spectrum", "Offset from the carrier (cycles per sample)",
					"Power in a bin (dBFS)", .y_span = SPAN_DB, .scale = 1 };
	panel[1] = (struct plot_panel){ "Power over time", "Sample", "Power (dBFS)",
					.y_span = SPAN_DB, .scale = 2 };
	if (rate > 0) {
		per_cycle = rate / (rate < 1e6 ? 1e3 : 1e6);
		per_frame = (brief ? 1e3 : 1) / rate;
		panel[0].x_label = rate < 1e6 ? "Offset from the carrier (kHz)" :
						"Offset from the carrier (MHz)";
		panel[1].x_label = brief ? "Time (ms)" : "Time (s)";
	}
	for (int n = 0, middle = job->block.size / 2; n < job->block.size; n++)
		freq[n] = per_cycle * (n - middle) / job->block.size;
	for (int n = 0; n < job->points; n++)
		time[n] =
			per_frame * (n * job->frames_a_point + (frames_of_point(job, n) - 1) / 2.0);
}

static void describe(const struct job *job, char *text, size_t size)
{
	char rate[32] = "an unknown rate", segments[48] = "";

	if (job->info->sample_rate > 0)
		format_real(job->info->sample_rate, "S/s", rate, sizeof(rate));
	if (job->segment != ALL_SEGMENTS)
		snprintf(segments, sizeof(segments), " in segment %lld", job->segment);
	else if (job->segments > 1)
		snprintf(segments, sizeof(segments), " in %d segments, end to end", job->segments);
	snprintf(text, size, "%d channel%s of %s at %s; %lld samples%s; %d bins",
		 job->info->channels, job->info->channels == 1 ? "" : "s", job->info->datatype,
		 rate, job->frames, segments, job->block.size);
}

static int draw(const struct job *job, struct error *err)
{
	const int channels = job->info->channels;
	const char *slash = strrchr(job->info->name, '/');
	struct plot_line line[2][SIGMF_MAX_CHANNELS];
	struct plot_panel panel[MAX_PANELS];
	double freq[MAX_BINS], time[MAX_POINTS];
	char subtitle[256];
	const struct plot plot = { slash ? slash + 1 : job->info->name, subtitle, panel,
				   2 * DIV_ROUND_UP(channels, CHANNELS_IN_A_PANEL), .columns = 2 };

	describe(job, subtitle, sizeof(subtitle));
	make_axes(job, freq, time, panel);
	for (int i = 0; i < channels; i++) {
		const struct channel *c = &job->channel[i];

		line[0][i] = (struct plot_line){ c->label, freq, c->spectrum, job->block.size,
						 .colour = i % CHANNELS_IN_A_PANEL };
		line[1][i] = (struct plot_line){ c->label, time, c->power, job->points,
						 .colour = i % CHANNELS_IN_A_PANEL };
	}
	for (int i = 0; i < plot.panel_count; i++) {
		int first = i / 2 * CHANNELS_IN_A_PANEL;

		panel[i] = panel[i % 2];
		panel[i].lines = &line[i % 2][first];
		panel[i].line_count = MIN(channels - first, CHANNELS_IN_A_PANEL);
	}
	return plot_write(&plot, job->call.output, err);
}

static int print_json(const struct job *job)
{
	const struct sigmf_info *info = job->info;
	double mean[SIGMF_MAX_CHANNELS], peak[SIGMF_MAX_CHANNELS];

	for (int i = 0; i < info->channels; i++) {
		const struct channel *c = &job->channel[i];

		mean[i] = c->energy > 0 ? to_db(c->energy / job->frames) : NAN;
		peak[i] = c->energy > 0 ? to_db(c->peak) : NAN;
	}
	return csi_print_json(json_pack(
		"{sisIsosisoso}", "channels", info->channels, "samples", job->frames, "sample_rate",
		info->sample_rate > 0 ? json_real(info->sample_rate) : json_null(), "bins",
		job->block.size, "power_dbfs", json_reals(mean, info->channels), "peak_dbfs",
		json_reals(peak, info->channels)));
}

static int run(struct job *job)
{
	const struct iq_call *call = &job->call;
	struct error err;

	if (!call->output)
		return command_misuse(
			"iq plot needs -o and a file to write; usage: mimoctl iq plot "
			"FILE... -o OUT.svg|png");
	if (plot_check_path(call->output, &err))
		return command_misuse("%s", err.text);
	job->reader = sigmf_open_all(call->files, call->count, &call->raw, &err);
	if (!job->reader)
		return command_fail("%s", err.text);
	job->info = sigmf_info(job->reader);
	if (sigmf_protect(job->reader, call->output, &err) || plan(job, &err) ||
	    measure(job, &err) || draw(job, &err))
		return command_fail("%s", err.text);
	iq_warn(job->info);
	return call->json ? print_json(job) : EXIT_SUCCESS;
}

int cmd_iq_plot(int argc, char **argv)
{
	static const struct option flags[] = { { "segment", required_argument, NULL, 'S' }, { 0 } };
	static const struct iq_command command = { print_help, flags, take_flag };
	struct job *job = calloc(1, sizeof(*job));
	int status;

	if (!job)
		return command_fail("out of memory");
	job->segment = ALL_SEGMENTS;
	status = iq_parse(&command, argc, argv, &job->call, job);
	if (status == CSI_PROCEED)
		status = run(job);
	block_free(&job->block);
	sigmf_close(job->reader);
	free(job);
	return status;
}
