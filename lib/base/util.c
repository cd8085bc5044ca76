// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/util.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#define CACHE_LINE 64

/* Unlike calloc() it touches every page, so that the sample path takes no page fault there. */
void *alloc_aligned(size_t count, size_t size)
{
	size_t bytes;
	void *memory;

	if (__builtin_mul_overflow(count, size, &bytes) ||
	    posix_memalign(&memory, CACHE_LINE, MAX(bytes, 1)))
		return NULL;
	return memset(memory, 0, bytes);
}

double monotonic_seconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + 1e-9 * now.tv_nsec;
}
