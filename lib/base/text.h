/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_TEXT_H
#define MIMOLINK_BASE_TEXT_H

#include <stdio.h>

#include "base/error.h"

/*
 * Lines of a text file as people save it: UTF-8 or UTF-16 with or without a byte-order mark, UTF-32
 * with one, and lines that end in LF, CRLF or CR. The bytes of other code pages pass unchanged.
 */
struct text;

/* Bytes of UTF-8. */
#define TEXT_MAX_LINE 4096

/* Returns NULL when memory is short. @file stays the caller's. */
struct text *text_open(FILE *file);
void text_close(struct text *text);

/*
 * Returns 1 with the next line, 0 at the end of the file, or a negative errno with the line's
 * number in @err. The line is in UTF-8 without its ending; the caller may change it, until the next
 * call.
 */
int text_read_line(struct text *text, char **line, struct error *err);

/* The number of the last line read, from 1. */
long long text_line_number(const struct text *text);

/* Cuts spaces, tabs and no-break spaces from both ends, in place. */
char *text_trim(char *string);

/* Replaces control characters and whatever is not UTF-8 with '?', in place, and returns @string. */
char *text_make_printable(char *string);

#endif
