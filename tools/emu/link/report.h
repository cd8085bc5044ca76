/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_REPORT_H
#define MIMOLINK_TOOLS_EMU_LINK_REPORT_H
#include <jansson.h>

#include "tools/emu/link/trial.h"

/* The report of "mimoemu link". It is built as JSON, and the text is made from that. */

/* Adds the keys of a throughput to @object, and returns it. */
json_t *report_throughput(json_t *object, const struct throughput *throughput);

/* The state at the end of @report, and the rates since @from. */
json_t *report_span(const struct trial *trial, const struct trial_totals *from,
		    const struct trial_report *report);
json_t *report_run(const struct trial *trial, const struct trial_report *report);
void report_add_packets(json_t *run, const struct trial_totals *sum);

void report_print(const json_t *run, double sample_rate);

#endif
