// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/link.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "mac/cell/ap.h"
#include "mac/peer/describe.h"
#include "mac/peer/gain.h"
#include "mac/peer/queue.h"
#include "mac/peer/receive.h"
#include "mac/station/station.h"
#include "mac/wire/join.h"

_Static_assert(LINK_MAX_PACKET == LCHAN_MAX_PACKET, "a logical channel takes any packet");
_Static_assert(LINK_MAX_STATIONS == BURST_MAX_STATIONS, "a header names any station");
_Static_assert(JOIN_MAX_TURNAROUND + BURST_PREAMBLE_SYMBOL + BURST_MAX_SAMPLES +
			       JOIN_MAX_RF_DELAY <=
		       TX_MAX_SAMPLES,
	       "a run holds the longest burst with its zeros");

/* That link_work() decodes in one call. */
#define WORK_BLOCKS 8

struct link {
	struct end end;
	const struct role_ops *ops;
	void *role;
	bool flowing;
	enum link_state state; /* that the host was last told */
};

static int check_radio(const struct radio_traits *radio, struct error *err)
{
	int longest = MAX_LEAD_SAMPLES - radio->slot_samples - radio->turnaround - TICK_SAMPLES;

	if (radio->chains < 1 || radio->chains > MAX_CHAINS)
		return error_set(err, EINVAL, "the radio has %d chains; a link takes 1 to %d",
				 radio->chains, MAX_CHAINS);
	if (radio->turnaround > JOIN_MAX_TURNAROUND || radio->rf_delay > JOIN_MAX_RF_DELAY)
		return error_set(err, EINVAL,
				 "the radio has a turnaround of %d samples and filters of %d; "
				 "a link allows %d and %d",
				 radio->turnaround, radio->rf_delay, JOIN_MAX_TURNAROUND,
				 JOIN_MAX_RF_DELAY);
	if (radio->tx_lead > longest)
		return error_set(err, EINVAL,
				 "the radio needs a burst %d samples ahead; a link allows %d",
				 radio->tx_lead, longest);
	return 0;
}

struct link *link_create(const struct link_config *config, struct error *err)
{
	struct link *link;

	if (check_radio(&config->radio, err) ||
	    link_settings_check(&config->settings, config->radio.chains, 0, err))
		return NULL;
	link = alloc_aligned(1, sizeof(*link));
	if (link && !end_init(&link->end, config)) {
		link->ops = config->role == ROLE_AP ? &ap_ops : &station_ops;
		link->role = link->ops->create(&link->end);
	}
	if (link && link->role)
		return link;
	link_destroy(link);
	error_write(err, "out of memory");
	return NULL;
}

void link_destroy(struct link *link)
{
	if (!link)
		return;
	if (link->role)
		link->ops->destroy(link->role);
	end_free(&link->end);
	free(link);
}

static struct peer *first_peer(const struct link *link)
{
	struct peer *peers[LINK_MAX_STATIONS];

	return link->ops->peers(link->role, peers) ? peers[0] : NULL;
}

enum link_state link_state(const struct link *link)
{
	const struct peer *peer = first_peer(link);

	if (!link->flowing)
		return LINK_DOWN;
	return peer ? MAX(peer->state.state, LINK_SEARCHING) : LINK_SEARCHING;
}

static void announce_state(struct link *link)
{
	if (link_state(link) == link->state)
		return;
	link->state = link_state(link);
	tell(&link->end.events, LINK_EVENT_STATE, "%s", link_state_names[link->state]);
}

/* After a change from outside, so that the caller sees its effect at once. */
static void update_peers(struct link *link)
{
	struct peer *peers[LINK_MAX_STATIONS];

	for (int i = link->ops->peers(link->role, peers); i--;) {
		peers[i]->reachable &= link->flowing;
		peer_update(peers[i]);
	}
	announce_state(link);
}

void link_receive(struct link *link, uint64_t time, const int16_t *const *iq, int samples)
{
	struct end *end = &link->end;
	bool new_clock = !link->flowing || time < end_now(end), gap = time != end_now(end);

	if (!new_clock)
		end->counters.samples_lost += time - end_now(end);
	else
		end->queued_until = end->settled = end->chains.registers_time = 0;
	link->flowing = true;
	for (int at = 0; at < samples; at += FRONTEND_MAX_ADD) {
		const int16_t *part[MAX_CHAINS];

		for (int c = 0; c < end->chains.count; c++)
			part[c] = iq[c] + 2 * (size_t)at;
		frontend_add(&end->frontend, time + at, part, MIN(samples - at, FRONTEND_MAX_ADD));
		if (!at && new_clock)
			gain_restart(end);
		if (!at && (new_clock || gap))
			link->ops->interrupt(link->role, new_clock);
		link->ops->receive(link->role);
	}
	link->ops->serve(link->role);
	announce_state(link);
}

void link_work(struct link *link)
{
	for (int i = 0; i < WORK_BLOCKS; i++)
		if (!rx_decode_block(link->end.receiver)) {
			peer_collect_data(&link->end);
			return;
		}
}

