/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BENCH_BENCH_H
#define MIMOLINK_BENCH_BENCH_H

#include <stdbool.h>

#include "base/util.h"

/* The parts of the benchmark. Each has a file here and a line in main.c's table. */
void bench_matrices(void);
void bench_coding(void);
void bench_spatial(void);
void bench_calibration(void);
void bench_link(void);
void bench_paced(void);

/* How long a paced row runs. */
double bench_paced_seconds(void);

/* False when the command line names rows, and none of its names begins @name. */
bool bench_wanted(const char *name);

/*
 * Adds a row to the table and to the JSON. @format and the rest give an object as json_pack()
 * does, such as "{sf}", "realtime", 2.5.
 */
void bench_row(const char *name, const char *format, ...);

/* For a wrong result: ends the program, with no JSON written. */
_Noreturn void bench_fail(const char *format, ...) PRINTF_LIKE(1, 2);

/* A pool of two threads, the caller's among them. */
struct pool *bench_pair(void);

/*
 * Calls @job for about @seconds, in batches of under a millisecond, and returns the nanoseconds a
 * call of the fastest batch: that is the one that other programs disturbed least.
 */
double bench_time(void (*job)(void *arg), void *arg, double seconds);

#endif
