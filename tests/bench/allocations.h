/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How often any thread or library has asked for heap memory. Linking this replaces malloc(). */
#ifndef MIMOLINK_TESTS_BENCH_ALLOCATIONS_H
#define MIMOLINK_TESTS_BENCH_ALLOCATIONS_H
long allocations(void);
/* Those of the calling thread alone. */
long thread_allocations(void);

#endif
