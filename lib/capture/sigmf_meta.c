// SPDX-License-Identifier: GPL-2.0-or-later
/* Reads and checks the metadata of a SigMF recording. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "capture/sigmf_private.h"

/* Keeps sums and products of counts far from overflow: no file is this long. */
#define MAX_COUNT (1LL << 50)
#define MAX_HERTZ 1e12

struct source {
	FILE *file;
	size_t taken;
	bool wide;
};

static size_t read_some(void *buffer, size_t size, void *arg)
{
	struct source *source = arg;
	size_t got = fread(buffer, 1, size, source->file);

	if (!source->taken && got >= 3 && !memcmp(buffer, "\xef\xbb\xbf", 3))
		memset(buffer, ' ', 3);
	if (!source->taken && got >= 2)
		source->wide = !memcmp(buffer, "\xff\xfe", 2) || !memcmp(buffer, "\xfe\xff", 2);
	source->taken += got;
	return source->taken > SIGMF_MAX_METADATA ? (size_t)-1 : got;
}

json_t *sigmf_load_json(FILE *file, struct error *err)
{
	struct source source = { file, 0, false };
	json_error_t fault;
	json_t *json = json_load_callback(read_some, &source, JSON_REJECT_DUPLICATES, &fault);

	if (ferror(file))
		error_write(err, "%s", strerror(errno));
	else if (source.taken > SIGMF_MAX_METADATA)
		error_write(err, "the metadata is over %d MiB", SIGMF_MAX_METADATA >> 20);
	else if (source.wide)
		error_write(err, "the metadata is in UTF-16; save it as UTF-8");
	else if (!json)
		error_write(err, "line %d: not JSON: %s", fault.line,
			    text_make_printable(fault.text));
	else
		return json;
	json_decref(json);
	return NULL;
}

/* These leave @out alone when the key is missing. Some writers give whole numbers as reals. */
static int get_count(const json_t *object, const char *key, long long min, long long max,
		     long long *out, struct error *err)
{
	const json_t *value = json_object_get(object, key);
	double number = json_number_value(value);

	if (!value || json_is_null(value))
		return 0;
	if (!json_is_number(value) || number != floor(number) || number < min || number > max)
		return error_set(err, EINVAL, "%s must be a whole number from %lld to %lld", key,
				 min, max);
	*out = (long long)number;
	return 0;
}

static int get_hertz(const json_t *object, const char *key, double min, double *out,
		     struct error *err)
{
	const json_t *value = json_object_get(object, key);
	double number = json_number_value(value);

	if (!value || json_is_null(value))
		return 0;
	if (!json_is_number(value) || number < min || number > MAX_HERTZ)
		return error_set(err, EINVAL, "%s must be a number from %g to %g", key, min,
				 MAX_HERTZ);
	*out = number;
	return 0;
}

static int refuse_text(const char *key, const char *text, const char *why, struct error *err)
{
	char shown[40];

	snprintf(shown, sizeof(shown), "%s", text);
	return error_set(err, EINVAL, "%s '%s' %s", key, text_make_printable(shown), why);
}

static int parse_datatype(struct sigmf_part *p, const char *name, struct error *err)
{
	static const char *const types[] = { "cf64", "cf32", "ci32", "ci16",
					     "ci8",  "cu32", "cu16", "cu8" };

	if (!name)
		return error_set(err, EINVAL, "core:datatype is missing");
	p->info.datatype = name;
	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		const char *order;

		if (strncmp(name, types[i], strlen(types[i])) != 0)
			continue;
		order = name + strlen(types[i]);
		p->kind = name[1];
		p->bytes = (int)strtol(types[i] + 2, NULL, 10) / 8;
		p->big_endian = !strcmp(order, "_be");
		if (p->big_endian || !strcmp(order, "_le") || (!*order && p->bytes == 1))
			return 0;
		if (!*order)
			return refuse_text("core:datatype", name, "lacks _le or _be", err);
	}
	return refuse_text(
		"core:datatype", name,
		"is not a complex type; valid: ci8, cu8, and cf64, cf32, ci32, ci16, cu32, "
		"cu16 with _le or _be",
		err);
}

