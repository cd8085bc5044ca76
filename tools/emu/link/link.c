// SPDX-License-Identifier: GPL-2.0-or-later
/* "mimoemu link" */
#include <jansson.h>
#include <stdlib.h>

#include "base/command.h"
#include "base/progress.h"
#include "base/simd.h"
#include "phy/fec/rates.h"
#include "tools/emu/commands.h"
#include "tools/emu/link/trial.h"

#define PROGRESS_STEP 0.02

struct request {
	struct scenario scenario;
	double interval;
	bool json, verbose, help;
};

static void print_help(void)
{
	puts("Usage: mimoemu link [OPTION]...\n"
	     "Run both ends of a link through the card models and the air, with full traffic in\n"
	     "both directions, and report on it.\n");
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

/* The state at the end of @report, and the rates since @from. */
static json_t *describe_span(const struct trial *trial, const struct trial_totals *from,
			     const struct trial_report *report)
{
	struct trial_rates found = trial_rates(trial, from, &report->now);

	return json_pack("{s:f, s:s, s:s, s:f, s:f, s:f, s:f, s:f, s:f}", "seconds",
			 report->now.seconds, "state", link_state_names[report->state], "mode",
			 link_mode_names[report->status[0].mode], "bits_per_hz", found.bits_per_hz,
			 "block_error_rate", found.block_error_rate, "streams", found.streams,
			 "feedback_kbps", found.feedback_kbps, "calibration_error_db",
			 report->calibration_error_db, "delay_error_samples", report->delay_error);
}

static json_t *describe_end(const struct link_status *status)
{
	json_t *dead = json_array(), *snr = json_array(), *numbers = json_array();

	for (int c = 0; c < status->chains; c++)
		if (status->chain[c].dead)
			json_array_append_new(dead, json_integer(c));
	for (int i = 0; i < status->rx.streams; i++) {
		json_array_append_new(snr, json_real(status->rx.snr_db[i]));
		json_array_append_new(numbers, json_integer(rate_number(status->rx.rate[i])));
	}
	return json_pack("{s:s, s:s, s:f, s:f, s:f, s:f, s:f, s:o, s:o, s:o}", "state",
			 link_state_names[status->state], "reason", status->reason, "snr_db",
			 status->snr_db, "carrier_offset_hz", status->carrier_offset_hz,
			 "clock_offset_ppm", status->clock_offset_ppm, "doppler_hz",
			 status->doppler_hz, "interference_db", status->interference_db,
			 "rx_stream_snr_db", snr, "rx_stream_rate", numbers, "dead_chains", dead);
}

static json_t *describe_run(const struct trial *trial, const struct trial_report *report)
{
	json_t *run = describe_span(trial, &report->at_lock, report), *counters = json_object();

#define X(name, help) json_object_set_new(counters, #name, json_integer(report->now.counters.name));
	LINK_COUNTERS(X)
#undef X
	json_object_update_new(
		run, json_pack("{s:o, s:f, s:s, s:o, s:o, s:o}", "lock_ms",
			       report->has_locked ? json_real(1e3 * report->at_lock.seconds) :
						    json_null(),
			       "longest_unlocked_ms", 1e3 * report->longest_unlocked, "simd",
			       simd_name(), "ap", describe_end(&report->status[0]), "sta",
			       describe_end(&report->status[1]), "counters", counters));
	return run;
}

static void describe_packets(json_t *run, const struct trial_totals *sum)
{
	static const char *const delays[] = { "bulk_delay_ms", "urgent_delay_ms" };
	uint64_t settled = MIN(sum->delivered + sum->dropped, sum->sent);

	json_object_set_new(run, "packets_sent", json_integer(sum->sent));
	json_object_set_new(run, "packets_delivered", json_integer(sum->delivered));
	json_object_set_new(run, "packets_dropped", json_integer(sum->dropped));
	json_object_set_new(run, "packets_pending", json_integer(sum->sent - settled));
	json_object_set_new(run, "packets_corrupt", json_integer(sum->corrupt));
	json_object_set_new(run, "packets_misordered", json_integer(sum->misordered));
	for (int i = 0; i < 2; i++)
		json_object_set_new(run, delays[i],
				    sum->class_delivered[i] ? json_real(1e3 * sum->class_delay[i] /
									sum->class_delivered[i]) :
							      json_null());
}

static double number(const json_t *object, const char *key)
{
	return json_number_value(json_object_get(object, key));
}

static const char *text(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key));
}

static void print_timeline(const json_t *timeline)
{
	const json_t *span;
	size_t i;

	puts("      ms  state          mode       bit/s/Hz  streams  errors  calibration");
	json_array_foreach(timeline, i, span)
		printf("%8.1f  %-13s  %-9s  %8.2f  %7.1f  %4.1f %%  %8.1f dB\n",
		       1e3 * number(span, "seconds"), text(span, "state"), text(span, "mode"),
		       number(span, "bits_per_hz"), number(span, "streams"),
		       100 * number(span, "block_error_rate"),
		       number(span, "calibration_error_db"));
	putchar('\n');
}

static void print_run(const json_t *run, double sample_rate)
{
	if (json_object_get(run, "timeline"))
		print_timeline(json_object_get(run, "timeline"));
	printf("state        %s", text(run, "state"));
	if (json_is_real(json_object_get(run, "lock_ms")))
		printf(", first locked after %.1f ms", number(run, "lock_ms"));
	putchar('\n');
	for (int side = 0; side < 2; side++)
		if (*text(json_object_get(run, air_side_names[side]), "reason"))
			printf("             %s: %s\n", air_side_names[side],
			       text(json_object_get(run, air_side_names[side]), "reason"));
	printf("mode         %s, %.1f streams\n", text(run, "mode"), number(run, "streams"));
	printf("throughput   %.2f bit/s/Hz, %.1f Mb/s in both directions together\n",
	       number(run, "bits_per_hz"), 1e-6 * sample_rate * number(run, "bits_per_hz"));
	printf("packets      %.0f sent, %.0f delivered, %.0f dropped, %.0f corrupt, %.0f misordered\n",
	       number(run, "packets_sent"), number(run, "packets_delivered"),
	       number(run, "packets_dropped"), number(run, "packets_corrupt"),
	       number(run, "packets_misordered"));
	printf("blocks       %.2f %% with errors\n", 100 * number(run, "block_error_rate"));
	printf("feedback     %.1f kb/s\n", number(run, "feedback_kbps"));
	printf("calibration  error of %.1f dB\n", number(run, "calibration_error_db"));
	printf("delays       error of %.4f samples\n", number(run, "delay_error_samples"));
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
		json_array_append_new(timeline, describe_span(trial, &before, &report));
	}
	progress_clear(&bar);
	run = describe_run(trial, &report);
	if (request->interval)
		json_object_set(run, "timeline", timeline);
	json_decref(timeline);
	if (ret || trial_drain(trial, err)) {
		json_decref(run);
		return NULL;
	}
	trial_report(trial, &report);
	describe_packets(run, &report.now);
	return run;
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
		print_run(run, request.scenario.world.config.sample_rate);
	}
	json_decref(run);
	return 0;
}
