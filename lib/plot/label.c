// SPDX-License-Identifier: GPL-2.0-or-later
#include "plot/label.h"

#include <string.h>

#include "base/text.h"

#define MAX_TEXT 256

static const cairo_user_data_key_t diversion;

static const char *printable(const char *text, char copy[MAX_TEXT])
{
	snprintf(copy, MAX_TEXT, "%s", text ? text : "");
	return text_make_printable(copy);
}

double text_width(cairo_t *cr, const char *text, const struct text_style *style)
{
	cairo_text_extents_t extents;
	char copy[MAX_TEXT];

	cairo_select_font_face(cr, "sans-serif", CAIRO_FONT_SLANT_NORMAL,
			       style->bold ? CAIRO_FONT_WEIGHT_BOLD : CAIRO_FONT_WEIGHT_NORMAL);
	cairo_set_font_size(cr, style->size);
	cairo_text_extents(cr, printable(text, copy), &extents);
	return extents.x_advance;
}

cairo_status_t divert_text(cairo_surface_t *surface, FILE *file)
{
	return cairo_surface_set_user_data(surface, &diversion, file, NULL);
}

void svg_escape(FILE *file, const char *text)
{
	char copy[MAX_TEXT];

	for (const char *c = printable(text, copy); *c; c++)
		fprintf(file, strchr("<>&", *c) ? "&#%d;" : "%c", *c);
}

static void write_element(FILE *file, const cairo_matrix_t *m, const char *text,
			  const struct text_style *style)
{
	static const char *const anchors[] = { "start", "middle", "end" };

	fprintf(file,
		"<text transform=\"matrix(%.3f %.3f %.3f %.3f %.1f %.1f)\" font-size=\"%g\" "
		"text-anchor=\"%s\"%s>",
		m->xx, m->yx, m->xy, m->yy, m->x0, m->y0, style->size,
		anchors[(int)(2 * style->align)], style->bold ? " font-weight=\"bold\"" : "");
	svg_escape(file, text);
	fputs("</text>\n", file);
}

void draw_text(cairo_t *cr, const char *text, double x, double y, const struct text_style *style)
{
	FILE *svg = cairo_surface_get_user_data(cairo_get_target(cr), &diversion);
	double width = text_width(cr, text, style);
	double shrink = style->room > 0 && width > style->room ? style->room / width : 1;
	char copy[MAX_TEXT];
	cairo_matrix_t place;

	if (!text)
		return;
	cairo_save(cr);
	cairo_translate(cr, x, y + 0.36 * style->size * shrink);
	cairo_scale(cr, shrink, shrink);
	if (svg) {
		cairo_get_matrix(cr, &place);
		write_element(svg, &place, text, style);
	} else {
		cairo_set_source_rgb(cr, 0.1, 0.1, 0.1);
		cairo_move_to(cr, -style->align * width, 0);
		cairo_show_text(cr, printable(text, copy));
		cairo_new_path(cr);
	}
	cairo_restore(cr);
}
