// SPDX-License-Identifier: GPL-2.0-or-later
#include "rf/chains.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "dsp/matrix/algebra.h"

/* A register can only delay, so no compensation is this value, and it reaches as far each way. */
#define REGISTER_CENTRE 16
/* Keeps a register from hunting between two values. */
#define REGISTER_SLACK 0.75
/*
 * No term of a real chain comes near this. It bounds what a peer or a file can do to the weights.
 */
#define MAX_TERM 4.0
#define MAX_DETAIL 1.5f
/* A correction above this, -20 dB, is a step that makes the peers' estimates useless. */
#define STEP_ERROR 0.01
/* A change of the carrier offset that turns a chain by 0.1 degree for each 4 samples of delay. */
#define CARRIER_SLACK 7e-5

int chains_init(struct chains *chains, int count, const double *freq, int tones)
{
	chains->count = count;
	chains->freq = freq;
	chains_rewrite(chains);
	chains->detail = alloc_aligned(tones, sizeof(*chains->detail));
	return chains->detail ? tonemat_init(&chains->weights, count, 1, tones) : -ENOMEM;
}

void chains_free(struct chains *chains)
{
	tonemat_free(&chains->weights);
	free(chains->detail);
}

void chains_rewrite(struct chains *chains)
{
	for (int c = 0; c < MAX_CHAINS; c++)
		chains->tx_register[c] = chains->rx_register[c] = -1;
	chains->rx_due = chains->tx_due = true;
	chains->registers_time = 0;
}

static void step_tx(struct chains *chains)
{
	chains->tx_due = true;
	chains->tx_version++;
}

void chains_add_detail(struct chains *chains, int tone, int chain, float complex step)
{
	float complex sum = chains->detail[tone][chain] + step;

	chains->detail[tone][chain] = CLAMP(crealf(sum), -MAX_DETAIL, MAX_DETAIL) +
				      I * CLAMP(cimagf(sum), -MAX_DETAIL, MAX_DETAIL);
	chains->tx_due = true;
}

void chains_clear_detail(struct chains *chains)
{
	memset(chains->detail, 0, chains->weights.tones * sizeof(*chains->detail));
	chains->tx_due = true;
}

void chains_clear(struct chains *chains)
{
	chains_clear_detail(chains);
	memset(chains->tx_delay, 0, sizeof(chains->tx_delay));
	memset(chains->next_rx_delay, 0, sizeof(chains->next_rx_delay));
	chains->weighted = chains->calibrated = false;
	chains->rx_due = true;
	step_tx(chains);
}

void chains_set_dead(struct chains *chains, unsigned int dead)
{
	chains->dead = dead;
	chains->rx_version++;
	step_tx(chains);
}

/* Takes the mean out of the delays of the chains in use. The dead ones get none. */
static void centre(const struct chains *chains, double *delay)
{
	int alive = chains->count - __builtin_popcount(chains->dead);
	double mean = 0;

	for (int c = 0; c < chains->count; c++)
		mean += chains->dead >> c & 1 ? 0 : delay[c] / alive;
	for (int c = 0; c < chains->count; c++)
		delay[c] = chains->dead >> c & 1 ? 0 : delay[c] - mean;
}

static void limit(double *delay)
{
	for (int c = 0; c < MAX_CHAINS; c++)
		delay[c] = CLAMP(delay[c], -REGISTER_CENTRE, REGISTER_CENTRE);
}

void chains_shift(struct chains *chains, bool tx, const double *delay)
{
	double *total = tx ? chains->tx_delay : chains->next_rx_delay;

	for (int c = 0; c < chains->count; c++)
		total[c] += delay[c];
	centre(chains, total);
	limit(total);
	if (tx)
		step_tx(chains);
	else
		chains->rx_due = true;
}

void chains_normalise(struct cal_model *model)
{
	cal_model_centre(model);
	for (int i = 0; i < model->chains; i++) {
		model->delay[i] -= cimag(model->term[i][1]) / M_PI;
		model->delay[i] = fmin(fmax(model->delay[i], -CHAINS_MAX_DELAY), CHAINS_MAX_DELAY);
		model->term[i][1] = creal(model->term[i][1]);
		for (int n = 0; n < CAL_TERMS; n++)
			model->term[i][n] =
				fmin(fmax(creal(model->term[i][n]), -MAX_TERM), MAX_TERM) +
				I * remainder(cimag(model->term[i][n]), 2 * M_PI);
	}
}

void chains_set_carrier(struct chains *chains, double carrier)
{
	if (fabs(carrier - chains->carrier) < CARRIER_SLACK)
		return;
	chains->carrier = carrier;
	chains->tx_due = true;
}

struct cal_model chains_from_tones(const struct chains *chains, const struct cal_model *factor,
				   bool back)
{
	struct cal_model model = *factor;

	for (int c = 0; c < model.chains; c++)
		model.term[c][0] += (back ? -I : I) * 2 * M_PI * chains->carrier * model.delay[c];
	return model;
}

struct cal_model chains_in_force(const struct chains *chains)
{
	struct cal_model model = { .chains = chains->count };

	if (chains->weighted)
		return chains->model;
	for (int c = 0; c < chains->count; c++)
		model.delay[c] = chains->tx_delay[c] - chains->rx_delay[c];
	return model;
}

