/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PLOT_PLOT_H
#define MIMOLINK_PLOT_PLOT_H

#include <stdbool.h>

#include "base/error.h"

/*
 * Lines and images in panels, as SVG or PNG. The caller owns all the data. Any text is safe to
 * pass.
 */

struct plot_line {
	const char *label;   /* for the legend, or NULL */
	const double *x, *y; /* a point that is not finite leaves a gap */
	int points;
	int colour; /* any number from 0; eight differ. Negative is black. */
	int dash;   /* any number from 0, which is solid */
	bool markers;
};

/* Values as colours. Each fills the area that is nearest to its place. */
struct plot_image {
	const char *label;   /* of the colours */
	const double *x, *y; /* [columns] and [rows]: finite, and never falling */
	int columns, rows;
	const double *value; /* [columns][rows]; NaN is left white */
};

struct plot_panel {
	const char *title, *x_label, *y_label;
	const struct plot_line *lines;
	int line_count;
	int scale; /* panels with the same number, unless it is 0, get the same axes and colours */
	double y_span; /* if above 0, the axis reaches at most about this far below the top value */
	const struct plot_image *image; /* in place of the lines; @y_span then limits its colours */
};

struct plot {
	const char *title, *subtitle; /* may be NULL */
	const struct plot_panel *panels;
	int panel_count;
	int columns; /* of panels; 0 means 1 */
};

/*
 * Whether @path ends in .svg or .png and cairo is installed, for a command to ask before it works.
 */
int plot_check_path(const char *path, struct error *err);

/* Each panel has a legend of its labelled lines. The file appears whole or not at all. */
int plot_write(const struct plot *plot, const char *path, struct error *err);

#endif
