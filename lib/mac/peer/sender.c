// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/sender.h"

#include "dsp/matrix/algebra.h"
#include "mac/peer/mode.h"
#include "mac/peer/workspace.h"

/* Samples after which a request is too old to follow: longer than 16 stations take to be served. */
#define REQUEST_SAMPLES 3000000
/* Below the SNR of the control section, for one stream that nobody has asked for. */
#define FALLBACK_MARGIN_DB 3
/* A burst that is not full has air time to spare, and short blocks need more SNR. */
#define SHORT_MARGIN_DB 2
/* Data symbols that further references must leave. */
#define LEAST_DATA_SYMBOLS 4

int sender_init(struct sender *sender, int antennas)
{
	return tonemat_init(&sender->reference, antennas, antennas, OFDM_TONES);
}

void sender_free(struct sender *sender)
{
	tonemat_free(&sender->reference);
}

void sender_reset(struct sender *sender)
{
	*sender = (struct sender){ .reference = sender->reference };
}

void sender_take_request(struct sender *sender, const struct link_settings *settings,
			 const struct request *request, uint64_t time)
{
	double bits = 0;

	sender->request = *request;
	sender->request_time = time;
	/* The queue has to be ready for what the next burst may carry. */
	for (int i = 0; i < request->streams; i++)
		bits += rate_bits(mode_rate(settings, request->snr_db[i]));
	sender->bits = fmax(sender->bits, bits);
}

void sender_unsteered(struct sender *sender, struct burst_layout *layout, int antennas)
{
	layout->basis = BASIS_ANTENNAS;
	layout->shape.columns = layout->columns = antennas;
	for (int i = 0; i < antennas; i++)
		sender->column_power[i] = 1.0f / antennas;
}

void sender_steer(struct sender *sender, struct burst_layout *layout, const struct tonemat *basis,
		  int columns, const struct tonemat *weights, unsigned int dead)
{
	float total = 0;

	layout->shape.columns = layout->columns = columns;
	tonemat_first_columns(&sender->reference, basis, columns);
	tonemat_scale_rows(&sender->reference, weights);
	clear_chains(&sender->reference, dead, 0);
	tonemat_column_power(&sender->reference, sender->column_power);
	for (int i = 0; i < columns; i++)
		total += sender->column_power[i];
	total = fmaxf(total, 1e-6f);
	tonemat_scale(&sender->reference, 1 / sqrtf(total));
	for (int i = 0; i < columns; i++)
		sender->column_power[i] /= total;
}

static struct request usable_request(struct sender *sender, const struct sender_input *in,
				     struct burst_layout *layout)
{
	struct request request = sender->request;
	int streams = 0;

	if (in->time - sender->request_time <= REQUEST_SAMPLES &&
	    tx_mode_equal(request.mode, in->mode) && layout->basis == in->mode.basis)
		while (streams < MIN(request.streams, layout->columns) &&
		       request.column[streams] < layout->columns)
			streams++;
	request.streams = streams;
	sender->guessing = !streams;
	layout->spread = mode_spread(in->settings, in->mode);
	layout->by_symbol = streams && mode_spreads_by_symbol(in->settings, in->mode);
	if (streams)
		return request;
	layout->spread = layout->basis == BASIS_ANTENNAS ? SPREAD_FOURIER : SPREAD_NONE;
	return (struct request){ .streams = 1,
				 .spacing = request.spacing,
				 .snr_db = { in->robust_snr_db - FALLBACK_MARGIN_DB } };
}

/* Gives @layout its streams. Returns their bits a tone. */
static double load(const struct sender *sender, const struct link_settings *settings,
		   struct burst_layout *layout, double margin_db)
{
	const struct request *request = &sender->following;
	double power = 0, bits = 0;

