// SPDX-License-Identifier: GPL-2.0-or-later
/* A sweep's results as a table, CSV, JSON and a picture. */
#include <errno.h>
#include <jansson.h>
#include <stdlib.h>

#include "plot/plot.h"
#include "tools/emu/link/sweep.h"

static const char *axis_key(const struct sweep *sweep)
{
	return sweep->axis == WORLD_SNR ? "snr_db" : "doppler_hz";
}

static const char *axis_label(const struct sweep *sweep)
{
	return sweep->axis == WORLD_SNR ? "SNR (dB)" : "Doppler (Hz)";
}

void sweep_write_csv(const struct sweep *sweep, FILE *out)
{
	fprintf(out,
		"mode,receiver,%s,bits_per_hz,block_error_rate,streams,feedback_kbps,runs,"
		"runs_locked,packets_corrupt\n",
		axis_key(sweep));
	for (const struct sweep_curve *c = sweep->curve; c < sweep->curve + sweep->curves; c++)
		for (int i = 0; i < sweep->values; i++) {
			const struct sweep_point *p = &c->point[i];

			fprintf(out, "%s,%s,%g,%.4f,%.4f,%.2f,%.1f,%d,%d,%llu\n",
				link_mode_names[c->settings.mode],
				link_receiver_names[c->settings.receiver], sweep->value[i],
				p->rates.bits_per_hz, p->rates.block_error_rate, p->rates.streams,
				p->rates.feedback_kbps, sweep->seeds, p->locked,
				(unsigned long long)p->corrupt);
		}
}

void sweep_print_json(const struct sweep *sweep)
{
	json_t *rows = json_array();

	for (const struct sweep_curve *c = sweep->curve; c < sweep->curve + sweep->curves; c++)
		for (int i = 0; i < sweep->values; i++) {
			const struct sweep_point *p = &c->point[i];

			json_array_append_new(
				rows,
				json_pack("{s:s, s:s, s:f, s:f, s:f, s:f, s:f, s:i, s:i, s:I}",
					  "mode", link_mode_names[c->settings.mode], "receiver",
					  link_receiver_names[c->settings.receiver],
					  axis_key(sweep), sweep->value[i], "bits_per_hz",
					  p->rates.bits_per_hz, "block_error_rate",
					  p->rates.block_error_rate, "streams", p->rates.streams,
					  "feedback_kbps", p->rates.feedback_kbps, "runs",
					  sweep->seeds, "runs_locked", p->locked, "packets_corrupt",
					  (json_int_t)p->corrupt));
		}
	json_dumpf(rows, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(6));
	putchar('\n');
	json_decref(rows);
}

void sweep_print_table(const struct sweep *sweep)
{
	printf("bit/s/Hz against %s\n%-18s", axis_label(sweep), "");
	for (int i = 0; i < sweep->values; i++)
		printf(" %6g", sweep->value[i]);
	for (const struct sweep_curve *c = sweep->curve; c < sweep->curve + sweep->curves; c++) {
		printf("\n%-18s", c->label);
		for (int i = 0; i < sweep->values; i++)
			printf(" %6.2f", c->point[i].rates.bits_per_hz);
	}
	putchar('\n');
}

int sweep_plot(const struct sweep *sweep, const char *path, struct error *err)
{
	const struct air_config *air = &sweep->scenario.world.config;
	double(*y)[SWEEP_MAX_VALUES] = calloc(SWEEP_MAX_CURVES, sizeof(*y));
	struct plot_line lines[SWEEP_MAX_CURVES];
	struct plot_panel panel = { .x_label = axis_label(sweep),
				    .y_label = "Packet bits delivered (bit/s/Hz)",
				    .lines = lines,
				    .line_count = sweep->curves };
	char subtitle[256];
	struct plot plot = { "Throughput of the emulated link", subtitle, &panel, 1, 1 };
	int ret;

	if (!y)
		return error_set(err, ENOMEM, "out of memory");
	snprintf(subtitle, sizeof(subtitle), "%dx%d, %s, %g s of air time, %d seed%s",
		 air->antennas[0], air->antennas[1], air->channel, sweep->scenario.seconds,
		 sweep->seeds, sweep->seeds > 1 ? "s" : "");
	for (int c = 0; c < sweep->curves; c++) {
		bool automatic = sweep->curve[c].settings.mode == MODE_AUTO;

		for (int i = 0; i < sweep->values; i++)
			y[c][i] = sweep->curve[c].point[i].rates.bits_per_hz;
		lines[c] = (struct plot_line){ .label = sweep->curve[c].label,
					       .x = sweep->value,
					       .y = y[c],
					       .points = sweep->values,
					       .colour = automatic ? -1 : c,
					       .dash = automatic ? 1 : c / 8,
					       .markers = !automatic };
	}
	ret = plot_write(&plot, path, err);
	free(y);
	return ret;
}
