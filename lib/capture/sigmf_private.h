/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CAPTURE_SIGMF_PRIVATE_H
#define MIMOLINK_CAPTURE_SIGMF_PRIVATE_H

#include <jansson.h>

#include "capture/members.h"
#include "capture/sigmf.h"

#define SIGMF_META ".sigmf-meta"
#define SIGMF_DATA ".sigmf-data"

/* One file of samples with its metadata. */
struct sigmf_part {
	struct sigmf_info info;
	char *meta_path, *data_path;
	json_t *meta;
	FILE *data;
	bool owns_data;

	/* One part of a sample, I or Q. */
	char kind; /* 'f', 'i' or 'u' */
	int bytes;
	bool big_endian;

	const char *dataset; /* the data file's name where the metadata gives one */
	long long trailing_bytes;
	struct sigmf_segment *segment;
	long long *header_bytes; /* of each segment and all before it */
};

/* The channels of all parts, side by side. */
struct sigmf_reader {
	struct sigmf_info info;
	struct sigmf_segment *segment;
	int parts, sources;
	struct sigmf_part part[SIGMF_MAX_CHANNELS];
	/* What the caller named. */
	struct sigmf_source {
		char *path;
		FILE *file; /* of an archive that was opened here */
		struct members *members;
	} source[SIGMF_MAX_CHANNELS];
};

bool sigmf_ends_with(const char *text, const char *end);
/* The path of one file of the recording that @path names, or NULL. Release it with free(). */
char *sigmf_path(const char *path, const char *suffix);

/* Reads metadata or a collection. Returns NULL on failure. */
json_t *sigmf_load_json(FILE *file, struct error *err);
/* Fills in all that @part->meta tells, which leaves the numbers of frames. */
int sigmf_parse(struct sigmf_part *part, struct error *err);
/* Fills those in, once @part->data is open. */
int sigmf_count_frames(struct sigmf_part *part, struct error *err);
/* Checks that the parts belong together, and describes the whole. */
int sigmf_join(struct sigmf_reader *reader, struct error *err);

#endif
