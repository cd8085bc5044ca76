/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_STATUS_H
#define MIMOLINK_MAC_STATUS_H

#include <stdbool.h>
#include <stdint.h>

#include "base/util.h"

enum link_state {
	LINK_DOWN,	    /* no samples flow */
	LINK_SEARCHING,	    /* the ends do not hear each other */
	LINK_ALIGNING,	    /* compensating chain delays */
	LINK_CALIBRATING,   /* the first calibration */
	LINK_LOCKED,	    /* carries traffic */
	LINK_RECALIBRATING, /* carries traffic without reciprocity, while it calibrates again */
};

extern const char *const link_state_names[];

/* X(name, help). The names are part of the JSON, metrics and control interfaces. */
#define LINK_COUNTERS(X)                                                               \
	X(packets_sent, "Packets offered to the link")                                 \
	X(packets_delivered, "Packets delivered from the peer")                        \
	X(packets_dropped, "Packets given up: a full queue, or a peer that restarted") \
	X(bytes_sent, "Bytes of the packets offered")                                  \
	X(bytes_delivered, "Bytes of the packets delivered")                           \
	X(bursts_sent, "Bursts sent")                                                  \
	X(bursts_received, "Bursts received with a good header")                       \
	X(bursts_missed, "Bursts that were due but showed no preamble")                \
	X(header_errors, "Bursts with a damaged header")                               \
	X(version_errors, "Bursts of another protocol version")                        \
	X(role_errors, "Bursts from an end with the same role")                        \
	X(control_errors, "Bursts with a damaged control section")                     \
	X(message_errors, "Malformed messages with a good CRC")                        \
	X(blocks_received, "Data blocks received, good or not")                        \
	X(block_errors, "Data blocks that failed their CRC")                           \
	X(bytes_retransmitted, "Bytes sent again")                                     \
	X(feedback_bits, "Bits of channel and SNR reports sent")                       \
	X(feedback_lost, "Channel reports from the peer that were lost or unusable")   \
	X(samples_lost, "Samples missing from the received stream")                    \
	X(samples_clipped, "Received samples at full scale")                           \
	X(locks, "Times that the link locked")                                         \
	X(peer_restarts, "Times that the peer restarted")                              \
	X(calibrations, "Initial calibrations")                                        \
	X(calibrations_restored, "Saved calibrations that passed their check")         \
	X(tracking_updates, "Follow-on calibrations applied")                          \
	X(tracking_rejected, "Follow-on calibrations rejected")                        \
	X(delay_updates, "Changes of the delay compensation")

struct link_counters {
#define X(name, help) uint64_t name;
	LINK_COUNTERS(X)
#undef X
};

/* One direction of the link. */
struct link_direction {
	int streams;
	float snr_db[MAX_CHAINS]; /* after the receiver's filter */
	int rate[MAX_CHAINS];	  /* an index into rates[] */
	double mbps;		  /* what full bursts at these rates would carry */
};

struct link_chain_status {
	bool dead;		  /* left out */
	float gain_db, phase_deg; /* of its calibration at the centre of the band */
	float tx_delay, rx_delay; /* compensation in samples, about the mean of the chains */
	float snr_db;		  /* of the peer's signal on this chain */
};

/* Points across the band at which the status gives the eigenmodes. */
#define LINK_PROFILE_POINTS 60

struct link_status {
	enum link_state state;
	bool carrier;	  /* whether packets can cross */
	char reason[200]; /* why it is not locked and what to try; empty when locked */
	int role;	  /* enum link_role */
	int mode;	  /* enum link_mode: the one in use */
	const char *receiver;
	int chains, peer_chains; /* the peer's is 0 while unknown */
	struct link_direction tx, rx;
	float snr_db, carrier_offset_hz, clock_offset_ppm, doppler_hz, interference_db;
	float block_error_rate, feedback_kbps; /* recent means */
	bool calibrated;
	double calibration_age; /* seconds of air time */
	float calibration_residual_db;
	struct link_chain_status chain[MAX_CHAINS];
	int modes; /* rows of @mode_snr_db */
	float mode_snr_db[MAX_CHAINS][LINK_PROFILE_POINTS];
	struct link_counters counters;
};

#endif
