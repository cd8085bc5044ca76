// SPDX-License-Identifier: GPL-2.0-or-later
/* This end's chains: which are in use, their delay registers, and the weights on what they send. */
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "mac/private.h"

/* A register can only delay, so no compensation is this value, and it reaches as far each way. */
#define REGISTER_CENTRE 16
/* Keeps a register from hunting between two values. */
#define REGISTER_SLACK 0.75

/* Soundings in a row, and the shares of the best antenna's power and of the noise, for a death. */
#define DEAD_SOUNDINGS 4
#define DEAD_SHARE 0.003f
#define DEAD_SHARE_IN_NOISE 0.03f
#define DEAD_NOISE_SHARE 0.15f

static void number_antennas(struct link *link)
{
	struct frontend *fe = &link->rx.frontend;

	fe->antennas = 0;
	for (int c = 0; c < link->config.chains; c++)
		if (!link->chains.dead[c])
			fe->chain[fe->antennas++] = c;
	memset(fe->dc, 0, sizeof(fe->dc));
	memset(link->chains.weak, 0, sizeof(link->chains.weak));
	link->rx.noise.count = 0;
}

void chains_rewrite(struct link *link)
{
	for (int c = 0; c < MAX_CHAINS; c++)
		link->chains.tx_register[c] = link->chains.rx_register[c] = -1;
	link->chains.rx_due = link->chains.tx_due = true;
}

void chains_init(struct link *link)
{
	number_antennas(link);
	chains_rewrite(link);
}

void chains_clear_delays(struct link *link)
{
	memset(link->chains.tx_delay, 0, sizeof(link->chains.tx_delay));
	memset(link->chains.next_rx_delay, 0, sizeof(link->chains.next_rx_delay));
	link->chains.epoch++;
	chains_rewrite(link);
}

/* Takes the mean out of the delays of the chains in use. */
static void centre(const struct link *link, double *delay)
{
	double mean = 0;

	for (int a = 0; a < link_antennas(link); a++)
		mean += delay[link_chain(link, a)] / link_antennas(link);
	for (int a = 0; a < link_antennas(link); a++)
		delay[link_chain(link, a)] -= mean;
}

static void limit(double *delay)
{
	for (int c = 0; c < MAX_CHAINS; c++)
		delay[c] = CLAMP(delay[c], -REGISTER_CENTRE, REGISTER_CENTRE);
}

void chains_shift(struct link *link, bool tx, const double *delay)
{
	struct chains *chains = &link->chains;
	double *total = tx ? chains->tx_delay : chains->next_rx_delay;

	for (int a = 0; a < link_antennas(link); a++)
		total[link_chain(link, a)] += delay[a];
	centre(link, total);
	limit(total);
	link->counters.delay_updates++;
	if (tx) {
		chains->tx_due = true;
		chains->epoch++;
	} else {
		chains->rx_due = true;
	}
}

static void write_registers(struct link *link, bool tx)
{
	int *registers = tx ? link->chains.tx_register : link->chains.rx_register;
	const double *delay = tx ? link->chains.tx_delay : link->chains.rx_delay;
	bool changed = false;

	for (int c = 0; c < link->config.chains; c++) {
		if (registers[c] >= 0 &&
		    fabs(REGISTER_CENTRE + delay[c] - registers[c]) < REGISTER_SLACK)
			continue;
		registers[c] = REGISTER_CENTRE + lround(delay[c]);
		changed = true;
	}
	if (changed)
		link->config.ops->set_delays(link->config.host, tx, registers);
}

static void apply_set(struct link *link)
{
	number_antennas(link);
	link->chains.set_due = false;
	link->eigen.valid = false;
	link->sender.request.streams = 0;
	advice_reset(link);
	reports_reset(link);
	calibration_start_over(link, "the chains in use changed");
}

void chains_apply_rx(struct link *link)
{
	struct chains *chains = &link->chains;
	double step[MAX_CHAINS];

	if (!chains->set_due && !chains->rx_due)
		return;
	/* A calibration ties the transmit delays to the receive delays. */
	if (chains->set_due || link->calibration.good) {
		chains->tx_due = true;
		chains->epoch++;
	}
	if (chains->set_due)
		apply_set(link);
	for (int a = 0; a < link_antennas(link); a++) {
		int c = link_chain(link, a);

		step[a] = chains->next_rx_delay[c] - chains->rx_delay[c];
	}
	memcpy(chains->rx_delay, chains->next_rx_delay, sizeof(chains->rx_delay));
	write_registers(link, false);
	for (int a = 0; a < link_antennas(link); a++) {
		int c = link_chain(link, a);

		link->rx.frontend.delay[a] =
			REGISTER_CENTRE + chains->rx_delay[c] - chains->rx_register[c];
	}
	eigen_shift(link, step);
	link_new_era(link);
	chains->rx_due = false;
}

