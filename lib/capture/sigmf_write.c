// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <limits.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "base/output.h"
#include "base/text.h"
#include "capture/sigmf_private.h"

#define SIGMF_VERSION "1.2.5"
#define BYTE_ORDER_SUFFIX (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? "_be" : "_le")

struct sigmf_writer {
	struct output meta_file, data_file;
	json_t *meta, *global, *captures;
	size_t frame_bytes;
	long long frames;
};

/* Returns nonzero when memory is short, as the json_object_set functions do. */
static int set_text(json_t *object, const char *key, const char *text)
{
	char *copy = text ? strdup(text) : NULL;
	int ret = text && (!copy || json_object_set_new(object, key,
							json_string(text_make_printable(copy))));

	free(copy);
	return ret;
}

static int describe_samples(struct sigmf_writer *w, bool floats, int channels)
{
	w->global = json_object_get(w->meta, "global");
	w->captures = json_object_get(w->meta, "captures");
	w->frame_bytes = channels * (floats ? sizeof(float complex) : 2 * sizeof(int16_t));
	return json_object_set_new(
		       w->global, "core:datatype",
		       json_sprintf("%s%s", floats ? "cf32" : "ci16", BYTE_ORDER_SUFFIX)) ||
	       json_object_set_new(w->global, "core:num_channels", json_integer(channels)) ||
	       set_text(w->global, "core:version", SIGMF_VERSION) ||
	       set_text(w->global, "core:recorder", "mimolink " MIMOLINK_VERSION);
}

int sigmf_protect(const struct sigmf_reader *r, const char *output, struct error *err)
{
	for (const struct sigmf_part *p = r->part; p < r->part + r->parts; p++)
		if (file_protect(p->meta_path, output, err) ||
		    file_protect(p->data_path, output, err))
			return -EINVAL;
	for (int i = 0; i < r->sources; i++)
		if (file_protect(r->source[i].path, output, err))
			return -EINVAL;
	return 0;
}

static int open_file(struct output *out, const char *path, const char *suffix,
		     const struct sigmf_reader *source, struct error *err)
{
	char *name = sigmf_path(path, suffix);
	int ret;

	if (!name)
		ret = error_set(err, ENOMEM, "out of memory");
	else if (!*path || !strcmp(path, "-") || path[strlen(path) - 1] == '/')
		ret = error_set(err, EINVAL,
				"cannot write '%s': a recording's two files need a name", path);
	else if (source && sigmf_protect(source, name, err))
		ret = -EINVAL;
	else
		ret = output_open(out, name, err);
	free(name);
	return ret;
}

/* Takes @w over; @described is false when its metadata could not be made. */
static struct sigmf_writer *open_files(struct sigmf_writer *w, bool described, const char *path,
				       const struct sigmf_reader *source, struct error *err)
{
	if (!described)
		error_write(err, "out of memory");
	else if (!open_file(&w->data_file, path, SIGMF_DATA, source, err) &&
		 !open_file(&w->meta_file, path, SIGMF_META, source, err))
		return w;
	sigmf_discard(w);
	return NULL;
}

static bool describe(struct sigmf_writer *w, const struct sigmf_header *header)
{
	w->meta = json_pack("{s{sf}s[]s[]}", "global", "core:sample_rate", header->sample_rate,
			    "captures", "annotations");
	return !describe_samples(w, header->floats, header->channels) &&
	       !set_text(w->global, "core:description", header->description) &&
	       !set_text(w->global, "core:hw", header->hardware);
}

struct sigmf_writer *sigmf_create(const char *path, const struct sigmf_header *header,
				  struct error *err)
{
	struct sigmf_writer *w = calloc(1, sizeof(*w));

	return open_files(w, w && describe(w, header), path, NULL, err);
}

static bool describe_like(struct sigmf_writer *w, const struct sigmf_reader *source,
			  const char *note)
{
	/* What is true only of the source's own files. */
	static const char *const stale[] = { "core:sha512",	    "core:dataset",
					     "core:trailing_bytes", "core:data_doi",
					     "core:meta_doi",	    "core:collection" };
	json_t *arrays = json_pack("{s[]s[]}", "captures", "annotations");
	const char *before;

	w->meta = json_deep_copy(source->part->meta);
	if (json_object_update_missing_new(w->meta, arrays) ||
	    describe_samples(w, true, source->info.channels))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(stale); i++)
		json_object_del(w->global, stale[i]);
	for (size_t i = 0; i < json_array_size(w->captures); i++)
		json_object_del(json_array_get(w->captures, i), "core:header_bytes");
	before = json_string_value(json_object_get(w->global, "core:description"));
	return !json_object_set_new(w->global, "core:description",
				    before ? json_sprintf("%s\n%s", before, note) :
					     json_string(note));
}

struct sigmf_writer *sigmf_create_like(const char *path, const struct sigmf_reader *source,
				       const char *note, struct error *err)
{
	struct sigmf_writer *w = calloc(1, sizeof(*w));

	return open_files(w, w && describe_like(w, source, note), path, source, err);
}

static json_t *format_time(const struct timespec *when)
{
	char text[32];
	struct tm tm;

	if (!gmtime_r(&when->tv_sec, &tm) ||
	    !strftime(text, sizeof(text), "%Y-%m-%dT%H:%M:%S", &tm))
		return NULL;
	return json_sprintf("%s.%06ldZ", text, when->tv_nsec / 1000);
}

int sigmf_start_segment(struct sigmf_writer *w, unsigned long long clock, double frequency,
			const struct timespec *when, struct error *err)
{
	size_t count = json_array_size(w->captures);
	const json_t *last = json_array_get(w->captures, count - 1);
	json_t *segment = json_pack("{sIsIso*so*}", "core:sample_start", w->frames,
				    "core:global_index", (long long)(clock & LLONG_MAX),
				    "core:frequency", frequency != 0 ? json_real(frequency) : NULL,
				    "core:datetime", when ? format_time(when) : NULL);

	/* A segment that got no frame gives way. */
	if (last && json_integer_value(json_object_get(last, "core:sample_start")) == w->frames)
		json_array_remove(w->captures, count - 1);
	if (json_array_append_new(w->captures, segment))
		return error_set(err, ENOMEM, "out of memory");
	return 0;
}

int sigmf_write(struct sigmf_writer *w, const void *frames, size_t count, struct error *err)
{
	if (fwrite(frames, w->frame_bytes, count, w->data_file.file) != count)
		return error_set(err, EIO, "cannot write %s: %s", w->data_file.path,
				 strerror(errno));
	w->frames += (long long)count;
	return 0;
}

/* The metadata is on disk before either file gets its name, so a full disk leaves neither. */
int sigmf_commit(struct sigmf_writer *w, struct error *err)
{
	FILE *file = w->meta_file.file;
	int ret;

	if (json_dumpf(w->meta, file, JSON_INDENT(2)) || fputc('\n', file) < 0 || fflush(file))
		ret = error_set(err, EIO, "cannot write %s: %s", w->meta_file.path,
				strerror(errno));
	else
		ret = output_commit(&w->data_file, err);
	if (!ret)
		ret = output_commit(&w->meta_file, err);
	sigmf_discard(w);
	return ret;
}

void sigmf_discard(struct sigmf_writer *w)
{
	if (!w)
		return;
	output_discard(&w->data_file);
	output_discard(&w->meta_file);
	json_decref(w->meta);
	free(w);
}
