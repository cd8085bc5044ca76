// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/option.h"

#include <ctype.h>
#include <errno.h>
#include <float.h>
#include <stdlib.h>
#include <string.h>

#define MAX_KEY 64

/* False and true alternate. */
static const char *const bool_names[] = {
	"off", "on", "no", "yes", "false", "true", "0", "1", NULL
};

static size_t field_size(const struct option_spec *spec)
{
	switch (spec->type) {
	case OPTION_BOOL:
		return sizeof(bool);
	case OPTION_REAL:
	case OPTION_AUTO_REAL:
		return sizeof(double);
	case OPTION_TEXT:
		return (size_t)spec->max + 1;
	default:
		return sizeof(int);
	}
}

static void append_name(char *list, size_t size, const char *name)
{
	size_t used = strlen(list);

	snprintf(list + used, size - used, "%s%s", used ? ", " : "", name);
}

void option_defaults(const struct option_spec *table, void *object)
{
	struct error err;

	for (const struct option_spec *spec = table; spec->key; spec++) {
		memset((char *)object + spec->offset, 0, field_size(spec));
		if (spec->initial && option_parse(spec, object, spec->initial, &err)) {
			fprintf(stderr, "bug: the default of %s\n", err.text);
			abort();
		}
	}
}

const struct option_spec *option_find(const struct option_spec *table, const char *key,
				      struct error *err)
{
	struct error valid = { "" };

	for (const struct option_spec *spec = table; spec->key; spec++)
		if (names_match(key, spec->key))
			return spec;
	for (const struct option_spec *spec = table; spec->key; spec++)
		append_name(valid.text, sizeof(valid.text), spec->key);
	error_write(err, "unknown key '%.40s'; valid: %s", key, valid.text);
	return NULL;
}

static int parse_whole(const struct option_spec *spec, const char *value, int *field,
		       struct error *err)
{
	long long number = OPTION_AUTO;
	struct error cause;
	int ret = 0;

	if (spec->type == OPTION_INT || !names_match(value, "auto"))
		ret = parse_int(value, spec->min, spec->max, &number, &cause);
	if (ret)
		return error_set(err, -ret, "%s%s", cause.text,
				 spec->type == OPTION_INT ? "" : ", or auto");
	*field = number;
	return 0;
}

static int parse_auto_real(const struct option_spec *spec, const char *value, double *field,
			   struct error *err)
{
	struct error cause;
	int ret;

	if (names_match(value, "auto")) {
		*field = OPTION_AUTO;
		return 0;
	}
	ret = parse_real(value, spec->unit, spec->min, spec->max, field, &cause);
	return ret ? error_set(err, -ret, "%s, or auto", cause.text) : 0;
}

static int parse_text(const struct option_spec *spec, const char *value, char *field,
		      struct error *err)
{
	size_t length;

	while (isspace((unsigned char)*value))
		value++;
	length = strlen(value);
	while (length && isspace((unsigned char)value[length - 1]))
		length--;
	if (length > (size_t)spec->max)
		return error_set(err, ERANGE, "'%.40s' is too long; valid: up to %.0f characters",
				 value, spec->max);
	memmove(field, value, length);
	memset(field + length, 0, field_size(spec) - length);
	return 0;
}

static int parse_field(const struct option_spec *spec, void *field, const char *value,
		       struct error *err)
{
	int index;

	switch (spec->type) {
	case OPTION_CHOICE:
		index = parse_choice(value, spec->choices, err);
		if (index >= 0)
			*(int *)field = index;
		return MIN(index, 0);
	case OPTION_BOOL:
		index = parse_choice(value, bool_names, err);
		if (index >= 0)
			*(bool *)field = index % 2;
		return MIN(index, 0);
	case OPTION_REAL:
		return parse_real(value, spec->unit, spec->min, spec->max, field, err);
	case OPTION_AUTO_REAL:
		return parse_auto_real(spec, value, field, err);
	case OPTION_TEXT:
		return parse_text(spec, value, field, err);
	default:
		return parse_whole(spec, value, field, err);
	}
}

