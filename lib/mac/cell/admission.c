// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/admission.h"

#include <string.h>

/* A station may be this far away, 30 km, and need this long a lead. */
#define MAX_PROPAGATION_SECONDS 100e-6
#define MAX_LEAD_SECONDS 8e-3
/* For both radios' filters, which a slot allows for whether they report them or not. */
#define FILTER_ALLOWANCE 512
#define SLOT_MARGIN 64

/* Ticks from one slot to the next. A rare one costs a loaded cell 0.5 % of its time. */
#define EMPTY_PERIOD 4
#define LIVELY_PERIOD 8
#define RARE_PERIOD 256
/* Stations tend to come together, as after a power cut. */
#define LIVELY_TICKS 200
/* Anyone can make a collision, so it may bring only a few more slots, and seldom. */
#define COLLISION_TICKS 64
#define COLLISION_PAUSE 2000
/* Longer than from the making of an invitation to its last slot, so two challenges are enough. */
#define CHALLENGE_TICKS (JOIN_HORIZON + MAX_LEAD_SAMPLES / TICK_SAMPLES + 2 * MAX_FRAME_TICKS)

static int part_samples(enum burst_kind kind, int bytes)
{
	struct burst_header header = join_header(kind, bytes, 1, false);

	return burst_control_samples(&header);
}

struct slot_shape admission_slot_shape(const struct end *end)
{
	int window = fmin(2 * end_samples(end, MAX_PROPAGATION_SECONDS) + FILTER_ALLOWANCE,
			  MAX_ADVANCE_SAMPLES);
	/* The AP's next sync symbol, and the turnaround before it, come after the slot. */
	int before = window + part_samples(BURST_REQUEST, JOIN_REQUEST_BYTES(true)) + SLOT_MARGIN +
		     end->config.radio.turnaround + BURST_PREAMBLE_SYMBOL + ACQUIRE_SILENCE;

	return (struct slot_shape){
		window, before, before + BURST_PREAMBLE_SYMBOL + ACQUIRE_SILENCE + SLOT_MARGIN
	};
}

void admission_restart(struct admission *admission, struct end *end)
{
	*admission = (struct admission){ 0 };
	random_bytes(&end->random, admission->challenge, sizeof(admission->challenge));
}

static uint32_t challenge_at(struct admission *admission, struct end *end, uint64_t tick)
{
	if (tick >= admission->challenged + CHALLENGE_TICKS) {
		admission->challenge[1] = admission->challenge[0];
		admission->challenge[0] = random_word(&end->random);
		admission->challenged = tick;
	}
	return admission->challenge[0];
}

int admission_prepare(struct admission *admission, const struct roster *roster, uint64_t tick,
		      uint64_t first_free, bool loaded)
{
	const struct end *end = roster->end;
	int horizon = end_samples(end, MAX_LEAD_SECONDS) / TICK_SAMPLES + MAX_FRAME_TICKS + 4;
	int period = !roster_count(roster)		       ? EMPTY_PERIOD :
		     !loaded || tick < admission->lively_until ? LIVELY_PERIOD :
								 RARE_PERIOD;
	int samples = 0;

	/* The first frame that ends with a slot has to hold an invitation too. */
	join_slots_reserve(&admission->slots, tick, MAX(first_free, tick + EMPTY_PERIOD),
			   tick + MIN(horizon, JOIN_HORIZON), period);
	admission->inviting = join_slots_next(&admission->slots, MAX(admission->announced, tick)) <=
				      tick + JOIN_HORIZON ||
			      (period != RARE_PERIOD && tick >= admission->invited + period);
	if (admission->inviting)
		samples += part_samples(BURST_INVITATION, INVITATION_BYTES);
	for (int i = 0; i < admission->answers; i++)
		samples += part_samples(BURST_ANSWER, admission->answer[i].bytes);
	return samples;
}

static void write_invitation(struct admission *admission, struct end *end, uint64_t tick,
			     uint8_t data[INVITATION_BYTES])
{
	struct wire wire = wire_writer(data, INVITATION_BYTES);
	struct invitation invitation = {
		.keyed = end->keys.count,
		.challenge = challenge_at(admission, end, tick),
		.tick = tick,
		.slots = join_slots_mask(&admission->slots, tick),
		.before = admission_slot_shape(end).before,
		.lead = end_lead(end),
		.has_aes = end->keys.count && cipher_fastest() == CIPHER_AESGCM,
	};

	join_wire_invitation(&wire, &invitation);
	admission->announced = MIN(admission->slots.last, tick + JOIN_HORIZON);
	admission->invited = tick;
}

