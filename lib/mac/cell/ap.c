// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/ap.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "mac/cell/downlink.h"
#include "mac/cell/needs.h"
#include "mac/cell/round.h"
#include "mac/peer/describe.h"
#include "mac/peer/gain.h"
#include "mac/peer/power.h"
#include "mac/peer/retune.h"

/* A station is out of reach after this many times its patience, and is given up after this long. */
#define PATIENCE_FACTOR 3
#define TIMEOUT_SECONDS 2
#define LEAST_TIMEOUT_TICKS 1000
/*
 * Grants that a station may leave unanswered after its handshake, whose answer may have been lost.
 */
#define FIRST_MISSES 24
/* A gap in the samples beyond which the plan begins anew. */
#define MAX_GAP_TICKS 1000

/* A move is announced this far ahead, beyond the leads. Its trial takes this long. */
#define RETUNE_NOTICE_TICKS 64
#define RETUNE_SECONDS 1.0
/* Of which the last part is left for telling the stations to stay. */
#define RETUNE_MEETING_SHARE 0.75
#define GROUP_MEMORY_SECONDS 0.1

struct ap {
	struct end *end;
	struct roster roster;
	struct admission admission;
	struct uplink uplink;
	struct downlink downlink;
	struct round round;
	struct groups *groups;
	struct retune retune;
	unsigned int expected; /* the stations that a move has to take along */
	bool restarting;       /* the plan, with the next samples */
};

static void ap_destroy(void *self)
{
	struct ap *ap = self;

	groups_destroy(ap->groups);
	roster_free(&ap->roster);
	free(ap);
}

static void *ap_create(struct end *end)
{
	struct ap *ap = alloc_aligned(1, sizeof(*ap));

	if (!ap)
		return NULL;
	ap->end = end;
	admission_restart(&ap->admission, end);
	if (!roster_init(&ap->roster, end))
		ap->groups = groups_create(&ap->roster);
	ap->uplink.observe = groups_observe_uplink;
	ap->uplink.arg = ap->groups;
	if (ap->groups)
		return ap;
	ap_destroy(ap);
	return NULL;
}

static void ap_interrupt(void *self, bool new_clock)
{
	struct ap *ap = self;

	uplink_interrupt(&ap->uplink);
	ap->restarting |= new_clock;
}

static void restart_plan(struct ap *ap)
{
	uint64_t now = end_now(ap->end);

	ap->restarting = false;
	uplink_clear(&ap->uplink);
	admission_restart(&ap->admission, ap->end);
	downlink_restart(&ap->downlink, ap->end);
	ap->round.opened = ap->round.refreshed = now;
	for_each_member(member, &ap->roster) {
		member->joined = member->peer->heard_at = now;
		member->granted = member->sent_until = member->urgent_at = 0;
		member->peer->reachable = false;
		peer_forget_channel(member->peer);
	}
}

static void ap_receive(void *self)
{
	struct ap *ap = self;
	uint64_t planned = downlink_time(&ap->downlink, planner_tick(&ap->downlink.planner));

	if (ap->restarting || end_now(ap->end) > planned + MAX_GAP_TICKS * (uint64_t)TICK_SAMPLES)
		ap->restarting = true;
	else
		uplink_advance(&ap->uplink, &ap->roster, &ap->admission);
}

static void dismiss(struct ap *ap, struct member *member, const char *cause)
{
	for (int i = 0; i < ap->uplink.data.count; i++)
		if (ap->uplink.data.peer[i] == member->peer)
			uplink_interrupt(&ap->uplink);
	roster_remove(&ap->roster, member, cause);
}

static const char *why_gone(const struct ap *ap, const struct member *member)
{
	const struct peer *peer = member->peer;
	double timeout =
		fmax(end_samples(ap->end, TIMEOUT_SECONDS), LEAST_TIMEOUT_TICKS * TICK_SAMPLES);

	if (peer->broken)
		return "its link broke down";
	if (peer->heard.station.leaving)
		return "it is stopping";
	if (!member->confirmed && !peer->state.was_locked && member->misses > FIRST_MISSES)
		return "it did not answer after joining";
	return end_now(ap->end) - peer->heard_at > timeout ? "it has not been heard for 2 s" : NULL;
}

