/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PLOT_LABEL_H
#define MIMOLINK_PLOT_LABEL_H

#include <cairo.h>
#include <stdbool.h>
#include <stdio.h>

/* The words in a plot. Any @text may be NULL, and what is not fit to print shows as '?'. */

struct text_style {
	double size;
	bool bold;
	double align; /* the share of the text that lies to the left of x: 0, 0.5 or 1 */
	double room;  /* wider text is drawn smaller; 0 is no limit */
};

double text_width(cairo_t *cr, const char *text, const struct text_style *style);
/* Centres the line of text on @y. */
void draw_text(cairo_t *cr, const char *text, double x, double y, const struct text_style *style);

/*
 * Cairo writes letters to SVG as outlines, which nobody can search, select or edit. After this
 * call, draw_text() on @surface writes <text> elements to @file instead.
 */
cairo_status_t divert_text(cairo_surface_t *surface, FILE *file);
void svg_escape(FILE *file, const char *text);

#endif
