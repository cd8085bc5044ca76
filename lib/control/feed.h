/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CONTROL_FEED_H
#define MIMOLINK_CONTROL_FEED_H

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

/*
 * A ring in shared memory that carries a recording from the sample path to "mimoctl record". The
 * writer makes no system call and never waits: when the ring is full, it drops and counts. It
 * trusts nothing that the reader writes.
 */
struct feed;

enum feed_kind {
	FEED_SAMPLES, /* int16_t [rows][count][2]: I and Q of each chain */
	FEED_CHANNEL, /* float complex [count][rows][cols]: rx by tx on each tone */
	FEED_KINDS,
};

extern const char *const feed_kind_names[];

struct feed_entry {
	uint64_t time; /* the radio's sample clock */
	uint32_t rows, cols, count;
	uint32_t reserved;
	uint8_t data[];
};

/* For the writer: a ring of about @bytes, whose entries hold up to @data_bytes each. */
struct feed *feed_create(size_t bytes, size_t data_bytes, struct error *err);
int feed_fd(const struct feed *feed);
/* Returns the entry to fill, or NULL when it has to be dropped. */
struct feed_entry *feed_claim(struct feed *feed, size_t data_bytes);
void feed_commit(struct feed *feed);
/* Takes no more entries: the radio's frequency changed, or the radio has gone. */
void feed_end(struct feed *feed);

/* For the reader, which hands over the descriptor. */
struct feed *feed_attach(int fd, struct error *err);
size_t feed_data_bytes(const struct feed *feed);
/* Shows the oldest entry until feed_release(), or returns NULL. */
const struct feed_entry *feed_peek(struct feed *feed);
void feed_release(struct feed *feed);
bool feed_ended(const struct feed *feed);
uint64_t feed_dropped(const struct feed *feed);

void feed_close(struct feed *feed);

#endif
