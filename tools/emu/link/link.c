// SPDX-License-Identifier: GPL-2.0-or-later
/* "mimoemu link" */
#include <limits.h>
#include <malloc.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/command.h"
#include "base/progress.h"
#include "tools/emu/commands.h"
#include "tools/emu/link/report.h"

#define PROGRESS_STEP 0.02
#define HUGE_PAGE (2UL << 20)
/* More than an end and its part of the air take. What is not touched costs nothing. */
#define HEAP_PER_SIDE (96UL << 20)

struct request {
	struct scenario scenario;
	double interval;
	bool json, verbose, help;
};

static void print_help(void)
{
	puts("Usage: mimoemu link [OPTION]...\n"
	     "Run an AP and its stations through the card models and the air, with as much\n"
	     "traffic as they take, and report on it.\n");
	scenario_help_options(SCENARIO_DEFAULT_SECONDS);
	puts("  --interval S            also report on each span of that much air time\n"
	     "  --verbose               print what the ends would log\n"
	     "  --json                  report as JSON");
	scenario_help_keys();
}

static int parse(struct request *request, int argc, char **argv)
{
	static const struct option options[] = { SCENARIO_LONG_OPTIONS,
						 { "interval", required_argument, NULL, 'i' },
						 { "verbose", no_argument, NULL, 'v' },
						 { "json", no_argument, NULL, 'j' },
						 { "help", no_argument, NULL, 'h' },
						 { 0 } };
	struct error err;
	int option;

	scenario_init(&request->scenario);
	while ((option = getopt_long(argc, argv, "hv", options, NULL)) != -1) {
		if (option == 'h')
			request->help = true;
		else if (option == 'v')
			request->verbose = true;
		else if (option == 'j')
			request->json = true;
		else if (option == 'i' &&
			 parse_real(optarg, "s", 0.001, 1e5, &request->interval, &err))
			return command_misuse("--interval: %s", err.text);
		else if (option != 'i' && scenario_parse(&request->scenario, option, optarg, &err))
			return command_misuse("%s", err.text);
	}
	return optind < argc ? command_misuse("'%s' is not an option", argv[optind]) : 0;
}

static int run_span(struct trial *trial, double from, double to, double all, struct progress *bar,
		    struct error *err)
{
	int ret = 0;

	for (int i = 1; !ret && from + (i - 1) * PROGRESS_STEP < to; i++) {
		double until = fmin(from + i * PROGRESS_STEP, to);

		ret = trial_run(trial, until, err);
		progress_update(bar, until / all);
	}
	return ret;
}

static json_t *run_trial(const struct request *request, struct trial *trial, struct error *err)
{
	double all = request->scenario.seconds, span = request->interval ?: all;
	json_t *timeline = json_array(), *run;
	struct trial_report report = { 0 };
	struct progress bar = { 0 };
	int ret = 0;

	if (!request->verbose)
		progress_start(&bar, "link");
	for (int i = 0; !ret && (i + 1e-6) * span < all; i++) {
		struct trial_totals before = report.now;

		ret = run_span(trial, i * span, fmin((i + 1) * span, all), all, &bar, err);
		if (ret)
			break;
		trial_report(trial, &report);
		json_array_append_new(timeline, report_span(trial, &before, &report));
	}
	progress_clear(&bar);
	run = report_run(trial, &report);
	if (request->interval)
		json_object_set(run, "timeline", timeline);
	json_decref(timeline);
	if (ret || trial_drain(trial, err)) {
		json_decref(run);
		return NULL;
	}
	trial_report(trial, &report);
	report_add_packets(run, &report.now);
	return run;
}

/*
 * Each end clears tens of megabytes when it starts, and the page faults are a fifth of a short
 * run's time. This grows the heap ahead, in huge pages, and keeps malloc() to it.
 */
static void prepare_heap(int sides)
{
	size_t bytes = sides * HEAP_PER_SIDE;
	char *heap;

	mallopt(M_MMAP_MAX, 0);
	mallopt(M_TRIM_THRESHOLD, INT_MAX);
	heap = aligned_alloc(HUGE_PAGE, bytes);
	if (heap)
		madvise(heap, bytes, MADV_HUGEPAGE);
	free(heap);
}

int cmd_link(int argc, char **argv)
{
	struct request request = { 0 };
	int status = parse(&request, argc, argv);
	struct trial *trial;
	struct error err;
	json_t *run;

	if (!status && request.help)
		print_help();
	if (status || request.help)
		return status;
	prepare_heap(1 + air_config_stations(&request.scenario.world.config));
	status = trial_create(&request.scenario, request.verbose, &trial);
	if (status)
		return status;
	run = run_trial(&request, trial, &err);
	trial_destroy(trial);
	if (!run)
		return command_fail("%s", err.text);
	if (request.json) {
		json_dumpf(run, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(6));
		putchar('\n');
	} else {
		report_print(run, request.scenario.world.config.sample_rate);
	}
	json_decref(run);
	return 0;
}
