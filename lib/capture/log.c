// SPDX-License-Identifier: GPL-2.0-or-later
#include "capture/log.h"

#include <errno.h>
#include <string.h>

/* Keeps a record and its successor in the window, as far as the file has them. */
static int refill(struct log *log, FILE *file, struct error *err)
{
	size_t kept = log->size - log->at;

	if (kept >= 2 * LOG_MAX_RECORD || feof(file))
		return 0;
	memmove(log->window, log->window + log->at, kept);
	log->at = 0;
	log->size = kept + fread(log->window + kept, 1, sizeof(log->window) - 1 - kept, file);
	return ferror(file) ? error_set(err, EIO, "%s", strerror(errno)) : 0;
}

static size_t length_at(const struct log *log, size_t at)
{
	return read_field(log->window + at, 2, log->big_endian) + log->uncounted;
}

static enum log_kind kind_at(const struct log *log, size_t at)
{
	if (at + 2 + log->header > log->size)
		return LOG_UNKNOWN;
	return log->kind(log->window + at + 2, length_at(log, at), log->big_endian);
}

/* Where the next record starts, given that this one claims to reach @end. */
static size_t find_next(const struct log *log, size_t end)
{
	if (kind_at(log, log->at) != LOG_UNKNOWN && kind_at(log, end) == LOG_CSI)
		return end;
	for (size_t at = log->at + 1; at < MIN(end, log->size); at++)
		if (kind_at(log, at) == LOG_CSI)
			return at;
	return MIN(end, log->size);
}

int log_next(struct reader *r, struct log *log, const uint8_t **body, size_t *size,
	     struct error *err)
{
	for (;;) {
		int ret = refill(log, r->file, err);
		size_t end;

		if (ret || log->at == log->size)
			return ret;
		*body = log->window + log->at + 2;
		*size = length_at(log, log->at);
		end = log->at + 2 + *size;
		log->at = find_next(log, end);
		if (log->at == end)
			return 1;
		reader_skip(r, log->at == log->size ? SKIP_CUT_OFF : "cut off by the next record");
	}
}
