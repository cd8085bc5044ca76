// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/station/membership.h"

#include <errno.h>
#include <string.h>

/* Its link is in poor health after this many times the AP's patience. */
#define PATIENCE_FACTOR 3
/* The patience until the AP has named one. */
#define FIRST_PATIENCE 32
/* An AP that still has the station calls it within this many ticks. */
#define RECALL_TICKS 100
/* One that has not heard it for this many needs to measure its timing anew. */
#define UNHEARD_TICKS 200
/* Attempts without an answer, after which it says so. */
#define UNANSWERED_ATTEMPTS 2

static void deliver(void *arg, struct peer *peer UNUSED, const uint8_t *packet, int bytes)
{
	const struct link_config *config = &((struct end *)arg)->config;

	config->ops->deliver(config->host, packet, bytes);
}

int membership_init(struct membership *membership, struct end *end)
{
	struct peer *peer = peer_create(end);

	membership->end = end;
	membership->peer = peer;
	membership->session = random_word(&end->random);
	if (!peer)
		return -ENOMEM;
	peer->deliver = deliver;
	peer->deliver_arg = end;
	peer->primary = true;
	peer_meet(peer, &(struct association){ 0 });
	return 0;
}

void membership_free(struct membership *membership)
{
	peer_destroy(membership->peer);
	wipe_secret(membership, sizeof(*membership));
}

static bool heard_within(const struct membership *membership, int patiences)
{
	const struct peer *peer = membership->peer;
	uint64_t patience = (peer->heard.ap.patience ?: FIRST_PATIENCE) * (uint64_t)TICK_SAMPLES;

	return membership->joined &&
	       end_now(membership->end) - peer->heard_at < patiences * patience;
}

bool membership_healthy(const struct membership *membership)
{
	return heard_within(membership, PATIENCE_FACTOR);
}

bool membership_overdue(const struct membership *membership)
{
	return !heard_within(membership, 1);
}

bool membership_seeks(const struct membership *membership, uint32_t cell, int64_t ticks)
{
	if (membership->leaving)
		return false;
	if (membership_healthy(membership))
		return end_now(membership->end) - membership->heard_by_ap >
		       UNHEARD_TICKS * (uint64_t)TICK_SAMPLES;
	return !membership->joined || cell != membership->peer->association.cell ||
	       ticks > RECALL_TICKS;
}

void membership_take_invitation(struct membership *membership, int64_t tick, int offset)
{
	struct end *end = membership->end;
	const struct rx_control *rx = rx_control_result(end->receiver);
	struct wire wire = wire_reader(rx->data, rx->header.control_bytes);
	struct invitation invitation = { 0 };

	join_wire_invitation(&wire, &invitation);
	if (wire_finish(&wire) < 0) {
		end->counters.message_errors++;
		return;
	}
	if (joining_expire(&membership->joining, tick, &end->random) &&
	    membership->joining.failures >= UNANSWERED_ATTEMPTS)
		end_note_trouble(end, TROUBLE_UNANSWERED);
	/* It asks all the same, so that the AP can name the cause too. */
	if (invitation.keyed != (end->keys.count > 0))
		end_note_trouble(end,
				 invitation.keyed ? TROUBLE_PEER_HAS_KEY : TROUBLE_PEER_HAS_NO_KEY);
	joining_invite(&membership->joining, &invitation, tick,
		       offset + burst_control_samples(&rx->header) + end_lead(end) +
			       BURST_PREAMBLE_SYMBOL);
}

void membership_send_request(struct membership *membership, uint32_t cell, int at)
{
	struct end *end = membership->end;
	const struct association *association = &membership->peer->association;
	struct join_request request = {
		.session = membership->session,
		.resumes = membership->joined && association->cell == cell,
		.token = association->token,
		.lead = end_lead(end),
		.turnaround = end->config.radio.turnaround,
		.rf_delay = end->config.radio.rf_delay,
	};
	uint8_t data[JOIN_REQUEST_BYTES(true)];
	struct burst_header header;
	int bytes;

	memcpy(request.address, end->config.identity.address, sizeof(request.address));
	bytes = joining_request(&membership->joining, &request,
				end->keys.count ? end->keys.entry : NULL, &end->random, data);
	header = join_header(BURST_REQUEST, bytes, end->chains.count, end->config.other_version);
	header.cell = cell;
	header.token = membership->joining.tag;
	tx_control(end->transmitter, at, true, &header, data);
	end->counters.bursts_sent++;
}

static void start_afresh(struct membership *membership, const struct association *association)
{
	struct end *end = membership->end;
	bool restarted =
		membership->has_met && association->cell != membership->peer->association.cell;

	membership->peer->counters.peer_restarts += restarted;
	if (end->chains.calibrated) {
		end->saved = end->chains.model;
		end->has_saved = true;
	}
	end_start_over(end, restarted ? "the peer restarted" : "the station joined again");
	peer_update(membership->peer);
	peer_meet(membership->peer, association);
}

static void join(struct membership *membership, const struct join_answer *answer, uint32_t cell,
		 const struct cipher keys[2])
{
	struct end *end = membership->end;
	struct peer *peer = membership->peer;

	if (answer->resumed && membership->joined)
		peer_resume(peer);
	else
		start_afresh(membership,
			     &(struct association){ cell, answer->token, answer->station });
	secure_start(&peer->secure, end->keys.count ? &keys[0] : NULL, &keys[1]);
	membership->key = end->keys.entry[0];
	membership->joined = membership->has_met = true;
	membership->joined_at = membership->heard_by_ap = peer->heard_at = end_now(end);
	peer->heard.ap.patience = 0;
	peer->counters.joins++;
	end->trouble = TROUBLE_NONE;
	tell(&end->events, LINK_EVENT_STATION, "joined as station %d", answer->station);
}

bool membership_take_answer(struct membership *membership)
{
	static const enum trouble troubles[] = {
		[JOIN_FULL] = TROUBLE_FULL,
		[JOIN_WRONG_KEY] = TROUBLE_WRONG_KEY,
		[JOIN_NEEDS_KEY] = TROUBLE_PEER_HAS_KEY,
		[JOIN_HAS_NO_KEY] = TROUBLE_PEER_HAS_NO_KEY,
	};
	struct end *end = membership->end;
	const struct rx_control *rx = rx_control_result(end->receiver);
	struct join_answer answer = { 0 };
	struct cipher keys[2];
	int verdict = joining_answer(&membership->joining, rx->data, rx->header.control_bytes,
				     end->keys.count, &answer, keys);

	if (verdict == JOIN_ACCEPTED) {
		join(membership, &answer, rx->header.cell, keys);
	} else if (verdict > 0) {
		end->counters.joins_refused++;
		end_note_trouble(end, troubles[verdict]);
	} else {
		end->counters.auth_errors++;
	}
	wipe_secret(keys, sizeof(keys));
	return verdict == JOIN_ACCEPTED;
}

void membership_end(struct membership *membership)
{
	membership->joined = membership->peer->reachable = membership->peer->broken = false;
	secure_wipe(&membership->peer->secure);
	wipe_secret(&membership->key, sizeof(membership->key));
	joining_stop(&membership->joining);
}