void chains_calibrate(struct chains *chains, const struct cal_model *model, double variance)
{
	if (model || chains->weighted)
		step_tx(chains);
	if (!model && chains->weighted)
		chains_clear_detail(chains);
	chains->weighted = chains->calibrated = model;
	if (!model)
		return;
	chains->model = *model;
	chains->variance = variance;
	chains_normalise(&chains->model);
}

void chains_correct(struct chains *chains, const struct cal_model *factor, double power)
{
	struct cal_model turned = chains_from_tones(chains, factor, false);

	cal_model_multiply(&chains->model, &turned, power);
	chains_normalise(&chains->model);
	chains->tx_due = true;
	chains->updates++;
}

double chains_refine(struct chains *chains, const struct cal_model *measured, double variance)
{
	const struct cal_model none = { .chains = chains->count };
	struct cal_model step = *measured;
	double difference, expected, gain;

	cal_model_multiply(&step, &chains->model, -1);
	/* Phases about that of the first chain, so that a part of the step goes the short way. */
	for (int c = chains->count - 1; c >= 0; c--)
		step.term[c][0] = creal(step.term[c][0]) +
				  I * remainder(cimag(step.term[c][0] - step.term[0][0]), 2 * M_PI);
	difference = cal_model_error(&step, &none);

	/* A Kalman step that reads the drift from how far off the measurement is. */
	expected = fmax(difference - variance, chains->variance);
	gain = expected / fmax(expected + variance, 1e-20);
	chains->variance = (1 - gain) * expected;
	step = chains_from_tones(chains, &step, true);
	chains_correct(chains, &step, gain);
	if (gain * gain * difference > STEP_ERROR)
		step_tx(chains);
	return difference;
}

/* Returns whether any register changed. */
static bool choose_registers(const struct chains *chains, int *registers, const double *delay)
{
	bool changed = false;

	for (int c = 0; c < chains->count; c++) {
		if (registers[c] >= 0 &&
		    fabs(REGISTER_CENTRE + delay[c] - registers[c]) < REGISTER_SLACK)
			continue;
		registers[c] = REGISTER_CENTRE + lround(delay[c]);
		changed = true;
	}
	return changed;
}

bool chains_apply_rx(struct chains *chains, double *fraction, radio_adjust *adjust, void *host)
{
	if (!chains->rx_due)
		return false;
	chains->rx_due = false;
	chains->rx_version++;
	/* A calibration ties the transmit delays to the receive delays. */
	if (chains->weighted)
		step_tx(chains);
	memcpy(chains->rx_delay, chains->next_rx_delay, sizeof(chains->rx_delay));
	if (choose_registers(chains, chains->rx_register, chains->rx_delay))
		for (int c = 0; c < chains->count; c++)
			adjust(host, KNOB_RX_DELAY, c, chains->rx_register[c]);
	for (int c = 0; c < chains->count; c++)
		fraction[c] = REGISTER_CENTRE + chains->rx_delay[c] - chains->rx_register[c];
	return true;
}

/* The calibration's terms, if it has any, with what the registers leave of @delay. */
static void make_weights(struct chains *chains, const double *delay)
{
	struct tonemat *weights = &chains->weights;
	float power;

	for (int t = 0; t < weights->tones; t++) {
		double basis[CAL_TERMS];

		cal_model_basis(chains->freq[t], basis);
		for (int c = 0; c < chains->count; c++) {
			double complex sum = -2 * M_PI * I * (chains->freq[t] + chains->carrier) *
					     (REGISTER_CENTRE + delay[c] - chains->tx_register[c]);

			for (int n = 0; chains->weighted && n < CAL_TERMS; n++)
				sum += chains->model.term[c][n] * basis[n];
			tonemat_set(weights, t, c, 0, cexpf(sum + chains->detail[t][c]));
		}
	}
	tonemat_column_power(weights, &power);
	tonemat_scale(weights, sqrtf(chains->count / power));
}

void chains_apply_tx(struct chains *chains, uint64_t queued_until)
{
	double delay[MAX_CHAINS];

	if (!chains->tx_due)
		return;
	chains->tx_due = false;
	memcpy(delay, chains->tx_delay, sizeof(delay));
	if (chains->weighted) {
		/* The delays that make each transmitter the mirror image of its receiver. */
		for (int c = 0; c < chains->count; c++)
			delay[c] = chains->model.delay[c] + chains->rx_delay[c];
		centre(chains, delay);
		if (chains->split) {
			memcpy(chains->tx_delay, delay, sizeof(delay));
			limit(chains->tx_delay);
		}
	}
	if (choose_registers(chains, chains->tx_register, chains->tx_delay)) {
		chains->registers_due = true;
		chains->registers_time = queued_until;
	}
	make_weights(chains, delay);
}

void chains_write_tx(struct chains *chains, uint64_t now, radio_adjust *adjust, void *host)
{
	if (!chains->registers_due || now < chains->registers_time)
		return;
	chains->registers_due = false;
	for (int c = 0; c < chains->count; c++)
		adjust(host, KNOB_TX_DELAY, c, chains->tx_register[c]);
}
