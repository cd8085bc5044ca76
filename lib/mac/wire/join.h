/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_WIRE_JOIN_H
#define MIMOLINK_MAC_WIRE_JOIN_H

#include "crypto/noise.h"
#include "mac/status.h"
#include "mac/wire/control.h"

/*
 * The control sections by which a station joins: the AP's invitation, the station's request in one
 * of the slots that it names, and the AP's answer. With a key, the request and the answer are the
 * two messages of the handshake, and their fields are its payloads.
 */

/* Slots are announced up to this many ticks ahead. */
#define JOIN_HORIZON 64

/* The longest filters and turnaround that a radio may have. */
#define JOIN_MAX_RF_DELAY 2040
#define JOIN_MAX_TURNAROUND 12272

struct invitation {
	bool keyed;
	uint32_t challenge; /* random, and soon replaced */
	uint32_t tick;	    /* of the frame that holds it */
	uint64_t slots;	    /* bit n: a slot ends at @tick + 1 + n */
	int before;	    /* samples from a request's training symbol to the end of its slot */
	int lead;	    /* the AP's */
	bool has_aes;
};

struct join_request {
	uint8_t address[LINK_ADDRESS_BYTES];
	uint32_t session; /* changes when the station restarts */
	bool resumes;	  /* it still has the association @token with this AP */
	uint32_t token;
	int lead, turnaround, rf_delay;
};

/* A request's first byte. */
enum join_protection {
	JOIN_OPEN,
	JOIN_CHACHAPOLY,
	JOIN_AESGCM, /* only if the invitation offers it */
};

enum join_verdict {
	JOIN_ACCEPTED,
	JOIN_FULL,
	JOIN_WRONG_KEY,
	JOIN_NEEDS_KEY,
	JOIN_HAS_NO_KEY,
};

struct join_answer {
	int station;
	uint32_t token;
	bool resumed;
};

#define INVITATION_BYTES 22
#define JOIN_REQUEST_FIELD_BYTES 16
#define JOIN_ANSWER_FIELD_BYTES 3
/* Each begins with one byte in the clear: the protection, or the verdict. */
#define JOIN_REQUEST_BYTES(keyed) (1 + JOIN_REQUEST_FIELD_BYTES + ((keyed) ? NOISE_OVERHEAD : 0))
#define JOIN_ANSWER_BYTES(keyed) (1 + JOIN_ANSWER_FIELD_BYTES + ((keyed) ? NOISE_OVERHEAD : 0))

void join_wire_invitation(struct wire *wire, struct invitation *invitation);
void join_wire_request(struct wire *wire, struct join_request *request);
void join_wire_answer(struct wire *wire, struct join_answer *answer);

/*
 * Starts a handshake that holds for one slot and one challenge. So a request cannot be replayed, or
 * be coaxed from a station by a false invitation and kept for later.
 */
void join_start_handshake(struct noise_handshake *handshake, enum join_protection protection,
			  const uint8_t key[CIPHER_KEY_BYTES], uint32_t challenge, uint32_t slot);

/* The header for @bytes at the rate that needs the least SNR. The caller says whose it is. */
struct burst_header join_header(enum burst_kind kind, int bytes, int antennas, bool other_version);

#endif
