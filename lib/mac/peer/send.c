// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/send.h"

#include <string.h>

#include "dsp/matrix/algebra.h"
#include "mac/peer/gain.h"
#include "mac/peer/mode.h"

/* Samples over which the rate of feedback is a mean. */
#define FEEDBACK_MEMORY 1300000.0
/* An idle link sends this many bytes of padding, this many samples apart. */
#define PADDING_PERIOD 2000000
#define PADDING_BYTES 1000
/*
 * What is lost goes again twice: in this share of a burst at most, and only on a channel
 * that is steady enough for losses to be rare.
 */
#define REPEAT_SHARE 0.06
#define STEADY 0.002
#define LIGHT_SYMBOLS 30

/* A probe is not waited for any longer. */
#define PROBE_TIMEOUT (4 * CHANNEL_SLOW_PERIOD)

struct control *peer_new_control(struct peer *peer)
{
	peer->control = (struct control){ 0 };
	return &peer->control;
}

static void choose_mode(struct peer *peer)
{
	peer->fast =
		mode_outrun(peer->fast, channel_staleness(&peer->channel), peer->calibration.good);
	peer->outruns_reports =
		mode_outrun(peer->outruns_reports, channel_staleness(&peer->channel), false);
	peer->interfered = mode_interfered(peer->interfered, &peer->end->noise);
	peer->mode = mode_choose(&(struct mode_facts){
		.settings = peer_settings(peer),
		.antennas = peer->end->chains.count,
		.carrier = peer_has_carrier(peer),
		.locked = peer->state.state == LINK_LOCKED,
		.calibrated = peer->calibration.good,
		.fast = peer->fast,
		.interfered = (peer->interfered || peer->heard.interfered) &&
			      !peer->outruns_reports && peer->alone,
		.ap_mode = peer_at_ap(peer) ? MODE_AUTO : peer->heard.mode.mode,
	});
}

static void set_link_fields(struct peer *peer, uint64_t time)
{
	const struct end *end = peer->end;
	struct control *control = &peer->control;

	control->lead = end_lead(end);
	control->hearing = peer->reachable;
	control->heard_snr_db = peer->heard_snr_db;
	control->controls_lost = peer->controls_lost;
	control->prefix = peer->channel.prefix;
	control->interfered = peer->interfered;
	control->doppler_hz = sqrt(fmax(peer->channel.doppler2, 0));
	control->silent = peer->transmitters.silent;
	arq_make_ack(&peer->arq, &control->ack);

	control->mode = peer->mode;
	control->tx_version = end->chains.tx_version;
	control->unsettled = end->chains.registers_due;
	control->image_version = end->image_version;
	control->backoff_db = end->power.in_use;
	control->dead = end->chains.dead;
	control->want_sounding = peer_wants_sounding(peer, time);
	if (control->want_sounding)
		peer->asked_for_sounding = time;
	control->want_whole_report =
		peer->mode.basis == BASIS_FEEDBACK && peer->reports.out_of_step;
	control->want_whole_request = peer->requests_taken.out_of_step;
	control->calibration = (struct calibration_fields){
		.aligned = peer_aligned(peer),
		.valid = peer->calibration.valid,
		.round = peer->calibration.round,
		.result = peer->calibration.result,
		.updates = end->chains.updates,
		.not_reciprocal = end->config.radio.not_reciprocal[0] ||
				  end->chain_settings.calibration == CALIBRATION_OFF,
	};
	if (peer->adaptation.fresh) {
		updates_encode(&peer->requests_sent, peer_settings(peer), &peer->adaptation.request,
			       peer->heard.want_whole_request, control);
		control->report_bytes = peer->reports.bytes;
	}
	peer->adaptation.fresh = false;
	peer->reports.bytes = 0;
}

static bool probe_due(const struct peer *peer, uint64_t time)
{
	return peer_leads(peer) && peer->control.want_sounding &&
	       demand_elapsed(peer, peer->probe.time, time,
			      peer->eigen.probing ? PROBE_TIMEOUT : CHANNEL_SLOW_PERIOD);
}

