/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_END_H
#define MIMOLINK_MAC_PEER_END_H

#include "crypto/random.h"
#include "mac/link.h"
#include "mac/peer/agree.h"
#include "mac/peer/gain_state.h"
#include "mac/peer/job.h"
#include "mac/peer/overload.h"
#include "mac/peer/secure.h"
#include "mac/peer/workspace.h"
#include "phy/rx/acquire.h"
#include "phy/rx/receiver.h"
#include "phy/tx/transmitter.h"
#include "rf/chains.h"
#include "rf/health.h"
#include "rf/iq.h"

/* The last thing heard, or learned, that keeps a link from coming up. */
enum trouble {
	TROUBLE_NONE,
	TROUBLE_DAMAGED,
	TROUBLE_VERSION,
	TROUBLE_ROLE,
	TROUBLE_UNANSWERED,
	TROUBLE_FULL,
	TROUBLE_WRONG_KEY,
	TROUBLE_PEER_HAS_KEY,
	TROUBLE_PEER_HAS_NO_KEY,
	TROUBLES,
};

/* What taking a data part needs to know of its burst, since the peer's next may come first. */
struct data_burst {
	struct peer *peer;
	struct burst_layout layout;
	struct secure secure;
	bool measurable;
};

/* What one end has once, however many peers it serves: its radio, and what works the radio. */
struct end {
	struct link_config config;
	struct event_sink events;
	struct own_settings settings;
	struct keyring keys;
	struct random random;
	struct link_counters counters; /* of what is no one peer's, and of peers that have gone */
	enum trouble trouble;
	uint64_t trouble_told[TROUBLES]; /* when each last went into the log, or 0 */

	struct chains chains;
	struct iq_mixer rx_mixer[MAX_CHAINS], tx_mixer[MAX_CHAINS];
	uint32_t image_version; /* counts the corrections of the latter */
	bool correcting_mixers;
	double tx_carrier; /* that the last run added, in cycles per sample */
	struct gain_control gain;
	struct power_control power;
	struct health receivers;
	unsigned int silent_transmitters;
	bool aligned; /* the receivers' delays have had their first steps */
	struct cal_model saved;
	bool has_saved;
	struct link_settings chain_settings; /* those of the links that hold for the whole end */
	const char *warned;		     /* what the log last said of harmful settings */
	uint32_t restarts;		     /* of the calibration, for all links */
	char cause[80];			     /* of the last of those */

	bool noise_disturbed;  /* the last measurement of the noise */
	bool adjusting;	       /* the radio has not yet applied a change to its receivers */
	uint64_t settled;      /* the time from which the samples have every such change */
	uint64_t run_time;     /* of the run being made */
	uint64_t queued_until; /* the end of the last burst that went to the radio */

	struct frontend frontend;
	struct noise noise;
	struct receiver *receiver;
	struct data_burst decoding; /* in the background; its peer is NULL if there is none */
	struct overload overload;
	struct acquirer *acquirer;
	struct transmitter *transmitter;
	struct burst_block *blocks; /* of the data part being made */
	struct workspace workspace;
	struct job job;
	uint32_t generations; /* counts the numbers given to peers' measurements */
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; end_free() follows either. */
int end_init(struct end *end, const struct link_config *config);
void end_free(struct end *end);

static inline uint64_t end_now(const struct end *end)
{
	return end->frontend.end;
}

static inline double end_samples(const struct end *end, double seconds)
{
	return seconds * end->config.radio.sample_rate;
}

/* From the last sample that this end hears to the first that it can send in answer. */
int end_lead(const struct end *end);

/* Asks the radio for a change. */
void end_adjust(struct end *end, enum radio_knob knob, int chain, double value);
void end_radio_settled(struct end *end);
/* Whether a part that began at @start can have been received while the chains changed. */
bool end_disturbed(const struct end *end, uint64_t start);

/* Marks the calibration of every link stale, and aligns the delays again before the next. */
void end_start_over(struct end *end, const char *cause);
/* Acts on the settings that are about the chains. */
void end_follow_settings(struct end *end, const struct link_settings *settings);
void end_retune(struct end *end, double frequency);
/* Leaves the chains out that are silent one way or the other, and takes the others back. */
void end_review_chains(struct end *end);
/* Brings changes to the chains into force; those to the receivers only if it is not @receiving. */
void end_apply_changes(struct end *end, bool receiving);
/* Brings what is known of the transmitters' or the receivers' IQ imbalance into force. */
void end_correct_mixers(struct end *end, bool tx);
void end_measure_noise(struct end *end, uint64_t time);

/* Notes what keeps a link from coming up. A refusal goes into the log, unless it was lately. */
void end_note_trouble(struct end *end, enum trouble trouble);
const char *end_trouble_text(const struct end *end);
/* Counts a header that is no good, or from an end of this role. Returns whether it is neither. */
bool end_screen_header(struct end *end, enum header_result result, uint32_t own_cell);

/*
 * Begins a run of bursts for @time. Returns the sample of the run at which the first part, or its
 * sync symbol, may start.
 */
int end_begin_run(struct end *end, uint64_t time, const struct tx_correction *correction);
/* Must follow once the run has a part, since its start may have gone to the radio. */
void end_send_run(struct end *end);

enum deadline {
	DEADLINE_LATER,
	DEADLINE_NOW,
	DEADLINE_MISSED,
};

/* Whether a run that starts at @time can wait for one more slot of samples. */
enum deadline end_deadline(const struct end *end, uint64_t time);

#endif
