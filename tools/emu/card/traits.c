// SPDX-License-Identifier: GPL-2.0-or-later
/* What the card model says about its radio. Keys of the air set most of it. */
#include "tools/emu/card/model.h"

/* Wide enough to undo the air's level from -50 to 30 dB, with 10 dB to spare. */
#define RX_GAIN_MIN (-40000)
#define RX_GAIN_MAX 60000
#define LOCK_TIME_NS 1000000
#define REFERENCE_HZ 10000000

struct gains {
	int32_t min, max, step;
};

/* The ends are whole steps, at or beyond the nominal ends. */
static struct gains gains(const struct card *card, bool tx)
{
	int32_t step = CLAMP(lrint(1e3 * air_radio(card->air, card->side)->gain_step), 1,
			     ML_GAIN_STEP_MAX);
	int32_t min = tx ? ML_TX_GAIN_MIN : card_is_1_1(card) ? RX_GAIN_MIN : ML_RX_GAIN_MIN;
	int32_t max = tx ? ML_TX_GAIN_MAX : card_is_1_1(card) ? RX_GAIN_MAX : ML_RX_GAIN_MAX;

	return (struct gains){ -DIV_ROUND_UP(-min, step) * step, DIV_ROUND_UP(max, step) * step,
			       step };
}

int32_t card_clamp_gain(const struct card *card, bool tx, int32_t gain)
{
	struct gains range = gains(card, tx);

	return CLAMP(gain, range.min, range.max);
}

int32_t card_achieved_gain(const struct card *card, bool tx, int32_t gain)
{
	int32_t step = gains(card, tx).step;

	/* A tie goes to the lower step. */
	return step * (int32_t)ceil((double)gain / step - 0.5);
}

/* Rounds down, so that a host that rounds up gets @samples back. */
static uint32_t to_ns(const struct card *card, int samples)
{
	return 1000000000ULL * samples / card->sample_rate;
}

uint32_t card_read_trait(const struct card *card, uint32_t offset)
{
	const struct air_radio *radio = air_radio(card->air, card->side);

	switch (offset) {
	case ML_LATENCY:
		return LATENCY;
	case ML_TURNAROUND:
		return to_ns(card, radio->turnaround);
	case ML_RF_DELAY:
		return radio->rf_delay;
	/* A slot that starts within the latency has been sent whole, at the old gain. */
	case ML_GAIN_TIME:
		return to_ns(card, LATENCY + CARD_SLOT_SAMPLES);
	case ML_TX_FIFO:
		return LATENCY + CARD_SLOT_SAMPLES;
	case ML_RX_FIFO:
		return CARD_SLOT_SAMPLES;
	case ML_LOCK_TIME:
		return LOCK_TIME_NS;
	case ML_REFERENCE_FREQUENCY:
		return REFERENCE_HZ;
	case ML_TX_GAINS + ML_GAINS_MIN:
	case ML_RX_GAINS + ML_GAINS_MIN:
		return gains(card, offset < ML_RX_GAINS).min;
	case ML_TX_GAINS + ML_GAINS_MAX:
	case ML_RX_GAINS + ML_GAINS_MAX:
		return gains(card, offset < ML_RX_GAINS).max;
	case ML_TX_GAINS + ML_GAINS_STEP:
	case ML_RX_GAINS + ML_GAINS_STEP:
		return gains(card, offset < ML_RX_GAINS).step;
	default:
		return 0;
	}
}
