/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CTL_IQ_H
#define MIMOLINK_CTL_IQ_H

#include <getopt.h>

#include "capture/sigmf.h"

/* What the "mimoctl iq" commands share: their inputs, -o, --json and --help. */

struct iq_call {
	const char *const *files;
	int count;
	struct sigmf_raw raw;
	const char *output; /* or NULL */
	bool json;
};

struct iq_command {
	void (*print_help)(void);
	/* Flags of its own, which all take a value, or NULL. Their codes are capital letters. */
	const struct option *flags;
	int (*take_flag)(void *arg, int code, const char *value, struct error *err);
};

/* Returns CSI_PROCEED or the exit status. */
int iq_parse(const struct iq_command *command, int argc, char **argv, struct iq_call *call,
	     void *arg);

/* Says on standard error which samples were left out, if any. */
void iq_warn(const struct sigmf_info *info);

#endif
