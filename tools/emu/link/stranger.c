// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/stranger.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "phy/tx/transmitter.h"
#include "tools/emu/link/forgery.h"
#include "tools/emu/link/overhear.h"
#include "tools/emu/link/traffic.h"

/* It covers one burst in this many frames, in the two directions by turns. */
#define PERIOD_FRAMES 5
#define TAIL_SAMPLES 64

/* The last burst in one direction of the first station's link, and one to replay as it is. */
struct direction_heard {
	struct control_part last, plain;
	uint64_t tick; /* of the frame that the last was in */
	int offset;    /* from that frame's start */
};

struct stranger {
	struct radio *radio;
	struct overhearer ear;
	struct transmitter *transmitter;
	struct tonemat weights;
	struct rng rng;
	struct stranger_totals totals;

	/* The cell. Ticks have the AP's numbers once an invitation has given them. */
	uint32_t cell;
	struct invitation invitation;
	uint64_t tick, frame_start;
	int frame_ticks, frames;
	struct direction_heard heard[2]; /* by whether they are the station's */
	struct control_part request;

	struct control_part part; /* that it sends */
	uint64_t queued_until, last_slot;
	bool as_station;
};

int stranger_create(struct world *world, struct stranger **stranger, struct error *err)
{
	struct stranger *s = alloc_aligned(1, sizeof(*s));

	*stranger = s;
	if (!s)
		return error_set(err, ENOMEM, "out of memory");
	s->rng = rng_seed(1, AIR_STRANGER);
	s->totals.present = true;
	s->transmitter = transmitter_create(STRANGER_ANTENNAS, NULL);
	if (!s->transmitter || overhearer_init(&s->ear, STRANGER_ANTENNAS) ||
	    tonemat_init(&s->weights, STRANGER_ANTENNAS, 1, OFDM_TONES))
		return error_set(err, ENOMEM, "out of memory");
	for (int t = 0; t < OFDM_TONES; t++)
		for (int a = 0; a < STRANGER_ANTENNAS; a++)
			tonemat_set(&s->weights, t, a, 0, 1);
	return world_radio_open(world, AIR_STRANGER, &s->radio, err) ?: radio_start(s->radio, err);
}

void stranger_destroy(struct stranger *stranger)
{
	if (!stranger)
		return;
	if (stranger->radio)
		radio_close(stranger->radio);
	if (stranger->transmitter)
		transmitter_destroy(stranger->transmitter);
	tonemat_free(&stranger->weights);
	overhearer_free(&stranger->ear);
	free(stranger);
}

struct stranger_totals *stranger_totals(struct stranger *stranger)
{
	return &stranger->totals;
}

static void keep(struct control_part *part, const struct rx_control *rx)
{
	part->header = rx->header;
	memcpy(part->data, rx->data, rx->header.control_bytes);
}

static void hear_frame(struct stranger *s, uint64_t start)
{
	s->frame_ticks = MAX(lround((double)(start - s->frame_start) / TICK_SAMPLES), 1);
	s->tick += s->frame_ticks;
	s->frame_start = start;
	s->frames++;
}

static void hear(struct stranger *s, const struct overheard *part)
{
	const struct rx_control *rx = part->control;
	struct direction_heard *heard = &s->heard[rx->header.from_station];
	struct wire wire = wire_reader(rx->data, rx->header.control_bytes);
	uint8_t address[FLOW_ADDRESS_BYTES];

	/* All ends' addresses are the same but for the last byte. */
	flow_address(0, address);
	s->totals.bursts_heard++;
	s->totals.plaintexts_heard +=
		!!memmem(rx->data, rx->header.control_bytes, address, sizeof(address) - 1);
	s->cell = rx->header.cell;
	if (part->opens_frame)
		hear_frame(s, part->start);
	if (rx->header.kind == BURST_INVITATION && part->opens_frame) {
		join_wire_invitation(&wire, &s->invitation);
		s->tick = s->invitation.tick;
	} else if (rx->header.kind == BURST_REQUEST) {
		keep(&s->request, rx);
	} else if (rx->header.kind == BURST_LINK && !rx->header.station) {
		keep(&heard->last, rx);
		heard->tick = s->tick;
		heard->offset = part->start - s->frame_start;
		/* It cannot repeat a sounding of more antennas than it has. */
		if (!rx->header.sounding)
			keep(&heard->plain, rx);
	}
}

/* The first time at which a training symbol can go out. */
static uint64_t earliest(const struct stranger *s)
{
	const struct radio_info *info = radio_info(s->radio);

	return MAX(s->ear.frontend.end + info->tx_lead, s->queued_until) + info->turnaround +
	       BURST_PREAMBLE_SYMBOL;
}

