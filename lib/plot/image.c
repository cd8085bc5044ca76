// SPDX-License-Identifier: GPL-2.0-or-later
#include "plot/image.h"

#include <stdint.h>

#define WHITE 0xffffff

/* Five stops of van der Walt and Smith's viridis, whose lightness rises evenly. */
static uint32_t colour_of(double share)
{
	static const uint32_t stops[] = { 0x440154, 0x3b528b, 0x21918c, 0x5ec962, 0xfde725 };
	const int last = ARRAY_SIZE(stops) - 1;
	double at = CLAMP(share, 0, 1) * last;
	uint32_t rgb = 0;
	int below;

	if (isnan(share))
		return WHITE;
	below = MIN((int)at, last - 1);
	at -= below;
	for (int shift = 0; shift < 24; shift += 8)
		rgb |= lrint((stops[below] >> shift & 255) * (1 - at) +
			     (stops[below + 1] >> shift & 255) * at)
		       << shift;
	return rgb;
}

/* Moves @at on to the one of the rising @places that is nearest to the middle of a pixel. */
static int nearest(const double *places, int count, int at, const struct axis *a, int pixel,
		   int pixels)
{
	double value = a->low + (a->high - a->low) * (pixel + 0.5) / pixels;

	while (at + 1 < count && places[at + 1] - value <= value - places[at])
		at++;
	return at;
}

void image_draw(cairo_t *cr, const struct plot_image *image, const struct axis *x,
		const struct axis *y, const struct axis *colour)
{
	const int width = (int)(x->to - x->from), height = (int)(y->from - y->to);
	cairo_surface_t *surface = cairo_image_surface_create(CAIRO_FORMAT_RGB24, width, height);
	unsigned char *pixels = cairo_image_surface_get_data(surface);
	const int stride = cairo_image_surface_get_stride(surface);

	for (int across = 0, column = 0; pixels && across < width; across++) {
		column = nearest(image->x, image->columns, column, x, across, width);
		for (int up = 0, row = 0; up < height; up++) {
			uint32_t *line = (uint32_t *)(pixels + (height - 1 - up) * stride);

			row = nearest(image->y, image->rows, row, y, up, height);
			line[across] =
				colour_of((image->value[column * image->rows + row] - colour->low) /
					  (colour->high - colour->low));
		}
	}
	cairo_surface_mark_dirty(surface);
	cairo_save(cr);
	/* A surface that could not be made passes its error on here. */
	cairo_set_source_surface(cr, surface, x->from, y->to);
	cairo_paint(cr);
	cairo_restore(cr);
	cairo_surface_destroy(surface);
}

void image_draw_key(cairo_t *cr, const struct axis *x, const struct axis *y)
{
	double shares[256];
	const struct plot_image ramp = { NULL, shares, shares, 1, ARRAY_SIZE(shares), shares };
	const struct axis unit = { 0, 1, 0, y->from, y->to };

	for (int i = 0; i < ramp.rows; i++)
		shares[i] = i / (ramp.rows - 1.0);
	image_draw(cr, &ramp, x, &unit, &unit);
}
