/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BENCH_PACED_H
#define MIMOLINK_BENCH_PACED_H

#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

/* What the rows that keep to the wall clock share. */

/* Of one recording, which is played until the row's time is up. */
#define PACED_SECONDS 0.5
/* 2 ms. */
#define PACED_LEAD 40000
#define PACED_PRIORITY 20

void paced_ap(const char *name, int stations);

static inline double paced_cpu_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * 1e9 + now.tv_nsec;
}

static inline void paced_sleep_until(int64_t ns)
{
	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME,
			&(struct timespec){ ns / 1000000000, ns % 1000000000 }, NULL);
}

static inline bool paced_set_priority(int priority)
{
	return !sched_setscheduler(0, priority ? SCHED_FIFO : SCHED_OTHER,
				   &(struct sched_param){ .sched_priority = priority });
}

#endif
