/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_OPTION_H
#define MIMOLINK_BASE_OPTION_H

#include <stdbool.h>
#include <stdio.h>

#include "base/error.h"

/*
 * Tables of KEY=VALUE options that describe the fields of a structure. Keys and choices match in
 * either letter case, with '_' for '-', and spaces around keys and values are ignored.
 */

enum option_type {
	OPTION_CHOICE,	  /* int: an index into @choices */
	OPTION_BOOL,	  /* bool: on, off, yes, no, true, false, 1, 0 */
	OPTION_INT,	  /* int */
	OPTION_AUTO_INT,  /* int, or OPTION_AUTO for "auto" */
	OPTION_REAL,	  /* double, with an optional SI prefix and @unit: 5.18GHz, 20M, -3dB */
	OPTION_AUTO_REAL, /* the same, or OPTION_AUTO for "auto" */
	OPTION_TEXT,	  /* char[@max + 1] */
};

#define OPTION_AUTO (-1)

struct option_spec {
	const char *key;
	enum option_type type;
	size_t offset;
	const char *initial; /* the default, as a user would type it; NULL is zero, or unset */
	const char *help;
	const char *const *choices; /* ends with NULL */
	double min, max;
	const char *unit;
};

/* A table ends with a row whose key is NULL. */
void option_defaults(const struct option_spec *table, void *object);

/* Returns NULL for an unknown key, with the valid ones in @err. */
const struct option_spec *option_find(const struct option_spec *table, const char *key,
				      struct error *err);

/* These three leave @object as it was when they fail, and give the valid values in @err. */
int option_parse(const struct option_spec *spec, void *object, const char *value,
		 struct error *err);
int option_set(const struct option_spec *table, void *object, const char *key, const char *value,
	       struct error *err);
int option_assign(const struct option_spec *table, void *object, const char *key_equals_value,
		  struct error *err);

/* Writes the value in a form that option_parse() reads back exactly. */
void option_format(const struct option_spec *spec, const void *object, char *text, size_t size);

/* Writes the valid values, such as "auto, or 1 to 8". */
void option_describe(const struct option_spec *spec, char *text, size_t size);

/* Whether two objects hold the same value; and a copy of it from one to the other. */
bool option_equal(const struct option_spec *spec, const void *a, const void *b);
void option_copy(const struct option_spec *spec, void *to, const void *from);

/* Prints each key with its values, default and help. */
void option_help(const struct option_spec *table, FILE *out);

/* Copies what stands before the '=' into @key, and points @value after it. */
int option_split(const char *key_equals_value, char *key, size_t size, const char **value,
		 struct error *err);

/* Single values, for command-line flags. */
int parse_int(const char *text, long long min, long long max, long long *value, struct error *err);
int parse_real(const char *text, const char *unit, double min, double max, double *value,
	       struct error *err);
/* Returns the index of @text in @choices, or -EINVAL. */
int parse_choice(const char *text, const char *const *choices, struct error *err);

/* Compares two keys or choices as the tables do. */
bool names_match(const char *a, const char *b);

/* Writes a quantity for people: "5.18 GHz", "-3 dB". @unit may be NULL. */
void format_real(double value, const char *unit, char *text, size_t size);

#endif