static int parse_global(struct sigmf_part *p, const json_t *global, struct error *err)
{
	const char *version = json_string_value(json_object_get(global, "core:version"));
	long long channels = 1;

	if (!json_is_object(global))
		return error_set(err, EINVAL, "not SigMF metadata: there is no \"global\" object");
	if (version && strtol(version + (*version == 'v'), NULL, 10) > 1)
		return refuse_text("core:version", version, "is newer than 1.x", err);
	if (json_is_true(json_object_get(global, "core:metadata_only")))
		return error_set(err, EINVAL, "core:metadata_only is set, so there are no samples");
	p->dataset = json_string_value(json_object_get(global, "core:dataset"));
	if (p->dataset && (!*p->dataset || strpbrk(p->dataset, "/\n")))
		return refuse_text("core:dataset", p->dataset,
				   "must name a file in the same folder", err);
	if (parse_datatype(p, json_string_value(json_object_get(global, "core:datatype")), err) ||
	    get_count(global, "core:num_channels", 1, SIGMF_MAX_CHANNELS, &channels, err) ||
	    get_count(global, "core:trailing_bytes", 0, MAX_COUNT, &p->trailing_bytes, err) ||
	    get_hertz(global, "core:sample_rate", 1, &p->info.sample_rate, err))
		return -EINVAL;
	p->info.channels = (int)channels;
	return 0;
}

static int parse_segment(struct sigmf_part *p, const json_t *capture, int n, struct error *err)
{
	struct sigmf_segment *segment = &p->segment[n];
	long long before = n ? p->header_bytes[n - 1] : 0;

	if (!json_is_object(capture))
		return error_set(err, EINVAL, "not an object");
	if (get_count(capture, "core:sample_start", 0, MAX_COUNT, &segment->first, err) ||
	    get_count(capture, "core:header_bytes", 0, MAX_COUNT - before, &p->header_bytes[n],
		      err) ||
	    get_hertz(capture, "core:frequency", -MAX_HERTZ, &segment->frequency, err))
		return -EINVAL;
	p->header_bytes[n] += before;
	if (n && segment->first < segment[-1].first)
		return error_set(err, EINVAL, "it starts before the one that precedes it");
	return 0;
}

/*
 * Writers disagree on whether segments count from core:offset or from the file's start, and where
 * the first one starts tells which. Frames before the first segment belong to it.
 */
static void rebase_segments(struct sigmf_part *p, const json_t *global)
{
	double offset = json_number_value(json_object_get(global, "core:offset"));

	if (offset > 0 && p->segment[0].first >= offset)
		for (int n = 0; n < p->info.segments; n++)
			p->segment[n].first -= (long long)offset;
	p->segment[0].first = 0;
}

int sigmf_parse(struct sigmf_part *p, struct error *err)
{
	const json_t *global = json_object_get(p->meta, "global");
	const json_t *captures = json_object_get(p->meta, "captures");

	if (parse_global(p, global, err))
		return -EINVAL;
	if (captures && !json_is_array(captures))
		return error_set(err, EINVAL, "\"captures\" must be an array");
	p->info.segments = (int)MAX(json_array_size(captures), 1);
	p->info.segment = p->segment = calloc(p->info.segments, sizeof(*p->segment));
	p->header_bytes = calloc(p->info.segments, sizeof(*p->header_bytes));
	if (!p->segment || !p->header_bytes)
		return error_set(err, ENOMEM, "out of memory");
	for (int n = 0; n < (int)json_array_size(captures); n++) {
		if (parse_segment(p, json_array_get(captures, n), n, err)) {
			error_prefix(err, "capture segment %d", n);
			return -EINVAL;
		}
	}
	rebase_segments(p, global);
	return 0;
}
