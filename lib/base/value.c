// SPDX-License-Identifier: GPL-2.0-or-later
/* Single values as people type them; declared in option.h. */
#include "base/option.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define MAX_NUMBER 64
#define UNICODE_MINUS "\u2212"

static const struct {
	const char *symbol;
	int exponent;
} prefixes[] = {
	{ "", 0 },   { "G", 9 },  { "g", 9 },	    { "M", 6 },	      { "k", 3 },  { "K", 3 },
	{ "m", -3 }, { "u", -6 }, { "\u00b5", -6 }, { "\u03bc", -6 }, { "n", -9 },
};

static const char *skip_spaces(const char *text)
{
	while (isspace((unsigned char)*text))
		text++;
	return text;
}

static int fold(char c)
{
	return c == '_' ? '-' : tolower((unsigned char)c);
}

bool names_match(const char *a, const char *b)
{
	a = skip_spaces(a);
	b = skip_spaces(b);
	while (*a && fold(*a) == fold(*b)) {
		a++;
		b++;
	}
	return !*skip_spaces(a) && !*skip_spaces(b);
}

int parse_choice(const char *text, const char *const *choices, struct error *err)
{
	const struct option_spec spec = { .type = OPTION_CHOICE, .choices = choices };
	struct error valid;

	for (int i = 0; choices[i]; i++)
		if (names_match(text, choices[i]))
			return i;
	option_describe(&spec, valid.text, sizeof(valid.text));
	return error_set(err, EINVAL, "unknown value '%.60s'; valid: %s", text, valid.text);
}

/* Copies @text with an ASCII minus sign. Text too long for a number gives an empty string. */
static void copy_number(const char *text, char copy[MAX_NUMBER])
{
	bool minus;

	text = skip_spaces(text);
	minus = !strncmp(text, UNICODE_MINUS, strlen(UNICODE_MINUS));
	if (minus)
		text += strlen(UNICODE_MINUS);
	if (snprintf(copy, MAX_NUMBER, "%s%s", minus ? "-" : "", text) >= MAX_NUMBER)
		copy[0] = '\0';
}

int parse_int(const char *text, long long min, long long max, long long *value, struct error *err)
{
	char copy[MAX_NUMBER], *end;
	long long parsed;

	copy_number(text, copy);
	errno = 0;
	parsed = strtoll(copy, &end, strncasecmp(copy, "0x", 2) ? 10 : 16);
	if (end == copy || *skip_spaces(end))
		return error_set(err, EINVAL, "'%.60s' is not a whole number; valid: %lld to %lld",
				 text, min, max);
	if (errno || parsed < min || parsed > max)
		return error_set(err, ERANGE, "'%.60s' is out of range; valid: %lld to %lld", text,
				 min, max);
	*value = parsed;
	return 0;
}

static bool is_rate(const char *unit)
{
	return names_match(unit, "Hz") || names_match(unit, "S/s") || names_match(unit, "sps");
}

/* Finds the power of ten that @suffix stands for: a prefix, the unit, both or neither. */
static bool parse_suffix(const char *suffix, const char *unit, int *exponent)
{
	for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++) {
		size_t length = strlen(prefixes[i].symbol);
		const char *rest;

		if (strncmp(suffix, prefixes[i].symbol, length) != 0)
			continue;
		rest = skip_spaces(suffix + length);
		if (*rest && !names_match(rest, unit) && !(is_rate(rest) && is_rate(unit)))
			continue;
		/* Whoever types "2400mhz" does not mean millihertz. */
		*exponent = strncmp(suffix, "mhz", 3) ? prefixes[i].exponent : 6;
		return true;
	}
	return false;
}

/* Scales in decimal where it can, so that 5.18G is exactly 5180000000. */
static double scale(const char *digits, double number, int exponent)
{
	char text[2 * MAX_NUMBER];

	if (digits[strspn(digits, "+-.0123456789")])
		return number * pow(10, exponent);
	snprintf(text, sizeof(text), "%se%d", digits, exponent);
	return strtod(text, NULL);
}

int parse_real(const char *text, const char *unit, double min, double max, double *value,
	       struct error *err)
{
	const struct option_spec spec = {
		.type = OPTION_REAL, .min = min, .max = max, .unit = unit
	};
	char copy[MAX_NUMBER], valid[2 * MAX_NUMBER], *end;
	const char *fault = NULL;
	double number;
	int exponent;

	copy_number(text, copy);
	number = strtod(copy, &end);
	if (end == copy || isnan(number)) {
		fault = "is not a number";
	} else if (*end == ',') {
		fault = "has a comma; write one number, with a decimal point";
	} else if (!parse_suffix(skip_spaces(end), unit ? unit : "", &exponent)) {
		fault = "has an unknown unit";
	} else {
		*end = '\0';
		number = scale(copy, number, exponent);
		if (number >= min && number <= max) {
			*value = number;
			return 0;
		}
	}
	option_describe(&spec, valid, sizeof(valid));
	return error_set(err, fault ? EINVAL : ERANGE, "'%.60s' %s; valid: %s", text,
			 fault ? fault : "is out of range", valid);
}

void format_real(double value, const char *unit, char *text, size_t size)
{
	static const char *const symbols[] = { "", "k", "M", "G" };
	size_t step = 0;

	if (!unit || !*unit) {
		snprintf(text, size, "%.10g", value);
		return;
	}
	while (is_rate(unit) && isfinite(value) && fabs(value) >= 1e3 &&
	       step + 1 < ARRAY_SIZE(symbols)) {
		value /= 1e3;
		step++;
	}
	snprintf(text, size, "%.10g %s%s", value, symbols[step], unit);
}
