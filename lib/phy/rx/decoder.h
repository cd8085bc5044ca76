/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_DECODER_H
#define MIMOLINK_PHY_RX_DECODER_H

#include "phy/rx/section.h"

/* Holds a section's filtered streams, and decodes their blocks, at once or with cancellation. */
struct decoder;

/* Points of each stream that a result keeps, for people to look at. */
#define RX_CONSTELLATION_POINTS 256

/* Values on the data tones, symbol after symbol. */
struct decoder_stream {
	float *re, *im, *sinr;
};

/* For sections up to that size. @pool may be NULL. Returns NULL when out of memory. */
struct decoder *decoder_create(int streams, int symbols, struct pool *pool);
void decoder_destroy(struct decoder *decoder);

/*
 * Lays out the streams of @section. With @steady, all symbols have the same SINRs. Returns how many
 * symbols' SINRs must be written.
 */
int decoder_begin(struct decoder *decoder, const struct section *section, bool steady);
const struct decoder_stream *decoder_stream(const struct decoder *decoder, int stream);

/* For successive cancellation: keeps what the filter of @span passes of the earlier streams. */
void decoder_keep_leak(struct decoder *decoder, int span, const struct tonemat *leak);

/* Decodes the senders' blocks. @points gets some of each stream's. */
void decoder_run(struct decoder *decoder, const struct tracker_fit *fits,
		 float complex (*points)[RX_CONSTELLATION_POINTS]);

#endif
