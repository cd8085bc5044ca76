/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_PEER_H
#define MIMOLINK_MAC_PEER_PEER_H

#include "mac/peer/adaptation.h"
#include "mac/peer/align.h"
#include "mac/peer/calibration.h"
#include "mac/peer/classes.h"
#include "mac/peer/control_rate.h"
#include "mac/peer/eigen.h"
#include "mac/peer/end.h"
#include "mac/peer/images.h"
#include "mac/peer/outbox.h"
#include "mac/peer/secure.h"
#include "mac/peer/sender.h"
#include "mac/peer/state.h"
#include "mac/peer/symptoms.h"
#include "mac/peer/updates.h"

/*
 * One end's side of one link: a station's only one, or one of an AP's. It joins the parts that make
 * up a link, and knows nothing of the frame plan. receive.h and send.h take its bursts through it.
 */

struct peer;

typedef void peer_deliver(void *arg, struct peer *peer, const uint8_t *packet, int bytes);

/* What names an association on the air. */
struct association {
	uint32_t cell, token;
	int station;
};

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the members stand by their job */
struct peer {
	struct end *end;
	struct event_sink events;
	struct association association;
	peer_deliver *deliver;
	void *deliver_arg;

	/* What the cell says of this link. */
	bool reachable; /* the peer's bursts arrive */
	bool primary;	/* its soundings align and watch this end's chains */
	bool alone;	/* it is the only link of its AP */

	struct state_machine state;
	bool broken; /* the peer's channels make no sense, so the association has to end */
	char cause[80];
	struct control heard; /* the peer's last authentic control fields */
	uint64_t heard_at;
	int antennas; /* the peer's */
	double heard_snr_db;
	uint32_t controls_lost;
	bool displaced; /* a false control section was decoded in place of the peer's last one */

	/* Changes with each step at either end that makes earlier measurements useless. */
	uint32_t generation;
	uint32_t seen_rx_version, seen_restarts;
	double seen_rx_delay[MAX_CHAINS];

	struct secure secure;
	struct arq arq;
	struct outbox outbox;
	struct agreement agreement;
	struct retune_message retune;
	bool retune_news;

	struct channel channel;
	bool fresh_sounding; /* the burst under way had one */
	bool measurable;     /* its data part can be learned from */
	bool report_due;     /* of the distortion, since the peer has changed its power */
	struct peer_gain gain;
	struct symptoms symptoms;
	int unreported_parts; /* since the last report of the distortion */
	struct health transmitters;
	struct images images;
	struct alignment alignment;
	bool alignment_news; /* it has not seen the last sounding */
	struct calibration calibration;
	struct eigen eigen;
	struct {
		uint64_t time;
		uint32_t generation, updates;
	} probe;
	struct reports reports;
	struct adaptation adaptation;
	struct updates requests_sent, requests_taken;
	struct group_report group_report;
	struct tonemat uplink_modes, downlink_modes; /* room for mac/cell/group_model.h */
	struct link_direction shared_reception;	     /* of the last data part, if that was shared */

	struct tx_mode mode;
	bool fast, outruns_reports, interfered;
	struct sender sender;
	struct classes classes;
	struct control_rate control_rate;
	bool sounding_due; /* the peer has asked for one */
	uint64_t asked_for_sounding, sent_reference, sent_data, sent_urgent;
	int field_bytes;	    /* of the last control section, without its acknowledgement */
	int last_room;		    /* samples that the last burst was given */
	struct burst_header header; /* of the burst being made, or the last */
	struct control control;
	struct burst_blocks blocks;

	struct link_counters counters;
	double block_error_rate, feedback_rate; /* running means; the latter in bits a sample */
	uint64_t sent_at;
	float evm[MAX_CHAINS];
	float constellation[MAX_CHAINS][LINK_CONSTELLATION_POINTS][2];
};

/* Reads nothing of @end that changes, so any thread may call it. NULL when out of memory. */
struct peer *peer_create(struct end *end);
void peer_destroy(struct peer *peer);

/* Starts afresh with a peer that knows nothing of this end. The caller then starts peer.secure. */
void peer_meet(struct peer *peer, const struct association *association);
/* Goes on with the same peer after a new handshake. The caller then starts peer.secure. */
void peer_resume(struct peer *peer);
/* The peer has gone. Gives up its packets, and adds its counters to the end's. */
void peer_retire(struct peer *peer);

static inline const struct link_settings *peer_settings(const struct peer *peer)
{
	return &peer->agreement.settings;
}

static inline bool peer_at_ap(const struct peer *peer)
{
	return peer->end->config.role == ROLE_AP;
}

static inline bool peer_has_carrier(const struct peer *peer)
{
	return state_has_carrier(peer->state.state);
}

/* Whether this end finds the eigenmodes. */
static inline bool peer_leads(const struct peer *peer)
{
	return peer_settings(peer)->tracking_end == (int)peer->end->config.role;
}

/* Whether both ends want a calibration, and can have one. */
bool peer_calibrates(const struct peer *peer);
/* Whether probes follow its drift. Otherwise rounds do. */
bool peer_follows_by_probes(const struct peer *peer);
bool peer_aligned(const struct peer *peer);

/* Catches up with the end's chains and with peer.reachable. Returns whether the state changed. */
bool peer_update(struct peer *peer);
/* Forgets the channel, after a step in it. */
void peer_forget_channel(struct peer *peer);
/* Marks the calibration stale. With no other link at this end, the end's chains start over too. */
void peer_start_over(struct peer *peer, const char *cause);
/* Ends a first round, or a refresh, at either end. */
void peer_end_round(struct peer *peer, const struct calibration_message *result);
/* Keeps the fastest motion since a failed round. Each burst that is sent calls it. */
void peer_note_motion(struct peer *peer);
/* Whether the last round failed or did poorly, in noise or motion that has since ended. */
bool peer_could_calibrate_better(const struct peer *peer);
/* A refresh or a follow-on calibration fitted nothing. */
void peer_tracking_failed(struct peer *peer);

/* The settings in force have changed from @old. */
void peer_settings_changed(struct peer *peer, const struct link_settings *old);
/* This end has changed @keys. */
void peer_change(struct peer *peer, uint64_t keys);

/* Sends the workspace's outgoing message. */
void peer_post(struct peer *peer, enum message_type type);

/* Acts on the end's job, which has ended and is about this peer's present generation. */
void peer_finish_job(struct peer *peer);

void link_counters_add(struct link_counters *sum, const struct link_counters *more);
struct link_counters peer_counters(const struct peer *peer);

#endif