/* The precoder of the mode in force, or NULL while there is none. */
static const struct tonemat *steering_basis(struct peer *peer)
{
	struct report_shape shape = { peer_settings(peer), peer->mode.mode, peer->end->chains.count,
				      peer->antennas };

	if (peer->mode.basis == BASIS_EIGEN)
		return peer->eigen.valid ? &peer->eigen.basis : NULL;
	return peer->mode.basis == BASIS_FEEDBACK ? reports_precoder(&peer->reports, &shape) : NULL;
}

static void choose_reference(struct peer *peer, bool probe)
{
	const struct chains *chains = &peer->end->chains;
	struct burst_layout *layout = &peer->control.layout;
	const struct tonemat *basis = steering_basis(peer);
	int sending = peer->sender.request.streams, receiving = peer->adaptation.request.streams;
	int columns;

	if (!basis) {
		sender_unsteered(&peer->sender, layout, chains->count);
		return;
	}
	columns = basis->cols;
	/* The other end can steer only along the modes that the leader shows it. */
	if (peer->mode.basis == BASIS_EIGEN && peer_leads(peer) && !probe && sending && receiving)
		columns = MIN(columns, MAX(sending, receiving));
	layout->basis = peer->mode.basis;
	sender_steer(&peer->sender, layout, basis, columns, &chains->weights, chains->dead);
}

/* A station's columns in a shared uplink: its strongest modes, or else its first antennas. */
static void steer_share(struct peer *peer, const struct group_share *share)
{
	const struct chains *chains = &peer->end->chains;
	const struct tonemat *basis = steering_basis(peer);
	struct tonemat *antennas = &peer->end->workspace.work[0];

	if (!basis || basis->cols < share->columns) {
		tonemat_identity(antennas, chains->count, share->columns);
		basis = antennas;
	}
	sender_steer(&peer->sender, &peer->control.layout, basis, share->columns, &chains->weights,
		     chains->dead);
	tonemat_scale(&peer->sender.reference, sqrt(from_db(share->power_db)));
}

static void take_share(struct peer *peer, const struct burst_room *room)
{
	const struct group_share *share = room->share;
	struct burst_layout *layout = &peer->control.layout;

	if (room->reference)
		tonemat_copy(&peer->sender.reference, room->reference);
	else
		steer_share(peer, share);
	*layout = group_share_layout(share);
	sender_note_share(&peer->sender, layout);
	peer->last_room = burst_data_samples(&share->shape);
}

static int write_fields(struct peer *peer)
{
	struct wire wire = wire_writer(peer->end->workspace.bytes, CONTROL_MAX_FIELD_BYTES);

	control_wire(&wire, &peer->control, !peer_at_ap(peer));
	return wire_finish(&wire);
}

/* What cannot go at the usual rate is left out, the report first, and then the oldest receipts. */
static void size_control(struct peer *peer, int samples)
{
	struct control *control = &peer->control;
	struct burst_header *header = &peer->header;
	int overhead = secure_overhead(&peer->secure), symbol = OFDM_SIZE + header->prefix;
	int most = (samples - demand_control_samples(peer, 0, header->sounding)) / symbol, bytes,
	    room;

	most = CLAMP(most, 1, BURST_MAX_CONTROL_SYMBOLS);
	bytes = write_fields(peer);
	header->control_symbols = demand_control_symbols(
		peer, MAX(bytes, 0) + overhead + control->report_bytes, most);
	room = control_rate_room(&peer->control_rate, &peer->channel, header->control_symbols);
	if (bytes + overhead + control->report_bytes > room && control->report_bytes)
		control->request.streams = control->report_bytes = 0;
	while (control->ack.receipts && (bytes < 0 || bytes + overhead > room)) {
		memmove(control->ack.receipt, &control->ack.receipt[1],
			--control->ack.receipts * sizeof(*control->ack.receipt));
		bytes = write_fields(peer);
	}
	peer->field_bytes = bytes - demand_ack_bytes(peer, &control->ack);
	header->control_bytes = MAX(room, bytes + overhead);
}

static void note_reference(struct peer *peer, uint64_t time, bool probe)
{
	peer->sent_reference = time;
	if (peer->control.layout.basis != BASIS_EIGEN)
		return;
	if (!peer_leads(peer)) {
		peer->control.answer = peer->eigen.answer;
		peer->eigen.answer = 0;
		return;
	}
	peer->control.probe = eigen_send(&peer->eigen, probe);
	if (!probe)
		return;
	peer->probe.time = time;
	peer->probe.generation = peer->generation;
	peer->probe.updates = peer->end->chains.updates;
}

