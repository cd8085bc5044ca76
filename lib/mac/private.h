/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the files of the link share. Documentation/link.md tells how the parts work together. */
#ifndef MIMOLINK_MAC_PRIVATE_H
#define MIMOLINK_MAC_PRIVATE_H

#include <stdatomic.h>

#include "dsp/calibration/calibrate.h"
#include "dsp/delay/delay.h"
#include "dsp/feedback/feedback.h"
#include "dsp/calibration/follow.h"
#include "mac/history.h"
#include "mac/link.h"
#include "mac/loading.h"
#include "mac/message.h"
#include "phy/rx/burst_rx.h"
#include "phy/tx/burst_tx.h"

/* The AP sends at the start of each frame, and the station this long after it hears that start. */
#define FRAME_SAMPLES (140 * OFDM_SYMBOL)
#define STATION_TURN (FRAME_SAMPLES / 2 - 200)

/* Frames from one sounding to the next while the channel stands still. */
#define SLOW_PERIOD 8

/*
 * A chain is one of the radio's; an antenna is a chain in use, numbered without the dead ones.
 * Matrices and messages go by antenna. What outlasts a dead chain goes by chain.
 */
struct chains {
	bool dead[MAX_CHAINS];
	int weak[2][MAX_CHAINS]; /* soundings in a row: of own antennas, and of the peer's */
	double tx_delay[MAX_CHAINS], rx_delay[MAX_CHAINS]; /* in force, in samples */
	double next_rx_delay[MAX_CHAINS];
	int tx_register[MAX_CHAINS], rx_register[MAX_CHAINS];
	bool set_due, rx_due, tx_due; /* changes that wait for a gap between bursts */
	bool reciprocal;	      /* the weights hold the calibration */
	uint32_t epoch;
	struct tonemat weights;
};

struct alignment {
	int windows; /* finished since the start */
	int snapshots, hold;
	uint32_t era, epoch, last_frame;
};

struct calibration {
	bool valid; /* a round has ended, and nothing has happened to the chains since */
	bool good;  /* it found a calibration, which is @model */
	struct cal_model model, saved;
	bool has_saved;
	double residual_db;
	uint64_t time;
	uint32_t round, result, updates;

	/* Of the round under way. */
	bool open, have_uplink, have_downlink, has_peer_saved;
	uint32_t era, epoch, started_frame;
	uint64_t started;
	double skew[MAX_CHAINS]; /* TX minus RX compensation when it was measured */
	double noise;		 /* the share of error in the uplink's estimate */
	struct cal_model peer_saved;
	struct tonemat uplink, coarse_uplink, coarse_downlink;
};

struct eigen {
	bool valid;
	struct tonemat basis; /* without the calibration */
	uint32_t answers;
	/* Of the leader. */
	struct tonemat sent;
	bool has_sent, probing;
	uint32_t probe_frame, probe_era;
	int lost; /* follow-on calibrations in a row that found too large an error */
};

enum job_kind {
	JOB_DELAY,
	JOB_CALIBRATE,
	JOB_FOLLOW,
};

/* One piece of slow arithmetic. From job_start() to its end, only link_run_job() touches it. */
struct job {
	atomic_bool done;
	bool busy;
	enum job_kind kind;
	int method, status;
	uint32_t era;
	double freq[COARSE_TONES];
	struct tonemat input[3];
	struct delay_estimator *estimator;
	struct calibrator *calibrator;
	struct follower *follower;
	union {
		struct {
			bool first, last;
			struct chain_delays found;
		} delay;
		struct {
			uint32_t round;
			bool has_saved, restored;
			struct cal_model model[2], saved[2]; /* by enum cal_side */
			double residual;
		} calibrate;
		struct {
			struct follow_input input;
			struct follow_result found;
			uint32_t peer_updates;
		} follow;
	};
};

/* What this end knows of the channel from the peer. */
struct channel {
	struct history sounding, reference;
	struct receiver_choice receiver; /* for the burst under way */
	struct tonemat modes;		 /* for the matched receiver */
	uint64_t sounded;		 /* the time of the last sounding */
	double doppler2;		 /* Hz squared; noise can make it negative */
	bool outrun;			 /* soundings come too seldom to measure that */
	double snr;			 /* on one antenna */
	double distortion; /* noise and all other errors in the data, over the noise alone */
};

