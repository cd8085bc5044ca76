/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_STATUS_H
#define MIMOLINK_MAC_STATUS_H

#include <stdbool.h>
#include <stdint.h>

#include "base/util.h"

#define LINK_MAX_STATIONS 16
#define LINK_ADDRESS_BYTES 6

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
#define LINK_COUNTERS(X)                                                                   \
	X(packets_sent, "Packets offered to the link")                                     \
	X(packets_delivered, "Packets delivered from the peer")                            \
	X(packets_dropped, "Packets given up: a full queue, or a peer that restarted")     \
	X(bytes_sent, "Bytes of the packets offered")                                      \
	X(bytes_delivered, "Bytes of the packets delivered")                               \
	X(bursts_sent, "Bursts sent")                                                      \
	X(bursts_received, "Bursts received with a good header")                           \
	X(bursts_missed, "Bursts that were due but showed no preamble")                    \
	X(header_errors, "Bursts with a damaged header")                                   \
	X(version_errors, "Bursts of another protocol version")                            \
	X(role_errors, "Bursts from an end with the same role")                            \
	X(control_errors, "Bursts with a damaged control section")                         \
	X(message_errors, "Malformed messages with a good CRC")                            \
	X(blocks_received, "Data blocks received, good or not")                            \
	X(block_errors, "Data blocks that failed their CRC")                               \
	X(bytes_retransmitted, "Bytes sent again")                                         \
	X(feedback_bits, "Bits of channel and SNR reports sent")                           \
	X(feedback_lost, "Channel reports from the peer that were lost or unusable")       \
	X(samples_lost, "Samples missing from the received stream")                        \
	X(samples_clipped, "Received samples at full scale")                               \
	X(locks, "Times that the link locked")                                             \
	X(peer_restarts, "Times that the peer restarted")                                  \
	X(calibrations, "Initial calibrations")                                            \
	X(calibrations_restored, "Saved calibrations that passed their check")             \
	X(tracking_updates, "Follow-on calibrations applied")                              \
	X(tracking_rejected, "Follow-on calibrations rejected")                            \
	X(delay_updates, "Changes of the delay compensation")                              \
	X(packets_forwarded, "Packets passed from one station to another")                 \
	X(packets_filtered, "Packets from a station that used another's address")          \
	X(bursts_late, "Bursts that could not be made in time")                            \
	X(auth_errors, "Bursts, blocks and requests to join that were forged or replayed") \
	X(joins, "Times that a station joined")                                            \
	X(joins_refused, "Requests to join that were refused")                             \
	X(key_renewals, "Times that a sending key was replaced by the next")               \
	X(gain_changes, "Changes of gain by the automatic gain control")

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
	double mbps;		  /* what these rates would carry in half of the air time */
	float evm_db[MAX_CHAINS]; /* measured; only for what this end receives */
	int prefix;		  /* samples */
};

struct link_chain_status {
	bool dead;		  /* left out */
	float gain_db, phase_deg; /* of its calibration at the centre of the band */
	float rx_gain_db;	  /* the radio's */
	float tx_delay, rx_delay; /* compensation in samples, about the mean of the chains */
	float snr_db;		  /* of the peer's signal on this chain */
	/* The image rejection before any correction. NAN while unknown. */
	float rx_image_db, tx_image_db;
};

/* What limits a link that is locked. */
enum link_limit {
	LIMIT_NONE, /* it runs at the highest rates, or it is not locked */
	LIMIT_NOISE,
	LIMIT_CLIPPING,
	LIMIT_WEAK_INPUT,
	LIMIT_PHASE_NOISE,
	LIMIT_INTERFERENCE,
	LIMIT_MOTION,
	LIMIT_LATE_BURSTS,
	LIMIT_OVERLOAD, /* the processor */
};

extern const char *const link_limit_names[];

/* One of an AP's stations, or a station's own link. */
struct link_station_status {
	int id; /* below LINK_MAX_STATIONS; it stays the same while the station is joined */
	uint8_t address[LINK_ADDRESS_BYTES];
	char key_name[32]; /* empty on an open link */
	enum link_state state;
	int mode; /* enum link_mode: the one in use */
	int chains;
	float snr_db, doppler_hz;
	float timing_advance; /* samples */
	float power_db;	      /* of the station's transmitter, against its full power */
	struct link_direction tx, rx;
	float air_share;       /* of the time, lately, both ways; shared time is divided */
	uint64_t air_samples;  /* the same, since it joined */
	unsigned int group;    /* a bit for the id of each station served with it lately, or 0 */
	float null_depth_db;   /* how far below its own streams it hears the group's; else NAN */
	double joined_seconds; /* air time since it joined */
	int queued;	       /* packets */
	struct link_counters counters;
};

/* Points across the band at which the status gives the eigenmodes. */
#define LINK_PROFILE_POINTS 60

#define LINK_CONSTELLATION_POINTS 256

/* At an AP, what is about one link shows the first station's. The counters are sums over all. */
struct link_status {
	enum link_state state;
	bool carrier;	  /* whether packets can cross to any peer */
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

	bool keyed;	  /* false for an open link */
	int limit;	  /* enum link_limit */
	char advice[200]; /* what to try against it */
	int backoff_db;	  /* by which this end has lowered its power against distortion */
	/* Why the mode is not the one wanted, and settings that have no effect or do harm. */
	char notes[400];
	double frequency;     /* Hz */
	bool retuning;	      /* a move to another frequency is under way */
	double frame_seconds; /* the length of the latest frame */
	float downlink_share; /* of that frame */
	double lead_seconds;  /* the longest that an end of the cell needs */
	/* The latest equalised symbols of each of rx.streams. */
	float constellation[MAX_CHAINS][LINK_CONSTELLATION_POINTS][2];
	int stations; /* in rising order of id */
	struct link_station_status station[LINK_MAX_STATIONS];
};

#endif