	layout->streams = request->streams;
	for (int i = 0; i < request->streams; i++)
		power += from_db(request->power_db[i]) * sender->column_power[request->column[i]];
	for (int i = 0; i < request->streams; i++) {
		layout->stream[i] = (struct burst_stream){
			.column = request->column[i],
			.rate = mode_rate(settings, request->snr_db[i] - margin_db),
			.gain_db = request->power_db[i] - to_db(fmax(power, 1e-6)),
		};
		if (margin_db == 0 && settings->rate == OPTION_AUTO)
			layout->stream[i].allocations = request->allocations[i];
		bits += burst_stream_bits(&layout->stream[i]);
	}
	return bits;
}

void sender_load(struct sender *sender, const struct sender_input *in, struct burst_layout *layout)
{
	struct link_direction *direction = &sender->direction;

	sender->following = usable_request(sender, in, layout);
	sender->bits = load(sender, in->settings, layout, 0);
	direction->streams = layout->streams;
	direction->prefix = layout->shape.prefix;
	for (int i = 0; i < layout->streams; i++) {
		direction->rate[i] = layout->stream[i].rate;
		direction->snr_db[i] = sender->following.snr_db[i];
	}
}

void sender_note_share(struct sender *sender, const struct burst_layout *layout)
{
	struct link_direction *direction = &sender->direction;

	direction->streams = layout->streams;
	direction->prefix = layout->shape.prefix;
	sender->bits = 0;
	for (int i = 0; i < layout->streams; i++) {
		direction->rate[i] = layout->stream[i].rate;
		direction->snr_db[i] = rates[direction->rate[i]].threshold_db;
		sender->bits += rate_bits(direction->rate[i]);
	}
}

static int symbols_for(int bytes, int overhead, double bits, int streams)
{
	/* Each block spends a little on its CRC and on the headers of its pieces. */
	overhead += FEC_CRC_BYTES + ARQ_PIECE_HEADER + 1;
	bytes += overhead * (bytes / (FEC_MAX_BYTES - overhead) + streams);
	return ceil(8.0 * bytes / (fmax(bits, rate_bits(0)) * OFDM_DATA_TONES));
}

int sender_samples_for(const struct sender *sender, int bytes, int overhead, int prefix)
{
	const struct request *request = &sender->following;
	int symbols = bytes ? symbols_for(bytes, overhead, sender->bits, request->streams) : 0;

	if (request->spacing)
		symbols += DIV_ROUND_UP(symbols, request->spacing) * request->streams;
	return MIN(symbols, 2 * BURST_MAX_SYMBOLS) * (OFDM_SIZE + prefix);
}

void sender_fit_shape(struct burst_shape *shape, int symbols, int spacing, int samples)
{
	int room;

	shape->segments = 0;
	room = burst_data_room(shape, samples);
	if (spacing)
		shape->segments = MIN(lround(fmin((double)symbols / spacing,
						  (double)room / (spacing + shape->columns)) +
					     0.25),
				      BURST_MAX_SEGMENTS);
	while (shape->segments && burst_data_room(shape, samples) < LEAST_DATA_SYMBOLS)
		shape->segments--;
	shape->data_symbols = CLAMP(burst_data_room(shape, samples), 0, symbols);
	shape->segments = MIN(shape->segments, shape->data_symbols);
}

void sender_fit(struct sender *sender, const struct sender_input *in, struct burst_layout *layout,
		int bytes, int overhead, int samples)
{
	int spacing = sender->following.spacing, symbols;
	struct burst_layout careful = *layout;

	if (layout->streams && bytes) {
		symbols = symbols_for(bytes, overhead,
				      load(sender, in->settings, &careful, SHORT_MARGIN_DB),
				      layout->streams);
		sender_fit_shape(&careful.shape, symbols, spacing, samples);
		if (careful.shape.data_symbols == symbols)
			*layout = careful;
		else
			sender_fit_shape(
				&layout->shape,
				symbols_for(bytes, overhead, sender->bits, layout->streams),
				spacing, samples);
	}
	if (!layout->shape.data_symbols)
		layout->streams = 0;
	for (int i = 0; i < layout->streams; i++)
		if (!burst_allocations_fit(&layout->stream[i].allocations,
					   layout->shape.data_symbols))
			layout->stream[i].allocations.count = 0;
}
