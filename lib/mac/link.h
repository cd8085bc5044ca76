/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_LINK_H
#define MIMOLINK_MAC_LINK_H

#include "base/pool.h"
#include "crypto/keyring.h"
#include "dsp/calibration/cal_model.h"
#include "dsp/matrix/tonemat.h"
#include "mac/event.h"
#include "mac/settings.h"
#include "mac/status.h"
#include "rf/radio_traits.h"

/*
 * One end of a cell, an access point with its stations or one station: samples and packets in,
 * samples and packets out. It does no I/O, and knows time only as the radio's sample clock. One
 * thread makes all calls, except for link_run_job(). After link_create() only that job allocates,
 * when an access point needs room for one more station.
 */
struct link;

/* The largest packet, an Ethernet frame. */
#define LINK_MAX_PACKET 9216

/* What the link needs from its host. Each is called from within a link_*() call. */
struct link_ops {
	/* Sends a burst of interleaved I/Q, one array a chain, starting on sample @time. */
	void (*transmit)(void *host, uint64_t time, const int16_t *const *iq, int samples);
	/* Optional: the first @samples of a burst of up to @most that is still being made. */
	void (*transmit_early)(void *host, uint64_t time, const int16_t *const *iq, int samples,
			       int most);
	/* Asks the radio for a change, without waiting. link_radio_settled() follows. */
	void (*adjust)(void *host, enum radio_knob knob, int chain, double value);
	void (*deliver)(void *host, const uint8_t *packet, int bytes);
	void (*event)(void *host, enum link_event event, const char *text);
	/* Asks for one call of link_run_job(), on any thread. NULL runs jobs in line. */
	void (*start_job)(void *host);
	/* Optional: each estimate of the first peer's channel, rx by tx, on ofdm_freq[]'s tones. */
	void (*channel)(void *host, uint64_t time, const struct tonemat *h);
	/* Optional, for emulation: whether to lose the feedback that has just arrived. */
	bool (*lose_feedback)(void *host);
};

/* Who an end is. */
struct link_identity {
	/*
	 * Stays the same when the end restarts, so that the AP knows the station again. It should
	 * be the Ethernet address of the end's interface: no other station may then send from it.
	 */
	uint8_t address[LINK_ADDRESS_BYTES];
	/* Secret, and new on each start. All of the end's random numbers come from it. */
	uint8_t seed[CIPHER_KEY_BYTES];
	const struct keyring *keys; /* is copied; NULL or empty for an open link */
};

struct link_config {
	enum link_role role;
	struct radio_traits radio;
	struct link_identity identity;
	bool other_version; /* for emulation: claims a protocol version that no release has */
	struct link_settings settings;
	struct pool *pool; /* shares out the decoding; may be NULL */
	bool pipelined;	   /* long data parts are decoded later, and the host calls link_work() */
	const struct link_ops *ops;
	void *host;
};

struct link *link_create(const struct link_config *config, struct error *err);
/* No job may be running. */
void link_destroy(struct link *link);

/* Takes interleaved I/Q, one array a chain. A jump in @time is a gap, or a new clock. */
void link_receive(struct link *link, uint64_t time, const int16_t *const *iq, int samples);

/*
 * For a pipelined link, when no samples are waiting: decodes for about 0.1 ms, and delivers the
 * packets once all are ready. Otherwise that waits until the next data part has ended. The link's
 * output depends on when this is called, but never on the threads.
 */
void link_work(struct link *link);
bool link_has_work(const struct link *link);

/* The host has fallen so far behind the radio that bursts may soon be late. */
void link_overloaded(struct link *link);

/*
 * Queues an Ethernet frame. Its DSCP says whether it is urgent. An AP sends it to the station
 * behind which it has seen the destination, and otherwise to all. Returns 0, or counts it as
 * dropped and returns -ENOBUFS, -EMSGSIZE or -ENETDOWN.
 */
int link_send(struct link *link, const uint8_t *packet, int bytes);

/* Whether link_send() would take a bulk packet of any size: for some peer, or for @destination. */
bool link_has_room(const struct link *link);
bool link_has_room_for(const struct link *link, const uint8_t destination[LINK_ADDRESS_BYTES]);

/* The packets that the link has taken, and that their peers are not known to have. */
int link_queued(const struct link *link);

/* Does the slow work that link_ops.start_job asked for, away from the sample path. */
void link_run_job(struct link *link);
/* Whether that job fits a calibration. The others take a fifth of the time or less. */
bool link_job_is_calibration(const struct link *link);

/*
 * Changes the settings in @keys, a bit for each row of link_options[], to their values in
 * @settings; or refuses them all with the reason. A change at the AP applies to all links, and one
 * at a station to its own. It ends with this link.
 */
int link_change(struct link *link, const struct link_settings *settings, uint64_t keys,
		struct error *err);
/* Those in force on the link to the first peer, or this end's own while it has none. */
const struct link_settings *link_settings(const struct link *link);

/* Replaces the keys. A station whose key is no longer among them loses its link. */
void link_set_keys(struct link *link, const struct keyring *keys);

/*
 * Moves an AP and its stations to another frequency, through link_ops.adjust. Unless they all meet
 * there within a second, all return. Each end that stays tells of it with LINK_EVENT_FREQUENCY, and
 * the AP also if it returns. Returns -EBUSY while another move is under way.
 */
int link_retune(struct link *link, double frequency, struct error *err);

/*
 * A station that is about to stop tells its AP, which otherwise waits two seconds for it. Samples
 * have to flow until link_state() is no longer that of a link. It does not join again.
 */
void link_leave(struct link *link);

/* Marks the calibration stale, and calibrates anew. */
void link_recalibrate(struct link *link, const char *cause);

/* The radio has applied all that link_ops.adjust asked for. Call it between batches of samples. */
void link_radio_settled(struct link *link);

/* The radio's lead, frequency or gains are now these, through no request of the link's. */
void link_radio_changed(struct link *link, const struct radio_traits *radio);

/*
 * The radio has gone: the state is down until samples flow again, and the link then writes its
 * delays anew and calibrates. Queued packets are kept.
 */
void link_radio_lost(struct link *link);

/*
 * The calibration of the bare chains, as it would be with no delay compensation, with an entry for
 * every chain. Returns false when there is none.
 */
bool link_get_calibration(const struct link *link, struct cal_model *model);
/* The factor by which calibration-fit=tone multiplies that on one tone. It is not saved. */
double complex link_calibration_detail(const struct link *link, int chain, int tone);

/*
 * Offers a saved calibration before the first lock. It is used if it passes a check over the air.
 */
void link_offer_calibration(struct link *link, const struct cal_model *model);

/* At an AP, that of the link to the first station. */
enum link_state link_state(const struct link *link);
/* Takes some tens of microseconds. */
void link_get_status(struct link *link, struct link_status *status);

#endif