bool link_has_work(const struct link *link)
{
	return link->end.decoding.peer;
}

void link_overloaded(struct link *link)
{
	overload_note(&link->end.overload, end_now(&link->end));
}

int link_send(struct link *link, const uint8_t *packet, int bytes)
{
	struct link_counters *counters = &link->end.counters;

	if (bytes >= 1 && bytes <= LINK_MAX_PACKET)
		return link->ops->send(link->role, packet, bytes);
	counters->packets_sent++;
	counters->bytes_sent += MAX(bytes, 0);
	counters->packets_dropped++;
	return -EMSGSIZE;
}

bool link_has_room(const struct link *link)
{
	return link->ops->has_room(link->role, NULL);
}

bool link_has_room_for(const struct link *link, const uint8_t destination[LINK_ADDRESS_BYTES])
{
	return link->ops->has_room(link->role, destination);
}

int link_queued(const struct link *link)
{
	struct peer *peers[LINK_MAX_STATIONS];
	int packets = 0;

	for (int i = link->ops->peers(link->role, peers); i--;)
		packets += peer_queued(peers[i]);
	return packets;
}

void link_run_job(struct link *link)
{
	job_run(&link->end.job);
}

bool link_job_is_calibration(const struct link *link)
{
	return link->end.job.kind == JOB_CALIBRATE;
}

const struct link_settings *link_settings(const struct link *link)
{
	const struct peer *peer = first_peer(link);

	return peer ? peer_settings(peer) : &link->end.settings.values;
}

int link_change(struct link *link, const struct link_settings *settings, uint64_t keys,
		struct error *err)
{
	struct own_settings *own = &link->end.settings;
	struct peer *peers[LINK_MAX_STATIONS];
	int count = link->ops->peers(link->role, peers), ret;
	struct link_settings wanted = *link_settings(link);

	link_settings_copy(&wanted, settings, keys);
	ret = link_settings_check(&wanted, link->end.chains.count,
				  count == 1 ? peers[0]->antennas : 0, err);
	if (ret)
		return ret;
	link_settings_copy(&own->values, settings, keys);
	own->changed |= keys;
	for (int i = 0; i < count; i++)
		peer_change(peers[i], keys);
	update_peers(link);
	return 0;
}

void link_set_keys(struct link *link, const struct keyring *keys)
{
	wipe_secret(&link->end.keys, sizeof(link->end.keys));
	if (keys)
		link->end.keys = *keys;
	link->end.trouble = TROUBLE_NONE;
	memset(link->end.trouble_told, 0, sizeof(link->end.trouble_told));
	link->ops->keys_changed(link->role);
	update_peers(link);
}

int link_retune(struct link *link, double frequency, struct error *err)
{
	const struct radio_traits *radio = &link->end.config.radio;

	if (!link->ops->retune)
		return error_set(err, EOPNOTSUPP, "only the access point can move its cell");
	if (!link->flowing)
		return error_set(err, ENETDOWN, "no samples come from the radio");
	if (!(frequency >= radio->min_frequency && frequency <= radio->max_frequency))
		return error_set(err, ERANGE, "the radio tunes from %.6g to %.6g GHz, not to %.6g",
				 1e-9 * radio->min_frequency, 1e-9 * radio->max_frequency,
				 1e-9 * frequency);
	return link->ops->retune(link->role, frequency, err);
}

void link_leave(struct link *link)
{
	if (link->ops->leave)
		link->ops->leave(link->role);
}

void link_recalibrate(struct link *link, const char *cause)
{
	end_start_over(&link->end, cause);
	update_peers(link);
}

void link_radio_settled(struct link *link)
{
	end_radio_settled(&link->end);
}

void link_radio_changed(struct link *link, const struct radio_traits *radio)
{
	if (check_radio(radio, NULL) || radio->chains != link->end.chains.count)
		return;
	gain_follow_radio(&link->end, radio);
	link->end.config.radio = *radio;
}

void link_radio_lost(struct link *link)
{
	link->flowing = false;
	chains_rewrite(&link->end.chains);
	link_recalibrate(link, "the radio was lost");
}

bool link_get_calibration(const struct link *link, struct cal_model *model)
{
	if (!link->end.chains.calibrated)
		return false;
	*model = link->end.chains.model;
	gain_convert(&link->end, model, -1);
	return true;
}

double complex link_calibration_detail(const struct link *link, int chain, int tone)
{
	return cexpf(link->end.chains.detail[tone][chain]);
}

void link_offer_calibration(struct link *link, const struct cal_model *model)
{
	if (model->chains != link->end.chains.count)
		return;
	link->end.saved = *model;
	link->end.has_saved = true;
	gain_convert(&link->end, &link->end.saved, 1);
}

void link_get_status(struct link *link, struct link_status *status)
{
	describe_end(&link->end, status);
	link->ops->describe(link->role, status);
	overload_describe(&link->end.overload, end_now(&link->end), status);
	if (link->flowing)
		return;
	status->state = LINK_DOWN;
	snprintf(status->reason, sizeof(status->reason),
		 "no samples come from the radio: check that it is present");
}