static void review_members(struct ap *ap)
{
	uint64_t patience = PATIENCE_FACTOR * needs_patience(&ap->roster) * (uint64_t)TICK_SAMPLES;

	for_each_member(member, &ap->roster) {
		struct peer *peer = member->peer;
		const char *cause = why_gone(ap, member);
		bool carrier = peer_has_carrier(peer);

		if (cause) {
			dismiss(ap, member, cause);
			continue;
		}
		peer->reachable &= !member->misses || end_now(ap->end) - peer->heard_at < patience;
		if (peer_update(peer) && (!peer->alone || carrier != peer_has_carrier(peer)))
			tell(&peer->events, LINK_EVENT_STATION, "%s",
			     link_state_names[peer->state.state]);
	}
	roster_assign_roles(&ap->roster);
}

static void finish_job(struct ap *ap)
{
	struct job *job = &ap->end->job;

	if (!job_collect(job))
		return;
	if (job->kind == JOB_ALLOCATE)
		roster_take_spare(&ap->roster);
	else if (job->kind == JOB_CALIBRATE)
		round_finish(&ap->round, ap->end);
	for_each_member(member, &ap->roster)
		if (member->peer->generation == job->generation)
			peer_finish_job(member->peer);
}

static void post_retune(struct ap *ap, const struct retune_message *message)
{
	for_each_member(member, &ap->roster) {
		ap->end->workspace.outgoing.retune = *message;
		peer_post(member->peer, MESSAGE_RETUNE);
	}
}

static int ap_retune(void *self, double frequency, struct error *err)
{
	struct ap *ap = self;
	struct end *end = ap->end;
	uint64_t tick = planner_tick(&ap->downlink.planner) + RETUNE_NOTICE_TICKS +
			2 * (ap->downlink.input.lead + end_lead(end)) / TICK_SAMPLES;
	int trial_ticks = CLAMP(end_samples(end, RETUNE_SECONDS) / TICK_SAMPLES, 400, INT16_MAX);

	if (ap->retune.state != RETUNE_IDLE)
		return error_set(err, EBUSY,
				 "the move to another frequency before this has not ended");
	ap->expected = 0;
	for_each_member(member, &ap->roster)
		ap->expected |= member->peer->reachable << member_id(&ap->roster, member);
	retune_announce(&ap->retune, end->config.radio.frequency, frequency,
			downlink_time(&ap->downlink, tick),
			downlink_time(&ap->downlink, tick + trial_ticks));
	post_retune(ap, &(struct retune_message){ false, frequency, tick & 0xffff, trial_ticks });
	return 0;
}

static bool all_have_met(const struct ap *ap)
{
	const struct retune *retune = &ap->retune;

	if (end_now(ap->end) - retune->start >
	    RETUNE_MEETING_SHARE * (retune->deadline - retune->start))
		return false;
	for_each_member(member, &ap->roster)
		if (ap->expected >> member_id(&ap->roster, member) & 1 &&
		    (member->peer->heard_at < retune->start ||
		     end_disturbed(ap->end, member->peer->heard_at)))
			return false;
	return !ap->end->adjusting;
}

static void follow_retune(struct ap *ap)
{
	struct end *end = ap->end;
	enum retune_action action = retune_step(&ap->retune, end_now(end));

	if (action != RETUNE_WAIT)
		end_retune(end, action == RETUNE_GO ? ap->retune.to : ap->retune.from);
	if (action == RETUNE_RETURN)
		tell(&end->events, LINK_EVENT_FREQUENCY,
		     "not every station came along to %.6g GHz, so all return to %.6g GHz",
		     1e-9 * ap->retune.to, 1e-9 * ap->retune.from);
	if (ap->retune.state != RETUNE_TRIAL || !all_have_met(ap))
		return;
	retune_stay(&ap->retune);
	post_retune(ap, &(struct retune_message){ true, ap->retune.to, 0, 1 });
	tell(&end->events, LINK_EVENT_FREQUENCY, "the cell has moved to %.6g GHz",
	     1e-9 * ap->retune.to);
}

