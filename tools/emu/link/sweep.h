/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_SWEEP_H
#define MIMOLINK_TOOLS_EMU_LINK_SWEEP_H
#include "tools/emu/link/sweep_axis.h"
#include "tools/emu/link/trial.h"

#define SWEEP_MAX_CURVES 32

/* A mean over the seeds. The counts are sums. */
struct sweep_point {
	struct throughput throughput;
	double block_error_rate, streams, feedback_kbps;
	int locked;
	uint64_t corrupt;
};

struct sweep_curve {
	char label[32];
	struct link_settings settings;
	struct sweep_point point[SWEEP_MAX_VALUES];
};

struct sweep {
	struct scenario scenario;
	struct sweep_axis axis;
	int seeds, curves;
	struct sweep_curve curve[SWEEP_MAX_CURVES];
};

void sweep_write_csv(const struct sweep *sweep, FILE *out);
void sweep_print_json(const struct sweep *sweep);
void sweep_print_table(const struct sweep *sweep);
int sweep_plot(const struct sweep *sweep, const char *path, struct error *err);

#endif
