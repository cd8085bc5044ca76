/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_ERROR_H
#define MIMOLINK_BASE_ERROR_H

#include "base/util.h"

/* One line for the user that names the cause of a failure, with no newline. */
struct error {
	char text[512];
};

/* Writes the text, unless @err is NULL. */
void error_write(struct error *err, const char *format, ...) PRINTF_LIKE(2, 3);

/* Puts "<prefix>: " before the text that is there. */
void error_prefix(struct error *err, const char *format, ...) PRINTF_LIKE(2, 3);

/* Writes the text and yields -@code, so that a function can fail in one statement. */
#define error_set(err, code, ...) (error_write(err, __VA_ARGS__), -(code))

#endif