static void transmit(struct stranger *s, uint64_t start, bool sync)
{
	const struct radio_info *info = radio_info(s->radio);
	int before = info->turnaround + BURST_PREAMBLE_SYMBOL, samples;
	const int16_t *iq[MAX_CHAINS];
	struct radio_slot slot;

	tx_begin(s->transmitter, &s->weights, 1,
		 &(struct tx_correction){ .carrier = s->ear.tracker.carrier.value });
	tx_control(s->transmitter, before, sync, &s->part.header, s->part.data);
	samples = tx_finish(s->transmitter, info->rf_delay + TAIL_SAMPLES, iq);
	for (int at = 0; at < samples && radio_tx_claim(s->radio, &slot); at += slot.samples) {
		slot.time = start - before + at;
		slot.samples = MIN(samples - at, info->slot_samples);
		slot.flags = (at ? 0 : RADIO_BURST_START) |
			     (at + slot.samples == samples ? RADIO_BURST_END : 0);
		for (int a = 0; a < STRANGER_ANTENNAS; a++)
			memcpy(slot.iq[a], iq[a] + 2 * (size_t)at,
			       slot.samples * sizeof(int16_t[2]));
		radio_tx_commit(s->radio, &slot);
	}
	s->queued_until = start - before + samples;
}

/* It takes each frame to be like the last, since the plan may be encrypted. */
static void cover_burst(struct stranger *s, enum stranger_act act)
{
	const struct direction_heard *heard = &s->heard[s->as_station];
	struct disguise disguise = { s->invitation.keyed, heard->tick, s->tick,
				     heard->last.header.counter };
	uint64_t start = s->frame_start + heard->offset;

	if (s->frames < PERIOD_FRAMES || !heard->plain.header.control_bytes)
		return;
	if (heard->tick != s->tick)
		return;
	do {
		start += s->frame_ticks * (uint64_t)TICK_SAMPLES;
		disguise.tick += s->frame_ticks;
		disguise.counter++;
	} while (start < earliest(s));
	s->part = act == STRANGER_REPLAY ? heard->plain : heard->last;
	if (act == STRANGER_ALTER)
		forgery_alter(&s->part, &disguise);
	else if (act == STRANGER_SPLICE)
		forgery_splice(&s->part, &disguise);
	else if (act == STRANGER_FORGE)
		forgery_invent(&s->part, &disguise, &s->heard[!s->as_station].last, &s->rng);
	transmit(s, start, false);
	s->totals.bursts_sent[s->as_station]++;
	s->as_station = !s->as_station;
	s->frames = 0;
}

/* A flood's requests have a key and none by turns, in case one of the two gets in. */
static void use_slots(struct stranger *s, enum stranger_act act)
{
	for (int n = 0; n < JOIN_HORIZON; n++) {
		uint64_t slot = s->invitation.tick + 1 + n;
		uint64_t start =
			s->frame_start + (slot - s->tick) * TICK_SAMPLES - s->invitation.before;

		if (!(s->invitation.slots >> n & 1) || slot <= MAX(s->last_slot, s->tick) ||
		    start < earliest(s) || start > earliest(s) + TICK_SAMPLES)
			continue;
		if (act == STRANGER_FLOOD)
			forgery_request(&s->part, s->cell, s->totals.requests_sent % 2, &s->rng);
		else
			s->part = s->request;
		transmit(s, start, true);
		s->totals.requests_sent++;
		s->last_slot = slot;
	}
}

static void take_slot(struct stranger *s, const struct radio_slot *slot)
{
	struct overheard part;

	for (int at = 0; at < slot->samples; at += FRONTEND_MAX_ADD) {
		const int16_t *iq[MAX_CHAINS];

		for (int a = 0; a < STRANGER_ANTENNAS; a++)
			iq[a] = slot->iq[a] + 2 * (size_t)at;
		frontend_add(&s->ear.frontend, slot->time + at, iq,
			     MIN(slot->samples - at, FRONTEND_MAX_ADD));
		while (overhear(&s->ear, &part))
			hear(s, &part);
	}
}

int stranger_service(struct stranger *stranger, enum stranger_act act, struct error *err)
{
	struct radio_slot slot;
	int slots = 0, ret;

	for (; radio_rx_peek(stranger->radio, &slot); slots++) {
		take_slot(stranger, &slot);
		radio_rx_release(stranger->radio);
	}
	if (act == STRANGER_FLOOD ||
	    (act == STRANGER_REPLAY && stranger->request.header.control_bytes))
		use_slots(stranger, act);
	if (act >= STRANGER_REPLAY && act <= STRANGER_FORGE)
		cover_burst(stranger, act);
	ret = radio_sync(stranger->radio);
	return ret < 0 ? error_set(err, -ret, "the stranger's card failed") : slots;
}
