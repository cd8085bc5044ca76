// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/data.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "phy/streams.h"

/* A later reference with this many times the first one's white part was hit by a pulse. */
#define PULSE_RATIO 4

_Static_assert(PART_MAX_SLIP + PART_REACH <= RX_MARGIN,
	       "a window that has slipped must have arrived");

int data_rx_init(struct data_rx *rx, int antennas, struct estimator *estimator,
		 struct equaliser *equaliser, struct pool *pool)
{
	rx->pool = pool;
	rx->estimator = estimator;
	rx->equaliser = equaliser;
	rx->blocks = alloc_aligned(BURST_MAX_BLOCKS, sizeof(*rx->blocks));
	for (int s = 0; s < MAX_CHAINS; s++)
		if (ofdm_matrices_init(&rx->result[s].reference.h, 1, antennas))
			return -ENOMEM;
	if (!rx->blocks || ofdm_matrices_init(&rx->estimate.h, 1, antennas) ||
	    ofdm_matrices_init(&rx->first, 1, antennas) ||
	    ofdm_matrices_init(&rx->latest, 1, antennas) ||
	    ofdm_matrices_init(&rx->earlier, 1, antennas) ||
	    ofdm_matrices_init(&rx->raw, 1, antennas) || image_meter_init(&rx->meter, antennas) ||
	    ofdm_matrices_init(rx->whitened, ARRAY_SIZE(rx->whitened), antennas))
		return -ENOMEM;
	return part_init(&rx->part, antennas, BURST_MAX_SYMBOLS);
}

void data_rx_free(struct data_rx *rx)
{
	pool_finish(&rx->decoding);
	free(rx->blocks);
	for (int s = 0; s < MAX_CHAINS; s++)
		tonemat_free(&rx->result[s].reference.h);
	tonemat_free(&rx->estimate.h);
	tonemat_free(&rx->first);
	tonemat_free(&rx->latest);
	tonemat_free(&rx->earlier);
	tonemat_free(&rx->raw);
	image_meter_free(&rx->meter);
	ofdm_matrices_free(rx->whitened, ARRAY_SIZE(rx->whitened));
	part_free(&rx->part);
}

/* The transforms suit the mean of the senders, and each is then followed from there. */
int data_rx_begin(struct data_rx *rx, const struct rx_place *place, const struct rx_share *shares,
		  int count)
{
	struct tracker mean = { 0 };
	unsigned int taken = 0;
	double late = 0;

	assert(count > 0 && count <= MAX_CHAINS);
	for (int s = 0; s < count; s++) {
		mean.carrier.value += shares[s].tracker->carrier.value / count;
		mean.clock.value += shares[s].tracker->clock.value / count;
		late += shares[s].late / count;
	}
	rx->shape = shares->layout->shape;
	rx->shares = rx->senders = count;
	for (int s = 0; s < count; s++) {
		const struct burst_layout *layout = shares[s].layout;
		unsigned int columns = ((1U << layout->columns) - 1) << layout->first_column;

		assert(!(taken & columns) && layout->shape.columns == rx->shape.columns);
		taken |= columns;
		rx->sender[s] = (struct data_sender){ layout->first_column, layout->columns,
						      *shares[s].tracker, shares[s].late - late,
						      layout->basis != BASIS_ANTENNAS };
	}
	/* Each of the other columns might come from a sender of its own. */
	for (int c = 0; c < rx->shape.columns; c++)
		if (!(taken >> c & 1))
			rx->sender[rx->senders++] = (struct data_sender){ c, 1, mean, 0, true };
	burst_map(&rx->shape, &rx->map);
	part_begin(&rx->part, place->frontend, place->noise, place->start, place->late + late,
		   &mean);
	rx->part.prefix = rx->shape.prefix;
	return rx->shape.columns * (OFDM_SIZE + rx->shape.prefix) + RX_MARGIN;
}

