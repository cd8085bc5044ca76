// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/ctl/iq.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tools/ctl/csi.h"

#define MAX_FLAGS 16

static const struct option shared_flags[] = {
	{ "output", required_argument, NULL, 'o' },
	{ "datatype", required_argument, NULL, 't' },
	{ "channels", required_argument, NULL, 'c' },
	{ "sample-rate", required_argument, NULL, 'r' },
	{ "json", no_argument, NULL, 'j' },
	{ "help", no_argument, NULL, 'h' },
	{ 0 },
};

static const char shared_help[] =
	"  --datatype TYPE    the samples of raw files: cf32, ci16, ci8, cu8 or another SigMF type\n"
	"  --channels N       the channels that are interleaved in each raw file (default 1)\n"
	"  --sample-rate HZ   the rate of files that state none, such as 20M\n"
	"  --json             report in JSON\n\n"
	"A FILE is a SigMF recording (NAME.sigmf-meta, NAME.sigmf-data or NAME), collection or\n"
	"archive, or a file of raw samples. The channels of several files are put side by side.\n";

static int take_flag(struct iq_call *call, int code, struct error *err)
{
	long long channels = 0;
	int ret;

	switch (code) {
	case 'o':
		call->output = optarg;
		return 0;
	case 't':
		call->raw.datatype = optarg;
		return 0;
	case 'c':
		ret = parse_int(optarg, 1, SIGMF_MAX_CHANNELS, &channels, err);
		call->raw.channels = (int)channels;
		return ret;
	case 'r':
		return parse_real(optarg, "Hz", 1, 1e12, &call->raw.sample_rate, err);
	default:
		call->json = true;
		return 0;
	}
}

int iq_parse(const struct iq_command *command, int argc, char **argv, struct iq_call *call,
	     void *arg)
{
	struct option flags[MAX_FLAGS];
	int code, own = 0, at = 0;
	struct error err;

	for (; command->flags && command->flags[own].name; own++)
		flags[own] = command->flags[own];
	memcpy(flags + own, shared_flags, sizeof(shared_flags));
	*call = (struct iq_call){ 0 };
	optind = 0;
	while ((code = getopt_long(argc, argv, ":ho:", flags, &at)) != -1) {
		if (code == 'h') {
			command->print_help();
			fputs(shared_help, stdout);
			return EXIT_SUCCESS;
		}
		if (code == ':')
			return command_misuse("%s needs a value", argv[optind - 1]);
		if (code == '?')
			return csi_unknown_flag(flags, argv[optind - 1]);
		if (code >= 'A' && code <= 'Z' ? command->take_flag(arg, code, optarg, &err) :
						 take_flag(call, code, &err))
			return command_misuse("--%s: %s", flags[at].name, err.text);
	}
	if (optind == argc)
		return command_misuse("iq %s needs a recording; usage: mimoctl iq %s FILE...",
				      argv[0], argv[0]);
	call->files = (const char *const *)argv + optind;
	call->count = argc - optind;
	return CSI_PROCEED;
}

void iq_warn(const struct sigmf_info *info)
{
	if (info->stray_bytes)
		fprintf(stderr, "%s: %s: the data ends in mid-sample; ignored its last %d bytes\n",
			program_invocation_short_name, info->name, info->stray_bytes);
	if (info->surplus_frames)
		fprintf(stderr,
			"%s: %s: the channels differ in length; ignored up to %lld samples at the "
			"end of the longer ones\n",
			program_invocation_short_name, info->name, info->surplus_frames);
}
