/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CTL_SINK_H
#define MIMOLINK_CTL_SINK_H

#include "control/feed.h"

/* The file that "mimoctl record" fills from a feed. It appears whole or not at all. */

struct sink_info {
	const char *path;
	const char *radio;	       /* its name */
	double frequency, sample_rate; /* Hz; the frequency may be NAN */
	int chains;
	size_t entry_bytes; /* the most data that an entry holds */
};

struct sink {
	/*
	 * Writes @entry, but of samples no more than @most. Returns -errno, or how much it wrote.
	 */
	long long (*write)(struct sink *sink, const struct feed_entry *entry, long long most,
			   struct error *err);
	/* Releases the sink, and with @keep makes the file appear. */
	int (*close)(struct sink *sink, bool keep, struct error *err);
	long long gaps; /* jumps of the sample clock */
};

/* SigMF with a capture segment after each gap, and a channel CSV. */
struct sink *sink_open_samples(const struct sink_info *info, struct error *err);
struct sink *sink_open_channel(const struct sink_info *info, struct error *err);

#endif
