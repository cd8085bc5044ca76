// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/burst_rx.h"

#include <string.h>

#include "dsp/matrix/algebra.h"
#include "phy/fec/rates.h"
#include "phy/rx/timing.h"

#define TIMING_GAIN 0.25
#define DC_GAIN 0.125f
/* The power of the training symbol over that of the noise, below which nothing was sent. */
#define PRESENCE 1.25

/* The header and the control section are one stream, with the training as its reference. */
static const struct burst_layout robust_layout = { .columns = 1, .streams = 1 };

struct transform_job {
	struct burst_rx *rx;
	int clipped[BURST_MAX_SYMBOLS];
};

int burst_rx_init(struct burst_rx *rx, struct modem *modem)
{
	rx->modem = modem;
	rx->frontend.ofdm = modem->ofdm;
	noise_init(&rx->noise, modem);
	modem_matrices(modem, &rx->training, 1);
	modem_matrices(modem, &rx->sounding, 1);
	modem_matrices(modem, rx->reference, ARRAY_SIZE(rx->reference));
	return equaliser_init(&rx->equaliser, modem);
}

void burst_rx_free(struct burst_rx *rx)
{
	equaliser_free(&rx->equaliser);
}

bool burst_rx_search(struct burst_rx *rx, uint64_t *cursor)
{
	struct acquisition found;

	rx->frontend.wanted = 0;
	if (!acquire(&rx->frontend, rx->modem, cursor, &found))
		return false;
	rx->start = found.start;
	rx->late = found.late;
	rx->correction = 0;
	tracker_start(&rx->tracker, found.offset);
	return true;
}

void burst_rx_advance(struct burst_rx *rx, double samples)
{
	double late = rx->late + rx->correction + samples;

	rx->start += lround(late);
	rx->late = late - round(late);
	rx->correction = 0;
	rx->frontend.wanted = rx->start - ACQUIRE_LEAD_IN;
	tracker_age(&rx->tracker);
}

static void transform_symbol(void *arg, int item, int worker UNUSED)
{
	struct transform_job *job = arg;
	struct burst_rx *rx = job->rx;
	int position = rx->transformed + item;

	job->clipped[item] = frontend_symbol(
		&rx->frontend, rx->start + (uint64_t)position * OFDM_SYMBOL, rx->heard[position]);
	for (int a = 0; a < rx->frontend.antennas; a++)
		rx->pilots[position][a] = ofdm_pilots(&rx->heard[position][a]);
}

static void transform_until(struct burst_rx *rx, int end, struct pool *pool)
{
	struct transform_job job = { .rx = rx };
	int count = end - rx->transformed;

	pool_run(pool, transform_symbol, &job, count);
	for (int i = 0; i < count; i++)
		rx->clipped += job.clipped[i];
	rx->transformed = end;
}

/* The least-squares estimate from the @columns symbols at @position. */
static void despread(const struct burst_rx *rx, int position, int columns, struct tonemat *h)
{
	const struct ofdm_kernels *kernels = ofdm_kernels();
	struct ofdm_symbol turn, weight;

	tonemat_shape(h, rx->frontend.antennas, columns);
	tonemat_zero(h);
	for (int i = 0; i < columns; i++) {
		struct drift drift = tracker_predict(&rx->tracker, position + i);

		kernels->ramp(&turn, phasor(-drift.phase) / columns, -drift.delay);
		for (int c = 0; c < columns; c++) {
			kernels->multiply(&weight, conjf(burst_cover(i, c, columns)), &turn,
					  &rx->modem->training_conjugate);
			kernels->accumulate(h, c, rx->heard[position + i], &weight);
		}
	}
}

static float smooth_estimate(const struct burst_rx *rx, struct tonemat *h)
{
	struct smooth_noise noise = { rx->noise.level.mean / h->cols,
				      rx->noise.level.floor / h->cols };

	return smooth(&rx->modem->smoother, h, noise, rx->modem->pool);
}

/* Decodes rx->blocks from @count robust symbols at @first, and joins their first @bytes. */
static bool decode_robust(struct burst_rx *rx, struct tracker *tracker, int first, int count,
			  uint8_t *data, int bytes)
{
	struct burst_layout layout = robust_layout;
	struct burst_map map = { .reference = { BURST_TRAINING }, .references = 1 };
	struct equaliser_input input = { .heard = rx->heard,
					 .pilots = rx->pilots,
					 .whitener = &rx->noise.whitener,
					 .layout = &layout,
					 .map = &map,
					 .reference = &rx->training };

	layout.data_symbols = count;
	for (int i = 0; i < count; i++)
		map.data[i] = first + i;
	equaliser_decode(&rx->equaliser, &input, tracker, &rx->blocks);
	for (int i = 0; i < rx->blocks.count; i++) {
		const struct burst_block *block = &rx->blocks.block[i];
		int take = MIN(bytes, block->fec.bytes);

		if (!block->good)
			return false;
		memcpy(data, block->data, take);
		data += take;
		bytes -= take;
	}
	return true;
}

