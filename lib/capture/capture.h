/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CAPTURE_CAPTURE_H
#define MIMOLINK_CAPTURE_CAPTURE_H

#include <stdbool.h>
#include <stdio.h>

#include "base/error.h"
#include "dsp/matrix/tonemat.h"

/* Reads channel measurements of any known format, one record at a time. */
struct capture;

#define CAPTURE_MAX_TONES 4096
#define CAPTURE_MAX_REASONS 24
#define CAPTURE_MAX_SENDERS 256
/* Bytes of "02:00:00:00:00:01". */
#define CAPTURE_ADDRESS_TEXT 18

/* A sender's MAC address. */
struct capture_address {
	unsigned char byte[6];
};

/* Takes twelve digits in either case, with or without ':', '-' or '.' between the bytes. */
int capture_parse_address(const char *text, struct capture_address *address, struct error *err);
/* Returns @text, which has room for CAPTURE_ADDRESS_TEXT bytes. */
const char *capture_format_address(const struct capture_address *address, char *text);

/* A channel matrix on each tone. All values are finite, and @rx and @tx are at most MAX_CHAINS. */
struct capture_record {
	long long index; /* among the usable records of the file, from 0 */
	long long line;	 /* of its first row in a CSV, and 0 in other formats */
	double time;	 /* seconds: as a CSV gives it, and otherwise since the first record */
	int rx, tx, tones;
	double *freq;	   /* [tones]: Hz from the carrier, strictly rising */
	double complex *h; /* [tones][rx][tx] */
	bool has_sender;
	struct capture_address sender;
};

static inline int capture_entries(const struct capture_record *record)
{
	return record->tones * record->rx * record->tx;
}

static inline double complex *capture_at(const struct capture_record *r, int tone, int rx, int tx)
{
	return &r->h[((size_t)tone * r->rx + rx) * r->tx + tx];
}

/* Zero is the default of each. */
struct capture_options {
	bool one_record; /* deliver only the record whose index is @record */
	long long record;
	bool one_sender; /* skip the records that are not from @sender */
	struct capture_address sender;
	bool steering; /* accept beamforming reports, which hold V and not the channel */
	bool all_bins; /* also keep the bins of Nexmon and FeitCSI that hold no channel */
	bool progress; /* show it on a terminal */
};

struct capture_tally {
	int kinds;
	struct {
		const char *reason;
		long long count;
		bool warning; /* a note that changes how every result is to be read */
	} kind[CAPTURE_MAX_REASONS];
	long long total;
};

/* Every sender that was met, the commonest first, whether or not its records were skipped. */
struct capture_senders {
	int count;
	struct capture_sender {
		struct capture_address address;
		long long records;
	} sender[CAPTURE_MAX_SENDERS];
	long long unlisted; /* records of further senders */
};

/* What has been read so far. The file held @records plus @skipped.total. */
struct capture_summary {
	const char *format;
	const char *variant; /* such as the byte order or the chip; or NULL */
	bool steering;
	long long records;
	struct capture_tally skipped;
	struct capture_tally notes; /* on records that were used */
	struct capture_senders senders;
};

/*
 * Detects the format from the content. @path is "-" for standard input, and @options may be NULL.
 * Every error's text starts with the file's name.
 */
struct capture *capture_open(const char *path, const struct capture_options *options,
			     struct error *err);
/* The same on an open file, which need not be seekable and stays the caller's. */
struct capture *capture_open_stream(FILE *file, const char *name,
				    const struct capture_options *options, struct error *err);
void capture_close(struct capture *c);

/*
 * Returns 1 with a record that is valid until the next call, 0 at the end, or a negative errno. A
 * file with no usable record, or without the one asked for, is an error: the first call never
 * returns 0.
 */
int capture_next(struct capture *c, const struct capture_record **record, struct error *err);
const struct capture_summary *capture_summary(const struct capture *c);

/* Writes "3 cut off, 1 empty". */
void capture_describe_tally(const struct capture_tally *tally, char *text, size_t size);

/* A copy that outlives the capture, or NULL. Release it with free(). */
struct capture_record *capture_record_copy(const struct capture_record *r);
/* The mean of |h|^2 over tones and entries. */
double capture_record_power(const struct capture_record *r);
/*
 * Makes @m the record times @scale, rx by tx. @m is zeroed or was filled by an earlier call, and is
 * released with tonemat_free(). Returns 0 or -ENOMEM.
 */
int capture_record_matrix(const struct capture_record *r, double scale, struct tonemat *m);

/* The median distance between neighbouring tones; delays repeat after its inverse. Needs two. */
double capture_record_spacing(const struct capture_record *r);
/* The centre of the power delay profile, in seconds. */
double capture_record_delay(const struct capture_record *r);
/* The same for the pairs of one transmit antenna. */
double capture_record_tx_delay(const struct capture_record *r, int tx);
/*
 * Adds the power of each pair's impulse response to @power[pair][point], at delays @first + point *
 * @step. A Hann window keeps the side lobes down; a lone path peaks at its own power.
 */
void capture_record_impulse(const struct capture_record *r, double first, double step, int points,
			    double *power);

/* The channel CSV. A record is numbered by its @index. Check ferror() or output_commit() after. */
void capture_write_header(FILE *file);
void capture_write_record(FILE *file, const struct capture_record *r);

#endif
