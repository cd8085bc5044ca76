// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/ctl/live/sink.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "capture/sigmf.h"

#define SAMPLE_BYTES sizeof(int16_t[2])

struct sample_sink {
	struct sink sink;
	struct sigmf_writer *writer;
	struct sink_info info;
	struct timespec opened;
	bool started;
	uint64_t next_time;
	uint8_t frames[];
};

static int follow_clock(struct sample_sink *self, uint64_t time, struct error *err)
{
	double frequency = isnan(self->info.frequency) ? 0 : self->info.frequency;
	bool first = !self->started;

	if (!first && time == self->next_time)
		return 0;
	self->started = true;
	self->sink.gaps += !first;
	/* Later segments are placed by the sample clock, which is exact. */
	return sigmf_start_segment(self->writer, time, frequency, first ? &self->opened : NULL,
				   err);
}

static long long write_slot(struct sink *sink, const struct feed_entry *entry, long long most,
			    struct error *err)
{
	struct sample_sink *self = container_of(sink, struct sample_sink, sink);
	size_t chains = self->info.chains, count = MIN(entry->count, most);
	uint8_t *to = self->frames;

	if (entry->rows != chains || chains * entry->count * SAMPLE_BYTES > self->info.entry_bytes)
		return error_set(err, EPROTO, "the daemon sent samples of an unknown shape");
	for (size_t n = 0; n < count; n++)
		for (size_t chain = 0; chain < chains; chain++)
			to = mempcpy(to, entry->data + (chain * entry->count + n) * SAMPLE_BYTES,
				     SAMPLE_BYTES);
	if (follow_clock(self, entry->time, err) ||
	    sigmf_write(self->writer, self->frames, count, err))
		return -EIO;
	self->next_time = entry->time + count;
	return count;
}

static int close_samples(struct sink *sink, bool keep, struct error *err)
{
	struct sample_sink *self = container_of(sink, struct sample_sink, sink);
	int ret = 0;

	if (keep)
		ret = sigmf_commit(self->writer, err);
	else
		sigmf_discard(self->writer);
	free(self);
	return ret;
}

struct sink *sink_open_samples(const struct sink_info *info, struct error *err)
{
	const struct sigmf_header header = {
		.channels = info->chains,
		.sample_rate = info->sample_rate,
		.description = "The receive chains of a mimolink radio, one channel each",
		.hardware = info->radio,
	};
	struct sample_sink *self = calloc(1, sizeof(*self) + info->entry_bytes);

	if (!self) {
		error_write(err, "out of memory");
		return NULL;
	}
	self->writer = sigmf_create(info->path, &header, err);
	if (!self->writer) {
		free(self);
		return NULL;
	}
	self->sink = (struct sink){ .write = write_slot, .close = close_samples };
	self->info = *info;
	clock_gettime(CLOCK_REALTIME, &self->opened);
	return &self->sink;
}
