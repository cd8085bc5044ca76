// SPDX-License-Identifier: GPL-2.0-or-later
/* "mimoctl radio test": its options, and its report in words. */
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>

#include "base/command.h"
#include "base/json.h"
#include "base/option.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/radio/trial.h"

#define REPORT_VERSION 1
#define PROCEED (-1)
#define TEXT_COLUMN 22
#define LINE_WIDTH 80

static const char help[] =
	"Usage: mimoctl radio test SPEC [OPTION]...\n"
	"Find out whether an SDR and this host can carry the link, and with which settings.\n"
	"SPEC is the daemon's radio, such as soapy:driver=uhd. Stop that daemon first.\n\n"
	"  --frequency HZ      send short bursts here; without it, nothing is sent\n"
	"  --sample-rate RATE  default 20M\n"
	"  --tx-gain DB        default: about 20 dB below full power on a known radio\n"
	"  --rx-gain DB        default: the middle of the range on a known radio\n"
	"  --seconds TIME      how long to watch the timestamps (default 2)\n"
	"  --bursts N          how many to send for each lead that is tried (default 50)\n"
	"  --json              report in JSON, to attach to a bug report\n\n"
	"The radio listens to its own bursts, through its leakage or a cable with 30 dB of\n"
	"attenuation. The exit status is 1 if a check is bad.\n";

#define FIELD(name) offsetof(struct trial_plan, name)

static const struct option_spec flags[] = {
	{ "frequency", OPTION_REAL, FIELD(frequency), .min = 1e5, .max = 1e11, .unit = "Hz" },
	{ "sample-rate", OPTION_REAL, FIELD(sample_rate), .min = 1e4, .max = 1e9, .unit = "S/s" },
	{ "tx-gain", OPTION_REAL, FIELD(tx_gain), .min = -100, .max = 100, .unit = "dB" },
	{ "rx-gain", OPTION_REAL, FIELD(rx_gain), .min = -100, .max = 100, .unit = "dB" },
	{ "seconds", OPTION_REAL, FIELD(seconds), "2", .min = 0.01, .max = 3600, .unit = "s" },
	{ "bursts", OPTION_INT, FIELD(bursts), "50", .min = 3, .max = TRIAL_MAX_BURSTS },
	{ 0 },
};

#define FLAGS (ARRAY_SIZE(flags) - 1)

static int parse(struct trial_plan *plan, bool *json, int argc, char **argv)
{
	struct option options[FLAGS + 3] = { [FLAGS] = { "json", no_argument, NULL, 'j' },
					     { "help", no_argument, NULL, 'h' } };
	struct error err;
	int option, index;

	for (size_t i = 0; i < FLAGS; i++)
		options[i] = (struct option){ flags[i].key, required_argument, NULL, 'f' };
	option_defaults(flags, plan);
	plan->frequency = plan->sample_rate = plan->tx_gain = plan->rx_gain = NAN;
	while ((option = getopt_long(argc, argv, ":h", options, &index)) != -1) {
		if (option == 'h')
			return fputs(help, stdout) < 0;
		if (option == '?' || option == ':')
			return command_misuse("option '%s' %s; see 'mimoctl radio test --help'",
					      argv[optind - 1],
					      option == '?' ? "is unknown" : "needs a value");
		if (option == 'f' && option_parse(&flags[index], plan, optarg, &err))
			return command_misuse("--%s", err.text);
		*json |= option == 'j';
	}
	if (argc - optind != 1)
		return command_misuse("name one radio, such as soapy:driver=uhd");
	plan->spec = argv[optind];
	if (strncmp(plan->spec, "soapy:", strlen("soapy:")) != 0)
		return command_misuse("'%s' is no SDR; name one as soapy:driver=NAME", plan->spec);
	return PROCEED;
}

static void print_finding(const char *heading, const char *verdict, const char *text)
{
	printf("%-12s %-*s", heading, TEXT_COLUMN - 13, verdict);
	while (strlen(text) > LINE_WIDTH - TEXT_COLUMN) {
		const char *space = memrchr(text, ' ', LINE_WIDTH - TEXT_COLUMN + 1);

		if (!space)
			break;
		printf("%.*s\n%*s", (int)(space - text), text, TEXT_COLUMN, "");
		text = space + 1;
	}
	puts(text);
}

