/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_WIRE_CONTROL_H
#define MIMOLINK_MAC_WIRE_CONTROL_H

#include "mac/arq/arq.h"
#include "mac/settings.h"
#include "rf/backoff.h"

/*
 * The fields at the start of the control section of each burst on a link. A report and pieces of
 * the signalling and urgent channels follow them. Times are in the AP's samples.
 */

/* Frames begin on a grid of ticks: 0.504 ms at 20 MS/s. */
#define TICK_SAMPLES 10080
#define MIN_FRAME_TICKS 2
#define MAX_FRAME_TICKS 8
_Static_assert(MAX_FRAME_TICKS *TICK_SAMPLES <= BURST_MAX_SAMPLES, "a burst may fill a frame");

/* The longest lead that an end may need, and the longest round trip to a station. */
#define MAX_LEAD_SAMPLES (52 * TICK_SAMPLES)
#define MAX_ADVANCE_SAMPLES 16383

/* The widths of counters that only have to differ from their recent values. */
#define CONTROL_COUNTER_BITS 4
#define CONTROL_COUNTER(value) ((value) & ((1u << CONTROL_COUNTER_BITS) - 1))
/* Counts on, and passes over 0, which stands for none. */
#define CONTROL_NEXT(value) MAX(CONTROL_COUNTER((value) + 1), 1)

#define CONTROL_MAX_GRANTS 4
/* No control section's fields take more. Receipts of long bursts take most of it. */
#define CONTROL_MAX_FIELD_BYTES 1280
#define CONTROL_LEAST_SNR_DB (-12.0)

/* A direction's transmission mode: the mode in force, and the columns that it needs. */
struct tx_mode {
	int mode;  /* enum link_mode, never MODE_AUTO */
	int basis; /* enum burst_basis */
};

/* How the receiver wants the data, and the SNRs that it then expects. */
struct request {
	int streams; /* 0: there is no request */
	struct tx_mode mode;
	uint32_t report; /* the channel report whose precoder it assumes */
	int spacing;	 /* data symbols from one reference to the next; 0 for one reference */
	int detail;	 /* enum snr_detail */
	int column[MAX_CHAINS];
	double snr_db[MAX_CHAINS];
	double power_db[MAX_CHAINS];		    /* over an equal share; steered streams only */
	struct allocations allocations[MAX_CHAINS]; /* with SNR_PER_TONE */
};

enum update_form {
	UPDATE_NONE,   /* any request stands alone */
	UPDATE_WHOLE,  /* later updates build on the request beside this one */
	UPDATE_CHANGE, /* the differences from the request before */
	UPDATE_SAME,   /* the request of this number still holds */
};

/* A request's spacing; for each stream its MCS, margin and power, and its allocations. */
#define UPDATE_STREAM_VALUES 3
#define UPDATE_ALLOCATION_VALUES (1 + MAX_ALLOCATIONS + SUBCARRIER_GROUPS)
#define UPDATE_MAX_VALUES (1 + MAX_CHAINS * (UPDATE_STREAM_VALUES + UPDATE_ALLOCATION_VALUES))

/* Stands for a request that differs little or not at all from the last; see peer/updates.h. */
struct request_update {
	int form;
	uint32_t sequence; /* counts the whole requests and the changes */
	uint32_t report;   /* as in the request */
	int values;
	int16_t change[UPDATE_MAX_VALUES];
};

/* A request gives an SNR as an MCS and so many steps above its threshold. */
#define REQUEST_SPARE_STEP_DB 0.25
#define REQUEST_SPARE_STEPS 15
#define REQUEST_MAX_SPACING 127

/* A link's part in a data part that several share. */
struct group_share {
	struct burst_shape shape;
	int first_column, columns;
	int rate[MAX_CHAINS];
	double power_db; /* of a station's streams together, against its full power */
};

/* The layout of that part, with a stream on each of its columns. */
struct burst_layout group_share_layout(const struct group_share *share);

/* A time in which a station may send, as its signal is to arrive at the AP. */
struct grant {
	int start;   /* after the start of the frame that announces it */
	int samples; /* for the whole burst, or with @shared for its control part */
	bool shared;
	int data_start; /* of the shared data part, after @start */
	struct group_share share;
};

/* What a station says of the last shared data part that it received. */
struct group_report {
	int streams;	/* 0: there is no report */
	uint32_t burst; /* the low bits of its counter */
	double snr_db[MAX_CHAINS];
	double lost;	      /* the share of its blocks */
	double null_depth_db; /* its own streams over the others', behind no filter */
};

struct ap_fields {
	bool alone;	 /* the station is the AP's only one */
	int frame_ticks; /* the length of this frame */
	int patience;	 /* ticks within which the next burst comes */
	int grants;
	struct grant grant[CONTROL_MAX_GRANTS];
};

struct station_fields {
	int control_samples, data_samples; /* what it had to send when it made this burst */
	bool urgent;			   /* it has lately sent urgent packets */
	bool leaving;
	bool has_offsets;
	double carrier, clock; /* what it corrects, as in struct tx_correction */
	struct group_report group;
};

struct calibration_fields {
	bool aligned, valid;
	bool snapshot;	  /* AP: measure this burst's sounding for round @round */
	uint32_t round;	  /* the calibration round that the sender last started or answered */
	uint32_t result;  /* the round that it last finished */
	uint32_t updates; /* small corrections of its calibration */
	bool not_reciprocal;
};

struct control {
	uint32_t tick; /* 16 bits; of the frame that holds this burst, or announced its grant */
	int lead;      /* that the sender needs */
	double timing_advance; /* AP: to use. Station: in use */

	/* How the peer's bursts arrive. */
	bool hearing;
	double heard_snr_db;
	uint32_t controls_lost;
	int prefix; /* that the peer should use */
	bool interfered;
	double doppler_hz;
	uint32_t silent; /* a bit for each of the peer's transmitters that is not heard */
	struct arq_ack ack;

	int data_offset; /* from the end of the control part to the data part */
	struct burst_layout layout;
	struct tx_mode mode;
	uint32_t tx_version;	/* changes when the sender makes a step in its own chains */
	uint32_t image_version; /* and this when it corrects its transmit mixers anew */
	uint32_t dead;		/* a bit for each chain that it leaves out */
	int backoff_db;		/* by which it has lowered its power */
	bool unsettled;		/* the step may come in the middle of this burst */
	bool want_sounding, want_whole_report, want_whole_request;
	uint32_t probe, answer; /* the number of the probe that this reference is, or answers */
	struct calibration_fields calibration;
	struct request request;
	struct request_update update;
	int report_bytes;

	union {
		struct ap_fields ap;
		struct station_fields station;
	};
};

/* @from_station says which member of the union there is. */
void control_wire(struct wire *wire, struct control *control, bool from_station);
void control_wire_request(struct wire *wire, struct request *request);
void control_wire_update(struct wire *wire, struct request_update *update);
void control_wire_ack(struct wire *wire, struct arq_ack *ack);
/* A lead or other length of time, rounded up. */
void control_wire_samples(struct wire *wire, int *samples, int step, int most);

static inline bool tx_mode_equal(struct tx_mode a, struct tx_mode b)
{
	return a.mode == b.mode && a.basis == b.basis;
}

#endif
