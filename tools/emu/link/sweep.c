// SPDX-License-Identifier: GPL-2.0-or-later
/* "mimoemu sweep" */
#include "tools/emu/link/sweep.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/command.h"
#include "base/output.h"
#include "base/progress.h"
#include "plot/plot.h"
#include "tools/emu/commands.h"

#define DEFAULT_SNRS "0:35:5"
#define DEFAULT_SECONDS 0.2

struct request {
	struct sweep sweep;
	const char *modes, *values, *snr, *csv;
	char plot[PATH_MAX];
	long long jobs, seeds;
	bool json, help;

	/* The lock also covers making and ending a trial: FFTW plans on one thread at a time. */
	pthread_mutex_t lock;
	struct progress bar;
	int done, status;
};

static void print_help(void)
{
	puts("Usage: mimoemu sweep [OPTION]...\n"
	     "Run modes against SNR or Doppler, and write a CSV and a plot. Give --snr or --doppler\n"
	     "a LIST, such as 0,10,200 or FIRST:LAST:STEP; the default is --snr " DEFAULT_SNRS
	     ".\n\n"
	     "  --modes MODE[:RECEIVER],...  (every mode that suits the other options)\n"
	     "  --seeds N               runs for each point, from --seed on (1)\n"
	     "  -o, --output FILE       the CSV (sweep.csv)\n"
	     "  --plot FILE             .svg or .png (the CSV's name with .svg)\n"
	     "  --jobs N                runs at a time (one for each processor)\n"
	     "  --json                  print the results as JSON, and not as a table");
	scenario_help_options(DEFAULT_SECONDS);
	scenario_help_keys();
}

static int parse_option(struct request *request, int option, struct error *err)
{
	switch (option) {
	case 'h':
		request->help = true;
		return 0;
	case 'j':
		request->json = true;
		return 0;
	case 'm':
		request->modes = optarg;
		return 0;
	case 'o':
		request->csv = optarg;
		return 0;
	case 'p':
		snprintf(request->plot, sizeof(request->plot), "%s", optarg);
		return plot_check_path(optarg, err);
	case 'J':
		return scenario_blame(parse_int(optarg, 1, POOL_MAX_WORKERS, &request->jobs, err),
				      "jobs", err);
	case 's':
		return scenario_blame(parse_int(optarg, 1, 10000, &request->seeds, err), "seeds",
				      err);
	default:
		break;
	}
	if (option == WORLD_SNR)
		request->snr = optarg;
	if ((option != WORLD_SNR && option != WORLD_DOPPLER) || !strpbrk(optarg, ",:"))
		return scenario_parse(&request->sweep.scenario, option, optarg, err);
	if (request->values)
		return error_set(err, EINVAL, "only one of --snr and --doppler can be a list");
	request->values = optarg;
	request->sweep.axis = option;
	return 0;
}

static int parse_values(struct sweep *sweep, const char *text, struct error *err)
{
	bool snr = sweep->axis == WORLD_SNR, range = strchr(text, ':');
	double *value = sweep->value, step, steps;

	for (const char *at = text, *end = text; *end; at = end + 1) {
		char word[64];

		end = at + strcspn(at, range ? ":" : ",");
		snprintf(word, sizeof(word), "%.*s", (int)(end - at), at);
		if (sweep->values == SWEEP_MAX_VALUES)
			return error_set(err, E2BIG, "more than %d values", SWEEP_MAX_VALUES);
		if (parse_real(word, snr ? "dB" : "Hz", snr ? -40 : 0, snr ? 100 : 2000,
			       &value[sweep->values++], err))
			return -EINVAL;
	}
	if (!range)
		return 0;
	step = value[2];
	steps = sweep->values == 3 && step > 0 ? (value[1] - value[0]) / step + 1e-9 : -1;
	if (steps < 0 || steps >= SWEEP_MAX_VALUES)
		return error_set(err, EINVAL,
				 "'%s' is not a rising FIRST:LAST:STEP of up to %d values", text,
				 SWEEP_MAX_VALUES);
	sweep->values = (int)steps + 1;
	for (int i = 1; i < sweep->values; i++)
		value[i] = value[0] + i * step;
	return 0;
}

static int add_curve(struct sweep *sweep, const char *name, int length, struct error *err)
{
	struct sweep_curve *curve = &sweep->curve[sweep->curves];
	struct scenario scenario = sweep->scenario;
	char mode[sizeof(curve->label)], *receiver;

	if (sweep->curves == SWEEP_MAX_CURVES)
		return error_set(err, E2BIG, "more than %d modes", SWEEP_MAX_CURVES);
	snprintf(curve->label, sizeof(curve->label), "%.*s", length, name);
	memcpy(mode, curve->label, sizeof(mode));
	receiver = strchr(mode, ':');
	if (receiver)
		*receiver++ = 0;
	if (option_set(link_options, &scenario.settings, "mode", mode, err) ||
	    (receiver && option_set(link_options, &scenario.settings, "receiver", receiver, err)) ||
	    scenario_check(&scenario, err))
		return -EINVAL;
	curve->settings = scenario.settings;
	sweep->curves++;
	return 0;
}

static int parse_modes(struct sweep *sweep, const char *text, struct error *err)
{
	if (!text) {
		/* The default, auto, comes last, so that its line lies on top. */
		for (int i = 1; i <= MODE_COUNT; i++)
			add_curve(sweep, link_mode_names[i % MODE_COUNT], INT_MAX, err);
		return sweep->curves ? 0 : -EINVAL;
	}
	for (const char *at = text, *end = ","; *end; at = end + 1) {
		end = at + strcspn(at, ",");
		if (add_curve(sweep, at, end - at, err))
			return scenario_blame(-EINVAL, "modes", err);
	}
	return 0;
}

