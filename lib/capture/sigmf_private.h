/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CAPTURE_SIGMF_PRIVATE_H
#define MIMOLINK_CAPTURE_SIGMF_PRIVATE_H

#include <jansson.h>

#include "capture/sigmf.h"

#define SIGMF_META ".sigmf-meta"
#define SIGMF_DATA ".sigmf-data"

struct sigmf_reader {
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

/* The path of one file of the recording that @path names, or NULL. Release it with free(). */
char *sigmf_path(const char *path, const char *suffix);

/* Fills in all that the metadata tells, which leaves the numbers of frames. */
int sigmf_parse(struct sigmf_reader *reader, FILE *meta, struct error *err);

#endif
