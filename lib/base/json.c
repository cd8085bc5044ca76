// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/json.h"

#include <math.h>

json_t *number_or_null(double value)
{
	return isfinite(value) ? json_real(value) : json_null();
}

double member_number(const json_t *object, const char *key)
{
	const json_t *value = json_object_get(object, key);

	return json_is_number(value) ? json_number_value(value) : NAN;
}

const char *member_text(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));

	return text ? text : "";
}

bool member_flag(const json_t *object, const char *key)
{
	return json_is_true(json_object_get(object, key));
}
