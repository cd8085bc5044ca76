// SPDX-License-Identifier: GPL-2.0-or-later
/* The sender's part in rate adaptation: the layout of each burst, and its control section's rate.
 */
#include "dsp/matrix/algebra.h"
#include "mac/private.h"
#include "phy/fec/rates.h"

/* Frames after which a request is too old to follow. */
#define REQUEST_FRAMES 24
/* Below the SNR of the control section, for one stream that nobody has asked for. */
#define FALLBACK_MARGIN_DB 3
/* A burst that is not full has air time to spare, and short blocks need more SNR. */
#define SHORT_MARGIN_DB 2

/* The control section's margin, its outer loop, and its range of bits a tone. */
#define CONTROL_MARGIN_DB 4
#define CONTROL_DOWN_DB 1.5
#define CONTROL_UP_DB 0.02
#define CONTROL_MIN_OFFSET_DB (-10.0)
#define CONTROL_LEAST_BITS 0.4
#define CONTROL_MOST_BITS 6.0

/* Data symbols that further references must leave. */
#define LEAST_DATA_SYMBOLS 8

void sender_hear(struct link *link, const struct burst_header *header)
{
	double *offset = &link->sender.control_offset_db;

	link->peer.hears_snr_db = header->heard_snr_db;
	if (link_connected(link))
		*offset += header->heard_control ? CONTROL_UP_DB : -CONTROL_DOWN_DB;
	*offset = CLAMP(*offset, CONTROL_MIN_OFFSET_DB, 0);
}

int sender_control_room(const struct link *link, int symbols)
{
	double noise = from_db(-link->peer.hears_snr_db), bits = CONTROL_LEAST_BITS;
	int rate;

	/* The section has one channel estimate, from before its first symbol. */
	noise += channel_ageing(link, (BURST_CONTROL + symbols) * OFDM_SYMBOL);
	rate = rate_for_snr(-to_db(noise) - CONTROL_MARGIN_DB + link->sender.control_offset_db);
	if (link->peer.control.hearing && rate >= 0)
		bits = fmin(rate_bits(rate), CONTROL_MOST_BITS);
	return burst_control_room(symbols, bits);
}

/* Sets sender.reference from the first @columns of @basis, at unit power. */
static void make_reference(struct link *link, const struct tonemat *basis, int columns)
{
	struct sender *sender = &link->sender;
	float total = 0;
	int index[MAX_CHAINS];

	for (int i = 0; i < columns; i++)
		index[i] = i;
	tonemat_pick_columns(&sender->reference, basis, index, NULL, columns);
	tonemat_scale_rows(&sender->reference, &link->chains.weights);
	tonemat_column_power(&sender->reference, sender->column_power);
	for (int i = 0; i < columns; i++)
		total += sender->column_power[i];
	total = fmaxf(total, 1e-6f);
	tonemat_scale(&sender->reference, 1 / sqrtf(total));
	for (int i = 0; i < columns; i++)
		sender->column_power[i] /= total;
}

static void choose_reference(struct link *link, struct control *control)
{
	struct burst_layout *layout = &control->layout;
	const struct tonemat *basis = NULL;

	if (link->scheme.basis == BASIS_EIGEN && link->eigen.valid)
		basis = &link->eigen.basis;
	else if (link->scheme.basis == BASIS_FEEDBACK)
		basis = reports_precoder(link);
	if (!basis) {
		layout->basis = BASIS_ANTENNAS;
		layout->columns = link_antennas(link);
		for (int i = 0; i < layout->columns; i++)
			link->sender.column_power[i] = 1.0f / layout->columns;
		return;
	}
	layout->basis = link->scheme.basis;
	layout->columns = layout->basis == BASIS_EIGEN ? eigen_prepare(link, control) : basis->cols;
	make_reference(link, basis, layout->columns);
}

