/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PLOT_PANEL_H
#define MIMOLINK_PLOT_PANEL_H

#include <cairo.h>

#include "plot/plot.h"

/* In pixels of the SVG. */
#define PANEL_WIDTH 600
#define PANEL_HEIGHT 380

/* Draws with the panel's top left corner at the origin. */
void panel_draw(cairo_t *cr, const struct plot_panel *panel);

struct text_style {
	double size;
	bool bold;
	double align; /* the share of the text that lies to the left of x */
	double room;  /* wider text is drawn smaller; 0 is no limit */
};

/* Centres the line of text on @y. @text may be NULL. */
void draw_text(cairo_t *cr, const char *text, double x, double y, const struct text_style *style);

#endif
