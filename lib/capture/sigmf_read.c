// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <float.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/text.h"
#include "capture/sigmf_private.h"

#define CHUNK_BYTES 32768

static bool ends_with(const char *text, const char *end)
{
	return strlen(text) >= strlen(end) && !strcmp(text + strlen(text) - strlen(end), end);
}

char *sigmf_path(const char *path, const char *suffix)
{
	size_t length = strlen(path);
	char *result;

	if (ends_with(path, SIGMF_META) || ends_with(path, SIGMF_DATA))
		length -= strlen(SIGMF_META);
	return asprintf(&result, "%.*s%s", (int)length, path, suffix) < 0 ? NULL : result;
}

static int frame_bytes(const struct sigmf_reader *r)
{
	return 2 * r->bytes * r->info.channels;
}

static int count_frames(struct sigmf_reader *r, struct error *err)
{
	struct sigmf_info *info = &r->info;
	long long bytes = fseeko(r->data, 0, SEEK_END) ? -1 : ftello(r->data);

	if (bytes < 0)
		return error_set(err, EIO, "%s: %s", r->data_path, strerror(errno));
	bytes -= r->trailing_bytes + r->header_bytes[info->segments - 1];
	if (bytes < frame_bytes(r))
		return error_set(err, EINVAL, "%s: there are no samples", r->data_path);
	info->frames = bytes / frame_bytes(r);
	info->stray_bytes = (int)(bytes % frame_bytes(r));
	if (r->segment[info->segments - 1].first > info->frames)
		return error_set(err, EINVAL,
				 "%s: cut off: it has %lld samples, and a segment starts at %lld",
				 r->data_path, info->frames, r->segment[info->segments - 1].first);
	for (int n = 0; n < info->segments; n++)
		r->segment[n].frames =
			(n + 1 < info->segments ? r->segment[n + 1].first : info->frames) -
			r->segment[n].first;
	return 0;
}

/* Only a regular file: a pipe that the metadata names would block for ever. */
static FILE *open_file(const char *path, struct error *err)
{
	struct stat st;
	FILE *file;

	if (!stat(path, &st) && !S_ISREG(st.st_mode)) {
		error_write(err, "%s: not a regular file", path);
		return NULL;
	}
	file = fopen(path, "re");
	if (!file)
		error_write(err, "%s: %s", path, strerror(errno));
	return file;
}

static int open_data(struct sigmf_reader *r, struct error *err)
{
	const char *slash = strrchr(r->meta_path, '/');
	int folder = slash ? (int)(slash + 1 - r->meta_path) : 0;

	if (r->dataset) {
		free(r->data_path);
		if (asprintf(&r->data_path, "%.*s%s", folder, r->meta_path, r->dataset) < 0) {
			r->data_path = NULL;
			return error_set(err, ENOMEM, "%s: out of memory", r->meta_path);
		}
	}
	r->data = open_file(r->data_path, err);
	r->owns_data = r->data;
	if (!r->data && err)
		text_make_printable(err->text);
	return r->data ? 0 : -EIO;
}

struct sigmf_reader *sigmf_open_streams(FILE *meta, FILE *data, const char *name, struct error *err)
{
	struct sigmf_reader *r = calloc(1, sizeof(*r));

	if (r) {
		r->info.name = r->meta_path = sigmf_path(name, SIGMF_META);
		r->data_path = sigmf_path(name, SIGMF_DATA);
		r->data = data;
	}
	if (!r || !r->meta_path || !r->data_path)
		error_write(err, "%s: out of memory", name);
	else if (sigmf_parse(r, meta, err))
		error_prefix(err, "%s", r->meta_path);
	else if ((data || !open_data(r, err)) && !count_frames(r, err))
		return r;
	sigmf_close(r);
	return NULL;
}