int admission_send(struct admission *admission, struct roster *roster, uint64_t tick, int at,
		   int samples, bool more)
{
	struct end *end = roster->end;
	struct burst_header header[1 + ADMISSION_ANSWERS];
	const uint8_t *data[1 + ADMISSION_ANSWERS];
	uint8_t invitation[INVITATION_BYTES] = { 0 };
	int count = 0, used = 0, answered = 0;

	if (admission->inviting && part_samples(BURST_INVITATION, INVITATION_BYTES) <= samples) {
		write_invitation(admission, end, tick, invitation);
		header[count] = join_header(BURST_INVITATION, INVITATION_BYTES, end->chains.count,
					    end->config.other_version);
		samples -= burst_control_samples(&header[count]);
		data[count++] = invitation;
	}
	for (; answered < admission->answers; answered++) {
		const struct answer *answer = &admission->answer[answered];

		header[count] = join_header(BURST_ANSWER, answer->bytes, end->chains.count, false);
		header[count].token = answer->tag;
		samples -= burst_control_samples(&header[count]);
		if (samples < 0)
			break;
		data[count++] = answer->data;
	}
	for (int i = 0; i < count; i++) {
		header[i].cell = roster->cell;
		header[i].more = more || i < count - 1;
		tx_control(end->transmitter, at + used, !i, &header[i], data[i]);
		used += burst_control_samples(&header[i]);
	}
	end->counters.bursts_sent += count;
	admission->answers -= answered;
	memmove(admission->answer, &admission->answer[answered],
		admission->answers * sizeof(*admission->answer));
	return used;
}

void admission_collision(struct admission *admission, uint64_t tick)
{
	admission->contended = tick;
	if (admission->collided && tick < admission->collided + COLLISION_PAUSE)
		return;
	admission->collided = tick;
	admission->lively_until = MAX(admission->lively_until, tick + COLLISION_TICKS);
}

/* One request, on its way through admission_request(). */
struct application {
	struct join_request request;
	struct noise_handshake handshake;
	const struct keyring_entry *key; /* NULL on an open link */
};

static enum join_verdict read_request(struct application *application,
				      const struct admission *admission, const struct end *end,
				      uint64_t tick)
{
	const struct rx_control *rx = rx_control_result(end->receiver);
	bool keyed = rx->data[0] != JOIN_OPEN;
	uint8_t fields[JOIN_REQUEST_FIELD_BYTES];
	struct wire wire = wire_reader(fields, sizeof(fields));

	if (keyed != (end->keys.count > 0))
		return keyed ? JOIN_HAS_NO_KEY : JOIN_NEEDS_KEY;
	if (rx->data[0] > (cipher_fastest() == CIPHER_AESGCM ? JOIN_AESGCM : JOIN_CHACHAPOLY))
		return JOIN_WRONG_KEY;
	memcpy(fields, rx->data + 1, sizeof(fields));
	for (int i = 0; i < 2 * end->keys.count && !application->key; i++) {
		const struct keyring_entry *key = &end->keys.entry[i % end->keys.count];

		join_start_handshake(&application->handshake, rx->data[0], key->key,
				     admission->challenge[i / end->keys.count], tick);
		if (!noise_read_first(&application->handshake, rx->data + 1,
				      rx->header.control_bytes - 1, fields))
			application->key = key;
	}
	if (keyed && !application->key)
		return JOIN_WRONG_KEY;
	join_wire_request(&wire, &application->request);
	return JOIN_ACCEPTED;
}

static struct answer *add_answer(struct admission *admission, const struct end *end,
				 enum join_verdict verdict)
{
	struct answer *answer = &admission->answer[admission->answers++];

	*answer = (struct answer){ .tag = rx_control_result(end->receiver)->header.token,
				   .bytes = 1,
				   .data = { verdict } };
	return answer;
}

static void refuse(struct admission *admission, struct end *end, enum join_verdict verdict)
{
	static const enum trouble troubles[] = {
		[JOIN_FULL] = TROUBLE_FULL,
		[JOIN_WRONG_KEY] = TROUBLE_WRONG_KEY,
		[JOIN_NEEDS_KEY] = TROUBLE_PEER_HAS_NO_KEY,
		[JOIN_HAS_NO_KEY] = TROUBLE_PEER_HAS_KEY,
	};

	add_answer(admission, end, verdict);
	end->counters.joins_refused++;
	end->counters.auth_errors += verdict == JOIN_WRONG_KEY;
	end_note_trouble(end, troubles[verdict]);
}

