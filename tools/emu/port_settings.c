// SPDX-License-Identifier: GPL-2.0-or-later
/* A port's settings and readings. */
#include <errno.h>

#include "radio/backend.h"
#include "tools/emu/port_private.h"

/* The most reads of the status that the model can take to lock. */
#define LOCK_READS 1000

/* The parameters that are one register each: its value is @scale times theirs. */
static const struct {
	uint32_t offset;
	double scale;
	int32_t min, max;
} chain_registers[] = {
	[RADIO_ENABLE] = { ML_CHAIN_ENABLE, 1, 0, 1 },
	[RADIO_TX_GAIN] = { .offset = ML_CHAIN_TX_GAIN, .scale = 1e3 },
	[RADIO_RX_GAIN] = { .offset = ML_CHAIN_RX_GAIN, .scale = 1e3 },
	[RADIO_TX_DELAY] = { ML_CHAIN_TX_DELAY, 1, 0, ML_DELAY_MAX },
	[RADIO_RX_DELAY] = { ML_CHAIN_RX_DELAY, 1, 0, ML_DELAY_MAX },
	[RADIO_RX_POWER] = { .offset = ML_CHAIN_POWER, .scale = 1e3 },
	[RADIO_RX_CLIPPED] = { .offset = ML_CHAIN_CLIPPED, .scale = 1 },
	[RADIO_CHAIN_TEMPERATURE] = { .offset = ML_CHAIN_TEMPERATURE, .scale = 1e3 },
};

static bool has_1_1(struct card *card)
{
	return card_read(card, ML_VERSION) >= ML_VERSION_1_1;
}

static struct card_gain_range read_gains(struct card *card, uint32_t block)
{
	return (struct card_gain_range){ card_read(card, block + ML_GAINS_MIN),
					 card_read(card, block + ML_GAINS_MAX),
					 card_read(card, block + ML_GAINS_STEP) };
}

struct card_traits port_read_traits(struct card *card)
{
	uint32_t sample_rate = card_read(card, ML_SAMPLE_RATE);

	if (!has_1_1(card))
		return card_traits_assumed(sample_rate);
	return (struct card_traits){
		.sample_rate = sample_rate,
		.turnaround_ns = card_read(card, ML_TURNAROUND),
		.gain_time_ns = card_read(card, ML_GAIN_TIME),
		.rf_delay = card_read(card, ML_RF_DELAY),
		.rx_gain = read_gains(card, ML_RX_GAINS),
		.tx_gain = read_gains(card, ML_TX_GAINS),
	};
}

static uint64_t frequency(struct card *card)
{
	return card_read(card, ML_FREQUENCY_LO) | (uint64_t)card_read(card, ML_FREQUENCY_HI) << 32;
}

/* Returns whether the synthesiser has locked. */
static bool retune(struct card *card, uint64_t hertz)
{
	card_write(card, ML_FREQUENCY_LO, hertz);
	card_write(card, ML_FREQUENCY_HI, hertz >> 32);
	for (int reads = 0; reads <= LOCK_READS; reads++)
		if (card_read(card, ML_STATUS) & ML_STATUS_READY)
			return true;
	return false;
}

void port_reset(struct port *port)
{
	uint32_t saved[MAX_CHAINS][ML_CHAIN_POWER / sizeof(uint32_t)];
	struct card *card = port->card;
	uint64_t hertz = frequency(card);

	for (size_t k = 0; k < port->layout.chains; k++)
		for (size_t i = 0; i < ARRAY_SIZE(saved[k]); i++)
			saved[k][i] = card_read(card, ML_CHAIN(k) + i * sizeof(uint32_t));
	card_write(card, ML_CONTROL, ML_CONTROL_RESET);
	retune(card, hertz);
	for (size_t k = 0; k < port->layout.chains; k++)
		for (size_t i = 0; i < ARRAY_SIZE(saved[k]); i++)
			card_write(card, ML_CHAIN(k) + i * sizeof(uint32_t), saved[k][i]);
	if (port->started)
		port_run(port);
	port_note_change(port, MIMOLINK_CHANGE_RESET);
}

static uint32_t register_to_read(struct port *port, enum radio_param param)
{
	if ((param == RADIO_TX_GAIN || param == RADIO_RX_GAIN) && has_1_1(port->card))
		return param == RADIO_TX_GAIN ? ML_CHAIN_TX_ACHIEVED : ML_CHAIN_RX_ACHIEVED;
	return chain_registers[param].offset;
}

