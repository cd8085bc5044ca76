// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/feed.h"

#include <errno.h>
#include <fcntl.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define FEED_VERSION 1
#define LINE 64

const char *const feed_kind_names[] = { "samples", "channel", NULL };

struct feed_page {
	uint32_t version, entries, entry_bytes;
	atomic_uint ended;
	_Atomic uint64_t dropped, written;
	alignas(LINE) _Atomic uint64_t read;
	alignas(LINE) uint8_t ring[];
};

/* Each side works from its own copy of the shape and of its cursor. */
struct feed {
	int fd;
	struct feed_page *page;
	size_t bytes, entries, entry_bytes;
	uint64_t cursor;
	bool ended;
};

static struct feed *map_feed(int fd, size_t bytes, struct error *err)
{
	struct feed *feed = calloc(1, sizeof(*feed));

	if (feed) {
		feed->fd = fd;
		feed->bytes = bytes;
		feed->page = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
		if (feed->page != MAP_FAILED)
			return feed;
	}
	error_write(err, "cannot map the recording buffer: %s", strerror(errno));
	free(feed);
	close(fd);
	return NULL;
}

struct feed *feed_create(size_t bytes, size_t data_bytes, struct error *err)
{
	size_t entry_bytes = DIV_ROUND_UP(sizeof(struct feed_entry) + data_bytes, LINE) * LINE;
	size_t entries = MAX(bytes / entry_bytes, 2);
	int fd = memfd_create("mimolink-feed", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	struct feed *feed;

	bytes = sizeof(struct feed_page) + entries * entry_bytes;
	/* Unsealed, the reader could shrink the file and so crash the writer. */
	if (fd < 0 || ftruncate(fd, bytes) ||
	    fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL)) {
		error_write(err, "cannot make the recording buffer: %s", strerror(errno));
		if (fd >= 0)
			close(fd);
		return NULL;
	}
	feed = map_feed(fd, bytes, err);
	if (!feed)
		return NULL;
	/* Takes the page faults here, and not on the sample path. */
	memset(feed->page, 0, bytes);
	feed->page->version = FEED_VERSION;
	feed->page->entries = feed->entries = entries;
	feed->page->entry_bytes = feed->entry_bytes = entry_bytes;
	return feed;
}

struct feed *feed_attach(int fd, struct error *err)
{
	struct feed *feed;
	struct stat info;

	if (fstat(fd, &info) || info.st_size < (off_t)sizeof(struct feed_page)) {
		error_write(err, "the daemon sent no recording buffer");
		close(fd);
		return NULL;
	}
	feed = map_feed(fd, info.st_size, err);
	if (!feed)
		return NULL;
	feed->entries = feed->page->entries;
	feed->entry_bytes = feed->page->entry_bytes;
	if (feed->page->version == FEED_VERSION && feed->entries &&
	    feed->entry_bytes >= sizeof(struct feed_entry) && feed->entry_bytes % LINE == 0 &&
	    feed->entries <= (feed->bytes - sizeof(struct feed_page)) / feed->entry_bytes)
		return feed;
	error_write(err, "the daemon's recording buffer is of another version");
	feed_close(feed);
	return NULL;
}

void feed_close(struct feed *feed)
{
	if (!feed)
		return;
	munmap(feed->page, feed->bytes);
	close(feed->fd);
	free(feed);
}

int feed_fd(const struct feed *feed)
{
	return feed->fd;
}

size_t feed_data_bytes(const struct feed *feed)
{
	return feed->entry_bytes - sizeof(struct feed_entry);
}

static struct feed_entry *at_cursor(const struct feed *feed)
{
	return (void *)(feed->page->ring + feed->cursor % feed->entries * feed->entry_bytes);
}

struct feed_entry *feed_claim(struct feed *feed, size_t data_bytes)
{
	if (feed->ended)
		return NULL;
	if (feed->cursor - atomic_load(&feed->page->read) < feed->entries &&
	    data_bytes <= feed_data_bytes(feed))
		return at_cursor(feed);
	atomic_fetch_add(&feed->page->dropped, 1);
	return NULL;
}

void feed_commit(struct feed *feed)
{
	atomic_store(&feed->page->written, ++feed->cursor);
}

void feed_end(struct feed *feed)
{
	feed->ended = true;
	atomic_store(&feed->page->ended, 1);
}

const struct feed_entry *feed_peek(struct feed *feed)
{
	return atomic_load(&feed->page->written) == feed->cursor ? NULL : at_cursor(feed);
}

void feed_release(struct feed *feed)
{
	atomic_store(&feed->page->read, ++feed->cursor);
}

bool feed_ended(const struct feed *feed)
{
	return atomic_load(&feed->page->ended);
}

uint64_t feed_dropped(const struct feed *feed)
{
	return atomic_load(&feed->page->dropped);
}
