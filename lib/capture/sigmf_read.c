// SPDX-License-Identifier: GPL-2.0-or-later
/* Reads the samples of one file, or of several side by side. */
#include <errno.h>
#include <float.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "capture/sigmf_private.h"

#define CHUNK_BYTES 32768

bool sigmf_ends_with(const char *text, const char *end)
{
	return strlen(text) >= strlen(end) && !strcmp(text + strlen(text) - strlen(end), end);
}

char *sigmf_path(const char *path, const char *suffix)
{
	size_t length = strlen(path);
	char *result;

	if (sigmf_ends_with(path, SIGMF_META) || sigmf_ends_with(path, SIGMF_DATA))
		length -= strlen(SIGMF_META);
	return asprintf(&result, "%.*s%s", (int)length, path, suffix) < 0 ? NULL : result;
}

static int frame_bytes(const struct sigmf_part *p)
{
	return 2 * p->bytes * p->info.channels;
}

int sigmf_count_frames(struct sigmf_part *p, struct error *err)
{
	struct sigmf_info *info = &p->info;
	long long bytes = fseeko(p->data, 0, SEEK_END) ? -1 : ftello(p->data);

	if (bytes < 0)
		return error_set(err, EIO, "%s: %s", p->data_path, strerror(errno));
	bytes -= p->trailing_bytes + p->header_bytes[info->segments - 1];
	if (bytes < frame_bytes(p))
		return error_set(err, EINVAL, "%s: there are no samples", p->data_path);
	info->frames = bytes / frame_bytes(p);
	info->stray_bytes = (int)(bytes % frame_bytes(p));
	if (p->segment[info->segments - 1].first > info->frames)
		return error_set(err, EINVAL,
				 "%s: cut off: it has %lld samples, and a segment starts at %lld",
				 p->data_path, info->frames, p->segment[info->segments - 1].first);
	for (int n = 0; n < info->segments; n++)
		p->segment[n].frames =
			(n + 1 < info->segments ? p->segment[n + 1].first : info->frames) -
			p->segment[n].first;
	return 0;
}

/* What one file leaves unsaid is taken from the others. */
static bool agree(double *known, double stated)
{
	*known = *known != 0 ? *known : stated;
	return stated == 0 || stated == *known;
}

static int join_part(struct sigmf_reader *r, const struct sigmf_part *p, struct error *err)
{
	struct sigmf_info *info = &r->info;
	const char *differs = p->info.segments != info->segments ? "capture segments differ" : NULL;

	for (int n = 0; !differs && n < info->segments; n++) {
		if (p->segment[n].first != r->segment[n].first)
			differs = "capture segments differ";
		else if (!agree(&r->segment[n].frequency, p->segment[n].frequency))
			differs = "frequencies differ";
	}
	if (!agree(&info->sample_rate, p->info.sample_rate))
		differs = "sample rates differ";
	if (differs)
		return error_set(err, EINVAL, "%s: not recorded together with %s: their %s",
				 p->meta_path, r->part->meta_path, differs);
	info->channels += p->info.channels;
	if (info->channels > SIGMF_MAX_CHANNELS)
		return error_set(err, EINVAL, "%s: there are over %d channels", p->meta_path,
				 SIGMF_MAX_CHANNELS);
	if (strcmp(info->datatype, p->info.datatype) != 0)
		info->datatype = "mixed types";
	info->frames = MIN(info->frames, p->info.frames);
	info->stray_bytes = MAX(info->stray_bytes, p->info.stray_bytes);
	return 0;
}

int sigmf_join(struct sigmf_reader *r, struct error *err)
{
	struct sigmf_info *info = &r->info;
	size_t size = r->part->info.segments * sizeof(*r->segment);
	long long longest = r->part->info.frames;
	struct sigmf_segment *last;

	*info = r->part->info;
	if (r->parts > 1)
		info->name = r->source->path;
	r->segment = malloc(size);
	if (!r->segment)
		return error_set(err, ENOMEM, "%s: out of memory", info->name);
	info->segment = memcpy(r->segment, r->part->segment, size);
	for (const struct sigmf_part *p = r->part + 1; p < r->part + r->parts; p++) {
		if (join_part(r, p, err))
			return -EINVAL;
		longest = MAX(longest, p->info.frames);
	}
	last = &r->segment[info->segments - 1];
	last->frames = info->frames - last->first;
	info->surplus_frames = longest - info->frames;
	return 0;
}

const struct sigmf_info *sigmf_info(const struct sigmf_reader *r)
{
	return &r->info;
}

int sigmf_check_segment(const struct sigmf_info *info, long long segment, struct error *err)
{
	if (segment >= info->segments)
		return error_set(err, EINVAL, "%s: no segment %lld; valid: 0 to %d", info->name,
				 segment, info->segments - 1);
	if (segment >= 0 && !info->segment[segment].frames)
		return error_set(err, EINVAL, "%s: segment %lld is empty", info->name, segment);
	return 0;
}

/* Unsigned samples have their zero midway between two codes, as an RTL-SDR's do. */
static double decode(const struct sigmf_part *p, const uint8_t *at)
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

	for (int i = 0; i < p->bytes; i++)
		wide.bits = wide.bits << 8 | at[p->big_endian ? i : p->bytes - 1 - i];
	narrow.bits = (uint32_t)wide.bits;
	if (p->kind == 'f')
		return p->bytes == sizeof(double) ? wide.value : narrow.value;
	half = (1LL << 8 * p->bytes) / 2;
	if (p->kind == 'i')
		return (double)((narrow.bits ^ half) - half) / (double)half;
	return ((double)(narrow.bits - half) + 0.5) / (double)half;
}

/* Reads from where the file stands, which is at frame @first. */
static int read_chunk(struct sigmf_part *p, int channel, long long first, int count,
		      float complex *out, struct error *err)
{
	uint8_t raw[CHUNK_BYTES];

	if (fread(raw, frame_bytes(p), count, p->data) != (size_t)count)
		return error_set(err, EIO, "%s: %s", p->data_path,
				 ferror(p->data) ? strerror(errno) : "the file has become shorter");
	for (int n = 0; n < count; n++) {
		const uint8_t *at = raw + n * frame_bytes(p) + channel * 2 * p->bytes;
		double re = decode(p, at), im = decode(p, at + p->bytes);

		if (!(fabs(re) <= FLT_MAX && fabs(im) <= FLT_MAX))
			return error_set(err, EDOM, "%s: sample %lld of channel %d is not finite",
					 p->data_path, first + n, channel);
		out[n] = __builtin_complex((float)re, (float)im);
	}
	return 0;
}

int sigmf_read(struct sigmf_reader *r, int segment, int channel, long long start, int count,
	       float complex *out, struct error *err)
{
	const struct sigmf_segment *s = &r->segment[segment];
	long long at = MAX(start, 0), end = MIN(start + count, s->frames);
	struct sigmf_part *p = r->part;
	int chunk, ret = 0;

	for (; channel >= p->info.channels; p++)
		channel -= p->info.channels;
	chunk = CHUNK_BYTES / frame_bytes(p);
	memset(out, 0, sizeof(*out) * count);
	if (at < end &&
	    fseeko(p->data, p->header_bytes[segment] + (s->first + at) * frame_bytes(p), SEEK_SET))
		return error_set(err, EIO, "%s: %s", p->data_path, strerror(errno));
	for (; at < end && !ret; at += chunk)
		ret = read_chunk(p, channel, s->first + at, (int)MIN(chunk, end - at),
				 out + (at - start), err);
	return ret;
}
