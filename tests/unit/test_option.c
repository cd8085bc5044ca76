// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "base/option.h"
#include "base/rng.h"
#include "tests/support/test.h"

struct sample {
	double frequency, gain;
	int mode, count, streams;
	bool flag;
	char name[11];
};

static const char *const modes[] = { "auto", "gauss-newton", NULL };

#define AT(field) offsetof(struct sample, field)
static const struct option_spec table[] = {
	{ "frequency", OPTION_REAL, AT(frequency), NULL, "", .min = 70e6, .max = 6e9,
	  .unit = "Hz" },
	{ "tx-gain", OPTION_REAL, AT(gain), "-3dB", "", .min = -30, .max = 30, .unit = "dB" },
	{ "mode", OPTION_CHOICE, AT(mode), "auto", "", .choices = modes },
	{ "count", OPTION_INT, AT(count), "3", "", .min = -5, .max = 50 },
	{ "streams", OPTION_AUTO_INT, AT(streams), "auto", "", .min = 1, .max = 8 },
	{ "flag", OPTION_BOOL, AT(flag), "yes", .help = "" },
	{ "name", OPTION_TEXT, AT(name), "tap", "", .max = 10 },
	{ 0 },
};

static const struct {
	const char *text, *unit;
	double value;
} quantities[] = {
	{ "5.18GHz", "Hz", 5180000000 }, { " 5.18 ghz ", "Hz", 5180000000 },
	{ "2412mhz", "Hz", 2412e6 },	 { "20M", "S/s", 20e6 },
	{ "20 Msps", "S/s", 20e6 },	 { "20MHz", "S/s", 20e6 },
	{ "1e3k", NULL, 1e6 },		 { "\u22123 dB", "dB", -3 },
	{ "200ms", "s", 0.2 },		 { "10ppm", "ppm", 10 },
};

START_TEST(quantities_are_read_exactly)
{
	double value;

	ck_assert_int_eq(
		parse_real(quantities[_i].text, quantities[_i].unit, -1e12, 1e12, &value, NULL), 0);
	ck_assert_double_eq(value, quantities[_i].value);
}
END_TEST

static const char *const refusals[][2] = {
	{ "frequency=9GHz", "frequency: '9GHz' is out of range; valid: 70 MHz to 6 GHz" },
	{ "frequency=5,18GHz", "decimal point" },
	{ "frequency=nan", "not a number" },
	{ "frequency=", "not a number" },
	{ "tx-gain=3dBm", "unknown unit" },
	{ "mode=fast", "valid: auto, gauss-newton" },
	{ "count=2.5", "not a whole number" },
	{ "count=99999999999999999999", "out of range" },
	{ "streams=-1", "valid: 1 to 8, or auto" },
	{ "flag=maybe", "valid: off, on" },
	{ "name=elevenchars", "up to 10 characters" },
	{ "colour=red", "unknown key 'colour'; valid: frequency, tx-gain, mode" },
	{ "mode", "not KEY=VALUE" },
};

START_TEST(a_refusal_names_the_cause_and_changes_nothing)
{
	struct sample sample, before;
	struct error err;

	option_defaults(table, &sample);
	before = sample;
	ck_assert_int_lt(option_assign(table, &sample, refusals[_i][0], &err), 0);
	ck_assert_msg(strstr(err.text, refusals[_i][1]), "%s", err.text);
	for (const struct option_spec *spec = table; spec->key; spec++)
		ck_assert(option_equal(spec, &sample, &before));
}
END_TEST

START_TEST(case_spaces_and_underscores_do_not_matter)
{
	struct sample sample;

	option_defaults(table, &sample);
	ck_assert_int_eq(sample.streams, OPTION_AUTO);
	ck_assert_int_eq(option_assign(table, &sample, " TX_Gain = +6 DB", NULL), 0);
	ck_assert_int_eq(option_assign(table, &sample, "MODE= Gauss_Newton ", NULL), 0);
	ck_assert_int_eq(option_assign(table, &sample, "count=010", NULL), 0);
	ck_assert_int_eq(option_assign(table, &sample, "name= a b ", NULL), 0);
	ck_assert_double_eq(sample.gain, 6);
	ck_assert_int_eq(sample.mode, 1);
	ck_assert_int_eq(sample.count, 10);
	ck_assert_str_eq(sample.name, "a b");
}
END_TEST

START_TEST(formatted_values_read_back_exactly)
{
	struct rng rng = rng_seed(1, 0);
	struct sample sample, copy = { 0 };
	char text[64];

	option_defaults(table, &sample);
	for (int round = 0; round < 200; round++) {
		sample.frequency = rng_uniform(&rng, 70e6, 6e9);
		sample.gain = rng_normal(&rng) * 1e-7;
		for (const struct option_spec *spec = table; spec->key; spec++) {
			option_format(spec, &sample, text, sizeof(text));
			ck_assert_int_eq(option_parse(spec, &copy, text, NULL), 0);
			ck_assert(option_equal(spec, &sample, &copy));
		}
	}
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, quantities_are_read_exactly, 0, ARRAY_SIZE(quantities));
	tcase_add_loop_test(tests, a_refusal_names_the_cause_and_changes_nothing, 0,
			    ARRAY_SIZE(refusals));
	tcase_add_test(tests, case_spaces_and_underscores_do_not_matter);
	tcase_add_test(tests, formatted_values_read_back_exactly);
}
