// SPDX-License-Identifier: GPL-2.0-or-later
#include "plot/panel.h"

#include <stdio.h>
#include <stdlib.h>

#include "plot/image.h"
#include "plot/label.h"

#define LEFT 72
#define RIGHT (PANEL_WIDTH - 24)
#define BOTTOM (PANEL_HEIGHT - 52)
#define TITLE_HEIGHT 32
#define LEGEND_ROW 18
#define LEGEND_MAX_ROWS 6
#define LEGEND_SAMPLE 23
#define KEY_ROOM 76 /* to the right of an image, for the key to its colours */
#define KEY_GAP 10
#define KEY_WIDTH 12
#define TICKS 7 /* at most about this many steps on an axis */

static const struct text_style small = { .size = 12 };

/* The colours are Okabe and Ito's, which people with any colour vision can tell apart. */
static void set_pen(cairo_t *cr, const struct plot_line *line)
{
	static const unsigned int colours[] = { 0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7,
						0xe69f00, 0x56b4e9, 0x000000, 0xb8ab14 };
	static const struct {
		int count;
		double length[6];
	} dashes[] = {
		{ 0, { 0 } },	       { 2, { 7, 3 } },	      { 2, { 1.5, 2.5 } },
		{ 4, { 8, 3, 2, 3 } }, { 2, { 14, 4 } },      { 6, { 8, 2, 2, 2, 2, 2 } },
		{ 2, { 4, 6 } },       { 4, { 2, 2, 2, 7 } },
	};
	unsigned int rgb = line->colour < 0 ? 0 : colours[line->colour % ARRAY_SIZE(colours)];
	size_t dash = line->dash % ARRAY_SIZE(dashes);

	cairo_set_source_rgb(cr, (rgb >> 16) / 255.0, (rgb >> 8 & 255) / 255.0,
			     (rgb & 255) / 255.0);
	cairo_set_dash(cr, dashes[dash].length, dashes[dash].count, 0);
	cairo_set_line_width(cr, line->markers ? 1.8 : 1.3);
	cairo_set_line_join(cr, CAIRO_LINE_JOIN_ROUND);
}

static void draw_marker(cairo_t *cr, double x, double y)
{
	cairo_arc(cr, x, y, 3, 0, 2 * M_PI);
	cairo_fill(cr);
}

/* Returns where the legend ends. */
static double draw_legend(cairo_t *cr, const struct plot_panel *panel)
{
	double x = LEFT, y = TITLE_HEIGHT + LEGEND_ROW / 2.0;
	int rows = 0;

	for (int i = 0; i < panel->line_count; i++) {
		const struct plot_line *line = &panel->lines[i];
		double width = LEGEND_SAMPLE + 5 + text_width(cr, line->label, &small);

		if (!line->label)
			continue;
		if (!rows || x + width > RIGHT) {
			if (rows == LEGEND_MAX_ROWS) {
				draw_text(cr, "\u2026", RIGHT, y, &small);
				break;
			}
			y += rows++ ? LEGEND_ROW : 0;
			x = LEFT;
		}
		set_pen(cr, line);
		cairo_move_to(cr, x, y);
		cairo_rel_line_to(cr, LEGEND_SAMPLE, 0);
		cairo_stroke(cr);
		if (line->markers)
			draw_marker(cr, x + LEGEND_SAMPLE / 2.0, y);
		draw_text(cr, line->label, x + LEGEND_SAMPLE + 5, y, &small);
		x += width + 8;
	}
	return TITLE_HEIGHT + rows * LEGEND_ROW + 6;
}

static bool is_point(const struct plot_line *line, int i)
{
	return i >= 0 && i < line->points && isfinite(line->x[i]) && isfinite(line->y[i]);
}

static void take_in(struct axis *a, const double *values, int count)
{
	for (int i = 0; i < count; i++) {
		if (isfinite(values[i])) {
			a->low = fmin(a->low, values[i]);
			a->high = fmax(a->high, values[i]);
		}
	}
}

static void take_in_panel(const struct plot_panel *panel, struct axis *x, struct axis *y,
			  struct axis *colour)
{
	const struct plot_image *image = panel->image;

	if (image) {
		take_in(x, image->x, image->columns);
		take_in(y, image->y, image->rows);
		take_in(colour, image->value, image->columns * image->rows);
	}
	for (int n = 0; n < panel->line_count; n++) {
		const struct plot_line *line = &panel->lines[n];

		for (int i = 0; i < line->points; i++) {
			if (is_point(line, i)) {
				take_in(x, &line->x[i], 1);
				take_in(y, &line->y[i], 1);
			}
		}
	}
}

static void find_ranges(const struct plot *plot, const struct plot_panel *panel, struct axis *x,
			struct axis *y, struct axis *colour)
{
	struct axis *limited = panel->image ? colour : y;

	x->low = y->low = colour->low = INFINITY;
	x->high = y->high = colour->high = -INFINITY;
	for (const struct plot_panel *p = plot->panels; p < plot->panels + plot->panel_count; p++)
		if (p == panel || (panel->scale && p->scale == panel->scale))
			take_in_panel(p, x, y, colour);
	if (panel->y_span > 0)
		limited->low = fmax(limited->low, limited->high - panel->y_span);
}