static void print_radio(const struct trial *trial)
{
	const struct soapy_facts *facts = &trial->facts;

	printf("%s: %s (%s), %d channels at %g MS/s\n", trial->info.name, facts->hardware,
	       facts->model ? facts->model : "not in the table of drivers", trial->info.chains,
	       trial->sample_rate / 1e6);
	printf("TX on %s at %g dB, RX on %s at %g dB, receiving", facts->tx_antenna, trial->tx_gain,
	       facts->rx_antenna, trial->rx_gain);
	for (int k = 0; k < trial->info.chains; k++)
		printf("%s %.0f", k ? "," : "", trial->power_db[k]);
	printf(" dBFS%s\n\n", trial->clipped > 0 ? " and clipping" : "");
}

static void print_words(const struct trial *trial, const json_t *report)
{
	static const char *const headings[][2] = {
		{ "timestamps", "Timestamps" }, { "timed_tx", "Timed TX" },
		{ "rf_delay", "RF delay" },	{ "lead", "Lead" },
		{ "coherence", "Coherence" },
	};
	const json_t *settings = json_object_get(report, "settings");
	char antennas[300];

	print_radio(trial);
	for (size_t i = 0; i < ARRAY_SIZE(headings); i++) {
		json_t *check = json_object_get(json_object_get(report, "checks"), headings[i][0]);

		print_finding(headings[i][1], member_text(check, "verdict"),
			      member_text(check, "text"));
	}
	snprintf(antennas, sizeof(antennas), "The link will use mode givens, because %s.",
		 trial->info.not_reciprocal);
	print_finding(
		"Antennas", "",
		*trial->info.not_reciprocal ?
			antennas :
			"Each channel sends and receives on one socket, so the link can calibrate and use mode eigen.");
	printf("\nSettings for the daemon's file:\n\n[daemon]\nradio = %s\n\n[radio]\n",
	       member_text(settings, "radio"));
	if (*member_text(settings, "frequency"))
		printf("frequency = %s\n", member_text(settings, "frequency"));
	printf("sample-rate = %s\n", member_text(settings, "sample-rate"));
}

static bool any_is_bad(const json_t *report)
{
	const char *name;
	json_t *check;

	json_object_foreach(json_object_get(report, "checks"), name, check)
		if (!strcmp(member_text(check, "verdict"), "bad"))
			return true;
	return false;
}

/* A radio that was refused is what a bug report is most often about, so it gets a report too. */
static void print_json(const struct trial *trial, json_t *findings, const char *failure)
{
	struct utsname system = { 0 };
	json_t *report;

	uname(&system);
	report = json_pack("{si ss ss? ss ss sb ss?}", "version", REPORT_VERSION, "mimolink",
			   MIMOLINK_VERSION, "spec", trial->plan.spec, "kernel", system.release,
			   "machine", system.machine, "ok", !failure && !any_is_bad(findings),
			   "error", failure);
	if (findings)
		json_object_update(report, findings);
	else
		json_object_set_new(report, "radio",
				    json_pack("{sO}", "hardware_info", trial->hardware));
	json_dumpf(report, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
	putchar('\n');
	json_decref(report);
}

static int test_radio(struct trial *trial, bool json)
{
	struct error err = { "out of memory" };
	json_t *findings = NULL;
	int status;

	if (!trial_stream(trial, &err) && !trial_search(trial, &err))
		findings = trial_judge(trial);
	if (json)
		print_json(trial, findings, findings ? NULL : err.text);
	else if (findings)
		print_words(trial, findings);
	status = findings ? any_is_bad(findings) : command_fail("%s", err.text);
	json_decref(findings);
	return status;
}

int cmd_radio_test(int argc, char **argv)
{
	struct trial *trial = calloc(1, sizeof(*trial));
	bool json = false;
	int status;

	if (!trial)
		return command_fail("out of memory");
	trial->hardware = json_object();
	status = parse(&trial->plan, &json, argc, argv);
	if (status == PROCEED)
		status = test_radio(trial, json);
	for (int s = 0; s < trial->series_count; s++)
		for (int i = 0; i < trial->series[s].count; i++)
			free(trial->series[s].shots[i].iq);
	json_decref(trial->hardware);
	free(trial);
	return status;
}