static void measure_silence(struct burst_rx *rx)
{
	struct frontend *fe = &rx->frontend;
	struct ofdm_symbol silence[MAX_CHAINS];

	frontend_measure_dc(fe, rx->start - ACQUIRE_LEAD_IN, DC_GAIN);
	frontend_symbol(fe, rx->start - ACQUIRE_LEAD_IN, silence);
	noise_update(&rx->noise, rx->modem, silence, fe->antennas, rx->whiten);
}

enum header_result burst_rx_header(struct burst_rx *rx)
{
	struct tonemat *whitened = &rx->modem->work[0];
	uint8_t packed[BURST_HEADER_BYTES];
	struct wire wire = wire_reader(packed, sizeof(packed));
	/* One symbol says little about the offsets, and might not be the peer's. */
	struct tracker tracker = rx->tracker;
	double centre;
	bool present;

	frontend_tune(&rx->frontend, tracker.carrier.value, rx->late);
	measure_silence(rx);
	rx->transformed = BURST_TRAINING;
	transform_until(rx, BURST_CONTROL, NULL);
	despread(rx, BURST_TRAINING, 1, &rx->training);
	tonemat_mul(whitened, &rx->noise.whitener, &rx->training);
	present = creal(tonemat_inner(whitened, whitened)) > PRESENCE * whitened->rows;
	centre = timing_centre(whitened);
	smooth_estimate(rx, &rx->training);

	burst_header_blocks(&rx->blocks);
	if (!decode_robust(rx, &tracker, BURST_HEADER, 1, packed, sizeof(packed)))
		return present ? HEADER_DAMAGED : HEADER_ABSENT;
	burst_wire_header(&wire, &rx->header);
	if (rx->header.version != BURST_VERSION)
		return HEADER_OTHER_VERSION;
	if (wire_finish(&wire) < 0 || !burst_header_valid(&rx->header))
		return HEADER_DAMAGED;
	rx->correction = TIMING_GAIN * centre;
	rx->robust_snr_db = rate_effective_snr(tonevals_row(&rx->equaliser.sinr, 0), OFDM_TONES);
	return HEADER_GOOD;
}

bool burst_rx_control(struct burst_rx *rx, uint8_t control[BURST_MAX_CONTROL_BYTES])
{
	const struct burst_header *header = &rx->header;

	transform_until(rx, BURST_CONTROL + header->control_symbols, NULL);
	burst_control_blocks(header, &rx->blocks);
	return decode_robust(rx, &rx->tracker, BURST_CONTROL, header->control_symbols, control,
			     header->control_bytes);
}

int burst_rx_set_layout(struct burst_rx *rx, const struct burst_layout *layout)
{
	rx->layout = *layout;
	burst_map(&rx->header, layout, &rx->map);
	return rx->map.reference[0] + layout->columns;
}

static void estimate_sounding(struct burst_rx *rx)
{
	struct tonemat *h = &rx->sounding;

	despread(rx, rx->map.sounding, rx->header.antennas, h);
	for (int r = 0; r < h->rows; r++)
		for (int c = 0; c < h->cols; c++) {
			vfloat power = { 0 };

			for (int g = 0; g < OFDM_GROUPS; g++)
				power += vc_norm2(*tonemat_at(h, g, r, c));
			rx->sounding_power[r][c] =
				vf_sum(power) / OFDM_TONES - rx->noise.power[r] / h->cols;
		}
	rx->sounding_error = smooth_estimate(rx, h);
}

void burst_rx_estimate(struct burst_rx *rx)
{
	transform_until(rx, rx->map.reference[0] + rx->layout.columns, rx->modem->pool);
	if (rx->header.sounding)
		estimate_sounding(rx);
	if (rx->layout.basis == BASIS_ANTENNAS) {
		tonemat_copy(&rx->reference[0], &rx->sounding);
		rx->reference_error = rx->sounding_error;
		return;
	}
	despread(rx, rx->map.reference[0], rx->layout.columns, &rx->reference[0]);
	rx->reference_error = smooth_estimate(rx, &rx->reference[0]);
}

void burst_rx_keep_up(struct burst_rx *rx)
{
	uint64_t arrived = (rx->frontend.end - rx->start) / OFDM_SYMBOL;

	if (rx->layout.data_symbols)
		transform_until(rx, MIN(arrived, (uint64_t)rx->map.symbols), rx->modem->pool);
}

void burst_rx_data(struct burst_rx *rx, const struct receiver_choice *receiver)
{
	struct equaliser_input input = { rx->heard,   rx->pilots, &rx->noise.whitener,
					 &rx->layout, &rx->map,	  rx->reference,
					 *receiver };

	burst_data_blocks(&rx->layout, &rx->blocks);
	if (!rx->blocks.count)
		return;
	transform_until(rx, rx->map.symbols, rx->modem->pool);
	for (int i = 1; i < rx->map.references; i++) {
		despread(rx, rx->map.reference[i], rx->layout.columns, &rx->reference[i]);
		smooth_estimate(rx, &rx->reference[i]);
		timing_align(&rx->reference[i], &rx->reference[i - 1]);
	}
	equaliser_decode(&rx->equaliser, &input, &rx->tracker, &rx->blocks);
}
