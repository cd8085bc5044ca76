/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CAPTURE_ROWS_H
#define MIMOLINK_CAPTURE_ROWS_H

#include <stdint.h>

#include "base/error.h"

/*
 * Sorts the rows of a channel CSV, which come in any order, by record, frequency and antennas.
 * Memory is bounded: what does not fit goes to a scratch file.
 */
struct rows;

struct row {
	double record; /* its number, or its time if the file has no numbers */
	double time, freq, re, im;
	uint64_t line : 56, rx : 4, tx : 4;
};

struct rows *rows_create(void);
void rows_destroy(struct rows *rows);

/* Add every row, sort once, and then take them. */
int rows_add(struct rows *rows, const struct row *row, struct error *err);
int rows_sort(struct rows *rows, struct error *err);
/* Returns 1, 0 at the end, or a negative errno. */
int rows_take(struct rows *rows, struct row *row, struct error *err);

#endif
