/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PLOT_IMAGE_H
#define MIMOLINK_PLOT_IMAGE_H

#include <cairo.h>

#include "plot/plot.h"

/* The values from @low to @high lie between the pixels @from and @to. */
struct axis {
	double low, high, step;
	double from, to;
};

/* Fills the rectangle of @x and @y. The colours run over the values of @colour. */
void image_draw(cairo_t *cr, const struct plot_image *image, const struct axis *x,
		const struct axis *y, const struct axis *colour);

/* The key to the colours, rising upwards in the rectangle of @x and @y. */
void image_draw_key(cairo_t *cr, const struct axis *x, const struct axis *y);

#endif
