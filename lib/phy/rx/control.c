// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/control.h"

#include <errno.h>
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "phy/rx/timing.h"

/* The part's symbols are counted from its training. */
enum {
	TRAINING,
	HEADER,
	CONTROL,
	MAX_SYMBOLS = CONTROL + BURST_MAX_CONTROL_SYMBOLS + MAX_CHAINS,
};

/*
 * The training's coherence from which a header is tried, and from which one that fails counts as
 * damaged. Noise exceeds x with a probability of exp(-x * x); the weakest readable header has 6.
 */
#define WORTH_TRYING 2.8
#define PRESENT 4
#define COHERENT_LAGS 3

_Static_assert(MAX_SYMBOLS <= BURST_MAX_SYMBOLS, "a section's arrays hold either kind of part");
_Static_assert(MAX_SYMBOLS *(OFDM_SIZE + BURST_MAX_PREFIX) + 2 * RX_MARGIN + FRONTEND_MAX_ADD <=
		       FRONTEND_HISTORY,
	       "the front end must hold a whole control part");

int control_rx_init(struct control_rx *rx, int antennas, struct estimator *estimator,
		    struct equaliser *equaliser)
{
	rx->estimator = estimator;
	rx->equaliser = equaliser;
	if (ofdm_matrices_init(&rx->result.sounding.h, 1, antennas) ||
	    ofdm_matrices_init(&rx->raw, 1, antennas) || image_meter_init(&rx->meter, antennas) ||
	    tonemat_init(&rx->training.h, antennas, 1, OFDM_TONES) ||
	    tonemat_init(&rx->whitened, antennas, 1, OFDM_TONES))
		return -ENOMEM;
	return part_init(&rx->part, antennas, MAX_SYMBOLS);
}

void control_rx_free(struct control_rx *rx)
{
	tonemat_free(&rx->result.sounding.h);
	tonemat_free(&rx->raw);
	image_meter_free(&rx->meter);
	tonemat_free(&rx->training.h);
	tonemat_free(&rx->whitened);
	part_free(&rx->part);
}

/*
 * How alike neighbouring tones of a raw estimate are, over what chance gives. It needs no noise
 * level, and neither interference nor any other symbol than the training raises it.
 */
static double coherence(const struct tonemat *h)
{
	struct ofdm_symbol product = { 0 };
	struct vcomplex sum = { 0 };
	vfloat power = { 0 };
	float scale;

	for (int lag = 1; lag <= COHERENT_LAGS; lag++)
		ofdm_kernels()->correlate(&product, h, 0, lag);
	/* Against a noise estimate that is far too low, the squares would overflow. */
	scale = 1 / (1 + creal(tonemat_inner(h, h)));
	for (int g = 0; g < OFDM_GROUPS; g++) {
		struct vcomplex z = vc_scale(ofdm_load(&product, g), vf_splat(scale));

		sum = vc_add(sum, z);
		power += vc_norm2(z);
	}
	return hypotf(vf_sum(sum.re), vf_sum(sum.im)) / sqrtf(vf_sum(power) + 1e-30f);
}

/*
 * Decodes @blocks from the @count symbols from @first on, which are one stream with the training as
 * its reference, and joins their first @bytes. Returns NULL if a block failed.
 */
static const struct equaliser_result *decode(struct control_rx *rx, struct tracker *tracker,
					     struct burst_blocks *blocks, int first, int count,
					     uint8_t *data, int bytes)
{
	static const struct burst_layout layout = { .shape.columns = 1,
						    .columns = 1,
						    .streams = 1 };
	int symbol[BURST_MAX_CONTROL_SYMBOLS];
	struct section section = {
		.part = &rx->part,
		.whitener = &part_noise(&rx->part)->whitener,
		.symbols = count,
		.symbol = symbol,
		.pilot_base = BURST_TRAINING,
		.layout = &layout,
		.senders = 1,
		.sender = { { .tracker = tracker, .streams = 1, .blocks = blocks } },
		.references = 1,
		.reference = &rx->whitened,
		.origin = { part_position(&rx->part, TRAINING) }
	};
	const struct equaliser_result *result;

	for (int i = 0; i < count; i++)
		symbol[i] = first + i;
	part_transform(&rx->part, first + count, NULL);
	tonemat_mul(&rx->whitened, section.whitener, &rx->training.h);
	section_choose_span(&section);
	result = equaliser_decode(rx->equaliser, &section);
	for (int i = 0; i < blocks->count; i++) {
		const struct burst_block *block = &blocks->block[i];
		int take = MIN(bytes, block->fec.bytes);

		if (!block->good)
			return NULL;
		memcpy(data, block->data, take);
		data += take;
		bytes -= take;
	}
	return result;
}

