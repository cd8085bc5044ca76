/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CAPTURE_LOG_H
#define MIMOLINK_CAPTURE_LOG_H

#include "capture/reader.h"

/*
 * A log whose records each start with a 16-bit length. One wrong length would lose all that follows
 * it, and logs that are joined end to end have one wherever a logger was stopped in mid-record. So
 * a length is believed only if no other record's header lies within it.
 */

#define LOG_MAX_UNCOUNTED 512
#define LOG_MAX_RECORD (2 + UINT16_MAX + LOG_MAX_UNCOUNTED)

enum log_kind {
	LOG_UNKNOWN,
	LOG_OTHER, /* a known type, whose header could also arise by chance */
	LOG_CSI,
};

struct log {
	/* The format sets these four. @kind may read the first @header bytes of @body. */
	enum log_kind (*kind)(const uint8_t *body, size_t size, bool big_endian);
	size_t header;
	size_t uncounted; /* bytes of a body that its length leaves out */
	bool big_endian;

	size_t at, size;
	uint8_t window[4 * LOG_MAX_RECORD + 1];
};

/*
 * Returns 1 with what follows the next length, 0 at the end, or a negative errno. The byte after
 * @body may be read too. Records that are not whole are counted as skipped.
 */
int log_next(struct reader *r, struct log *log, const uint8_t **body, size_t *size,
	     struct error *err);

#endif
