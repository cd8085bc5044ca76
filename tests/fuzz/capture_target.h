/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_FUZZ_CAPTURE_TARGET_H
#define MIMOLINK_FUZZ_CAPTURE_TARGET_H

#include <string.h>

#include "capture/capture.h"
#include "tests/fuzz/fuzz.h"

static inline void check_record(const struct capture_record *r)
{
	fuzz_assert(r->rx >= 1 && r->rx <= MAX_CHAINS && r->tx >= 1 && r->tx <= MAX_CHAINS);
	fuzz_assert(r->tones >= 1 && r->tones <= CAPTURE_MAX_TONES);
	fuzz_assert(isfinite(r->time) && isfinite(capture_record_power(r)));
	for (int tone = 1; tone < r->tones; tone++)
		fuzz_assert(r->freq[tone] > r->freq[tone - 1]);
}

static inline void check_summary(const struct capture_summary *summary, long long records)
{
	long long named = summary->senders.unlisted;

	for (int i = 0; i < summary->senders.count; i++)
		named += summary->senders.sender[i].records;
	fuzz_assert(records > 0 && records == summary->records && named <= records);
}

/* Reads @data as a capture of any format, checks capture.h's promises, and counts the records. */
static inline long long fuzz_capture(const void *data, size_t size)
{
	const struct capture_options options = { .steering = true, .all_bins = size & 1 };
	FILE *file = fmemopen((void *)data, size, "r"), *sink = fopen("/dev/null", "w");
	const struct capture_record *record;
	struct error err = { "" };
	struct capture *capture;
	long long records = 0;
	int ret = -1;

	fuzz_assert(file && sink);
	capture = capture_open_stream(file, "input", &options, &err);
	while (capture && (ret = capture_next(capture, &record, &err)) > 0) {
		fuzz_assert(record->index == records);
		check_record(record);
		if (!records++) {
			double power[MAX_CHAINS * MAX_CHAINS] = { 0 };

			capture_write_record(sink, record);
			capture_record_impulse(record, 0, 0, 1, power);
		}
	}
	if (ret)
		fuzz_assert(!strncmp(err.text, "input: ", 7) && err.text[7] &&
			    !strchr(err.text, '\n'));
	else
		check_summary(capture_summary(capture), records);
	capture_close(capture);
	fclose(file);
	fclose(sink);
	return records;
}

/* A seed that the reader refuses would leave most of it untested. */
static inline void seed_capture(const void *data, size_t size, long long records)
{
	fuzz_assert(fuzz_capture(data, size) == records);
	fuzz_seed(data, size);
}

#endif
