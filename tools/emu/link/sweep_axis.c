// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/sweep_axis.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

static int key_length(int option, const char *argument)
{
	const char *equals = strchr(argument, '=');

	return equals && (option == WORLD_AIR || option == SCENARIO_SET) ? equals + 1 - argument :
									   0;
}

static bool key_is(const char *argument, int length, const char *name)
{
	char key[64];

	snprintf(key, sizeof(key), "%.*s", MAX(length - 1, 0), argument);
	return names_match(key, name);
}

/* Takes any of the keys' units. Whether it is the right one shows when the value is applied. */
static bool read_number(const char *text, int length, double *value, const char **unit)
{
	static const char *const units[] = { "", "s", "Hz", "dB", "deg", "ppm" };
	char word[64];

	snprintf(word, sizeof(word), "%.*s", length, text);
	for (size_t i = 0; i < ARRAY_SIZE(units); i++) {
		if (!parse_real(word, i ? units[i] : NULL, -1e18, 1e18, value, NULL)) {
			*unit = i ? units[i] : *unit;
			return true;
		}
	}
	return false;
}

/* A range starts with a number and a colon. So does a pulse. */
static bool is_range(int option, const char *argument)
{
	int length = key_length(option, argument);
	const char *text = argument + length, *unit = "";
	double value;

	return strchr(text, ':') && !key_is(argument, length, "pulse") &&
	       read_number(text, strcspn(text, ":"), &value, &unit);
}

static const char *next_count(const char *text)
{
	return strpbrk(text, "xX");
}

bool axis_is_list(int option, const char *argument)
{
	switch (option) {
	case WORLD_ANTENNAS:
		return next_count(argument) && next_count(next_count(argument) + 1);
	case WORLD_CHANNEL:
		return strchr(argument, ',') && access(argument, F_OK);
	case WORLD_RECORD:
	case WORLD_SAMPLE_RATE:
	case WORLD_STATIONS:
	case WORLD_SNR:
	case WORLD_DOPPLER:
	case WORLD_AIR:
	case SCENARIO_SET:
		return strchr(argument, ',') || is_range(option, argument);
	default:
		return false;
	}
}

/* A comma within the antennas of one value, as in 4x2,1, does not end it. */
static size_t value_length(int option, const char *text)
{
	size_t length = strcspn(text, ",");

	while (option == WORLD_ANTENNAS && text[length] &&
	       !(text[length + 1] && next_count(text + length) == text + length + 2))
		length += 1 + strcspn(text + length + 1, ",");
	return length;
}

static int parse_list(struct sweep_axis *axis, const char *argument, const char **unit,
		      struct error *err)
{
	axis->numeric = true;
	for (const char *at = argument + axis->key_length, *end = ","; *end; at = end + 1) {
		int i = axis->values++;

		end = at + value_length(axis->option, at);
		if (i == SWEEP_MAX_VALUES)
			return error_set(err, E2BIG, "more than %d values", SWEEP_MAX_VALUES);
		if (snprintf(axis->argument[i], sizeof(axis->argument[i]), "%.*s%.*s",
			     axis->key_length, argument, (int)(end - at),
			     at) >= (int)sizeof(axis->argument[i]))
			return error_set(err, E2BIG, "'%.40s...' is too long", at);
		axis->numeric &= read_number(at, end - at, &axis->value[i], unit);
	}
	for (int i = 0; !axis->numeric && i < axis->values; i++)
		axis->value[i] = i;
	return 0;
}

static int parse_range(struct sweep_axis *axis, const char *argument, const char **unit,
		       struct error *err)
{
	const char *text = argument + axis->key_length, *at = text;
	double number[3] = { 0 }, steps = -1;
	bool good = true;

	for (int i = 0; good && i < 3; i++) {
		size_t length = strcspn(at, ":");

		good = read_number(at, length, &number[i], unit) && !at[length] == (i == 2);
		at += length + 1;
	}
	if (good && number[2] > 0)
		steps = (number[1] - number[0]) / number[2] + 1e-9;
	if (steps < 0 || steps >= SWEEP_MAX_VALUES)
		return error_set(err, EINVAL,
				 "'%s' is not a rising FIRST:LAST:STEP of up to %d values", text,
				 SWEEP_MAX_VALUES);
	axis->numeric = true;
	axis->values = (int)steps + 1;
	for (int i = 0; i < axis->values; i++) {
		axis->value[i] = number[0] + i * number[2];
		snprintf(axis->argument[i], sizeof(axis->argument[i]), "%.*s%.12g%s",
			 MIN(axis->key_length, 64), argument, axis->value[i], *unit);
	}
	return 0;
}

static void name_axis(struct sweep_axis *axis, const char *key, const char *unit)
{
	if (names_match(key, "snr")) {
		snprintf(axis->column, sizeof(axis->column), "snr_db");
		snprintf(axis->label, sizeof(axis->label), "SNR (dB)");
	} else if (names_match(key, "doppler")) {
		snprintf(axis->column, sizeof(axis->column), "doppler_hz");
		snprintf(axis->label, sizeof(axis->label), "Doppler (Hz)");
	} else {
		/* Some settings, such as streams, have the name of a result. */
		snprintf(axis->column, sizeof(axis->column), "%s%.50s",
			 axis->option == SCENARIO_SET ? "set_" : "", key);
		for (char *c = axis->column; (c = strpbrk(c, "-."));)
			*c = '_';
		snprintf(axis->label, sizeof(axis->label),
			 *unit && axis->numeric ? "%.50s (%.3s)" : "%.50s", key, unit);
	}
}

int axis_parse(struct sweep_axis *axis, int option, const char *name, const char *argument,
	       struct error *err)
{
	const char *unit = "";
	char key[64];
	int ret;

	axis->option = option;
	axis->key_length = key_length(option, argument);
	snprintf(key, sizeof(key), "%.*s", axis->key_length ? axis->key_length - 1 : 63,
		 axis->key_length ? argument : name);
	if (option == SCENARIO_SET && names_match(key, "mode"))
		ret = error_set(err, EINVAL, "give several modes with --modes");
	else if (is_range(option, argument))
		ret = parse_range(axis, argument, &unit, err);
	else
		ret = parse_list(axis, argument, &unit, err);
	name_axis(axis, key, unit);
	return scenario_blame(ret, name, err);
}

const char *axis_text(const struct sweep_axis *axis, int index)
{
	return axis->argument[index] + axis->key_length;
}
