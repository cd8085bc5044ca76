// SPDX-License-Identifier: GPL-2.0-or-later
/* A sweep's results as a table, CSV, JSON and a picture. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "plot/plot.h"
#include "tools/emu/link/report.h"
#include "tools/emu/link/sweep.h"

/* The axis may be the receiver. */
static const char *receiver_of(const struct sweep *sweep, const struct sweep_curve *c, int index)
{
	struct link_settings settings = c->settings;

	if (sweep->axis.option == SCENARIO_SET)
		option_assign(link_options, &settings, sweep->axis.argument[index], NULL);
	return link_receiver_names[settings.receiver];
}

static void write_value(const struct sweep_axis *axis, int index, FILE *out)
{
	const char *text = axis_text(axis, index);

	if (axis->numeric) {
		fprintf(out, "%g", axis->value[index]);
	} else if (!strpbrk(text, ",\"\n")) {
		fputs(text, out);
	} else {
		fputc('"', out);
		for (; *text; text++)
			fprintf(out, *text == '"' ? "\"%c" : "%c", *text);
		fputc('"', out);
	}
}

void sweep_write_csv(const struct sweep *sweep, FILE *out)
{
	fprintf(out,
		"mode,receiver,%s,bits_per_hz,block_error_rate,streams,feedback_kbps,runs,"
		"runs_locked,packets_corrupt,downlink_bits_per_hz,uplink_bits_per_hz,"
		"capacity_bits_per_hz\n",
		sweep->axis.column);
	for (const struct sweep_curve *c = sweep->curve; c < sweep->curve + sweep->curves; c++)
		for (int i = 0; i < sweep->axis.values; i++) {
			const struct sweep_point *p = &c->point[i];

			fprintf(out, "%s,%s,", link_mode_names[c->settings.mode],
				receiver_of(sweep, c, i));
			write_value(&sweep->axis, i, out);
			fprintf(out, ",%.4f,%.4f,%.2f,%.1f,%d,%d,%llu,%.4f,%.4f,%.4f\n",
				p->throughput.total, p->block_error_rate, p->streams,
				p->feedback_kbps, sweep->seeds, p->locked,
				(unsigned long long)p->corrupt, p->throughput.downlink,
				p->throughput.uplink, p->throughput.capacity);
		}
}

void sweep_print_json(const struct sweep *sweep)
{
	const struct sweep_axis *axis = &sweep->axis;
	json_t *rows = json_array();

	for (const struct sweep_curve *c = sweep->curve; c < sweep->curve + sweep->curves; c++)
		for (int i = 0; i < axis->values; i++) {
			const struct sweep_point *p = &c->point[i];
			json_t *row = json_pack("{s:s, s:s, s:o?, s:f, s:f, s:f, s:i, s:i, s:I}",
						"mode", link_mode_names[c->settings.mode],
						"receiver", receiver_of(sweep, c, i), axis->column,
						axis->numeric ? json_real(axis->value[i]) :
								json_string(axis_text(axis, i)),
						"block_error_rate", p->block_error_rate, "streams",
						p->streams, "feedback_kbps", p->feedback_kbps,
						"runs", sweep->seeds, "runs_locked", p->locked,
						"packets_corrupt", (json_int_t)p->corrupt);

			json_array_append_new(rows, report_throughput(row, &p->throughput));
		}
	json_dumpf(rows, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(6));
	putchar('\n');
	json_decref(rows);
}

static int column_width(const struct sweep_axis *axis, int index)
{
	return MAX((int)strlen(axis_text(axis, index)), 6);
}

void sweep_print_table(const struct sweep *sweep)
{
	printf("bit/s/Hz against %s\n%-18s", sweep->axis.label, "");
	for (int i = 0; i < sweep->axis.values; i++)
		printf(" %6s", axis_text(&sweep->axis, i));
	for (const struct sweep_curve *c = sweep->curve; c < sweep->curve + sweep->curves; c++) {
		printf("\n%-18s", c->label);
		for (int i = 0; i < sweep->axis.values; i++)
			printf(" %*.2f", column_width(&sweep->axis, i),
			       c->point[i].throughput.total);
	}
	printf("\n%-18s", "capacity");
	for (int i = 0; i < sweep->axis.values; i++)
		printf(" %*.2f", column_width(&sweep->axis, i),
		       sweep->curve[0].point[i].throughput.capacity);
	putchar('\n');
}

/* Values that are not numbers are drawn at their indices, which the label explains. */
static void label_axis(const struct sweep_axis *axis, char *text, size_t size)
{
	size_t used = snprintf(text, size, "%s", axis->label);

	for (int i = 0; !axis->numeric && i < axis->values && used < size; i++)
		used += snprintf(text + used, size - used, "%s %d = %s", i ? "," : ":", i,
				 axis_text(axis, i));
}

/* What all points have in common. */
static void describe_scene(const struct sweep *sweep, char *text, size_t size)
{
	const struct world_options *world = &sweep->scenario.world;
	int stations = air_config_stations(&world->config), option = sweep->axis.option;
	char antennas[48];
	size_t used = 0;

	world_options_antennas(world, antennas, sizeof(antennas));
	if (option != WORLD_ANTENNAS)
		used += snprintf(text, size, "%s, ", antennas);
	if (option != WORLD_STATIONS && stations > 1)
		used += snprintf(text + used, size - used, "%d stations, ", stations);
	if (option != WORLD_CHANNEL)
		used += snprintf(text + used, size - used, "%.120s, ", world->config.channel);
	snprintf(text + used, size - used, "%g s of air time, %d seed%s", sweep->scenario.seconds,
		 sweep->seeds, sweep->seeds > 1 ? "s" : "");
}

int sweep_plot(const struct sweep *sweep, const char *path, struct error *err)
{
	double(*y)[SWEEP_MAX_VALUES] = calloc(SWEEP_MAX_CURVES + 1, sizeof(*y));
	struct plot_line lines[SWEEP_MAX_CURVES + 1];
	char subtitle[256], x_label[256];
	struct plot_panel panel = { .x_label = x_label,
				    .y_label = "Packet bits delivered (bit/s/Hz)",
				    .lines = lines,
				    .line_count = sweep->curves + 1 };
	struct plot plot = { "Throughput of the emulated link", subtitle, &panel, 1, 1 };
	int ret;

	if (!y)
		return error_set(err, ENOMEM, "out of memory");
	label_axis(&sweep->axis, x_label, sizeof(x_label));
	describe_scene(sweep, subtitle, sizeof(subtitle));
	for (int c = 0; c < sweep->curves; c++) {
		bool automatic = sweep->curve[c].settings.mode == MODE_AUTO;

		for (int i = 0; i < sweep->axis.values; i++)
			y[c][i] = sweep->curve[c].point[i].throughput.total;
		lines[c] = (struct plot_line){ .label = sweep->curve[c].label,
					       .x = sweep->axis.value,
					       .y = y[c],
					       .points = sweep->axis.values,
					       .colour = automatic ? -1 : c,
					       .dash = automatic ? 1 : c / 8,
					       .markers = !automatic };
	}
	for (int i = 0; i < sweep->axis.values; i++)
		y[sweep->curves][i] = sweep->curve[0].point[i].throughput.capacity;
	lines[sweep->curves] = (struct plot_line){ .label = "capacity",
						   .x = sweep->axis.value,
						   .y = y[sweep->curves],
						   .points = sweep->axis.values,
						   .colour = -1 };
	ret = plot_write(&plot, path, err);
	free(y);
	return ret;
}