/* Pads the range by the share @margin, and picks a step of 1, 2 or 5 times a power of ten. */
static void choose_ticks(struct axis *a, double margin)
{
	double span = a->high - a->low, size = fmax(fabs(a->low), fabs(a->high)), decade, ratio;

	if (!isfinite(span))
		a->low = a->high = span = size = 0;
	margin = span > 1e-6 * size && span > 1e-12 ? margin * span : fmax(0.1 * size, 1);
	a->low -= margin;
	a->high += margin;
	decade = pow(10, floor(log10((a->high - a->low) / TICKS)));
	ratio = (a->high - a->low) / TICKS / decade;
	a->step = decade * (ratio > 6 ? 10 : ratio > 2.5 ? 5 : ratio > 1.2 ? 2 : 1);
}

static double pixel(const struct axis *a, double value)
{
	/* Cairo's coordinates are fixed-point numbers. */
	double share = CLAMP((value - a->low) / (a->high - a->low), -100, 100);

	return a->from + share * (a->to - a->from);
}

static void draw_tick(cairo_t *cr, const struct axis *a, long tick, double x, double y,
		      double align)
{
	const struct text_style style = { .size = 12, .align = align, .room = 46 };
	char label[32];

	snprintf(label, sizeof(label), "%s%.8g", tick < 0 ? "\u2212" : "", labs(tick) * a->step);
	draw_text(cr, label, x, y, &style);
}

static void draw_grid(cairo_t *cr, const struct axis *a, const struct axis *other, bool vertical)
{
	cairo_set_dash(cr, NULL, 0, 0);
	cairo_set_line_width(cr, 1);
	for (long tick = lrint(ceil(a->low / a->step)); tick * a->step <= a->high; tick++) {
		double at = pixel(a, tick * a->step);

		cairo_set_source_rgb(cr, 0.88, 0.88, 0.88);
		cairo_move_to(cr, vertical ? other->from : at, vertical ? at : other->from);
		cairo_line_to(cr, vertical ? other->to : at, vertical ? at : other->to);
		cairo_stroke(cr);
		draw_tick(cr, a, tick, vertical ? LEFT - 6 : at, vertical ? at : BOTTOM + 13,
			  vertical ? 1 : 0.5);
	}
}

static void draw_line(cairo_t *cr, const struct plot_line *line, const struct axis *x,
		      const struct axis *y)
{
	set_pen(cr, line);
	for (int i = 0; i < line->points; i++) {
		if (is_point(line, i))
			cairo_line_to(cr, pixel(x, line->x[i]), pixel(y, line->y[i]));
		else
			cairo_new_sub_path(cr);
	}
	cairo_stroke(cr);
	for (int i = 0; i < line->points; i++) {
		bool alone = !is_point(line, i - 1) && !is_point(line, i + 1);

		if (is_point(line, i) && (line->markers || alone))
			draw_marker(cr, pixel(x, line->x[i]), pixel(y, line->y[i]));
	}
}

static void draw_upright(cairo_t *cr, const char *text, double x, const struct axis *y)
{
	const struct text_style style = { .size = 13, .align = 0.5, .room = y->from - y->to };

	cairo_save(cr);
	cairo_rotate(cr, -M_PI / 2);
	draw_text(cr, text, -(y->from + y->to) / 2, x, &style);
	cairo_restore(cr);
}

static void draw_key(cairo_t *cr, const char *label, const struct axis *colour)
{
	const double left = RIGHT - KEY_ROOM + KEY_GAP;
	const struct axis x = { 0, 1, 0, left, left + KEY_WIDTH };

	image_draw_key(cr, &x, colour);
	for (long tick = lrint(ceil(colour->low / colour->step));
	     tick * colour->step <= colour->high; tick++)
		draw_tick(cr, colour, tick, x.to + 4, pixel(colour, tick * colour->step), 0);
	draw_upright(cr, label, RIGHT - 6, colour);
}

void panel_draw(cairo_t *cr, const struct plot *plot, const struct plot_panel *panel)
{
	const struct text_style title = { .size = 14, .bold = true, .room = RIGHT - LEFT };
	const struct text_style label = { .size = 13, .align = 0.5, .room = RIGHT - LEFT };
	struct axis x = { .from = LEFT, .to = RIGHT - (panel->image ? KEY_ROOM : 0) };
	struct axis y = { .from = BOTTOM, .to = draw_legend(cr, panel) }, colour = y;

	find_ranges(plot, panel, &x, &y, &colour);
	choose_ticks(&x, panel->image ? 0 : 0.02);
	choose_ticks(&y, panel->image ? 0 : 0.05);
	draw_grid(cr, &x, &y, false);
	draw_grid(cr, &y, &x, true);
	draw_text(cr, panel->title, LEFT, TITLE_HEIGHT - 12, &title);
	draw_text(cr, panel->x_label, (x.from + x.to) / 2, BOTTOM + 34, &label);
	draw_upright(cr, panel->y_label, 14, &y);
	if (panel->image) {
		choose_ticks(&colour, 0);
		image_draw(cr, panel->image, &x, &y, &colour);
		draw_key(cr, panel->image->label, &colour);
	}

	cairo_save(cr);
	cairo_rectangle(cr, x.from, y.to, x.to - x.from, y.from - y.to);
	cairo_set_source_rgb(cr, 0.35, 0.35, 0.35);
	cairo_stroke_preserve(cr);
	cairo_clip(cr);
	for (int i = 0; i < panel->line_count; i++)
		draw_line(cr, &panel->lines[i], &x, &y);
	cairo_restore(cr);
}
