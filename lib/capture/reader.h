/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CAPTURE_READER_H
#define MIMOLINK_CAPTURE_READER_H

#include <stdint.h>

#include "base/progress.h"
#include "capture/capture.h"
#include "capture/wifi_tones.h"

/* What the reader of one format sees. Its errors need not name the file. */

/* This much of a file's start decides its format. */
#define READER_HEAD (1 << 17)

struct reader {
	FILE *file; /* from the first byte; unused by formats that come in frames */
	const uint8_t *head;
	size_t head_size;
	struct capture_options options;
	struct capture_summary summary;
	/* Has room for the largest record. A reader fills in all but the index. */
	struct capture_record record;
	void *state; /* @state_size zeroed bytes */
	struct progress progress;
	struct pcap *pcap;
	int link_type; /* libpcap's DLT_ value */
	int64_t frames, first_second;
};

struct capture_format {
	const char *name;
	bool steering;	    /* records hold V */
	bool relative_time; /* the time of the first record is subtracted from all */
	bool senders;	    /* @next calls reader_take_sender() */
	size_t state_size;
	/* @open and @close may be NULL. @close also runs after a failed @open. */
	int (*open)(struct reader *r, struct error *err);
	/* Returns 1 with r->record filled in, 0 at the end, or a negative errno. */
	int (*next)(struct reader *r, struct error *err);
	void (*close)(struct reader *r);
};

extern const struct capture_format csv_format, intel_format, atheros_format, feitcsi_format,
	nexmon_format;
/* Gets the pcap and pcapng files that hold 802.11 frames, with or without radiotap. */
extern const struct capture_format bfi_format;

bool intel_detect(const uint8_t *head, size_t size);
bool atheros_detect(const uint8_t *head, size_t size);
bool feitcsi_detect(const uint8_t *head, size_t size);
bool frames_detect(const uint8_t *head, size_t size);

/*
 * Count a record that is left out, and something to know about one that is used. @reason is a
 * string constant that reads well after a number: "cut off by the end of the file".
 */
void reader_skip(struct reader *r, const char *reason);
void reader_note(struct reader *r, const char *reason);
/* A note that every command shows. */
void reader_warn(struct reader *r, const char *reason);

#define SKIP_CUT_OFF "cut off by the end of the file"
#define SKIP_OTHER_FRAMES "other frames"
#define NOTHING_OF_OURS "this pcap holds no Nexmon CSI and no beamforming reports"

/*
 * Call this for a sound record, before any note on it. @address has six bytes, or is NULL when the
 * record names no sender. Returns false if the options leave the record out, and counts that.
 */
bool reader_take_sender(struct reader *r, const uint8_t *address);
/* The error for a sender of whom there was no record. */
int reader_refuse_sender(const struct reader *r, struct error *err);

/* A frame of a pcap or pcapng file, valid until the next is read. */
struct reader_frame {
	const uint8_t *data;
	size_t size;
	bool whole;  /* not shortened by the capture's snapshot length */
	double time; /* seconds, from shortly before the first frame */
};

/* Returns 1, 0 at the end, or a negative errno. It counts a last frame that is cut off. */
int reader_frame(struct reader *r, struct reader_frame *frame, struct error *err);

/* Opens r->file with libpcap, and picks the format by the link type. */
const struct capture_format *frames_open(struct reader *r, struct error *err);
void frames_close(struct reader *r);

/* An unsigned field of up to 8 bytes. */
static inline uint64_t read_field(const uint8_t *p, int bytes, bool big_endian)
{
	uint64_t value = 0;

	for (int i = 0; i < bytes; i++)
		value = value << 8 | p[big_endian ? i : bytes - 1 - i];
	return value;
}

/* The real part is in the lower half. */
static inline double complex read_int16_pair(uint32_t word)
{
	return __builtin_complex((double)(int16_t)word, (double)(int16_t)(word >> 16));
}

#endif
