/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CONTROL_H
#define MIMOLINK_MAC_CONTROL_H

#include "mac/arq.h"
#include "mac/settings.h"

/* The fields at the start of each control section. A report and pieces of two lanes follow. */

/* The widths of counters that only have to differ from their recent values. */
#define CONTROL_COUNTER_BITS 4
#define CONTROL_COUNTER(value) ((value) & ((1u << CONTROL_COUNTER_BITS) - 1))

/* No control section's fields take more. */
#define CONTROL_MAX_FIELD_BYTES 116

/* What a direction sends along: the mode in force, and the columns that it needs. */
struct scheme {
	int mode;  /* enum link_mode, never MODE_AUTO */
	int basis; /* enum burst_basis */
};

/* How the receiver wants the data, and the SNRs that it then expects. */
struct request {
	int streams; /* 0: there is no request */
	struct scheme scheme;
	uint32_t report; /* the channel report whose precoder it assumes */
	int segments;
	int detail; /* enum snr_detail */
	int column[MAX_CHAINS];
	double snr_db[MAX_CHAINS];
	double power_db[MAX_CHAINS]; /* over an equal share; steered streams only */
};

struct control {
	uint32_t echo; /* the peer's session, as far as the sender knows */
	bool hearing;
	struct burst_layout layout;
	struct arq_ack ack;
	struct scheme scheme;
	uint32_t epoch; /* changes when the sender's sounding does, by a step of its own making */
	double doppler_hz;
	bool want_sounding, want_whole_report;
	uint32_t answers; /* the burst whose reference this one's was made from */

	bool aligned, calibrated;
	bool snapshot;	  /* AP: measure this burst's sounding for round @round */
	uint32_t round;	  /* the calibration round that the sender last started or answered */
	uint32_t result;  /* the round that it last finished */
	uint32_t updates; /* follow-on corrections since then */

	struct request request;
	int report_bytes;
};

void control_wire(struct wire *wire, struct control *control);
void control_wire_request(struct wire *wire, struct request *request);

static inline bool scheme_equal(struct scheme a, struct scheme b)
{
	return a.mode == b.mode && a.basis == b.basis;
}

#endif