/*
 * An idle link sends a little padding now and then, so that its peer can measure how data arrives.
 */
static int data_bytes(const struct peer *peer, uint64_t time)
{
	int bulk = demand_backlog(peer);

	if (!peer_has_carrier(peer))
		return 0;
	return bulk || time - peer->sent_data < PADDING_PERIOD ? bulk : PADDING_BYTES;
}

/* Returns the bytes that the classes add to a data part with @bulk. */
static int choose_classes(struct peer *peer, int bulk, int samples)
{
	int prefix = peer->control.layout.shape.prefix;

	if (peer_settings(peer)->traffic_classes != CLASSES_SEPARATE || !peer_has_carrier(peer))
		return 0;
	samples = MIN(samples, sender_samples_for(&peer->sender, bulk, 0, prefix));
	return classes_choose(&peer->classes, &peer->arq, (double)samples / (OFDM_SIZE + prefix));
}

/* Both parts, of which the data part is this link's alone. */
static void open_own(struct peer *peer, const struct burst_room *room, bool sounding)
{
	struct burst_layout *layout = &peer->control.layout;
	struct sender_input in = { peer_settings(peer), peer->mode, room->time,
				   peer->control_rate.heard_snr_db };
	int bulk = data_bytes(peer, room->time), reference;
	bool probe = probe_due(peer, room->time), wanted, unsteered;

	choose_reference(peer, probe);
	if (peer_has_carrier(peer))
		sender_load(&peer->sender, &in, layout);
	bulk += choose_classes(peer, bulk, room->samples);
	unsteered = layout->basis == BASIS_ANTENNAS;
	reference = layout->columns * (OFDM_SIZE + layout->shape.prefix);
	wanted = bulk || demand_reference_due(peer, room->time);
	/* An unsteered reference serves as the sounding. */
	peer->header.sounding = sounding && !(unsteered && wanted);
	size_control(peer, MIN(room->control_samples,
			       room->samples - (unsteered && wanted && sounding ? reference : 0)));
	if (!wanted || burst_control_samples(&peer->header) + reference > room->samples) {
		*layout = (struct burst_layout){ .shape.prefix = layout->shape.prefix };
		return;
	}
	sender_fit(&peer->sender, &in, layout, bulk, secure_overhead(&peer->secure),
		   room->samples - burst_control_samples(&peer->header));
	classes_allocate(&peer->classes, &peer->arq, layout, secure_overhead(&peer->secure));
	note_reference(peer, room->time, probe);
	if (layout->shape.data_symbols)
		peer->sent_data = room->time;
}

void peer_open_burst(struct peer *peer, const struct burst_room *room)
{
	const struct burst_layout *layout = &peer->control.layout;
	struct demand demand = peer_demand(peer);
	bool sounding = demand.sounding && demand.least + demand.sounding <= room->control_samples;

	peer->header = (struct burst_header){
		.version = peer->end->config.other_version ? 0 : BURST_VERSION,
		.from_station = !peer_at_ap(peer),
		.kind = BURST_LINK,
		.cell = peer->association.cell,
		.token = peer->association.token,
		.station = peer->association.station,
		.antennas = peer->end->chains.count,
		.prefix = demand_control_prefix(peer),
		.sounding = sounding,
	};
	classes_begin(&peer->classes);
	peer_note_motion(peer);
	choose_mode(peer);
	set_link_fields(peer, room->time);
	peer->control.layout.shape.prefix = peer_prefix(peer);
	if (room->share) {
		take_share(peer, room);
		size_control(peer, room->control_samples);
	} else {
		open_own(peer, room, sounding);
		peer->last_room = room->samples;
	}
	if (!peer->header.sounding && !(layout->columns && layout->basis == BASIS_ANTENNAS))
		return;
	peer->sounding_due = false;
	if (peer->calibration.step == ROUND_OPEN && !peer->control.unsettled) {
		peer->control.calibration.snapshot = true;
		calibration_mark(&peer->calibration, room->time);
	}
}

