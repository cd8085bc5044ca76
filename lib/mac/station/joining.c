// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/station/joining.h"

#include <errno.h>
#include <string.h>

/* Sixteen stations that contend for as many slots each succeed about one time in three. */
#define FIRST_WINDOW 4
#define MAX_WINDOW 16
/* From one slot to the next while stations are joining. */
#define SLOT_TICKS 8
/* The AP may have fixed this many ticks of frames that have no room for an answer. */
#define ANSWER_TICKS (2 * MAX_FRAME_TICKS)

void joining_stop(struct joining *joining)
{
	noise_wipe(&joining->handshake);
	joining->state = JOINING_IDLE;
	joining->counted = 0;
}

void joining_invite(struct joining *joining, const struct invitation *invitation, int64_t tick,
		    int lead)
{
	for (int n = 0; joining->state == JOINING_IDLE && n < JOIN_HORIZON; n++) {
		int64_t slot = tick + 1 + n;

		if (!(invitation->slots >> n & 1) || slot <= joining->counted ||
		    (1 + n) * TICK_SAMPLES - invitation->before < lead)
			continue;
		/* A rare slot counts for as many as would have come in its time. */
		if (joining->counted)
			joining->skip -= MIN(MAX((slot - joining->counted) / SLOT_TICKS - 1, 0),
					     joining->skip);
		joining->counted = slot;
		if (joining->skip) {
			joining->skip--;
			continue;
		}
		joining->state = JOINING_ARMED;
		joining->invitation = *invitation;
		joining->slot = slot;
		joining->slot_number = invitation->tick + 1 + n;
		joining->deadline = slot + ANSWER_TICKS + (invitation->lead + lead) / TICK_SAMPLES;
	}
}

int joining_request(struct joining *joining, struct join_request *request,
		    const struct keyring_entry *key, struct random *random,
		    uint8_t data[JOIN_REQUEST_BYTES(true)])
{
	uint8_t fields[JOIN_REQUEST_FIELD_BYTES] = { 0 }, ephemeral[NOISE_RANDOM_BYTES];
	struct wire wire = wire_writer(fields, sizeof(fields));

	join_wire_request(&wire, request);
	joining->state = JOINING_WAITING;
	joining->tag = random_word(random) & 0xffff;
	data[0] = JOIN_OPEN;
	memcpy(data + 1, fields, sizeof(fields));
	if (key) {
		bool aes = joining->invitation.has_aes && cipher_fastest() == CIPHER_AESGCM;

		data[0] = aes ? JOIN_AESGCM : JOIN_CHACHAPOLY;
		random_bytes(random, ephemeral, sizeof(ephemeral));
		join_start_handshake(&joining->handshake, data[0], key->key,
				     joining->invitation.challenge, joining->slot_number);
		noise_write_first(&joining->handshake, ephemeral, fields, sizeof(fields), data + 1);
		wipe_secret(ephemeral, sizeof(ephemeral));
	}
	return JOIN_REQUEST_BYTES(key);
}

bool joining_expire(struct joining *joining, int64_t tick, struct random *random)
{
	if (joining->state == JOINING_IDLE || tick <= joining->deadline)
		return false;
	noise_wipe(&joining->handshake);
	joining->state = JOINING_IDLE;
	joining->skip =
		random_word(random) % MIN(FIRST_WINDOW << MIN(joining->failures, 8), MAX_WINDOW);
	joining->failures++;
	return true;
}

/* Anyone can forge a refusal, so one ends no attempt: the true answer may still come. */
int joining_answer(struct joining *joining, const uint8_t *data, int bytes, bool keyed,
		   struct join_answer *answer, struct cipher keys[2])
{
	uint8_t fields[JOIN_ANSWER_FIELD_BYTES];
	struct wire wire = wire_reader(fields, sizeof(fields));

	if (data[0] != JOIN_ACCEPTED)
		return data[0] <= JOIN_HAS_NO_KEY ? data[0] : -EBADMSG;
	if (bytes != JOIN_ANSWER_BYTES(keyed))
		return -EBADMSG;
	memcpy(fields, data + 1, sizeof(fields));
	if (keyed && (noise_read_second(&joining->handshake, data + 1, bytes - 1, fields) ||
		      noise_split(&joining->handshake, &keys[0], &keys[1])))
		return -EBADMSG;
	join_wire_answer(&wire, answer);
	joining_stop(joining);
	joining->failures = joining->skip = 0;
	return JOIN_ACCEPTED;
}