static enum header_result read_header(struct rx_control *result)
{
	struct wire wire = wire_reader(result->packed, sizeof(result->packed));

	burst_wire_header(&wire, &result->header);
	if (result->header.version != BURST_VERSION)
		return HEADER_OTHER_VERSION;
	if (wire_finish(&wire) < 0 || !burst_header_valid(&result->header))
		return HEADER_DAMAGED;
	return HEADER_GOOD;
}

enum header_result control_rx_header(struct control_rx *rx, const struct rx_place *place,
				     const struct tracker *tracker)
{
	struct estimator_input input = { .part = &rx->part,
					 .symbol = TRAINING,
					 .symbols = 1,
					 .columns = 1,
					 .tracker = &rx->given };
	struct burst_blocks blocks = { .block = rx->blocks };
	struct rx_control *result = &rx->result;
	/* One symbol says little about the offsets, and might not be the peer's. */
	struct tracker scratch = *tracker;
	const struct equaliser_result *decoded;
	double presence;

	rx->given = *tracker;
	result->tracker = rx->given;
	part_begin(&rx->part, place->frontend, place->noise, place->start, place->late, &rx->given);
	rx->part.preamble = CONTROL;
	part_transform(&rx->part, HEADER, NULL);
	estimator_despread(rx->estimator, &input, &rx->training.h);
	tonemat_mul(&rx->whitened, &part_noise(&rx->part)->whitener, &rx->training.h);
	presence = coherence(&rx->whitened);
	if (presence < WORTH_TRYING)
		return HEADER_ABSENT;
	result->timing = timing_arrival(&rx->whitened);
	estimator_refine(rx->estimator, &input, &rx->training);

	burst_header_blocks(&blocks);
	decoded = decode(rx, &scratch, &blocks, HEADER, 1, result->packed, sizeof(result->packed));
	if (!decoded)
		return presence < PRESENT ? HEADER_ABSENT : HEADER_DAMAGED;
	result->snr_db = decoded->sinr_db[0];
	return read_header(result);
}

bool control_rx_section(struct control_rx *rx)
{
	struct rx_control *result = &rx->result;
	struct burst_blocks blocks = { .block = rx->blocks };

	rx->part.prefix = result->header.prefix;
	burst_control_blocks(&result->header, &blocks);
	return decode(rx, &result->tracker, &blocks, CONTROL, result->header.control_symbols,
		      result->data, result->header.control_bytes);
}

static struct estimator_input sounding_input(struct control_rx *rx)
{
	const struct burst_header *header = &rx->result.header;

	return (struct estimator_input){ .part = &rx->part,
					 .symbol = CONTROL + header->control_symbols,
					 .symbols = header->antennas,
					 .columns = header->antennas,
					 .tracker = &rx->result.tracker,
					 .raw = &rx->raw };
}

void control_rx_sounding(struct control_rx *rx)
{
	struct estimator_input input = sounding_input(rx);
	struct rx_estimate *sounding = &rx->result.sounding;

	rx->part.prefix = rx->result.header.prefix;
	part_transform(&rx->part, input.symbol + input.symbols, NULL);
	estimator_run(rx->estimator, &input, sounding);
	sounding->hit = tracker_judge(&rx->result.tracker, false, sounding->white, sounding->snr);
}

void control_rx_images(struct control_rx *rx, struct sender_carrier carrier,
		       struct rx_images *images)
{
	struct estimator_input input = sounding_input(rx);

	images_measure(&rx->meter, rx->estimator, &input, &rx->result.sounding, carrier, images);
}
