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
	const char *modes, *snr, *csv;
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
	     "Run modes against one option, and write a CSV and a plot. Give that option a list,\n"
	     "such as 0,10,200 or FIRST:LAST:STEP. It may be --snr, --doppler, --antennas, --stations,\n"
	     "--channel, --record, --sample-rate, or any key of --air or --set, as in\n"
	     "--air level=-50:30:10. The default is --snr " DEFAULT_SNRS ".\n\n"
	     "  --modes MODE[:RECEIVER],...  (every mode that suits the other options)\n"
	     "  --seeds N               runs for each point, from --seed on (1)\n"
	     "  -o, --output FILE       the CSV (sweep.csv)\n"
	     "  --plot FILE             .svg or .png (the CSV's name with .svg)\n"
	     "  --jobs N                runs at a time (one for each processor)\n"
	     "  --json                  print the results as JSON, and not as a table");
	scenario_help_options(DEFAULT_SECONDS);
	scenario_help_keys();
}

static int parse_option(struct request *request, int option, const char *name, struct error *err)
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
	if (!axis_is_list(option, optarg))
		return scenario_parse(&request->sweep.scenario, option, optarg, err);
	if (request->sweep.axis.values)
		return error_set(err, EINVAL,
				 "only one option can be a list, and --%s is the second", name);
	return axis_parse(&request->sweep.axis, option, name, optarg, err);
}

/* The value of the axis comes after all other options. */
static int make_scenario(const struct sweep *sweep, const struct link_settings *settings, int value,
			 struct scenario *scenario, struct error *err)
{
	*scenario = sweep->scenario;
	scenario->settings = *settings;
	return scenario_parse(scenario, sweep->axis.option, sweep->axis.argument[value], err);
}

static int check_curve(const struct sweep *sweep, const struct link_settings *settings,
		       struct error *err)
{
	struct scenario scenario;

	for (int i = 0; i < sweep->axis.values; i++)
		if (make_scenario(sweep, settings, i, &scenario, err) ||
		    scenario_check(&scenario, err))
			return -EINVAL;
	return 0;
}

static int add_curve(struct sweep *sweep, const char *name, int length, struct error *err)
{
	struct sweep_curve *curve = &sweep->curve[sweep->curves];
	char mode[sizeof(curve->label)], *receiver;

	if (sweep->curves == SWEEP_MAX_CURVES)
		return error_set(err, E2BIG, "more than %d modes", SWEEP_MAX_CURVES);
	snprintf(curve->label, sizeof(curve->label), "%.*s", length, name);
	memcpy(mode, curve->label, sizeof(mode));
	receiver = strchr(mode, ':');
	if (receiver)
		*receiver++ = 0;
	curve->settings = sweep->scenario.settings;
	if (option_set(link_options, &curve->settings, "mode", mode, err) ||
	    (receiver && option_set(link_options, &curve->settings, "receiver", receiver, err)) ||
	    check_curve(sweep, &curve->settings, err))
		return -EINVAL;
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
	int option, index = 0;

	scenario_init(&sweep->scenario);
	sweep->scenario.seconds = DEFAULT_SECONDS;
	request->snr = DEFAULT_SNRS;
	request->csv = "sweep.csv";
	request->seeds = 1;
	request->jobs = CLAMP(sysconf(_SC_NPROCESSORS_ONLN), 1, POOL_MAX_WORKERS);
	while ((option = getopt_long(argc, argv, "ho:", options, &index)) != -1)
		if (parse_option(request, option, options[index].name, err))
			return -EINVAL;
	if (optind < argc)
		return error_set(err, EINVAL, "'%s' is not an option", argv[optind]);
	sweep->seeds = request->seeds;
	name_plot(request);
	if (strcmp(request->plot, request->csv) == 0)
		return error_set(err, EINVAL, "the CSV and the plot would both be '%s'",
				 request->csv);
	if (!sweep->axis.values && axis_parse(&sweep->axis, WORLD_SNR, "snr", request->snr, err))
		return -EINVAL;
	return parse_modes(sweep, request->modes, err);
}

static void add_run(struct sweep_point *point, struct trial *trial, int seeds)
{
	struct trial_report report;
	struct trial_rates rates;

	trial_report(trial, &report);
	rates = trial_rates(trial, &report.at_lock, &report);
	point->throughput.total += rates.throughput.total / seeds;
	point->throughput.downlink += rates.throughput.downlink / seeds;
	point->throughput.uplink += rates.throughput.uplink / seeds;
	point->throughput.capacity += rates.throughput.capacity / seeds;
	point->block_error_rate += rates.block_error_rate / seeds;
	point->streams += rates.streams / seeds;
	point->feedback_kbps += rates.feedback_kbps / seeds;
	point->locked += report.has_locked;
	point->corrupt += report.now.corrupt;
}

static void run_point(void *arg, int item, int worker UNUSED)
{
	struct request *request = arg;
	struct sweep *sweep = &request->sweep;
	struct sweep_curve *curve = &sweep->curve[item / sweep->axis.values];
	struct scenario scenario;
	struct trial *trial = NULL;
	struct error err;

	pthread_mutex_lock(&request->lock);
	if (make_scenario(sweep, &curve->settings, item % sweep->axis.values, &scenario, &err))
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
			add_run(&curve->point[item % sweep->axis.values], trial, sweep->seeds);
		trial_destroy(trial);
		progress_update(&request->bar,
				++request->done / ((double)sweep->curves * sweep->axis.values *
						   sweep->seeds));
	}
	pthread_mutex_unlock(&request->lock);
}

/* A wrong value should not wait for the work on those before it. Returns an exit status. */
static int check_worlds(const struct sweep *sweep)
{
	int status = 0;

	for (int i = 0; !status && i < sweep->axis.values; i++) {
		struct scenario scenario;
		struct world *world;

		make_scenario(sweep, &sweep->curve[0].settings, i, &scenario, NULL);
		status = world_options_create(&scenario.world, &world);
		world_destroy(world);
	}
	return status;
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
	pool_run(pool, run_point, request, sweep->curves * sweep->axis.values);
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
		status = check_worlds(&request->sweep) ?: run(request, &csv);
	output_discard(&csv);
	free(request);
	return status;
}
