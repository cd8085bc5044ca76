// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/bench/allocations.h"

#include <errno.h>
#include <malloc.h>
#include <stdatomic.h>
#include <stdlib.h>

#define EXPORTED __attribute__((visibility("default")))

/* glibc's own allocator. */
void *real_malloc(size_t size) __asm__("__libc_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__libc_calloc");
void *real_realloc(void *old, size_t size) __asm__("__libc_realloc");
void *real_memalign(size_t alignment, size_t size) __asm__("__libc_memalign");

static atomic_long calls;
static _Thread_local long own_calls __attribute__((tls_model("initial-exec")));

static void count_call(void)
{
	calls++;
	own_calls++;
}

long thread_allocations(void)
{
	return own_calls;
}

long allocations(void)
{
	return calls;
}

EXPORTED void *malloc(size_t size)
{
	count_call();
	return real_malloc(size);
}

EXPORTED void *calloc(size_t nmemb, size_t size)
{
	count_call();
	return real_calloc(nmemb, size);
}

EXPORTED void *realloc(void *ptr, size_t size)
{
	count_call();
	return real_realloc(ptr, size);
}

EXPORTED void *memalign(size_t alignment, size_t size)
{
	count_call();
	return real_memalign(alignment, size);
}

EXPORTED void *aligned_alloc(size_t alignment, size_t size)
{
	return memalign(alignment, size);
}

EXPORTED int posix_memalign(void **memptr, size_t alignment, size_t size)
{
	*memptr = memalign(alignment, size);
	return *memptr ? 0 : ENOMEM;
}
