/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_JSON_H
#define MIMOLINK_BASE_JSON_H

#include <jansson.h>
#include <stdbool.h>

/* A JSON number, or null for a value that is not finite. */
json_t *number_or_null(double value);

/* Members of an object. One that is missing reads as NAN, "" or false. */
double member_number(const json_t *object, const char *key);
const char *member_text(const json_t *object, const char *key);
bool member_flag(const json_t *object, const char *key);

#endif
