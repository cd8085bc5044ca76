// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/ctl/csi_chains.h"

#include <errno.h>
#include <string.h>

#include "base/json.h"
#include "dsp/calibration/band.h"

/* In Hz; it keeps every delay finite. */
#define LEAST_SPAN 1e-3
#define STEPS_SHOWN 40

int response_load(struct response *r, const struct capture_record *record, struct error *err)
{
	double power = capture_record_power(record);

	r->index = record->index;
	r->scale = isnormal(power) ? 1 / sqrt(power) : 0;
	r->ns = 1e9 / fmax(band_normalise(record->freq, record->tones, r->freq), LEAST_SPAN);
	memcpy(r->hz, record->freq, record->tones * sizeof(*r->hz));
	if (capture_record_matrix(record, r->scale, &r->h))
		return error_set(err, ENOMEM, "out of memory");
	return 0;
}

bool response_comparable(const struct response *a, const struct response *b)
{
	return a->h.rows == b->h.rows && a->h.cols == b->h.cols && a->h.tones == b->h.tones &&
	       band_first_difference(a->hz, b->hz, a->h.tones) < 0;
}

void describe_record(const char *path, const struct capture_record *record, char *text, size_t size)
{
	if (record->line)
		snprintf(text, size, "%s: line %lld: record %lld", path, record->line,
			 record->index);
	else
		snprintf(text, size, "%s: record %lld", path, record->index);
}

json_t *json_reals(const double *values, int count)
{
	json_t *array = json_array();

	for (int i = 0; i < count; i++)
		json_array_append_new(array, number_or_null(values[i]));
	return array;
}

json_t *json_chains(unsigned int chains)
{
	json_t *array = json_array();

	for (; chains; chains &= chains - 1)
		json_array_append_new(array, json_integer(__builtin_ctz(chains)));
	return array;
}

static void print_cell(const json_t *value)
{
	if (json_is_real(value))
		printf(" %9.2f", round(json_real_value(value) * 100) / 100 + 0.0);
	else
		printf(" %9s", "-");
}

void print_reals(const char *label, const json_t *values)
{
	printf("%-18s", label);
	for (size_t i = 0; i < json_array_size(values); i++)
		print_cell(json_array_get(values, i));
	putchar('\n');
}

void print_chain_heading(const char *label, int chains)
{
	printf("%-18s", label);
	for (int i = 0; i < chains; i++)
		printf("   chain %d", i);
	putchar('\n');
}

int add_step(json_t *steps, long long record, const char *side, int chain,
	     const struct chain_change *change, double ns, struct error *err)
{
	json_t *step = json_pack("{sIsssisososo}", "record", record, "side", side, "chain", chain,
				 "delay_change_ns", number_or_null(change->delay * ns),
				 "gain_change_db", number_or_null(change->gain * 20 / M_LN10),
				 "phase_change_deg", number_or_null(change->phase * 180 / M_PI));

	return json_array_append_new(steps, step) ? error_set(err, ENOMEM, "out of memory") : 0;
}

void print_steps(const json_t *steps, const char *what, long long reference)
{
	size_t count = json_array_size(steps);

	printf("\n%s %s against record %lld\n", count ? "steps" : "no steps", what, reference);
	if (count)
		printf("%6s %5s %5s %9s %9s %9s\n", "record", "side", "chain", "ns", "dB",
		       "degrees");
	for (size_t i = 0; i < MIN(count, STEPS_SHOWN); i++) {
		const json_t *step = json_array_get(steps, i);

		printf("%6lld %5s %5lld", json_integer_value(json_object_get(step, "record")),
		       json_string_value(json_object_get(step, "side")),
		       json_integer_value(json_object_get(step, "chain")));
		print_cell(json_object_get(step, "delay_change_ns"));
		print_cell(json_object_get(step, "gain_change_db"));
		print_cell(json_object_get(step, "phase_change_deg"));
		putchar('\n');
	}
	if (count > STEPS_SHOWN)
		printf("and %zu more, which --json lists\n", count - STEPS_SHOWN);
}
