/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_MESSAGE_H
#define MIMOLINK_MAC_MESSAGE_H

#include "dsp/calibration/cal_model.h"
#include "mac/coarse.h"
#include "mac/control.h"

/* The messages of the signalling lane, which arrive once and in order. */

enum message_type {
	MESSAGE_SETTINGS,
	MESSAGE_DELAYS,
	MESSAGE_DEAD_ANTENNA,
	MESSAGE_SNAPSHOT,
	MESSAGE_CALIBRATION,
	MESSAGE_CORRECTION,
	MESSAGE_TYPES,
};

#define MESSAGE_MAX_TEXT 1023

/* KEY=VALUE lines. The AP sends all that differ from the defaults, and the station its changes. */
struct settings_message {
	bool greeting; /* the station's own settings, which give way to the AP's */
	int length;
	char text[MESSAGE_MAX_TEXT + 1];
};

/* What to add to the delay of each of the peer's transmit antennas. */
struct delays_message {
	uint32_t epoch;
	int antennas;
	double delay[MAX_CHAINS];
};

struct dead_antenna_message {
	uint32_t epoch;
	int antenna;
};

/* The station's estimate of the downlink, with the calibration that it has from earlier. */
struct snapshot_message {
	uint32_t round;
	int rows, cols;
	bool has_saved;
	struct cal_model saved;
	double scale_db[MAX_CHAINS][MAX_CHAINS];
	int value[MAX_CHAINS][MAX_CHAINS][COARSE_TONES][2];
};

struct calibration_message {
	uint32_t round;
	bool good, restored;
	double residual_db;
	struct cal_model model;
};

/* The error Q in the peer's calibration, as it stood at these counts. */
struct correction_message {
	uint32_t result, updates;
	struct cal_model error;
};

struct message {
	int type;
	union {
		struct settings_message settings;
		struct delays_message delays;
		struct dead_antenna_message dead;
		struct snapshot_message snapshot;
		struct calibration_message calibration;
		struct correction_message correction;
	};
};

void message_wire(struct wire *wire, struct message *message);

/* Between a snapshot and a matrix on the coarse tones. */
void snapshot_pack(struct snapshot_message *snapshot, const struct tonemat *h);
void snapshot_unpack(const struct snapshot_message *snapshot, struct tonemat *h);

#endif
