// SPDX-License-Identifier: GPL-2.0-or-later
/* Composes this end's bursts, as late as the radio allows so that they carry the latest news. */
#include <string.h>

#include "mac/private.h"
#include "phy/fec/rates.h"

/* Control symbols that give a new peer enough pilots to learn the carrier and clock offsets. */
#define GREETING_SYMBOLS 12
#define URGENT_SYMBOLS 16
#define RATE_GAIN 0.03

static int write_fields(struct link *link, struct control *control)
{
	struct wire wire = wire_writer(link->control, CONTROL_MAX_FIELD_BYTES);

	memset(link->control, 0, CONTROL_MAX_FIELD_BYTES);
	control_wire(&wire, control);
	return wire_finish(&wire);
}

/* The fewest symbols, from @least to @most, that hold @bytes; failing that, those that hold most.
 */
static int symbols_for(const struct link *link, int bytes, int least, int most)
{
	int best = least, best_room = 0;

	for (int symbols = least; symbols <= most && best_room < bytes; symbols++) {
		int room = sender_control_room(link, symbols);

		if (room > best_room) {
			best = symbols;
			best_room = room;
		}
	}
	return best;
}

static int choose_control_symbols(const struct link *link, int bytes)
{
	int least = link_has_carrier(link) ? 1 : GREETING_SYMBOLS;

	if (!link->tracking_peer)
		return least;
	bytes += arq_backlog(&link->arq, LANE_SIGNALLING);
	least = symbols_for(link, bytes, least, BURST_MAX_CONTROL_SYMBOLS);
	return symbols_for(link, bytes + arq_backlog(&link->arq, LANE_URGENT), least,
			   MIN(least + URGENT_SYMBOLS, BURST_MAX_CONTROL_SYMBOLS));
}

/* That of the lowest row of the rate table that carries the section. */
static int control_modulation(const struct burst_header *header)
{
	int rate = 0;

	while (burst_control_room(header->control_symbols, rate_bits(rate)) < header->control_bytes)
		rate++;
	return rates[rate].modulation;
}

static void count_feedback(struct link *link, struct control *control)
{
	struct wire wire = wire_writer(link->packet, sizeof(link->packet));
	int bits;

	control_wire_request(&wire, &control->request);
	bits = wire.out.at + 8 * control->report_bytes;
	link->counters.feedback_bits += bits;
	link->feedback_bits += RATE_GAIN * (bits - link->feedback_bits);
}

static void describe_end(struct link *link, struct control *control, uint64_t time)
{
	control->echo = link->peer.session;
	control->hearing = link->tracking_peer;
	control->scheme = link->scheme;
	control->epoch = link->chains.epoch;
	control->doppler_hz = sqrt(fmax(link->channel.doppler2, 0));
	control->want_sounding = channel_wants_sounding(link);
	control->want_whole_report =
		link->scheme.basis == BASIS_FEEDBACK && link->reports.out_of_step;
	control->aligned = align_done(link) && !link->alignment.hold;
	if (link->advice.fresh)
		control->request = link->advice.request;
	link->advice.fresh = false;
	control->report_bytes = link->reports.bytes;
	link->reports.bytes = 0;
	calibration_prepare(link, control, time);
	arq_make_ack(&link->arq, &control->ack);
}

/* Sizes the control section and the data to each other, and fills the former. */
static void make_control(struct link *link, struct burst_header *header, struct control *control)
{
	int fields = write_fields(link, control), room, used;

	header->control_symbols = choose_control_symbols(link, fields + control->report_bytes);
	room = sender_control_room(link, header->control_symbols);
	if (fields + control->report_bytes > room)
		control->report_bytes = 0;
	sender_fit(link, header, &control->layout);
	/* This also rounds the layout's gains to what the peer will read. */
	used = write_fields(link, control);
	memcpy(link->control + used, link->reports.data, control->report_bytes);
	used += control->report_bytes;
	for (int lane = LANE_SIGNALLING; link->tracking_peer && lane <= LANE_URGENT; lane++)
		used += arq_fill(&link->arq, lane, ARQ_CONTROL, link->control + used, room - used);
	header->control_bytes = used;
	header->control_modulation = control_modulation(header);
	count_feedback(link, control);
}

static void send_burst(struct link *link, uint64_t time)
{
	static const int16_t silence[2 * BURST_MAX_SAMPLES];
	struct control control = { 0 };
	struct burst_header header = {
		.version = link->config.other_version ? 0 : BURST_VERSION,
		.from_station = !link_is_ap(link),
		.antennas = link_antennas(link),
		.frame = link->frame & 0xffff,
		.session = link->config.session,
		.heard_snr_db = link->heard_snr_db,
		.heard_control = link->heard_control,
	};
	struct burst_content content = { &header,
					 link->control,
					 &control.layout,
					 &link->sender.blocks,
					 &link->chains.weights,
					 &link->sender.reference };
	const int16_t *iq[MAX_CHAINS];
	int samples;

	scheme_choose(link);
	chains_apply_tx(link);
	describe_end(link, &control, time);
	sender_plan(link, &control);
	header.sounding = control.layout.basis == BASIS_ANTENNAS || control.snapshot ||
			  link->peer.control.want_sounding;
	arq_begin(&link->arq, header.frame);
	make_control(link, &header, &control);
	burst_data_blocks(&control.layout, &link->sender.blocks);
	arq_fill_blocks(&link->arq, &link->sender.blocks);
	samples = burst_tx_build(&link->tx, &content);

	for (int c = 0; c < MAX_CHAINS; c++)
		iq[c] = silence;
	for (int a = 0; a < header.antennas; a++)
		iq[link_chain(link, a)] = link->tx.iq[a];
	link->config.ops->transmit(link->config.host, time, iq, samples);
	link->counters.bursts_sent++;
	link->frame++;
}

void transmit_due(struct link *link, int patience)
{
	uint64_t earliest = link->rx.frontend.end + link->config.tx_lead;

	if (link_is_ap(link) && !link->next_tx)
		link->next_tx = earliest + 1;
	if (!link->next_tx || link->next_tx >= earliest + patience)
		return;
	if (link->next_tx >= earliest)
		send_burst(link, link->next_tx);
	if (!link_is_ap(link))
		link->next_tx = 0;
	else if (link->next_tx >= earliest)
		link->next_tx += FRAME_SAMPLES;
	else
		link->next_tx +=
			DIV_ROUND_UP(earliest - link->next_tx, FRAME_SAMPLES) * FRAME_SAMPLES;
}
