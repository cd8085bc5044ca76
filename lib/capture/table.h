/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CAPTURE_TABLE_H
#define MIMOLINK_CAPTURE_TABLE_H

#include <stdbool.h>

#include "base/text.h"

/* Named columns of numbers in a CSV file, as programs and spreadsheets write it. */

#define TABLE_MAX_COLUMNS 8
/* The header may follow a title of this many lines. */
#define TABLE_MAX_TITLE 100

struct table_column {
	const char *name;
	bool optional;
};

struct table {
	struct text *text;
	const struct table_column *columns;
	int count;
	int field[TABLE_MAX_COLUMNS]; /* where each column stands, or -1 */
	int fields;
	char separator;
	char decimal_mark; /* the first one seen, on line @mark_line */
	long long mark_line;
};

/* Reads up to the header. Returns -EILSEQ if the file does not start as text. */
int table_open(struct table *t, FILE *file, const struct table_column *columns, int count,
	       struct error *err);
void table_close(struct table *t);

/* Returns 1 with a finite value for each column, 0 for absent ones; 0 at the end; or an errno. */
int table_read(struct table *t, double *value, struct error *err);

#endif
