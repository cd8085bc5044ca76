/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DOUBLES_DOUBLE_H
#define MIMOLINK_DOUBLES_DOUBLE_H

/*
 * What a test needs to know of the SDR doubles. Their conditions come from this variable as
 * KEY=VALUE,..., so that the radio's own arguments are those that a user would type.
 * Documentation/radio-doubles.md lists the keys.
 */
#define DOUBLE_VARIABLE "MIMOLINK_DOUBLE"

/* With signal=ramp, I counts the samples and Q is what was radiated DOUBLE_ECHO samples before. */
#define DOUBLE_RAMP(time) ((int)((time) % 30000) + 1)
#define DOUBLE_ECHO 100000

#ifdef __cplusplus
extern "C" {
#endif

/* Of the doubles in this process. Read it while they are stopped. */
extern struct double_log {
	int endless_waits;  /* calls that a bladeRF would have taken as having no timeout */
	int blocked_writes; /* that waited for room */
	int round_trips;    /* readings of the radio's clock */
	int unread_statuses, unended_bursts;
	int rx_starts;
} double_log;

/* How many calls on its streams or its clock a double has had from this thread. */
int double_calls_here(void);

/* Makes a fault happen at the next read: stall=SAMPLES, lose=SAMPLES or vanish=1. */
void double_inject(const char *fault);

#ifdef __cplusplus
}
#endif

#endif
