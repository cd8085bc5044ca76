// SPDX-License-Identifier: GPL-2.0-or-later
#include <cairo-svg.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/optional.h"
#include "base/output.h"
#include "plot/label.h"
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
		return optional_load(&optional_cairo, err);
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
		panel_draw(cr, plot, &plot->panels[i]);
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

/* Puts the title and @words into what cairo drew. */
static bool assemble_svg(const char *svg, const char *title, const char *words, FILE *file)
{
	const char *root = strstr(svg, "<svg"), *end = strstr(svg, "</svg>");
	const char *body = root ? strchr(root, '>') : NULL;

	if (!body || !end)
		return false;
	fwrite(svg, 1, ++body - svg, file);
	fputs("\n<title>", file);
	svg_escape(file, title);
	fputs("</title>", file);
	fwrite(body, 1, end - body, file);
	fprintf(file, "<g font-family=\"DejaVu Sans, sans-serif\" fill=\"#1a1a1a\">\n%s</g>\n%s",
		words, end);
	return true;
}

static bool close_memory(FILE *memory)
{
	return memory && !(ferror(memory) | fclose(memory));
}

static cairo_status_t write_svg(const struct plot *plot, FILE *file)
{
	cairo_status_t status = CAIRO_STATUS_NO_MEMORY;
	char *svg = NULL, *words = NULL;
	size_t svg_size, words_size;
	FILE *svg_file = open_memstream(&svg, &svg_size);
	FILE *words_file = open_memstream(&words, &words_size);
	bool whole;

	if (svg_file && words_file) {
		cairo_surface_t *surface = cairo_svg_surface_create_for_stream(
			write_bytes, svg_file, width(plot), height(plot));

		cairo_svg_surface_set_document_unit(surface, CAIRO_SVG_UNIT_PX);
		status = divert_text(surface, words_file);
		if (!status)
			status = draw(plot, surface, 1);
		cairo_surface_destroy(surface);
	}
	whole = close_memory(svg_file);
	whole &= close_memory(words_file);
	if (!status && !(whole && assemble_svg(svg, plot->title, words, file)))
		status = CAIRO_STATUS_NO_MEMORY;
	free(svg);
	free(words);
	return status;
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
