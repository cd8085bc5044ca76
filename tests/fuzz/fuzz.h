/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_FUZZ_FUZZ_H
#define MIMOLINK_FUZZ_FUZZ_H

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

/*
 * Each tests/fuzz/fuzz_NAME.c defines the two functions below. "make fuzz" runs it under libFuzzer,
 * and "make check" for a short, repeatable run on mutations of its seeds.
 */

/* Feeds one input to the code under test, and returns 0. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Calls fuzz_seed() with each of a few valid inputs. Only seeded.c runs it. */
void fuzz_seeds(void);
void fuzz_seed(const void *data, size_t size) __attribute__((weak));

/* A slow target defines this, to shorten its run in "make check" from 2000 mutations. */
extern int fuzz_rounds;

#define fuzz_assert(condition)                                                                 \
	do {                                                                                   \
		if (!(condition)) {                                                            \
			fprintf(stderr, "%s:%d: false: %s\n", __FILE__, __LINE__, #condition); \
			abort();                                                               \
		}                                                                              \
	} while (0)

#endif
