/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CTL_CSI_H
#define MIMOLINK_CTL_CSI_H

#include <getopt.h>
#include <jansson.h>

#include "base/command.h"
#include "base/option.h"
#include "capture/capture.h"

/* What the "mimoctl csi" commands share. All take --record, --sender and --json. */

enum csi_output {
	CSI_NO_OUTPUT,
	CSI_OPTIONAL_OUTPUT,
	CSI_NEEDS_OUTPUT
};

struct csi_command {
	const char *usage; /* what follows "mimoctl csi NAME" */
	const char *about;
	bool pair;     /* it reads a downlink and an uplink, which flags of its own name */
	bool steering; /* it also reads beamforming reports */
	enum csi_output output;
	/*
	 * Flags of its own, or NULL: --KEY VALUE, and for OPTION_BOOL just --KEY. Any other flag
	 * without an initial value must be given.
	 */
	const struct option_spec *flags;
};

struct csi_call {
	const char *file, *output; /* NULL when not given */
	struct capture_options capture;
	bool has_uplink_sender;
	struct capture_address uplink_sender;
	bool json;
	FILE *copy; /* of @file, if csi_keep_pipe() made one; the caller closes it */
};

/* Not an exit status: the command should go on. */
#define CSI_PROCEED (-1)

/* Fills in @call, and @flags by the command's table. Returns CSI_PROCEED or the exit status. */
int csi_parse(const struct csi_command *command, int argc, char **argv, struct csi_call *call,
	      void *flags);

/* After getopt_long() has refused @argument: lists the valid flags, and returns the exit status. */
int csi_unknown_flag(const struct option *list, const char *argument);

/* Returns 0, or a negative errno to stop. */
typedef int csi_visitor(void *arg, const struct capture_record *record, struct error *err);

/*
 * Gives @visit each record of @path that the call asks for; there is at least one. It refuses a
 * file that is also the call's output. It calls csi_warn() unless the caller takes the @summary.
 */
int csi_read(const struct csi_call *call, const char *path, csi_visitor *visit, void *arg,
	     struct capture_summary *summary, struct error *err);

/* Lets csi_read() go through the call's file more than once, even if it is a pipe. */
int csi_keep_pipe(struct csi_call *call, struct error *err);

/* Reports skipped records, and the notes that are warnings, on standard error. */
void csi_warn(const char *path, const struct capture_summary *summary);

/* Prints @report, which may be NULL for lack of memory, releases it and returns the exit status. */
int csi_print_json(json_t *report);

#endif