/* The receiving half of rate adaptation. */
struct advice {
	struct request request;
	bool fresh;		       /* the request has not been sent */
	double snr_db[MAX_CHAINS];     /* the request's, without the outer loop */
	struct needs mean[MAX_CHAINS]; /* by rank, while the channel is fast */
	double offset_db[MAX_CHAINS];  /* the outer loop */
	int clean[MAX_CHAINS];	       /* bursts since a stream's last error */
	struct tonemat matrix, modes;
	struct tonevals values;
};

/* Channel reports in both directions. */
struct reports {
	struct feedback *encoder, *decoder;
	struct feedback_config encoding, decoding;
	int coarser; /* doublings of the grouping, to fit the control section */
	uint32_t made, taken;
	bool out_of_step;
	int bytes; /* that wait to be sent */
	uint8_t data[FEEDBACK_MAX_BYTES];
};

/* The sending half of rate adaptation. */
struct sender {
	struct request request;
	uint32_t request_frame;
	double control_offset_db;
	/* Of the burst being made. */
	struct request following;
	float column_power[MAX_CHAINS];
	double bits;	 /* a tone, over the streams */
	int burst_bytes; /* what a full burst carries at present */
	struct link_direction direction;
	struct tonemat reference;
	struct burst_blocks blocks;
};

enum rx_stage {
	STAGE_SEARCH,
	STAGE_HEADER,
	STAGE_CONTROL,
	STAGE_ESTIMATE,
	STAGE_DATA,
};

/* The last thing heard that was no peer. */
enum trouble {
	TROUBLE_NONE,
	TROUBLE_DAMAGED,
	TROUBLE_VERSION,
	TROUBLE_ROLE,
};

struct peer {
	bool known;
	uint32_t session;
	int antennas, chains;	/* the most antennas that it has shown */
	struct control control; /* the last good one that was meant for this end */
	int silent;		/* bursts since then */
	double hears_snr_db;
};

struct link {
	struct burst_rx rx;
	struct burst_tx tx;
	struct link_config config;
	struct modem *modem;
	struct link_settings settings, own_settings; /* in force, and as given at this end */
	bool settings_agreed;

	enum link_state state;
	bool flowing, was_locked, fast;
	char cause[80]; /* of the calibration under way */
	enum trouble trouble;
	uint32_t frame;	  /* bursts sent */
	uint64_t next_tx; /* 0: none is due */
	struct scheme scheme;
	/* Counts the changes, at either end, that make earlier measurements useless. */
	uint32_t era;

	enum rx_stage stage;
	uint64_t cursor;
	int misses, estimate_symbols;
	bool tracking_peer, heard_control;
	double heard_snr_db;

	struct peer peer;
	struct arq arq;
	struct chains chains;
	struct alignment alignment;
	struct calibration calibration;
	struct eigen eigen;
	struct job job;
	struct channel channel;
	struct advice advice;
	struct reports reports;
	struct sender sender;

	struct link_counters counters;
	double block_error_rate, feedback_bits; /* running means; the bits are of one frame */
	struct tonemat work[2];
	struct message incoming, outgoing;
	uint8_t control[BURST_MAX_CONTROL_BYTES], packet[LANE_MAX_PACKET];
};

static inline int link_antennas(const struct link *link)
{
	return link->rx.frontend.antennas;
}

static inline int link_chain(const struct link *link, int antenna)
{
	return link->rx.frontend.chain[antenna];
}

static inline bool link_is_ap(const struct link *link)
{
	return link->config.role == ROLE_AP;
}

static inline bool link_has_carrier(const struct link *link)
{
	return link->state == LINK_LOCKED || link->state == LINK_RECALIBRATING;
}

/* link.c */
void link_tell(struct link *link, enum link_event event, const char *format, ...) PRINTF_LIKE(3, 4);
bool link_connected(const struct link *link);
void link_update_state(struct link *link);
/* Forgets the channel, after a step in it that one of the ends has made. */
void link_new_era(struct link *link);
/* Starts afresh with a peer that has this session number. */
void link_meet(struct link *link, uint32_t session);

/* signalling.c: sends link->outgoing, and acts on a message from the peer. */
void signalling_send(struct link *link);
void signalling_take(struct link *link, const uint8_t *data, int bytes);

/* agree.c */
void agree_start(struct link *link);
void agree_take(struct link *link, struct settings_message *message);