int option_parse(const struct option_spec *spec, void *object, const char *value, struct error *err)
{
	int ret = parse_field(spec, (char *)object + spec->offset, value, err);

	if (ret)
		error_prefix(err, "%s", spec->key);
	return ret;
}

int option_set(const struct option_spec *table, void *object, const char *key, const char *value,
	       struct error *err)
{
	const struct option_spec *spec = option_find(table, key, err);

	return spec ? option_parse(spec, object, value, err) : -ENOENT;
}

int option_split(const char *key_equals_value, char *key, size_t size, const char **value,
		 struct error *err)
{
	const char *equals = strchr(key_equals_value, '=');

	if (!equals)
		return error_set(err, EINVAL, "'%.60s' is not KEY=VALUE", key_equals_value);
	snprintf(key, size, "%.*s", (int)(equals - key_equals_value), key_equals_value);
	*value = equals + 1;
	return 0;
}

int option_assign(const struct option_spec *table, void *object, const char *key_equals_value,
		  struct error *err)
{
	char key[MAX_KEY];
	const char *value;

	return option_split(key_equals_value, key, sizeof(key), &value, err) ?:
		       option_set(table, object, key, value, err);
}

/* The fewest digits that read back as @value. */
static void format_exact(double value, char *text, size_t size)
{
	for (int digits = DBL_DIG; digits <= DBL_DECIMAL_DIG; digits++) {
		snprintf(text, size, "%.*g", digits, value);
		if (strtod(text, NULL) == value)
			return;
	}
}

void option_format(const struct option_spec *spec, const void *object, char *text, size_t size)
{
	const void *field = (const char *)object + spec->offset;

	if (spec->type == OPTION_CHOICE)
		snprintf(text, size, "%s", spec->choices[*(const int *)field]);
	else if (spec->type == OPTION_BOOL)
		snprintf(text, size, "%s", bool_names[*(const bool *)field]);
	else if ((spec->type == OPTION_AUTO_REAL && *(const double *)field == OPTION_AUTO) ||
		 (spec->type == OPTION_AUTO_INT && *(const int *)field == OPTION_AUTO))
		snprintf(text, size, "auto");
	else if (spec->type == OPTION_REAL || spec->type == OPTION_AUTO_REAL)
		format_exact(*(const double *)field, text, size);
	else if (spec->type == OPTION_TEXT)
		snprintf(text, size, "%s", (const char *)field);
	else
		snprintf(text, size, "%d", *(const int *)field);
}

void option_describe(const struct option_spec *spec, char *text, size_t size)
{
	char low[40], high[40];

	text[0] = '\0';
	if (spec->type == OPTION_CHOICE) {
		for (const char *const *choice = spec->choices; *choice; choice++)
			append_name(text, size, *choice);
	} else if (spec->type == OPTION_BOOL) {
		snprintf(text, size, "on, off");
	} else if (spec->type == OPTION_TEXT) {
		snprintf(text, size, "up to %.0f characters", spec->max);
	} else {
		format_real(spec->min, spec->unit, low, sizeof(low));
		format_real(spec->max, spec->unit, high, sizeof(high));
		snprintf(text, size, "%s%s to %s",
			 spec->type == OPTION_AUTO_INT || spec->type == OPTION_AUTO_REAL ?
				 "auto, or " :
				 "",
			 low, high);
	}
}

bool option_equal(const struct option_spec *spec, const void *a, const void *b)
{
	return !memcmp((const char *)a + spec->offset, (const char *)b + spec->offset,
		       field_size(spec));
}

void option_copy(const struct option_spec *spec, void *to, const void *from)
{
	memcpy((char *)to + spec->offset, (const char *)from + spec->offset, field_size(spec));
}

void option_help(const struct option_spec *table, FILE *out)
{
	char valid[256];

	for (const struct option_spec *spec = table; spec->key; spec++) {
		option_describe(spec, valid, sizeof(valid));
		fprintf(out, "  %-20s %s\n  %-20s %s", spec->key, spec->help, "", valid);
		if (spec->initial && *spec->initial)
			fprintf(out, " (default %s)", spec->initial);
		fputc('\n', out);
	}
}
