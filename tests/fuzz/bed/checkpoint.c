// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/fuzz/bed/checkpoint.h"

#include <string.h>

#include "mac/peer/end.h"
#include "tests/fuzz/bed/wrap.h"
#include "tests/fuzz/fuzz.h"

#define MAX_ARRAY_BYTES 30000

static struct memory *collecting;
static int left_out;

void memory_collect(struct memory *memory)
{
	collecting = memory;
}

static void *collect(void *start, size_t count, size_t size)
{
	if (!collecting || left_out || (count > 1 && count * size > MAX_ARRAY_BYTES))
		return start;
	fuzz_assert(start && collecting->count < MEMORY_BLOCKS);
	collecting->block[collecting->count].start = start;
	collecting->block[collecting->count++].size = count * size;
	return start;
}

WRAP(void *, alloc_aligned, size_t count, size_t size)
{
	return collect(__real_alloc_aligned(count, size), count, size);
}

WRAP(void *, calloc, size_t count, size_t size)
{
	return collect(__real_calloc(count, size), count, size);
}

#define LEAVE_OUT(call)                         \
	({                                      \
		left_out++;                     \
		__typeof__(call) made = (call); \
		left_out--;                     \
		made;                           \
	})

WRAP(int, tonemat_init, struct tonemat *m, int rows, int cols, int tones)
{
	return LEAVE_OUT(__real_tonemat_init(m, rows, cols, tones));
}

/* No input runs a job, or the PHY. */
WRAP(int, job_init, struct job *job, void (*start)(void *host), void *host)
{
	return LEAVE_OUT(__real_job_init(job, start, host));
}

WRAP(struct receiver *, receiver_create, int antennas, struct pool *pool)
{
	return LEAVE_OUT(__real_receiver_create(antennas, pool));
}

WRAP(struct transmitter *, transmitter_create, int antennas, struct pool *pool)
{
	return LEAVE_OUT(__real_transmitter_create(antennas, pool));
}

WRAP(struct acquirer *, acquirer_create, int antennas, double max_offset)
{
	return LEAVE_OUT(__real_acquirer_create(antennas, max_offset));
}

void checkpoint_take(struct checkpoint *checkpoint, const struct memory *memory)
{
	checkpoint->of = *memory;
	for (int i = 0; i < memory->count; i++) {
		checkpoint->copy[i] = malloc(memory->block[i].size);
		fuzz_assert(checkpoint->copy[i]);
		memcpy(checkpoint->copy[i], memory->block[i].start, memory->block[i].size);
	}
}

void checkpoint_restore(const struct checkpoint *checkpoint)
{
	for (int i = 0; i < checkpoint->of.count; i++)
		memcpy(checkpoint->of.block[i].start, checkpoint->copy[i],
		       checkpoint->of.block[i].size);
}
