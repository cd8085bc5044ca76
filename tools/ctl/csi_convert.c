// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>

#include "base/output.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/csi.h"

struct conversion {
	struct output out;
	long long records, rows;
};

static int write_record(void *arg, const struct capture_record *record, struct error *err)
{
	struct capture_record renumbered = *record;
	struct conversion *c = arg;

	if (!c->records)
		capture_write_header(c->out.file);
	renumbered.index = c->records++;
	c->rows += capture_entries(record);
	capture_write_record(c->out.file, &renumbered);
	/* After a failed write, committing only names the cause. */
	return ferror(c->out.file) ? output_commit(&c->out, err) : 0;
}

int cmd_csi_convert(int argc, char **argv)
{
	static const struct csi_command command = {
		.usage = "FILE -o OUT.csv [OPTION]...",
		.about = "Write a capture as a channel CSV: record,time_s,freq_hz,rx,tx,re,im.\n"
			 "With '-o -' it goes to standard output.",
		.steering = true,
		.output = CSI_NEEDS_OUTPUT,
	};
	struct capture_summary summary;
	struct conversion c = { 0 };
	struct csi_call call;
	struct error err;
	int status = csi_parse(&command, argc, argv, &call, NULL);

	if (status != CSI_PROCEED)
		return status;
	if (output_open(&c.out, call.output, &err) ||
	    csi_read(&call, call.file, write_record, &c, &summary, &err) ||
	    output_commit(&c.out, &err)) {
		output_discard(&c.out);
		return command_fail("%s", err.text);
	}
	csi_warn(call.file, &summary);
	if (!call.json)
		return EXIT_SUCCESS;
	return csi_print_json(json_pack("{sssIsIsI}", "format", summary.format, "records",
					c.records, "skipped", summary.skipped.total, "rows",
					c.rows));
}
