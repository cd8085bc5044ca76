// SPDX-License-Identifier: GPL-2.0-or-later
#include <cairo-svg.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/output.h"
#include "base/text.h"
#include "plot/panel.h"

#define MARGIN 10
#define HEADING_ROW 24
#define PNG_SCALE 1.5

static bool ends_with(const char *path, const char *ending)
{
	const char *dot = strrchr(path, '.');

	return dot && !strcasecmp(dot, ending);
}

int plot_check_path(const char *path, struct error *err)
{
	if (ends_with(path, ".svg") || ends_with(path, ".png"))
		return 0;
	return error_set(err, EINVAL, "%s: a plot's name must end in .svg or .png", path);
}

static int columns(const struct plot *plot)
{
	return MAX(plot->columns, 1);
}

static int heading_height(const struct plot *plot)
{
	return MARGIN + HEADING_ROW * (!!plot->title + !!plot->subtitle);
}

static int width(const struct plot *plot)
{
	return 2 * MARGIN + columns(plot) * PANEL_WIDTH;
}

static int height(const struct plot *plot)
{
	return heading_height(plot) + DIV_ROUND_UP(plot->panel_count, columns(plot)) * PANEL_HEIGHT;
}

static cairo_status_t draw(const struct plot *plot, cairo_surface_t *surface, double scale)
{
	struct text_style style = { 17, true, 0.5, width(plot) - 2 * MARGIN };
	cairo_font_options_t *fonts = cairo_font_options_create();
	cairo_t *cr = cairo_create(surface);
	cairo_status_t status;

	cairo_font_options_set_antialias(fonts, CAIRO_ANTIALIAS_GRAY);
	cairo_font_options_set_hint_metrics(fonts, CAIRO_HINT_METRICS_OFF);
	cairo_set_font_options(cr, fonts);
	cairo_font_options_destroy(fonts);
	cairo_scale(cr, scale, scale);
	cairo_set_source_rgb(cr, 1, 1, 1);
	cairo_paint(cr);

	draw_text(cr, plot->title, width(plot) / 2.0, MARGIN + HEADING_ROW / 2.0, &style);
	style.size = 13;
	style.bold = false;
	draw_text(cr, plot->subtitle, width(plot) / 2.0, heading_height(plot) - HEADING_ROW / 2.0,
		  &style);
	for (int i = 0; i < plot->panel_count; i++) {
		int row = i / columns(plot), column = i % columns(plot);

		cairo_save(cr);
		cairo_translate(cr, MARGIN + column * PANEL_WIDTH,
				heading_height(plot) + row * PANEL_HEIGHT);
		panel_draw(cr, &plot->panels[i]);
		cairo_restore(cr);
	}
	status = cairo_status(cr);
	cairo_destroy(cr);
	return status;
}

/* A failed write shows on the stream, where the caller looks for it. */
static cairo_status_t write_bytes(void *file, const unsigned char *data, unsigned int size)
{
	fwrite(data, 1, size, file);
	return CAIRO_STATUS_SUCCESS;
}

static cairo_status_t write_png(const struct plot *plot, FILE *file)
{
	cairo_surface_t *surface = cairo_image_surface_create(
		CAIRO_FORMAT_RGB24, width(plot) * PNG_SCALE, height(plot) * PNG_SCALE);
	cairo_status_t status = draw(plot, surface, PNG_SCALE);

	if (!status)
		status = cairo_surface_write_to_png_stream(surface, write_bytes, file);
	cairo_surface_destroy(surface);
	return status;
}

static void write_escaped(FILE *file, const char *text)
{
	char line[256];

	if (!text)
		return;
	snprintf(line, sizeof(line), "%s", text);
	for (const char *c = text_make_printable(line); *c; c++)
		fprintf(file, strchr("<>&", *c) ? "&#%d;" : "%c", *c);
	fputc('\n', file);
}

/* Cairo draws letters as outlines. This gives the same words to searches and screen readers. */
static void write_description(const struct plot *plot, FILE *file)
{
	fputs("\n<title>", file);
	write_escaped(file, plot->title);
	fputs("</title>\n<desc>", file);
	write_escaped(file, plot->subtitle);
	for (int i = 0; i < plot->panel_count; i++) {
		const struct plot_panel *panel = &plot->panels[i];

		write_escaped(file, panel->title);
		write_escaped(file, panel->x_label);
		write_escaped(file, panel->y_label);
		for (int n = 0; n < panel->line_count; n++)
			write_escaped(file, panel->lines[n].label);
	}
	fputs("</desc>", file);
}

static cairo_status_t write_svg(const struct plot *plot, FILE *file)
{
	char *svg = NULL, *body = NULL;
	size_t size;
	FILE *memory = open_memstream(&svg, &size);
	cairo_surface_t *surface;
	cairo_status_t status;

	if (!memory)
		return CAIRO_STATUS_NO_MEMORY;
	surface =
		cairo_svg_surface_create_for_stream(write_bytes, memory, width(plot), height(plot));
	cairo_svg_surface_set_document_unit(surface, CAIRO_SVG_UNIT_PX);
	status = draw(plot, surface, 1);
	cairo_surface_destroy(surface);
	if (!(ferror(memory) | fclose(memory)))
		body = strstr(svg, "<svg");
	body = body ? strchr(body, '>') : NULL;
	if (body) {
		fwrite(svg, 1, ++body - svg, file);
		write_description(plot, file);
		fputs(body, file);
	}
	free(svg);
	return body || status ? status : CAIRO_STATUS_NO_MEMORY;
}

int plot_write(const struct plot *plot, const char *path, struct error *err)
{
	int ret = plot_check_path(path, err);
	cairo_status_t status;
	struct output out;

	if (!ret)
		ret = output_open(&out, path, err);
	if (ret)
		return ret;
	status = ends_with(path, ".png") ? write_png(plot, out.file) : write_svg(plot, out.file);
	if (!status)
		return output_commit(&out, err);
	output_discard(&out);
	return error_set(err, EIO, "cannot draw %s: %s", path, cairo_status_to_string(status));
}
