/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_LINK_H
#define MIMOLINK_MAC_LINK_H

#include "base/pool.h"
#include "dsp/calibration/cal_model.h"
#include "dsp/matrix/tonemat.h"
#include "mac/settings.h"
#include "mac/status.h"

/*
 * One end of a link: samples and packets in, samples and packets out. It does no I/O, knows time
 * only as the radio's sample clock, and allocates nothing after link_create(). One thread makes
 * all calls, except for link_run_job().
 */
struct link;

/* The largest packet, an Ethernet frame. */
#define LINK_MAX_PACKET 9216

/* The largest whole-sample delay that the link asks of a chain. */
#define LINK_MAX_DELAY 63

enum link_event {
	LINK_EVENT_STATE,	/* the state changed */
	LINK_EVENT_CALIBRATION, /* there is a new initial calibration to save */
	LINK_EVENT_SETTINGS,	/* the peer changed the settings */
	LINK_EVENT_NOTICE,
	LINK_EVENT_WARNING,
};

/* What the link needs from its host. Each is called from within a link_*() call. */
struct link_ops {
	/* Sends a burst of interleaved I/Q, one array a chain, starting on sample @time. */
	void (*transmit)(void *host, uint64_t time, const int16_t *const *iq, int samples);
	/* Writes a whole-sample delay for each TX or RX chain, at once. */
	void (*set_delays)(void *host, bool tx, const int *delays);
	void (*deliver)(void *host, const uint8_t *packet, int bytes);
	void (*event)(void *host, enum link_event event, const char *text);
	/* Asks for one call of link_run_job(), on any thread. NULL runs jobs in line. */
	void (*start_job)(void *host);
	/* Optional: each channel estimate, rx by tx, on the tones of ofdm_freq[] in phy/ofdm.h. */
	void (*channel)(void *host, uint64_t time, const struct tonemat *h);
	/* Optional, for emulation: whether to lose the feedback that has just arrived. */
	bool (*lose_feedback)(void *host);
};

struct link_config {
	enum link_role role;
	int chains;
	double sample_rate;
	int tx_lead;	    /* how far past the newest received sample a burst must start */
	uint32_t session;   /* differs on each start, so that the peer notices a restart */
	bool other_version; /* for emulation: claims a protocol version that no release has */
	struct link_settings settings;
	struct pool *pool; /* shares out the decoding; may be NULL */
	const struct link_ops *ops;
	void *host;
};

struct link *link_create(const struct link_config *config, struct error *err);
/* No job may be running. */
void link_destroy(struct link *link);

/* Takes interleaved I/Q, one array a chain. A jump in @time is a gap, or a new clock. */
void link_receive(struct link *link, uint64_t time, const int16_t *const *iq, int samples);

/*
 * Queues an Ethernet frame. Its DSCP says whether it is urgent. Returns 0, or counts it as dropped
 * and returns -ENOBUFS, -EMSGSIZE or -ENETDOWN.
 */
int link_send(struct link *link, const uint8_t *packet, int bytes);

/* Whether link_send() would take a bulk packet of any size. */
bool link_has_room(const struct link *link);

/* The packets that the link has taken, and that the peer is not known to have. */
int link_queued(const struct link *link);

/* Does the slow arithmetic that link_ops.start_job asked for, away from the sample path. */
void link_run_job(struct link *link);

/* Applies all of @settings, or refuses them with the reason. The peer follows. */
int link_configure(struct link *link, const struct link_settings *settings, struct error *err);
const struct link_settings *link_settings(const struct link *link);

/* Marks the calibration stale, takes dead chains back and calibrates anew. */
void link_recalibrate(struct link *link, const char *cause);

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

/* Offers a saved calibration before the first lock. It is used if it passes a check over the air.
 */
void link_offer_calibration(struct link *link, const struct cal_model *model);

enum link_state link_state(const struct link *link);
/* Takes some tens of microseconds. */
void link_get_status(struct link *link, struct link_status *status);

#endif