/* chains.c */
void chains_init(struct link *link);
/* Adds to the compensation of each antenna. */
void chains_shift(struct link *link, bool tx, const double *delay);
/* Drops all compensation, and writes every register again. */
void chains_clear_delays(struct link *link);
void chains_rewrite(struct link *link);
/* Each brings what is due into force: between the peer's bursts, and before our own. */
void chains_apply_rx(struct link *link);
void chains_apply_tx(struct link *link);
void chains_revive(struct link *link);
void chains_drop(struct link *link, int antenna, const char *part);
/* Looks for dead chains in the sounding just received. */
void chains_watch(struct link *link);

/* align.c */
void align_start(struct link *link);
bool align_done(const struct link *link);
void align_observe(struct link *link);
void align_finish_job(struct link *link);
void align_take(struct link *link, const struct delays_message *message);

/* calibration.c */
/* Marks the calibration stale at this end; the peer follows. */
void calibration_drop(struct link *link, const char *cause);
/* Drops the calibration, and aligns the delays again before the next. */
void calibration_start_over(struct link *link, const char *cause);
void calibration_meet(struct link *link);
/* Whether both ends have finished the same round, or need none. */
bool calibration_settled(const struct link *link);
void calibration_hear(struct link *link);
void calibration_prepare(struct link *link, struct control *control, uint64_t time);
void calibration_measure(struct link *link);
void calibration_take_snapshot(struct link *link, const struct snapshot_message *message);
void calibration_take_result(struct link *link, const struct calibration_message *message);
void calibration_step(struct link *link);
void calibration_finish_job(struct link *link);
/* Divides the calibration by @error, which goes by antenna. */
void calibration_correct(struct link *link, const struct cal_model *error);

/* eigen.c */
bool eigen_leads(const struct link *link);
void eigen_measure(struct link *link);
/* Returns how many columns of the basis go in this burst. */
int eigen_prepare(struct link *link, struct control *control);
/* Keeps the basis on the air the same when the receive delays grow by @delay. */
void eigen_shift(struct link *link, const double *delay);

/* tracking.c */
void tracking_measure(struct link *link);
void tracking_finish_job(struct link *link);
void tracking_take(struct link *link, const struct correction_message *message);

/* job.c */
int job_init(struct job *job);
void job_free(struct job *job);
void job_start(struct link *link, enum job_kind kind, int method);
void job_collect(struct link *link);

/* channel.c */
void channel_measure(struct link *link);
void channel_after_data(struct link *link);
double channel_doppler(const struct link *link);
/* The share of the channel's power that changes in @samples. */
double channel_ageing(const struct link *link, double samples);
bool channel_wants_sounding(const struct link *link);
/* The receiver for @layout; @modes are used if it is the matched one. */
struct receiver_choice channel_receiver(const struct link *link, const struct burst_layout *layout,
					const struct tonemat *modes);

/* scheme.c */
void scheme_choose(struct link *link);
int scheme_spread(const struct link *link, struct scheme scheme);
struct loading_rules scheme_rules(const struct link *link, struct scheme scheme);
int scheme_rate(const struct link *link, double snr_db);

/* advice.c */
void advice_reset(struct link *link);
void advice_update(struct link *link);
void advice_count_errors(struct link *link);

/* reports.c */
void reports_reset(struct link *link);
/* Reports the whitened channel @h. Returns the precoder that the peer will then have, or NULL. */
const struct tonemat *reports_make(struct link *link, const struct tonemat *h, int rank);
/* Takes the request and the report of a control section. */
void reports_take(struct link *link, const struct control *control, const uint8_t *report);
/* The precoder that the peer has reported, or NULL. */
const struct tonemat *reports_precoder(struct link *link);

/* sender.c */
/* Chooses the reference, the streams and their rates for a full burst. */
void sender_plan(struct link *link, struct control *control);
/* Fits the data to the room beside @header, and to what waits. */
void sender_fit(struct link *link, const struct burst_header *header, struct burst_layout *layout);
void sender_hear(struct link *link, const struct burst_header *header);
/* The bytes that a control section of @symbols can carry to the peer. */
int sender_control_room(const struct link *link, int symbols);

/* receive.c */
void receive_restart(struct link *link);

/* transmit.c: sends the next burst, if it cannot wait for @patience more samples. */
void transmit_due(struct link *link, int patience);

#endif