/* Weights of @model, by chain, with @delay in place of its delays and the registers' part. */
static void make_weights(struct link *link, const struct cal_model *model, const double *delay)
{
	struct tonemat *weights = &link->chains.weights;
	struct ofdm_symbol ramp;
	float power;

	tonemat_shape(weights, link_antennas(link), 1);
	for (int a = 0; a < link_antennas(link); a++) {
		int c = link_chain(link, a);

		ofdm_kernels()->ramp(&ramp, 1,
				     REGISTER_CENTRE + delay[c] - link->chains.tx_register[c]);
		for (int g = 0; g < OFDM_GROUPS; g++)
			*tonemat_at(weights, g, a, 0) = ofdm_load(&ramp, g);
	}
	for (int t = 0; model && t < OFDM_TONES; t++) {
		double basis[CAL_TERMS];

		cal_model_basis(ofdm_freq[t], basis);
		for (int a = 0; a < link_antennas(link); a++) {
			double complex sum = 0;

			for (int n = 0; n < CAL_TERMS; n++)
				sum += model->term[link_chain(link, a)][n] * basis[n];
			tonemat_set(weights, t, a, 0, tonemat_get(weights, t, a, 0) * cexpf(sum));
		}
	}
	tonemat_column_power(weights, &power);
	tonemat_scale(weights, sqrtf(link_antennas(link) / power));
}

void chains_apply_tx(struct link *link)
{
	const struct calibration *calibration = &link->calibration;
	struct chains *chains = &link->chains;
	bool reciprocal = link->scheme.basis == BASIS_EIGEN && calibration->good;
	double mirror[MAX_CHAINS] = { 0 };

	if (reciprocal != chains->reciprocal)
		chains->epoch++;
	else if (!chains->tx_due)
		return;
	chains->reciprocal = reciprocal;
	chains->tx_due = false;

	/* The delays that make each transmitter the mirror image of its receiver. */
	for (int c = 0; c < link->config.chains; c++)
		mirror[c] = chains->dead[c] ? 0 : calibration->model.delay[c] + chains->rx_delay[c];
	centre(link, mirror);
	if (calibration->good && link->settings.delay == DELAY_SPLIT) {
		memcpy(chains->tx_delay, mirror, sizeof(mirror));
		limit(chains->tx_delay);
	}
	write_registers(link, true);
	if (reciprocal)
		make_weights(link, &calibration->model, mirror);
	else
		make_weights(link, NULL, chains->tx_delay);
}

void chains_revive(struct link *link)
{
	for (int c = 0; c < link->config.chains; c++) {
		link->chains.set_due |= link->chains.dead[c];
		link->chains.dead[c] = false;
	}
}

void chains_drop(struct link *link, int antenna, const char *part)
{
	if (antenna >= link_antennas(link) || link_antennas(link) == 1 || link->chains.set_due)
		return;
	link->chains.dead[link_chain(link, antenna)] = true;
	link->chains.set_due = true;
	link_tell(link, LINK_EVENT_WARNING,
		  "chain %d is dead or switched off, and is left out: its %s is silent",
		  link_chain(link, antenna), part);
}

/* Returns an antenna that has now been weak for long enough, or -1. */
static int find_dead(const float *power, int antennas, float noise, int *weak)
{
	float best = 0, least;
	int dead = -1;

	for (int a = 0; a < antennas; a++)
		best = fmaxf(best, power[a]);
	least = fminf(fmaxf(DEAD_SHARE * best, DEAD_NOISE_SHARE * noise),
		      DEAD_SHARE_IN_NOISE * best);
	for (int a = 0; a < antennas; a++) {
		weak[a] = power[a] < least ? weak[a] + 1 : 0;
		if (weak[a] >= DEAD_SOUNDINGS)
			dead = a;
	}
	if (dead >= 0)
		weak[dead] = 0;
	return dead;
}

void chains_watch(struct link *link)
{
	const struct burst_rx *rx = &link->rx;
	int rows = rx->sounding.rows, cols = rx->sounding.cols, dead;
	float own[MAX_CHAINS] = { 0 }, peers[MAX_CHAINS] = { 0 },
	      noise = rx->noise.level.mean / cols;

	for (int r = 0; r < rows; r++)
		for (int c = 0; c < cols; c++) {
			own[r] += rx->sounding_power[r][c] / cols;
			peers[c] += rx->sounding_power[r][c] / rows;
		}
	dead = find_dead(own, rows, noise, link->chains.weak[0]);
	if (dead >= 0)
		chains_drop(link, dead, "receiver");
	dead = find_dead(peers, cols, noise, link->chains.weak[1]);
	if (dead < 0)
		return;
	link->outgoing.type = MESSAGE_DEAD_ANTENNA;
	link->outgoing.dead = (struct dead_antenna_message){ link->peer.control.epoch, dead };
	signalling_send(link);
}
