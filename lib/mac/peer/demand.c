// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/demand.h"

#include "mac/peer/gain.h"

/* Control symbols that urgent packets may add. */
#define URGENT_SYMBOLS 16
/*
 * What the fields may have grown by since the last burst: a grant, a stream, a report of offsets.
 */
#define FIELD_SLACK 16

/* How much the channel may change from one sounding to the next. */
#define AGEING_RECIPROCAL 0.03
#define AGEING_FEEDBACK 0.06
#define AGEING_MATCHED 0.001
/* Nulls towards other stations need a fresher channel than a beam does. */
#define AGEING_NULLS 0.0005

int peer_prefix(const struct peer *peer)
{
	int prefix = peer_settings(peer)->prefix;

	return prefix == OPTION_AUTO ? peer->heard.prefix : prefix;
}

int demand_control_prefix(const struct peer *peer)
{
	return MAX(peer_prefix(peer), BURST_PREAMBLE_PREFIX);
}

static double sounding_period(const struct peer *peer)
{
	const struct link_settings *settings = peer_settings(peer);
	bool reported = peer->heard.mode.basis == BASIS_FEEDBACK;
	bool nulls = !peer->alone && settings->multi_user == MULTI_USER_AUTO;

	if (nulls && (reported || peer_at_ap(peer)))
		return channel_period(&peer->channel, AGEING_NULLS) / 2;
	if (settings->receiver == RECEIVER_MATCHED)
		return channel_period(&peer->channel, AGEING_MATCHED);
	if (reported)
		return fmin(channel_period(&peer->channel, AGEING_FEEDBACK),
			    CHANNEL_SLOW_PERIOD / 2.0);
	return peer_leads(peer) ? channel_period(&peer->channel, AGEING_RECIPROCAL) :
				  CHANNEL_SLOW_PERIOD;
}

bool demand_elapsed(const struct peer *peer, uint64_t since, uint64_t time, double period)
{
	return time < since || time - since + peer->channel.cycle / 2 >= period;
}

bool peer_wants_sounding(const struct peer *peer, uint64_t time)
{
	const struct calibration *calibration = &peer->calibration;

	return peer->state.state != LINK_LOCKED || !peer->channel.sounding.valid ||
	       gain_unsettled(peer->end) ||
	       (peer_at_ap(peer) && calibration->step != ROUND_NONE && !calibration->have_uplink) ||
	       demand_elapsed(peer, peer->asked_for_sounding, time, sounding_period(peer));
}

static bool sounding_due(const struct peer *peer)
{
	return peer->sounding_due || peer->calibration.step == ROUND_OPEN || peer->eigen.answer;
}

bool demand_reference_due(const struct peer *peer, uint64_t time)
{
	return peer_has_carrier(peer) &&
	       (peer->alone || peer->eigen.answer ||
		demand_elapsed(peer, peer->sent_reference, time,
			       channel_period(&peer->channel, AGEING_RECIPROCAL)));
}

int demand_ack_bytes(struct peer *peer, struct arq_ack *ack)
{
	struct wire wire = wire_writer(peer->end->workspace.bytes, CONTROL_MAX_FIELD_BYTES);

	control_wire_ack(&wire, ack);
	return MAX(wire_finish(&wire), 0);
}

int demand_control_samples(const struct peer *peer, int symbols, bool sounding)
{
	return burst_control_samples(&(struct burst_header){ .antennas = peer->end->chains.count,
							     .prefix = demand_control_prefix(peer),
							     .control_symbols = symbols,
							     .sounding = sounding });
}

static int sounding_samples(const struct peer *peer)
{
	return demand_control_samples(peer, 0, true) - demand_control_samples(peer, 0, false);
}

static int symbols_for(const struct peer *peer, int bytes, int least, int most)
{
	return control_rate_symbols(&peer->control_rate, &peer->channel, bytes, least, most);
}

int demand_backlog(const struct peer *peer)
{
	return arq_backlog(&peer->arq, LCHAN_BULK) + arq_backlog(&peer->arq, LCHAN_BROADCAST);
}

int demand_control_symbols(const struct peer *peer, int bytes, int most)
{
	int least;

	bytes += classes_control_backlog(&peer->classes, &peer->arq, LCHAN_SIGNALLING);
	least = symbols_for(peer, bytes, 1, most);
	return symbols_for(
		peer, bytes + classes_control_backlog(&peer->classes, &peer->arq, LCHAN_URGENT),
		least, MIN(least + URGENT_SYMBOLS, most));
}

bool peer_has_news(struct peer *peer)
{
	struct end *end = peer->end;

	if (agree_message(&peer->agreement, &end->settings, &end->workspace.outgoing.settings))
		peer_post(peer, MESSAGE_SETTINGS);
	return arq_backlog(&peer->arq, LCHAN_SIGNALLING) || arq_backlog(&peer->arq, LCHAN_URGENT) ||
	       peer->calibration.step == ROUND_OPEN;
}

static int reference_columns(const struct peer *peer)
{
	if (peer->mode.basis == BASIS_EIGEN && peer->eigen.valid)
		return peer->eigen.basis.cols;
	return peer->end->chains.count;
}

struct demand peer_demand(struct peer *peer)
{
	int overhead = secure_overhead(&peer->secure), prefix = peer_prefix(peer);
	int bytes =
		peer->field_bytes + FIELD_SLACK + demand_ack_bytes(peer, &peer->arq.ack) + overhead;
	int bulk = peer_has_carrier(peer) ? demand_backlog(peer) : 0;

	peer_has_news(peer);
	return (struct demand){
		.least = demand_control_samples(
			peer, symbols_for(peer, bytes, 1, BURST_MAX_CONTROL_SYMBOLS), false),
		.control = demand_control_samples(
			peer,
			demand_control_symbols(peer, bytes + peer->reports.bytes,
					       BURST_MAX_CONTROL_SYMBOLS),
			false),
		.sounding = sounding_due(peer) ? sounding_samples(peer) : 0,
		.reference = reference_columns(peer) * (OFDM_SIZE + prefix),
		.measure = demand_reference_due(peer, end_now(peer->end)),
		.data = sender_samples_for(&peer->sender, bulk, overhead, prefix),
	};
}
