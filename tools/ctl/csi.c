// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/ctl/csi.h"

#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/scratch.h"

#define MAX_FLAGS 24

enum {
	FLAG_RECORD = 256,
	FLAG_JSON,
	FLAG_ALL_BINS,
	FLAG_SENDER,
	FLAG_UPLINK_SENDER,
	FLAG_OWN
};

static void list_flags(const struct csi_command *command, struct option *list)
{
	int own = 0;

	for (const struct option_spec *s = command->flags; s && s->key; s++)
		*list++ = (struct option){ s->key, s->type != OPTION_BOOL, NULL, FLAG_OWN + own++ };
	if (command->output != CSI_NO_OUTPUT)
		*list++ = (struct option){ "output", required_argument, NULL, 'o' };
	*list++ = (struct option){ "all-bins", no_argument, NULL, FLAG_ALL_BINS };
	*list++ = (struct option){ "record", required_argument, NULL, FLAG_RECORD };
	*list++ = (struct option){ "sender", required_argument, NULL, FLAG_SENDER };
	if (command->pair)
		*list++ = (struct option){ "uplink-sender", required_argument, NULL,
					   FLAG_UPLINK_SENDER };
	*list++ = (struct option){ "json", no_argument, NULL, FLAG_JSON };
	*list++ = (struct option){ "help", no_argument, NULL, 'h' };
	*list = (struct option){ 0 };
}

static void print_flag(const char *flag, const char *help)
{
	printf("  %-19s %s\n", flag, help);
}

static int print_help(const struct csi_command *command, const char *name)
{
	char flag[64], valid[256];

	printf("Usage: mimoctl csi %s %s\n%s\n\n", name, command->usage, command->about);
	for (const struct option_spec *s = command->flags; s && s->key; s++) {
		snprintf(flag, sizeof(flag), "--%s%s", s->key,
			 s->type == OPTION_BOOL ? "" :
			 s->type == OPTION_TEXT ? " FILE" :
						  " VALUE");
		print_flag(flag, s->help);
		if (s->type == OPTION_BOOL || s->type == OPTION_TEXT)
			continue;
		option_describe(s, valid, sizeof(valid));
		printf(s->initial ? "  %-19s %s (default %s)\n" : "  %-19s %s\n", "", valid,
		       s->initial);
	}
	if (command->output != CSI_NO_OUTPUT)
		print_flag("-o, --output FILE",
			   "the file to write; it appears whole or not at all");
	print_flag("--all-bins", "also keep the Nexmon and FeitCSI bins that hold no channel");
	print_flag("--record N", "use only this record, counted from 0");
	print_flag("--sender MAC", "use only this sender's records; csi info lists the senders");
	if (command->pair)
		print_flag("--uplink-sender MAC", "the uplink's sender, in place of --sender");
	print_flag("--json", "report in JSON");
	printf("\nA capture is a channel CSV, an Intel 5300, Atheros or FeitCSI log, or a Nexmon pcap%s.\n"
	       "The name - stands for standard input.\n",
	       command->steering ? ";\nor a pcap or pcapng of 802.11ac/ax beamforming reports" :
				   "");
	return EXIT_SUCCESS;
}

int csi_unknown_flag(const struct option *list, const char *argument)
{
	char valid[512] = "";

	for (; list->name; list++) {
		size_t used = strlen(valid);

		snprintf(valid + used, sizeof(valid) - used, "%s--%s", used ? ", " : "",
			 list->name);
	}
	if (optopt > 0 && optopt < FLAG_RECORD)
		return command_misuse("unknown option '-%c'; valid: %s", optopt, valid);
	return command_misuse("unknown option '%s'; valid: %s", argument, valid);
}

static int take_sender(const char *flag, bool *given, struct capture_address *address,
		       struct error *err)
{
	*given = true;
	if (!capture_parse_address(optarg, address, err))
		return 0;
	error_prefix(err, "%s", flag);
	return -EINVAL;
}

static int take_flag(const struct csi_command *command, int flag, struct csi_call *call,
		     void *flags, struct error *err)
{
	switch (flag) {
	case 'o':
		call->output = optarg;
		return *optarg ? 0 : error_set(err, EINVAL, "output: the name is empty");
	case FLAG_JSON:
		call->json = true;
		return 0;
	case FLAG_ALL_BINS:
		call->capture.all_bins = true;
		return 0;
	case FLAG_SENDER:
		return take_sender("sender", &call->capture.one_sender, &call->capture.sender, err);
	case FLAG_UPLINK_SENDER:
		return take_sender("uplink-sender", &call->has_uplink_sender, &call->uplink_sender,
				   err);
	case FLAG_RECORD:
		call->capture.one_record = true;
		if (!parse_int(optarg, 0, INT_MAX, &call->capture.record, err))
			return 0;
		error_prefix(err, "record");
		return -EINVAL;
	default:
		return option_parse(&command->flags[flag - FLAG_OWN], flags, optarg ? optarg : "on",
				    err);
	}
}