static void ap_serve(void *self)
{
	struct ap *ap = self;
	const struct cell_parts cell = { &ap->roster, &ap->admission, &ap->uplink, ap->groups };
	const struct member *first = roster_first(&ap->roster);

	if (ap->restarting)
		restart_plan(ap);
	finish_job(ap);
	follow_retune(ap);
	end_follow_settings(ap->end, first && first->peer->alone ? peer_settings(first->peer) :
								   &ap->end->settings.values);
	end_apply_changes(ap->end, uplink_receiving(&ap->uplink));
	gain_serve(ap->end, uplink_receiving(&ap->uplink));
	power_serve(ap->end);
	review_members(ap);
	roster_prepare(&ap->roster);
	round_step(&ap->round, &ap->roster);
	downlink_advance(&ap->downlink, &cell);
}

static int ap_send(void *self, const uint8_t *packet, int bytes)
{
	return roster_send(&((struct ap *)self)->roster, packet, bytes);
}

static bool ap_has_room(const void *self, const uint8_t *destination)
{
	return roster_has_room(&((const struct ap *)self)->roster, destination);
}

static int ap_peers(const void *self, struct peer *peers[LINK_MAX_STATIONS])
{
	int count = 0;

	for_each_member(member, &((const struct ap *)self)->roster)
		peers[count++] = member->peer;
	return count;
}

static void ap_keys_changed(void *self)
{
	struct ap *ap = self;
	const struct keyring *keys = &ap->end->keys;

	for_each_member(member, &ap->roster) {
		int index = member->peer->secure.keyed ? keyring_find(keys, member->key.key) : -1;

		if (index >= 0)
			member->key = keys->entry[index];
		else if (keys->count || member->peer->secure.keyed)
			dismiss(ap, member, "its key is no longer among the access point's");
	}
}

static void describe_member(const struct ap *ap, struct member *member, struct link_status *status)
{
	struct link_station_status *station = describe_station(member->peer, status);
	uint64_t now = end_now(ap->end);

	memcpy(station->address, member->identity.address, sizeof(station->address));
	snprintf(station->key_name, sizeof(station->key_name), "%s", member->key.name);
	member_use_air(member, 0, now);
	station->timing_advance = member->advance;
	station->air_share = member->air_share;
	station->air_samples = member->air_samples;
	station->joined_seconds = (now - member->joined) / end_samples(ap->end, 1);
	if (!member->group || now > member->grouped_at + end_samples(ap->end, GROUP_MEMORY_SECONDS))
		return;
	station->group = member->group;
	station->power_db = member->power_db;
	station->null_depth_db = groups_null_depth(ap->groups, station->id);
}

static void ap_describe(void *self, struct link_status *status)
{
	struct ap *ap = self;
	const struct frame *frame = &ap->downlink.plan.frame;
	const struct member *first = roster_first(&ap->roster);
	double rate = end_samples(ap->end, 1);

	status->retuning = ap->retune.state != RETUNE_IDLE;
	status->frame_seconds = frame->ticks * TICK_SAMPLES / rate;
	status->downlink_share = (double)frame->down / MAX(frame->ticks * TICK_SAMPLES, 1);
	status->lead_seconds = MAX(ap->downlink.input.lead, end_lead(ap->end)) / rate;
	for_each_member(member, &ap->roster)
		describe_member(ap, member, status);
	if (!first)
		return;
	describe_link(first->peer, status);
	if (!first->peer->reachable && !first->peer->alone)
		snprintf(status->reason, sizeof(status->reason),
			 "station %d is not heard; the others are listed by 'mimoctl stations'",
			 status->station[0].id);
	if (ap->end->trouble >= TROUBLE_FULL && status->carrier)
		describe_note(status, end_trouble_text(ap->end));
	/* A station sends on the AP's carrier and clock, so its own offsets are the corrections
	 * that it reports. */
	if (first->peer->reachable) {
		status->carrier_offset_hz = (first->tracker.carrier.value - first->carrier) * rate;
		status->clock_offset_ppm = 1e6 * (first->clock - first->tracker.clock.value);
	}
}

const struct role_ops ap_ops = {
	.create = ap_create,
	.destroy = ap_destroy,
	.interrupt = ap_interrupt,
	.receive = ap_receive,
	.serve = ap_serve,
	.send = ap_send,
	.has_room = ap_has_room,
	.peers = ap_peers,
	.keys_changed = ap_keys_changed,
	.retune = ap_retune,
	.describe = ap_describe,
};
