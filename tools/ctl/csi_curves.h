/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CTL_CSI_CURVES_H
#define MIMOLINK_CTL_CSI_CURVES_H

#include "capture/capture.h"

/* The figures that "csi plot" draws. A pair of antennas has the number rx * (tx count) + tx. */

#define CURVES_MAX_PAIRS (MAX_CHAINS * MAX_CHAINS)
#define CURVES_MAX_RECORDS 1024
#define CURVES_MAX_ENTRIES (1 << 20)
#define CURVES_DELAYS 384
/* The impulse responses are cut to the delays that come this close to their peak. */
#define CURVES_IMPULSE_SPAN_DB 35

/* Powers are in decibels. */
struct curves {
	/* Every @stride-th of the @seen records, so that a file of any length fits. */
	struct capture_record *kept[CURVES_MAX_RECORDS + 1];
	int kept_count;
	long long seen, stride, entries;

	/* All below is of the @records that have the commonest shape, which @first has. */
	const struct capture_record *first;
	int records;

	/* Means over the records. */
	double mhz[CAPTURE_MAX_TONES];
	double magnitude[CURVES_MAX_PAIRS][CAPTURE_MAX_TONES], mode[MAX_CHAINS][CAPTURE_MAX_TONES];
	double ns[CURVES_DELAYS], impulse[CURVES_MAX_PAIRS * CURVES_DELAYS];
	int first_delay, delays; /* the part of @ns that is drawn */

	/* Degrees in @first, without the delay that is common to each transmit antenna's pairs. */
	double phase[CURVES_MAX_PAIRS][CAPTURE_MAX_TONES];

	/* Means over the tones, for each record. */
	bool timed; /* @when is in seconds; it numbers the records if their times do not rise */
	double when[CURVES_MAX_RECORDS];
	double rx_power[MAX_CHAINS][CURVES_MAX_RECORDS], mode_power[MAX_CHAINS][CURVES_MAX_RECORDS];
	/* [rx][record][tone]: a tone's share of the power from tx 0, over its mean share. */
	double history[CURVES_MAX_ENTRIES];
};

/* Returns NULL when memory is short. */
struct curves *curves_create(void);
void curves_destroy(struct curves *curves);

/* A csi_visitor, whose @arg is the curves. */
int curves_add(void *arg, const struct capture_record *record, struct error *err);
/* Call this once, after at least one record. With @steering, the phases keep their delay. */
int curves_finish(struct curves *curves, bool steering, struct error *err);

#endif
