/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_WIRE_MESSAGE_H
#define MIMOLINK_MAC_WIRE_MESSAGE_H

#include "dsp/calibration/cal_model.h"
#include "dsp/estimation/image.h"
#include "mac/wire/coarse.h"
#include "mac/wire/control.h"

/* The messages of the signalling channel, which arrive once and in order. */

enum message_type {
	MESSAGE_SETTINGS,
	MESSAGE_DELAYS,
	MESSAGE_RETUNE,
	MESSAGE_SNAPSHOT,
	MESSAGE_CALIBRATION,
	MESSAGE_CORRECTION,
	MESSAGE_IMAGES,
	MESSAGE_DISTORTION,
	MESSAGE_TYPES,
};

#define MESSAGE_MAX_TEXT 2047

/*
 * KEY=VALUE lines. The AP sends all that differ from the defaults, and the station its changes. A
 * greeting has all of the station's own, with a '!' before each that was changed while it ran.
 */
struct settings_message {
	bool greeting;
	uint32_t
		sequence; /* 8 bits: counts the station's messages; the AP gives the last it took */
	int length;
	char text[MESSAGE_MAX_TEXT + 1];
};

/* What to add to the delay of each of the peer's transmit antennas. */
struct delays_message {
	uint32_t tx_version;
	int antennas;
	double delay[MAX_CHAINS];
};

/* Go to @frequency at @tick, and come back after @trial_ticks unless told to @stay. */
struct retune_message {
	bool stay;
	double frequency;
	uint32_t tick; /* 16 bits */
	int trial_ticks;
};

/* The station's estimate of the downlink, with the calibration that it has from earlier. */
struct snapshot_message {
	uint32_t round;
	uint32_t tx_version, updates; /* of its chains at the time */
	int rows, cols;
	bool has_saved;
	struct cal_model saved;
	double scale_db[MAX_CHAINS][MAX_CHAINS];
	int value[MAX_CHAINS][MAX_CHAINS][COARSE_TONES][2];
};

/* What the solution of each coarse tone adds to a smooth calibration, as a logarithm. */
struct calibration_detail {
	bool any;
	float complex value[COARSE_TONES][MAX_CHAINS];
};

/* @model multiplies the calibration that the station had in force for its snapshot. */
struct calibration_message {
	uint32_t round;
	bool good, restored;
	bool refresh; /* the round only followed the drift */
	double residual_db;
	struct cal_model model;
	struct calibration_detail detail;
};

/* The error Q in the peer's calibration, as it stood at these counts. */
struct correction_message {
	uint32_t result, updates;
	struct cal_model error;
};

/* What is left of the images of the peer's transmit mixers, as they stood at these counts. */
struct image_message {
	uint32_t tx_version, image_version;
	int antennas;
	struct image_bands left[MAX_CHAINS];
};

struct message {
	int type;
	union {
		struct settings_message settings;
		struct delays_message delays;
		struct retune_message retune;
		struct snapshot_message snapshot;
		struct calibration_message calibration;
		struct correction_message correction;
		struct image_message images;
		struct backoff_report distortion;
	};
};

void message_wire(struct wire *wire, struct message *message);

/* Between a snapshot and a matrix on the coarse tones. */
void snapshot_pack(struct snapshot_message *snapshot, const struct tonemat *h);
void snapshot_unpack(const struct snapshot_message *snapshot, struct tonemat *h);

#endif