static void count_feedback(struct peer *peer)
{
	struct wire wire = wire_writer(peer->end->workspace.bytes, CONTROL_MAX_FIELD_BYTES);
	uint64_t now = end_now(peer->end);
	int bits;

	control_wire_request(&wire, &peer->control.request);
	control_wire_update(&wire, &peer->control.update);
	bits = wire.out.at + 8 * peer->control.report_bytes;
	peer->counters.feedback_bits += bits;
	peer->feedback_rate *= exp(-fabs((double)now - peer->sent_at) / FEEDBACK_MEMORY);
	peer->feedback_rate += bits / FEEDBACK_MEMORY;
	peer->sent_at = now;
}

/* Writes the control section into the workspace, and returns its bytes. */
static int fill_control(struct peer *peer, int room)
{
	uint8_t *data = peer->end->workspace.bytes;
	/* This also rounds the layout's gains to what the peer will read. */
	int used = write_fields(peer);

	/* One byte is no control section, so the peer takes this burst as lost. */
	if (used < 0 || used + peer->control.report_bytes > room) {
		peer->counters.message_errors++;
		data[0] = 0;
		return 1;
	}
	memcpy(data + used, peer->reports.data, peer->control.report_bytes);
	used += peer->control.report_bytes;
	for (int lchan = LCHAN_SIGNALLING; lchan <= LCHAN_URGENT; lchan++)
		if (!peer->classes.place[lchan].groups)
			used += arq_fill(&peer->arq, lchan, ARQ_CONTROL, data + used, room - used);
	return used;
}

void peer_send_control(struct peer *peer, int at, bool sync, bool more, int data_at)
{
	struct burst_header *header = &peer->header;
	struct control *control = &peer->control;
	uint8_t *data = peer->end->workspace.bytes, packed[BURST_HEADER_BYTES] = { 0 };
	struct wire wire = wire_writer(packed, sizeof(packed));
	int room = header->control_bytes - secure_overhead(&peer->secure), used;
	uint64_t burst = secure_begin(&peer->secure);

	count_feedback(peer);
	if (control->layout.columns)
		control->data_offset = data_at - at - burst_control_samples(header);
	arq_begin(&peer->arq, burst);
	used = fill_control(peer, room);
	peer->classes.chosen = 0;

	header->counter = burst & 0xffff;
	header->more = more;
	header->control_bytes = used + secure_overhead(&peer->secure);
	control_rate_modulate(header);
	burst_wire_header(&wire, header);
	secure_seal(&peer->secure, SECURE_CONTROL, packed, data, header->control_bytes);
	tx_control(peer->end->transmitter, at, sync, header, data);
	peer->counters.bursts_sent++;
	peer->counters.key_renewals +=
		peer->secure.keyed && burst && burst % SECURE_BURSTS_PER_KEY == 0;
}

/* As the frames do: a load in one direction is kept quick, and one in both efficient. */
static bool favours_delay(const struct peer *peer)
{
	return peer->alone && peer->adaptation.data_symbols < LIGHT_SYMBOLS &&
	       channel_staleness(&peer->channel) < STEADY;
}

struct tx_share peer_fill_data(struct peer *peer, struct burst_block *blocks)
{
	int overhead = secure_overhead(&peer->secure);

	peer->blocks.block = blocks;
	burst_data_blocks(&peer->control.layout, &peer->blocks);
	for (int i = 0; i < peer->blocks.count; i++) {
		struct burst_block *block = &blocks[i];
		int used;

		/* In the middle, and so mostly on another stream than the first copy. */
		if (i == peer->blocks.count / 2 && favours_delay(peer))
			arq_repeat(&peer->arq, LCHAN_BULK,
				   REPEAT_SHARE * peer->blocks.count * FEC_MAX_BYTES);
		used = classes_fill(&peer->classes, &peer->arq, block, i,
				    block->fec.bytes - overhead);
		memset(block->data + used, 0, block->fec.bytes - used);
		secure_seal(&peer->secure, i, NULL, block->data, block->fec.bytes);
	}
	return (struct tx_share){ &peer->control.layout, &peer->sender.reference, &peer->blocks };
}