/* @given has a bit for each of the command's own flags. */
static int check_call(const struct csi_command *command, const char *name,
		      const struct csi_call *call, unsigned int given)
{
	const char *missing = NULL, *dashes = "";

	if (!command->pair && !call->file)
		missing = "a file to read";
	else if (command->output == CSI_NEEDS_OUTPUT && !call->output)
		missing = "-o and a file to write";
	for (const struct option_spec *s = command->flags; !missing && s && s->key;
	     s++, given >>= 1) {
		if (!s->initial && s->type != OPTION_BOOL && !(given & 1)) {
			missing = s->key;
			dashes = "--";
		}
	}
	if (missing)
		return command_misuse("csi %s needs %s%s; usage: mimoctl csi %s %s", name, dashes,
				      missing, name, command->usage);
	if (call->json && call->output && !strcmp(call->output, "-"))
		return command_misuse("--json and '-o -' would both write to standard output");
	return CSI_PROCEED;
}

int csi_parse(const struct csi_command *command, int argc, char **argv, struct csi_call *call,
	      void *flags)
{
	const char *letters = command->output == CSI_NO_OUTPUT ? ":h" : ":ho:";
	struct option list[MAX_FLAGS];
	unsigned int given = 0;
	struct error err;
	int flag;

	*call = (struct csi_call){ .capture = { .steering = command->steering, .progress = true } };
	if (command->flags)
		option_defaults(command->flags, flags);
	list_flags(command, list);
	optind = 0;
	while ((flag = getopt_long(argc, argv, letters, list, NULL)) != -1) {
		if (flag == 'h')
			return print_help(command, argv[0]);
		if (flag == ':')
			return command_misuse("%s needs a value", argv[optind - 1]);
		if (flag == '?')
			return csi_unknown_flag(list, argv[optind - 1]);
		if (take_flag(command, flag, call, flags, &err))
			return command_misuse("--%s", err.text);
		if (flag >= FLAG_OWN)
			given |= 1U << (flag - FLAG_OWN);
	}
	if (!command->pair && optind < argc)
		call->file = argv[optind++];
	if (optind < argc)
		return command_misuse("unexpected '%s'; usage: mimoctl csi %s %s", argv[optind],
				      argv[0], command->usage);
	return check_call(command, argv[0], call, given);
}

static bool is_same_file(const char *a, const char *b)
{
	struct stat x, y;

	return !stat(a, &x) && !stat(b, &y) && S_ISREG(x.st_mode) && x.st_dev == y.st_dev &&
	       x.st_ino == y.st_ino;
}

void csi_warn(const char *path, const struct capture_summary *summary)
{
	char reasons[1024];

	capture_describe_tally(&summary->skipped, reasons, sizeof(reasons));
	if (summary->skipped.total)
		fprintf(stderr, "%s: %s: skipped %s\n", program_invocation_short_name, path,
			reasons);
	for (int i = 0; i < summary->notes.kinds; i++)
		if (summary->notes.kind[i].warning)
			fprintf(stderr, "%s: %s: note: %lld %s\n", program_invocation_short_name,
				path, summary->notes.kind[i].count, summary->notes.kind[i].reason);
}

static int copy_pipe(struct csi_call *call, FILE *pipe, struct error *err)
{
	char buffer[1 << 16];
	size_t size;

	call->copy = scratch_open();
	if (!call->copy)
		return scratch_error(err);
	while ((size = fread(buffer, 1, sizeof(buffer), pipe)))
		if (fwrite(buffer, 1, size, call->copy) != size)
			return scratch_error(err);
	if (ferror(pipe))
		return error_set(err, EIO, "%s: %s", call->file, strerror(errno));
	return fflush(call->copy) ? scratch_error(err) : 0;
}

int csi_keep_pipe(struct csi_call *call, struct error *err)
{
	struct stat st;
	FILE *pipe;
	int ret;

	if (!strcmp(call->file, "-"))
		return copy_pipe(call, stdin, err);
	if (stat(call->file, &st) || !S_ISFIFO(st.st_mode))
		return 0;
	pipe = fopen(call->file, "re");
	if (!pipe)
		return error_set(err, EIO, "%s: %s", call->file, strerror(errno));
	ret = copy_pipe(call, pipe, err);
	fclose(pipe);
	return ret;
}

static struct capture *open_input(const struct csi_call *call, const char *path, struct error *err)
{
	if (!call->copy)
		return capture_open(path, &call->capture, err);
	rewind(call->copy);
	return capture_open_stream(call->copy, path, &call->capture, err);
}

int csi_read(const struct csi_call *call, const char *path, csi_visitor *visit, void *arg,
	     struct capture_summary *summary, struct error *err)
{
	const struct capture_record *record;
	struct capture_summary read;
	struct capture *capture;
	int ret;

	if (call->output && is_same_file(path, call->output))
		return error_set(err, EINVAL, "%s: the output would replace this input", path);
	capture = open_input(call, path, err);
	if (!capture)
		return -EINVAL;
	while ((ret = capture_next(capture, &record, err)) > 0) {
		ret = visit(arg, record, err);
		if (ret)
			break;
	}
	read = *capture_summary(capture);
	capture_close(capture);
	if (summary)
		*summary = read;
	else if (!ret)
		csi_warn(path, &read);
	return ret;
}

int csi_print_json(json_t *report)
{
	if (!report)
		return command_fail("out of memory");
	json_dumpf(report, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
	putchar('\n');
	json_decref(report);
	return EXIT_SUCCESS;
}