int port_get(struct port *port, enum radio_param param, int chain, double *value, struct error *err)
{
	int ret = radio_check(param, chain, port->layout.chains, NULL, err);
	uint32_t word;

	if (ret)
		return ret;
	switch (param) {
	case RADIO_FREQUENCY:
		*value = frequency(port->card);
		break;
	case RADIO_SAMPLE_RATE:
		*value = card_read(port->card, ML_SAMPLE_RATE);
		break;
	case RADIO_FREQUENCY_MIN:
		*value = 1e3 * card_read(port->card, ML_FREQUENCY_MIN);
		break;
	case RADIO_FREQUENCY_MAX:
		*value = 1e3 * card_read(port->card, ML_FREQUENCY_MAX);
		break;
	case RADIO_SAMPLE_RATE_MIN:
		*value = card_read(port->card, ML_RATE_MIN);
		break;
	case RADIO_SAMPLE_RATE_MAX:
		*value = card_read(port->card, ML_RATE_MAX);
		break;
	case RADIO_CLOCK:
		word = card_read(port->card, ML_CLOCK_LO);
		*value = (uint64_t)card_read(port->card, ML_CLOCK_HI) << 32 | word;
		break;
	case RADIO_TEMPERATURE:
		*value = (int32_t)card_read(port->card, ML_TEMPERATURE) / 1e3;
		break;
	case RADIO_RX_LOST:
		*value = port->rx_lost;
		break;
	case RADIO_TX_LATE:
		*value = port->tx_late;
		break;
	default:
		word = card_read(port->card, ML_CHAIN(chain) + register_to_read(port, param));
		*value = param == RADIO_RX_CLIPPED ? word :
						     (int32_t)word / chain_registers[param].scale;
	}
	return 0;
}

static int set_chain(struct port *port, enum radio_param param, int chain, double value,
		     bool requested, struct error *err)
{
	uint32_t offset = ML_CHAIN(chain) + chain_registers[param].offset;
	double scale = chain_registers[param].scale;
	double min = chain_registers[param].min / scale, max = chain_registers[param].max / scale;
	uint32_t word;

	if (param == RADIO_TX_GAIN || param == RADIO_RX_GAIN) {
		const struct card_gain_range *range =
			param == RADIO_TX_GAIN ? &port->traits.tx_gain : &port->traits.rx_gain;

		min = range->min / scale;
		max = range->max / scale;
	}
	/* Half a unit of the register is no error: struct radio_info has the ends as floats. */
	if (value < min - 0.5 / scale || value > max + 0.5 / scale)
		return error_set(err, ERANGE, "the %s must be %g to %g", radio_param_name(param),
				 min, max);
	word = lrint(value * scale);
	if (!requested && param != RADIO_TX_DELAY && param != RADIO_RX_DELAY &&
	    word != card_read(port->card, offset))
		port_note_change(port, MIMOLINK_CHANGE_GAIN);
	card_write(port->card, offset, word);
	return 0;
}

static int set_frequency(struct port *port, uint64_t hertz, bool requested, struct error *err)
{
	uint64_t before = frequency(port->card);
	bool locked = retune(port->card, hertz);

	if (!locked || !requested)
		port_note_change(port, MIMOLINK_CHANGE_RETUNE);
	if (locked)
		return 0;
	retune(port->card, before);
	return error_set(err, ETIMEDOUT, "the synthesiser does not lock; the old tuning stays");
}

int port_set(struct port *port, enum radio_param param, int chain, double value, bool requested,
	     struct error *err)
{
	double min = 1e3 * card_read(port->card, ML_FREQUENCY_MIN);
	double max = 1e3 * card_read(port->card, ML_FREQUENCY_MAX);
	uint32_t rate = card_read(port->card, ML_SAMPLE_RATE);
	int ret = radio_check(param, chain, port->layout.chains, &value, err);

	if (ret)
		return ret;
	switch (param) {
	case RADIO_SAMPLE_RATE:
		if (rint(value) != rate)
			return error_set(err, ERANGE,
					 "the sample rate must be %u Hz, that of the emulator",
					 rate);
		return 0;
	case RADIO_FREQUENCY:
		if (value < min || value > max)
			return error_set(err, ERANGE, "the frequency must be %g to %g MHz",
					 min / 1e6, max / 1e6);
		return set_frequency(port, llrint(value), requested, err);
	default:
		return set_chain(port, param, chain, value, requested, err);
	}
}
