/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_SWEEP_AXIS_H
#define MIMOLINK_TOOLS_EMU_LINK_SWEEP_AXIS_H
#include "tools/emu/link/scenario.h"

#define SWEEP_MAX_VALUES 128

/* The option that a sweep varies, and its values. */
struct sweep_axis {
	int option;	 /* as scenario_parse() takes it */
	char column[64]; /* its name in the CSV and the JSON */
	char label[64];	 /* and for people */
	int values;
	bool numeric;
	double value[SWEEP_MAX_VALUES]; /* the index, unless @numeric */
	char argument[SWEEP_MAX_VALUES][256];
	int key_length; /* of the "KEY=" that each argument starts with, or 0 */
};

/* Whether the argument of an option is a list or a range of values, and not a single one. */
bool axis_is_list(int option, const char *argument);
/* @name is the option's. */
int axis_parse(struct sweep_axis *axis, int option, const char *name, const char *argument,
	       struct error *err);

/* Value @index as the user wrote it. */
const char *axis_text(const struct sweep_axis *axis, int index);

#endif