/* Says why a file that exists under another kind of name is not a recording. */
static void explain_missing(const char *path, const char *meta_path, struct error *err)
{
	struct stat st;

	if (stat(path, &st) || !stat(meta_path, &st))
		return;
	if (ends_with(path, ".sigmf"))
		error_write(err, "%s: this is a SigMF archive; unpack it with 'tar xf' first",
			    path);
	else
		error_write(err, "%s: not a SigMF recording: there is no %s", path, meta_path);
}

struct sigmf_reader *sigmf_open(const char *path, struct error *err)
{
	char *meta_path = sigmf_path(path, SIGMF_META);
	struct sigmf_reader *r = NULL;
	FILE *meta;

	if (!meta_path) {
		error_write(err, "%s: out of memory", path);
		return NULL;
	}
	meta = open_file(meta_path, err);
	if (meta) {
		r = sigmf_open_streams(meta, NULL, path, err);
		fclose(meta);
	} else {
		explain_missing(path, meta_path, err);
	}
	free(meta_path);
	return r;
}

void sigmf_close(struct sigmf_reader *r)
{
	if (!r)
		return;
	if (r->owns_data)
		fclose(r->data);
	json_decref(r->meta);
	free(r->header_bytes);
	free(r->segment);
	free(r->data_path);
	free(r->meta_path);
	free(r);
}

const struct sigmf_info *sigmf_info(const struct sigmf_reader *r)
{
	return &r->info;
}

/* Unsigned samples have their zero midway between two codes, as an RTL-SDR's do. */
static double decode(const struct sigmf_reader *r, const uint8_t *p)
{
	union {
		uint64_t bits;
		double value;
	} wide = { 0 };
	union {
		uint32_t bits;
		float value;
	} narrow;
	int64_t half;

	for (int i = 0; i < r->bytes; i++)
		wide.bits = wide.bits << 8 | p[r->big_endian ? i : r->bytes - 1 - i];
	narrow.bits = (uint32_t)wide.bits;
	if (r->kind == 'f')
		return r->bytes == sizeof(double) ? wide.value : narrow.value;
	half = (1LL << 8 * r->bytes) / 2;
	if (r->kind == 'i')
		return (double)((narrow.bits ^ half) - half) / (double)half;
	return ((double)(narrow.bits - half) + 0.5) / (double)half;
}

/* Reads from where the file stands, which is at frame @first. */
static int read_chunk(struct sigmf_reader *r, int channel, long long first, int count,
		      float complex *out, struct error *err)
{
	uint8_t raw[CHUNK_BYTES];

	if (fread(raw, frame_bytes(r), count, r->data) != (size_t)count)
		return error_set(err, EIO, "%s: %s", r->data_path,
				 ferror(r->data) ? strerror(errno) : "the file has become shorter");
	for (int n = 0; n < count; n++) {
		const uint8_t *p = raw + n * frame_bytes(r) + channel * 2 * r->bytes;
		double re = decode(r, p), im = decode(r, p + r->bytes);

		if (!(fabs(re) <= FLT_MAX && fabs(im) <= FLT_MAX))
			return error_set(err, EDOM, "%s: sample %lld of channel %d is not finite",
					 r->data_path, first + n, channel);
		out[n] = __builtin_complex((float)re, (float)im);
	}
	return 0;
}

int sigmf_read(struct sigmf_reader *r, int segment, int channel, long long start, int count,
	       float complex *out, struct error *err)
{
	const struct sigmf_segment *s = &r->segment[segment];
	long long at = MAX(start, 0), end = MIN(start + count, s->frames);
	int chunk = CHUNK_BYTES / frame_bytes(r), ret = 0;

	memset(out, 0, sizeof(*out) * count);
	if (at < end &&
	    fseeko(r->data, r->header_bytes[segment] + (s->first + at) * frame_bytes(r), SEEK_SET))
		return error_set(err, EIO, "%s: %s", r->data_path, strerror(errno));
	for (; at < end && !ret; at += chunk)
		ret = read_chunk(r, channel, s->first + at, (int)MIN(chunk, end - at),
				 out + (at - start), err);
	return ret;
}