static struct estimator_input input_of(struct data_rx *rx, int reference,
				       const struct data_sender *sender)
{
	return (struct estimator_input){ .part = &rx->part,
					 .symbol = rx->map.reference[reference],
					 .symbols = rx->shape.columns,
					 .first_column = sender->first_column,
					 .columns = sender->columns,
					 .tracker = &sender->tracker,
					 .late = sender->late,
					 .steered = sender->steered,
					 .raw = reference || sender->steered ? NULL : &rx->raw };
}

static void estimate(struct data_rx *rx, int reference, const struct data_sender *sender,
		     struct rx_estimate *out)
{
	struct estimator_input input = input_of(rx, reference, sender);

	estimator_run(rx->estimator, &input, out);
}

void data_rx_reference(struct data_rx *rx)
{
	if (!rx->shape.columns)
		return;
	part_transform(&rx->part, rx->shape.columns, rx->pool);
	tonemat_shape(&rx->first, rx->part.antennas, rx->shape.columns);
	for (int s = 0; s < rx->senders; s++) {
		struct data_sender *sender = &rx->sender[s];
		struct rx_estimate *out = s < rx->shares ? &rx->result[s].reference : &rx->estimate;

		estimate(rx, 0, sender, out);
		out->hit = tracker_judge(&sender->tracker, sender->steered, out->white, out->snr);
		burst_copy_columns(&rx->first, sender->first_column, &out->h, 0, sender->columns);
	}
}

void data_rx_images(struct data_rx *rx, struct sender_carrier carrier, struct rx_images *images)
{
	struct estimator_input input = input_of(rx, 0, rx->sender);

	assert(rx->senders == 1 && input.raw);
	images_measure(&rx->meter, rx->estimator, &input, &rx->result->reference, carrier, images);
}

void data_rx_keep_up(struct data_rx *rx)
{
	if (rx->part.transformed < rx->map.symbols)
		part_transform(&rx->part, part_arrived(&rx->part, rx->map.symbols), rx->pool);
}

/* Moves rx->latest on to @reference. The pilots follow each sender's phase and delay instead. */
static void next_reference(struct data_rx *rx, int reference)
{
	for (int s = 0; s < rx->senders; s++) {
		const struct data_sender *sender = &rx->sender[s];
		struct rx_share_result *result = &rx->result[s];

		estimate(rx, reference, sender, &rx->estimate);
		/* The reference before it is better than one that a pulse has hit. */
		if (s < rx->shares && rx->estimate.white > PULSE_RATIO * result->reference.white)
			continue;
		tonemat_shape(&rx->earlier, rx->latest.rows, sender->columns);
		burst_copy_columns(&rx->earlier, 0, &rx->latest, sender->first_column,
				   sender->columns);
		noise_align(part_noise(&rx->part), &rx->estimate.h, &rx->earlier);
		burst_copy_columns(&rx->latest, sender->first_column, &rx->estimate.h, 0,
				   sender->columns);
		if (reference > 1 || s >= rx->shares || result->reference.hit)
			continue;
		result->change = noise_change(part_noise(&rx->part), &rx->earlier, &rx->estimate.h,
					      result->reference.error + rx->estimate.error);
		result->change_samples = rx->map.reference[1] * (OFDM_SIZE + rx->shape.prefix);
	}
}

static void take_references(struct data_rx *rx, const struct rx_share *shares,
			    struct section *section)
{
	tonemat_copy(&rx->latest, &rx->first);
	for (int s = 0; s < rx->shares; s++) {
		const struct tonemat *better = shares[s].reference;

		if (better && better->rows == rx->latest.rows &&
		    better->cols == rx->sender[s].columns)
			burst_copy_columns(&rx->latest, rx->sender[s].first_column, better, 0,
					   better->cols);
	}
	section->references = rx->map.references;
	section->reference = rx->whitened;
	for (int i = 0; i < rx->map.references; i++) {
		if (i)
			next_reference(rx, i);
		tonemat_mul(&rx->whitened[i], section->whitener, &rx->latest);
		section->origin[i] =
			estimator_origin(&rx->part, rx->map.reference[i], rx->shape.columns);
	}
	section_choose_span(section);
}