/* The peer's request as far as @layout can follow it, or else one careful stream. */
static struct request usable_request(const struct link *link, struct burst_layout *layout)
{
	struct request request = link->sender.request;
	int streams = 0;

	if (link->frame - link->sender.request_frame <= REQUEST_FRAMES &&
	    scheme_equal(request.scheme, link->scheme) && layout->basis == link->scheme.basis)
		while (streams < MIN(request.streams, layout->columns) &&
		       request.column[streams] < layout->columns)
			streams++;
	request.streams = streams;
	layout->spread = scheme_spread(link, link->scheme);
	if (streams)
		return request;
	layout->spread = layout->basis == BASIS_ANTENNAS ? SPREAD_FOURIER : SPREAD_NONE;
	return (struct request){ .streams = 1,
				 .snr_db = { link->peer.hears_snr_db - FALLBACK_MARGIN_DB } };
}

/* Gives @layout its streams. Returns their bits a tone. */
static double load(struct link *link, struct burst_layout *layout, double margin_db)
{
	const struct request *request = &link->sender.following;
	double power = 0, bits = 0;

	layout->streams = request->streams;
	for (int i = 0; i < request->streams; i++)
		power += from_db(request->power_db[i]) *
			 link->sender.column_power[request->column[i]];
	for (int i = 0; i < request->streams; i++) {
		layout->stream[i] = (struct burst_stream){
			.column = request->column[i],
			.rate = scheme_rate(link, request->snr_db[i] - margin_db),
			.gain_db = request->power_db[i] - to_db(fmax(power, 1e-6)),
		};
		bits += rate_bits(layout->stream[i].rate);
	}
	return bits;
}

static void describe(struct link *link, const struct burst_layout *layout)
{
	struct link_direction *direction = &link->sender.direction;

	direction->streams = layout->streams;
	for (int i = 0; i < layout->streams; i++) {
		direction->rate[i] = layout->stream[i].rate;
		direction->snr_db[i] = link->sender.following.snr_db[i];
	}
}

void sender_plan(struct link *link, struct control *control)
{
	struct burst_layout *layout = &control->layout;

	choose_reference(link, control);
	if (link_has_carrier(link)) {
		link->sender.following = usable_request(link, layout);
		link->sender.bits = load(link, layout, 0);
	}
	describe(link, layout);
}

static int symbols_for(int bytes, double bits, int streams)
{
	/* Each block spends a little on its CRC and on the headers of its pieces. */
	const int overhead = FEC_CRC_BYTES + ARQ_PIECE_HEADER + 1;

	bytes += overhead * (bytes / FEC_MAX_BYTES + streams);
	return ceil(8 * bytes / (bits * OFDM_DATA_TONES));
}

void sender_fit(struct link *link, const struct burst_header *header, struct burst_layout *layout)
{
	struct sender *sender = &link->sender;
	int backlog = arq_backlog(&link->arq, LANE_BULK), room, symbols;
	struct burst_layout careful;
	double bits;

	if (!layout->streams)
		return;
	layout->segments = sender->following.segments;
	while (layout->segments && burst_data_room(header, layout) < LEAST_DATA_SYMBOLS)
		layout->segments--;
	room = burst_data_room(header, layout);
	sender->burst_bytes = room * OFDM_DATA_TONES * sender->bits / 8;
	sender->direction.mbps =
		8e-6 * sender->burst_bytes * link->config.sample_rate / FRAME_SAMPLES;
	if (!backlog) {
		layout->streams = layout->segments = 0;
		return;
	}
	layout->data_symbols = MIN(symbols_for(backlog, sender->bits, layout->streams), room);
	if (layout->data_symbols < room) {
		careful = *layout;
		bits = load(link, &careful, SHORT_MARGIN_DB);
		symbols = symbols_for(backlog, bits, careful.streams);
		if (symbols <= room) {
			*layout = careful;
			layout->data_symbols = symbols;
		}
	}
	layout->segments = DIV_ROUND_UP(layout->segments * layout->data_symbols, room);
}
