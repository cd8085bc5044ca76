/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PLOT_PANEL_H
#define MIMOLINK_PLOT_PANEL_H

#include <cairo.h>

#include "plot/plot.h"

/* In pixels of the SVG. */
#define PANEL_WIDTH 600
#define PANEL_HEIGHT 380

/* Draws one of the plot's panels, with its top left corner at the origin. */
void panel_draw(cairo_t *cr, const struct plot *plot, const struct plot_panel *panel);

#endif
