// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "tools/ctl/live/live.h"
#include "tools/ctl/live/words.h"

#define NOTABLE_INTERFERENCE_DB 3

struct flags {
	double wait;
	bool counters;
};

static const struct option_spec flag_table[] = {
	{ "wait", OPTION_REAL, offsetof(struct flags, wait), .max = 1e6, .unit = "s" },
	{ "counters", OPTION_BOOL, .offset = offsetof(struct flags, counters) },
	{ 0 },
};

static const struct live_command command = {
	.usage =
		"Usage: mimoctl status [OPTION]... [DAEMON]\n"
		"Show the link and the card. When the link is not locked, say why and what to try.\n"
		"If several daemons run and none is named, show them all.\n"
		"\n"
		"      --wait SECONDS   wait for the link to lock, and fail if it does not\n"
		"      --counters       show every counter\n",
	.flags = flag_table,
};

static void print_line(const char *label, const char *text)
{
	if (*text)
		printf("  %-12s %s\n", label, text);
}

/* The counters that name a stage that failed, where there was a failure. */
static void print_faults(const json_t *status)
{
	static const char *const endings[] = { "_errors",  "_lost",    "_missed",   "_dropped",
					       "_clipped", "_losses",  "_restarts", "_late",
					       "_refused", "_filtered" };
	double late = member_number(json_object_get(status, "radio"), "tx_late");
	const char *name, *label = "faults";
	json_t *value;
	char text[96];

	json_object_foreach(json_object_get(status, "counters"), name, value) {
		const char *ending = strrchr(name, '_');

		for (size_t i = 0; ending && i < ARRAY_SIZE(endings); i++) {
			if (strcmp(ending, endings[i]) != 0 || !json_integer_value(value))
				continue;
			snprintf(text, sizeof(text), "%s %lld", name, json_integer_value(value));
			print_line(label, text);
			label = "";
		}
	}
	if (late > 0) {
		snprintf(text, sizeof(text), "tx_late %.0f", late);
		print_line(label, text);
	}
}

static void print_streams(const json_t *status)
{
	const json_t *rx = json_object_get(status, "rx"), *tx = json_object_get(status, "tx");
	const json_t *in = json_object_get(rx, "streams"), *out = json_object_get(tx, "streams");

	if (!json_array_size(in) && !json_array_size(out))
		return;
	printf("\nstream  RX dB %6.1f Mb/s     TX dB %6.1f Mb/s     RX EVM dB\n",
	       member_number(rx, "mbps"), member_number(tx, "mbps"));
	for (size_t i = 0; i < MAX(json_array_size(in), json_array_size(out)); i++) {
		double evm = member_number(json_array_get(in, i), "evm_db");

		printf("%6zu  %s  %s", i, words_stream(json_array_get(in, i)).text,
		       words_stream(json_array_get(out, i)).text);
		if (!isnan(evm))
			printf("  %9.1f", evm);
		putchar('\n');
	}
}

/* One figure for each chain, if any has been measured. */
static void print_images(const json_t *status, const char *label, const char *key)
{
	const json_t *chains = json_object_get(status, "chain");
	bool known = false;
	json_t *chain;
	size_t i;

	json_array_foreach(chains, i, chain)
		known |= !isnan(member_number(chain, key));
	if (!known)
		return;
	printf("  %-12s rejected by", label);
	json_array_foreach(chains, i, chain) {
		if (isnan(member_number(chain, key)))
			printf("%s -", i ? "," : "");
		else
			printf("%s %.0f", i ? "," : "", member_number(chain, key));
	}
	puts(" dB before correction");
}

static void print_stations(const json_t *status)
{
	const json_t *stations = json_object_get(status, "stations");
	json_t *station;
	size_t i;

	if (json_array_size(stations) < 2)
		return;
	printf("\n%s\n", words_station_heading);
	json_array_foreach(stations, i, station)
		puts(words_station(station).text);
	printf("\nThe mode, signal, calibration and streams are those of station %.0f.\n",
	       member_number(json_array_get(stations, 0), "id"));
}

static void print_status(const json_t *status, bool counters)
{
	const char *name, *interface = member_text(status, "interface");
	json_t *value;
	size_t i;

	printf("%s: %s\n", member_text(status, "name"), member_text(status, "state"));
	print_line("why", member_text(status, "reason"));
	print_line("limited by", words_diagnosis(status).text);
	print_line("note", member_text(json_object_get(status, "diagnosis"), "notes"));
	if (*words_restart_needed(status).text)
		printf("  %-12s needed for the new %s\n", "restart",
		       words_restart_needed(status).text);
	print_line("radio", words_radio(status).text);
	if (*interface)
		printf("  %-12s %s, %s\n", "interface", interface,
		       member_flag(status, "carrier") ? "carrier" : "no carrier");
	print_line("security", words_security(status).text);
	if (!strcmp(member_text(status, "role"), "ap"))
		print_line("stations", words_stations(status).text);
	print_line("frame", words_frame(status).text);
	print_line("mode", words_mode(status).text);
	print_line("signal", words_signal(status).text);
	if (member_number(status, "interference_db") > NOTABLE_INTERFERENCE_DB)
		printf("  %-12s %.1f dB over the noise\n", "interference",
		       member_number(status, "interference_db"));
	print_line("calibration", words_calibration(status).text);
	print_images(status, "RX images", "rx_image_db");
	print_images(status, "TX images", "tx_image_db");
	printf("  %-12s %.1f kb/s\n", "feedback", member_number(status, "feedback_kbps"));
	print_line("packets", words_packets(status).text);
	print_faults(status);
	print_stations(status);
	print_streams(status);
	printf("\n%s\n", words_chain_heading);
	json_array_foreach(json_object_get(status, "chain"), i, value)
		puts(words_chain(value).text);
	if (!counters)
		return;
	putchar('\n');
	json_object_foreach(json_object_get(status, "counters"), name, value)
		printf("%-24s %lld\n", name, json_integer_value(value));
}

static bool is_locked(const json_t *status, void *arg UNUSED)
{
	return !strcmp(member_text(status, "state"), "locked");
}

/* For a caller who named none of several daemons. */
static int print_all(const struct flags *flags)
{
	struct error err;
	json_t *all = session_ask_all(SESSION_SECONDS, &err), *status;
	bool failed = !all;
	size_t i;

	json_array_foreach(all, i, status) {
		json_t *later = NULL;

		if (flags->wait > 0 && !failed)
			failed = live_wait(member_text(status, "name"), flags->wait, is_locked,
					   NULL, &later, &err);
		if (i)
			putchar('\n');
		print_status(later ? later : status, flags->counters);
		json_decref(later);
	}
	json_decref(all);
	return failed ? command_fail("%s", err.text) : EXIT_SUCCESS;
}

int cmd_status(int argc, char **argv)
{
	struct live_args args;
	struct flags flags;
	struct error err;
	json_t *status;
	bool failed;
	int ret = live_parse(&command, argc, argv, &args, &flags);

	if (ret != LIVE_GO_ON)
		return ret;
	if (!args.daemon && !args.json && session_is_ambiguous())
		return print_all(&flags);
	if (flags.wait > 0) {
		failed = live_wait(args.daemon, flags.wait, is_locked, NULL, &status, &err);
	} else {
		status = session_ask(args.daemon, "status", NULL, &err);
		failed = !status;
	}
	if (status && args.json)
		live_print_json(status);
	else if (status)
		print_status(status, flags.counters);
	json_decref(status);
	return failed ? command_fail("%s", err.text) : EXIT_SUCCESS;
}