static void name_plot(struct request *request)
{
	const char *csv = strcmp(request->csv, "-") != 0 ? request->csv : "sweep";
	const char *dot = strrchr(csv, '.');
	int stem = dot && !strchr(dot, '/') ? dot - csv : INT_MAX;

	if (!request->plot[0])
		snprintf(request->plot, sizeof(request->plot), "%.*s.svg", stem, csv);
}

static int parse(struct request *request, int argc, char **argv, struct error *err)
{
	static const struct option options[] = { SCENARIO_LONG_OPTIONS,
						 { "modes", required_argument, NULL, 'm' },
						 { "seeds", required_argument, NULL, 's' },
						 { "output", required_argument, NULL, 'o' },
						 { "plot", required_argument, NULL, 'p' },
						 { "jobs", required_argument, NULL, 'J' },
						 { "json", no_argument, NULL, 'j' },
						 { "help", no_argument, NULL, 'h' },
						 { 0 } };
	struct sweep *sweep = &request->sweep;
	int option;

	scenario_init(&sweep->scenario);
	sweep->scenario.seconds = DEFAULT_SECONDS;
	sweep->axis = WORLD_SNR;
	request->snr = DEFAULT_SNRS;
	request->csv = "sweep.csv";
	request->seeds = 1;
	request->jobs = CLAMP(sysconf(_SC_NPROCESSORS_ONLN), 1, POOL_MAX_WORKERS);
	while ((option = getopt_long(argc, argv, "ho:", options, NULL)) != -1)
		if (parse_option(request, option, err))
			return -EINVAL;
	if (optind < argc)
		return error_set(err, EINVAL, "'%s' is not an option", argv[optind]);
	sweep->seeds = request->seeds;
	name_plot(request);
	if (strcmp(request->plot, request->csv) == 0)
		return error_set(err, EINVAL, "the CSV and the plot would both be '%s'",
				 request->csv);
	if (parse_values(sweep, request->values ?: request->snr, err))
		return scenario_blame(-EINVAL, sweep->axis == WORLD_SNR ? "snr" : "doppler", err);
	return parse_modes(sweep, request->modes, err);
}

static void add_run(struct sweep_point *point, struct trial *trial, int seeds)
{
	struct trial_report report;
	struct trial_rates rates;

	trial_report(trial, &report);
	rates = trial_rates(trial, &report.at_lock, &report.now);
	point->rates.bits_per_hz += rates.bits_per_hz / seeds;
	point->rates.block_error_rate += rates.block_error_rate / seeds;
	point->rates.streams += rates.streams / seeds;
	point->rates.feedback_kbps += rates.feedback_kbps / seeds;
	point->locked += report.has_locked;
	point->corrupt += report.now.corrupt;
}

static void run_point(void *arg, int item, int worker UNUSED)
{
	struct request *request = arg;
	struct sweep *sweep = &request->sweep;
	struct sweep_curve *curve = &sweep->curve[item / sweep->values];
	struct scenario scenario = sweep->scenario;
	struct trial *trial = NULL;
	struct error err;
	char value[32];

	scenario.settings = curve->settings;
	snprintf(value, sizeof(value), "%.17g", sweep->value[item % sweep->values]);
	pthread_mutex_lock(&request->lock);
	if (!request->status && world_options_parse(&scenario.world, sweep->axis, value, &err))
		request->status = command_misuse("%s", err.text);
	for (int i = 0; i < sweep->seeds && !request->status; i++, scenario.world.config.seed++) {
		int ret;

		request->status = trial_create(&scenario, false, &trial);
		if (request->status)
			break;
		pthread_mutex_unlock(&request->lock);
		ret = trial_run(trial, scenario.seconds, &err);
		pthread_mutex_lock(&request->lock);
		if (ret)
			request->status = command_fail("%s", err.text);
		else
			add_run(&curve->point[item % sweep->values], trial, sweep->seeds);
		trial_destroy(trial);
		progress_update(&request->bar, ++request->done / ((double)sweep->curves *
								  sweep->values * sweep->seeds));
	}
	pthread_mutex_unlock(&request->lock);
}

static int run(struct request *request, struct output *csv)
{
	struct sweep *sweep = &request->sweep;
	struct output plot = { 0 };
	struct pool *pool;
	struct error err;

	/* A file that cannot be written should not wait for the end of the work. */
	if (output_open(csv, request->csv, &err) || output_open(&plot, request->plot, &err))
		return command_fail("%s", err.text);
	output_discard(&plot);
	pool = pool_create(request->jobs, &err);
	if (!pool)
		return command_fail("%s", err.text);
	progress_start(&request->bar, "sweep");
	pool_run(pool, run_point, request, sweep->curves * sweep->values);
	progress_clear(&request->bar);
	pool_destroy(pool);
	if (request->status)
		return request->status;
	sweep_write_csv(sweep, csv->file);
	if (output_commit(csv, &err) || sweep_plot(sweep, request->plot, &err))
		return command_fail("%s", err.text);
	if (request->json)
		sweep_print_json(sweep);
	else if (strcmp(request->csv, "-") != 0)
		sweep_print_table(sweep);
	return 0;
}

int cmd_sweep(int argc, char **argv)
{
	struct request *request = calloc(1, sizeof(*request));
	struct output csv = { 0 };
	struct error err;
	int status = 0;

	if (!request)
		return command_fail("out of memory");
	pthread_mutex_init(&request->lock, NULL);
	if (parse(request, argc, argv, &err))
		status = command_misuse("%s", err.text);
	else if (request->help)
		print_help();
	else
		status = run(request, &csv);
	output_discard(&csv);
	free(request);
	return status;
}
