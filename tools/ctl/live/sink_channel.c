// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/ctl/live/sink.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/output.h"
#include "capture/capture.h"
#include "phy/ofdm.h"

struct channel_sink {
	struct sink sink;
	struct output out;
	struct sink_info info;
	struct capture_record record;
	uint64_t first_time;
	double freq[OFDM_TONES];
	double complex h[OFDM_TONES * MAX_CHAINS * MAX_CHAINS];
};

static long long write_estimate(struct sink *sink, const struct feed_entry *entry,
				long long most UNUSED, struct error *err)
{
	struct channel_sink *self = container_of(sink, struct channel_sink, sink);
	const float complex *value = (const float complex *)entry->data;
	struct capture_record *record = &self->record;
	size_t values = (size_t)OFDM_TONES * entry->rows * entry->cols;

	if (entry->count != OFDM_TONES || entry->rows > MAX_CHAINS || entry->cols > MAX_CHAINS ||
	    values * sizeof(*value) > self->info.entry_bytes)
		return error_set(err, EPROTO, "the daemon sent an estimate of an unknown shape");
	for (size_t i = 0; i < values; i++) {
		self->h[i] = value[i];
		/* No reader would take the file. */
		if (!isfinite(norm2(self->h[i])))
			return 0;
	}
	if (!record->index)
		self->first_time = entry->time;
	record->time = (int64_t)(entry->time - self->first_time) / self->info.sample_rate;
	record->rx = entry->rows;
	record->tx = entry->cols;
	capture_write_record(self->out.file, record);
	record->index++;
	if (ferror(self->out.file))
		return error_set(err, EIO, "%s: %s", self->info.path, strerror(errno));
	return 1;
}

static int close_channel(struct sink *sink, bool keep, struct error *err)
{
	struct channel_sink *self = container_of(sink, struct channel_sink, sink);
	int ret = keep ? output_commit(&self->out, err) : 0;

	output_discard(&self->out);
	free(self);
	return ret;
}

struct sink *sink_open_channel(const struct sink_info *info, struct error *err)
{
	struct channel_sink *self = calloc(1, sizeof(*self));

	if (!self) {
		error_write(err, "out of memory");
		return NULL;
	}
	if (output_open(&self->out, info->path, err)) {
		free(self);
		return NULL;
	}
	self->sink = (struct sink){ .write = write_estimate, .close = close_channel };
	self->info = *info;
	self->record =
		(struct capture_record){ .tones = OFDM_TONES, .freq = self->freq, .h = self->h };
	for (int tone = 0; tone < OFDM_TONES; tone++)
		self->freq[tone] = ofdm_freq[tone] * info->sample_rate;
	capture_write_header(self->out.file);
	return &self->sink;
}