/* Writes the answer, and gives the peer its keys. */
static void accept(struct answer *answer, struct application *application, struct peer *peer,
		   bool resumed)
{
	struct join_answer fields = { peer->association.station, peer->association.token, resumed };
	uint8_t packed[JOIN_ANSWER_FIELD_BYTES] = { 0 }, random[NOISE_RANDOM_BYTES];
	struct wire wire = wire_writer(packed, sizeof(packed));
	struct cipher keys[2];

	join_wire_answer(&wire, &fields);
	answer->bytes = JOIN_ANSWER_BYTES(application->key);
	if (!application->key) {
		memcpy(answer->data + 1, packed, sizeof(packed));
		secure_start(&peer->secure, NULL, NULL);
		return;
	}
	random_bytes(&peer->end->random, random, sizeof(random));
	peer->broken = noise_write_second(&application->handshake, random, packed, sizeof(packed),
					  answer->data + 1) ||
		       noise_split(&application->handshake, &keys[0], &keys[1]);
	secure_start(&peer->secure, &keys[0], &keys[1]);
	wipe_secret(random, sizeof(random));
	wipe_secret(keys, sizeof(keys));
}

/* Returns whether the member's channels go on where they were. */
static bool enrol(struct roster *roster, struct member *member, bool known,
		  const struct application *application)
{
	const struct join_request *request = &application->request;
	const uint8_t *a = request->address;
	struct peer *peer = member->peer;
	bool restarted = known && request->session != member->identity.session;
	bool resumed = known && !restarted && request->resumes &&
		       request->token == peer->association.token;

	member->identity = *request;
	if (application->key)
		member->key = *application->key;
	member->serial = ++roster->serials;
	member->confirmed = false;
	member->misses = 0;
	member->joined = peer->heard_at = end_now(roster->end);
	tracker_start_corrected(&member->tracker);
	peer->counters.peer_restarts += restarted;
	peer->counters.joins++;
	peer->reachable = false;
	if (resumed)
		peer_resume(peer);
	else
		peer_meet(peer, &(struct association){ roster->cell,
						       random_word(&roster->end->random) & 0xffff,
						       member_id(roster, member) });
	roster_assign_roles(roster);
	tell(&peer->events, LINK_EVENT_STATION, "%02x:%02x:%02x:%02x:%02x:%02x %s%s%s", a[0], a[1],
	     a[2], a[3], a[4], a[5], restarted ? "restarted and joined" : "joined",
	     application->key ? " with the key " : "", member->key.name);
	return resumed;
}

/* A station that answers its grants has no need to join, and nobody else may take its place. */
static bool may_replace(const struct member *member, const struct application *application)
{
	return (member->misses || !member->confirmed) &&
	       (!application->key ||
		!memcmp(member->key.key, application->key->key, sizeof(member->key.key)));
}

static struct member *admit(struct admission *admission, struct roster *roster,
			    struct application *application, uint64_t tick)
{
	struct member *member = roster_find(roster, application->request.address);
	bool known = member, resumed;

	if (!known && roster_count(roster) == LINK_MAX_STATIONS) {
		refuse(admission, roster->end, JOIN_FULL);
		return NULL;
	}
	if (roster_count(roster) > known ||
	    (admission->contended && tick < admission->contended + LIVELY_TICKS))
		admission->lively_until = tick + LIVELY_TICKS;
	if (!known)
		member = roster_add(roster, &application->request);
	if (!member || (known && !may_replace(member, application)))
		return NULL;
	resumed = enrol(roster, member, known, application);
	accept(add_answer(admission, roster->end, JOIN_ACCEPTED), application, member->peer,
	       resumed);
	roster->end->trouble = TROUBLE_NONE;
	return member;
}

struct member *admission_request(struct admission *admission, struct roster *roster, uint64_t tick,
				 double advance)
{
	struct end *end = roster->end;
	const struct rx_control *rx = rx_control_result(end->receiver);
	struct application application = { 0 };
	struct member *member = NULL;
	enum join_verdict verdict;

	if (rx->header.control_bytes != JOIN_REQUEST_BYTES(rx->data[0])) {
		end->counters.message_errors++;
		return NULL;
	}
	if (admission->answers == ADMISSION_ANSWERS)
		return NULL;
	verdict = read_request(&application, admission, end, tick);
	if (verdict == JOIN_ACCEPTED)
		member = admit(admission, roster, &application, tick);
	else
		refuse(admission, end, verdict);
	noise_wipe(&application.handshake);
	if (member)
		member->advance = advance;
	return member;
}
