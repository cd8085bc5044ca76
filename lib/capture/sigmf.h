/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CAPTURE_SIGMF_H
#define MIMOLINK_CAPTURE_SIGMF_H

#include <stdbool.h>
#include <stdio.h>
#include <time.h>

#include "base/error.h"

/*
 * Multi-channel SigMF recordings. A frame is one sample of each channel. A path names either file
 * of a recording, NAME.sigmf-meta or NAME.sigmf-data, or is just NAME. For reading, it may also
 * name a collection, an archive or a file of raw samples.
 */
struct sigmf_reader;
struct sigmf_writer;

#define SIGMF_MAX_CHANNELS 64
#define SIGMF_MAX_METADATA (32 << 20)

/* Frames that follow each other with no gap. */
struct sigmf_segment {
	long long first, frames;
	double frequency; /* Hz, or 0 when unknown */
};

struct sigmf_info {
	const char *name, *datatype;
	int channels;
	double sample_rate; /* 0 when unknown */
	long long frames;
	int stray_bytes;	  /* of a last frame that is cut off */
	long long surplus_frames; /* by which the longest file outlasts the shortest */
	int segments;		  /* at least one; they cover all frames, and some may be empty */
	const struct sigmf_segment *segment;
};

/* What files without metadata cannot say. Zero or NULL is the default of each. */
struct sigmf_raw {
	const char *datatype; /* little-endian unless it says otherwise; by default from the name */
	int channels;	      /* interleaved in each file; by default one */
	double sample_rate;
};

/*
 * Puts the channels of @count files side by side, for as long as the shortest lasts. It reads every
 * complex datatype. Each error's text starts with a file's name.
 */
struct sigmf_reader *sigmf_open_all(const char *const *paths, int count,
				    const struct sigmf_raw *raw, struct error *err);
/* These two take open files, which stay the caller's. @data and @archive must be seekable. */
struct sigmf_reader *sigmf_open_streams(FILE *meta, FILE *data, const char *name,
					struct error *err);
struct sigmf_reader *sigmf_open_archive(FILE *archive, const char *name, struct error *err);
void sigmf_close(struct sigmf_reader *reader);

const struct sigmf_info *sigmf_info(const struct sigmf_reader *reader);

/* Fails unless @segment exists and has frames. A negative one stands for all. */
int sigmf_check_segment(const struct sigmf_info *info, long long segment, struct error *err);

/* Fails when writing @output would destroy a file that @reader reads. */
int sigmf_protect(const struct sigmf_reader *reader, const char *output, struct error *err);

/*
 * Reads @count samples of one channel, with integers scaled to a full scale of one. @start counts
 * from the segment's first frame; what lies outside the segment is zero. A value that is not finite
 * is an error.
 */
int sigmf_read(struct sigmf_reader *reader, int segment, int channel, long long start, int count,
	       float complex *out, struct error *err);

struct sigmf_header {
	bool floats; /* a sample is a float complex, and otherwise two int16_t */
	int channels;
	double sample_rate;
	const char *description, *hardware; /* or NULL */
};

/* Nothing appears on disk before sigmf_commit(). Both return NULL on failure. */
struct sigmf_writer *sigmf_create(const char *path, const struct sigmf_header *header,
				  struct error *err);
/*
 * A recording of floats that keeps the segments and annotations of @source's first file, and adds
 * @note to its description. It refuses to replace a file of @source.
 */
struct sigmf_writer *sigmf_create_like(const char *path, const struct sigmf_reader *source,
				       const char *note, struct error *err);

/*
 * Starts a segment at the next frame, whose number on the radio's sample clock is @clock. A
 * @frequency of 0 and a NULL @when are left out.
 */
int sigmf_start_segment(struct sigmf_writer *writer, unsigned long long clock, double frequency,
			const struct timespec *when, struct error *err);

/* @frames is [frame][channel], in the host's byte order. */
int sigmf_write(struct sigmf_writer *writer, const void *frames, size_t count, struct error *err);

/* Both release the writer. sigmf_discard() takes NULL too. */
int sigmf_commit(struct sigmf_writer *writer, struct error *err);
void sigmf_discard(struct sigmf_writer *writer);

#endif