/* Describes a shared part as one layout, with a stream on every column. */
static void join_layouts(const struct data_rx *rx, const struct rx_share *shares,
			 struct burst_layout *joint, struct section *section)
{
	*joint = (struct burst_layout){ .shape = rx->shape, .columns = rx->shape.columns };
	for (int s = 0; s < rx->senders; s++)
		for (int i = 0; i < rx->sender[s].columns; i++) {
			int column = s < rx->shares ? burst_stream_pilots(shares[s].layout, i) :
						      rx->sender[s].first_column;

			section->pilots[joint->streams] = column;
			joint->stream[joint->streams++].column = column;
		}
	section->layout = joint;
	section->shared = true;
	/* No modes are known, and forcing others' faint streams to zero would only add noise. */
	if (section->choice.kind == RECEIVER_MATCHED ||
	    (section->choice.kind == RECEIVER_ZF && rx->senders > rx->shares))
		section->choice.kind = RECEIVER_MMSE;
}

static void mark_hits(struct rx_share_result *result, const struct tracker_fit *fit)
{
	for (int i = 0; i < result->blocks.count; i++) {
		const struct burst_block *block = &result->blocks.block[i];
		int last = burst_block_symbol(block, block->fec.symbols - 1);

		result->hit[i] = result->reference.hit;
		for (int at = burst_block_symbol(block, 0); fit->hits && at <= last; at++)
			result->hit[i] |= fit->weight[at] < 1;
	}
}

static void report(struct data_rx *rx, const struct section *section,
		   const struct equaliser_result *decoded)
{
	for (int s = 0; s < rx->shares; s++) {
		const struct section_sender *sender = &section->sender[s];
		struct rx_share_result *result = &rx->result[s];

		result->distortion = decoded->fit[s].noise;
		result->snr = decoded->fit[s].snr;
		result->jitter = decoded->fit[s].jitter;
		mark_hits(result, &decoded->fit[s]);
		for (int i = 0; i < sender->streams; i++) {
			result->evm[i] = decoded->evm[sender->first_stream + i];
			result->sinr_db[i] = decoded->sinr_db[sender->first_stream + i];
			memcpy(result->constellation[i], decoded->points[sender->first_stream + i],
			       sizeof(result->constellation[i]));
		}
	}
}

void data_rx_decode(struct data_rx *rx, const struct rx_share *shares,
		    const struct filter_choice *choice, bool background)
{
	struct section section = { .part = &rx->part,
				   .whitener = &part_noise(&rx->part)->whitener,
				   .symbols = rx->shape.data_symbols,
				   .symbol = rx->map.data,
				   .layout = shares->layout,
				   .pilots = { 0, 1, 2, 3, 4, 5, 6, 7 },
				   .senders = rx->shares,
				   .choice = *choice,
				   .background = background ? &rx->decoding : NULL };
	struct burst_layout joint;
	int streams = 0, blocks = 0;

	pool_finish(&rx->decoding);
	for (int s = 0; s < rx->shares; s++) {
		struct rx_share_result *result = &rx->result[s];

		result->blocks.block = rx->blocks + blocks;
		burst_data_blocks(shares[s].layout, &result->blocks);
		result->distortion = 1;
		result->snr = 0;
		result->change = result->change_samples = 0;
		section.sender[s] =
			(struct section_sender){ shares[s].tracker, rx->sender[s].late, streams,
						 shares[s].layout->streams, &result->blocks };
		blocks += result->blocks.count;
		streams += shares[s].layout->streams;
	}
	if (!blocks)
		return;
	part_transform(&rx->part, rx->map.symbols, rx->pool);
	if (rx->senders > 1)
		join_layouts(rx, shares, &joint, &section);
	if (section.layout->by_symbol && section.choice.kind == RECEIVER_SIC)
		section.choice.kind = RECEIVER_MMSE;
	take_references(rx, shares, &section);
	/* The references were estimated under the trackers as they stood at the start. */
	for (int s = 0; s < rx->shares; s++)
		*shares[s].tracker = rx->sender[s].tracker;
	report(rx, &section, equaliser_decode(rx->equaliser, &section));
}
