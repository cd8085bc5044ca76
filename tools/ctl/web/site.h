/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CTL_WEB_SITE_H
#define MIMOLINK_CTL_WEB_SITE_H

#include <jansson.h>

#include "base/error.h"

/* What "mimoctl web" serves, apart from HTTP. One thread uses it at a time. */
struct site {
	const char *daemon; /* the only one to show, or NULL for all */
	char *chart_library;
	size_t chart_library_size;
	json_t *recent; /* by daemon: the latest answer and its time */
};

struct document {
	const char *type;
	const char *data;
	size_t size;
	char *to_free; /* @data, if it was made for this request */
};

int site_open(struct site *site, const char *daemon, struct error *err);
void site_close(struct site *site);

/* @daemon comes from the request, and may be NULL. Returns 0, -ENOENT or -ENOMEM. */
int site_get(struct site *site, const char *path, const char *daemon, struct document *document);

#endif
