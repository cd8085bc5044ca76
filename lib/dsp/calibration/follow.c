// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The unknowns are each chain's log gain, phase and delay. A search under a wide prior finds the
 * values that best predict the peer's answer. Each of the three kinds is then kept only if the
 * evidence for it is clear, and shrunk under the prior that the evidence favours: a good
 * calibration is left alone, and so is any direction that this channel does not show.
 */
#include "dsp/calibration/follow.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "dsp/matrix/cholesky.h"
#include "dsp/calibration/follow_kernel.h"

/* All in radians or nepers; a delay is the RMS phase that it makes across the band. */
enum kind {
	GAIN,
	PHASE,
	DELAY,
	KINDS
};

#define UNKNOWNS (KINDS * FOLLOW_CHAINS)
#define RADIANS_PER_SAMPLE (2 * M_PI / sqrt(12))

#define GAUSS_NEWTON_STEPS 4
#define DESCENT_STEPS 30
#define LONGEST_STEP 0.7

/* Variances of the priors: the search's, then a ladder of narrower ones. */
#define WIDE_PRIOR 0.25
#define PRIOR_RATIO 5
#define PRIORS 10
#define NO_PRIOR 1e-14

#define BIAS 0.01

/* Lost: an error above this, or this share of the answer unexplained beyond the noise. */
#define LOST_ERROR 0.3
#define LOST_RESIDUAL 0.03

/* The log evidence that each kind must bring. Phases drift all the time; the others seldom move. */
static const double evidence_needed[KINDS] = { 6, 3, 6 };

/* The squared error around one point, with the answer at unit power. */
struct local {
	double error, predicted;
	double pull[UNKNOWNS];
	double normal[UNKNOWNS * UNKNOWNS];
	/* Each unknown's pull, squared for each group of tones and summed. */
	double scatter[UNKNOWNS];
};

struct follower {
	struct follow_group group;
	int max_tones;
	const struct follow_input *in;
	int chains, unknowns; /* those solved for */
	double channel_power, answer_power;
	double freedom; /* real equations, less unknowns */
	double ridge;
	double x[UNKNOWNS];
	struct local at;
	double factor[UNKNOWNS * UNKNOWNS];
};

struct follower *follower_create(int max_tones)
{
	struct follower *f = alloc_aligned(1, sizeof(*f));

	if (f)
		f->max_tones = max_tones;
	return f;
}

void follower_destroy(struct follower *f)
{
	free(f);
}

static double total_power(const struct tonemat *m)
{
	double power = 0;

	for (int t = 0; t < m->tones; t++)
		for (int row = 0; row < m->rows; row++)
			for (int col = 0; col < m->cols; col++)
				power += norm2(tonemat_get(m, t, row, col));
	return power;
}

/* Sets the kernel's input up, and @ramp to the phase that a unit of delay makes on each tone. */
static void prepare_group(struct follower *f, const double *x, int group, vfloat *ramp)
{
	const struct follow_input *in = f->in;
	struct follow_group *io = &f->group;
	int own = in->channel->rows, tones = in->channel->tones;

	for (int lane = 0; lane < LANES; lane++) {
		int t = group * LANES + lane;

		io->channel_scale[lane] = t < tones ? sqrt(tones / f->channel_power) : 0;
		io->answer_scale[lane] = t < tones ? sqrt(1 / f->answer_power) : 0;
		(*ramp)[lane] = t < tones ? -2 * M_PI * in->freq[t] / RADIANS_PER_SAMPLE : 0;
	}
	for (int i = 0; i < own + in->channel->cols; i++) {
		const double *chain = x + i * KINDS;
		float sign = i < own ? 1 : -1, gain = expf(sign * (float)chain[GAIN]);
		vfloat phase = sign * ((float)chain[PHASE] + (float)chain[DELAY] * *ramp);

		for (int lane = 0; lane < LANES; lane++) {
			io->q[i].re[lane] = gain * cosf(phase[lane]);
			io->q[i].im[lane] = gain * sinf(phase[lane]);
		}
	}
}

static int direction_of(int unknown)
{
	return unknown / KINDS * 2 + (unknown % KINDS != GAIN);
}

static void add_group(struct follower *f, const vfloat *ramp)
{
	const struct follow_group *io = &f->group;
	const vfloat weight[KINDS] = { vf_splat(1), vf_splat(1), *ramp };

	for (int a = 0; a < f->unknowns; a++) {
		int d = direction_of(a);
		double pull = vf_sum(io->pull[d] * weight[a % KINDS]);

		f->at.pull[a] += pull;
		f->at.scatter[a] += pull * pull;
		for (int b = 0; b <= a && io->want_normal; b++)
			f->at.normal[a * f->unknowns + b] +=
				vf_sum(io->normal[d][direction_of(b)] * weight[a % KINDS] *
				       weight[b % KINDS]);
	}
}

/* Evaluates at @x: the error alone for @order 0, its gradient for 1, the normal matrix for 2. */
static void evaluate(struct follower *f, const double *x, int order)
{
	memset(&f->at, 0, sizeof(f->at));
	f->group.directions = order ? 2 * f->chains : 0;
	f->group.want_normal = order == 2;
	for (int group = 0; group < f->in->channel->groups; group++) {
		vfloat ramp;

		prepare_group(f, x, group, &ramp);
		SIMD_PICK(follow_kernel)(f->in, group, &f->group);
		f->at.error += vf_sum(f->group.error);
		f->at.predicted += vf_sum(f->group.predicted);
		if (order)
			add_group(f, &ramp);
	}
}

/* The error's variance in each real equation. Single precision sets its floor. */
static double noise_seen(const struct follower *f)
{
	return fmax(f->at.error, 1e-9) / f->freedom;
}

/* Factors the normal matrix with a ridge for each kind. */
static bool factor(struct follower *f, const double ridge[KINDS])
{
	int n = f->unknowns;
	double trace = 0;

	memcpy(f->factor, f->at.normal, sizeof(*f->factor) * n * n);
	for (int a = 0; a < n; a++)
		trace += f->factor[a * n + a];
	/* The second term covers the rounding of the sums. */
	for (int a = 0; a < n; a++)
		f->factor[a * n + a] += ridge[a % KINDS] + 1e-7 * trace;
	return cholesky_factor(f->factor, n);
}

/* The direction of steepest descent under the wide prior. */
static void downhill(struct follower *f, double *direction)
{
	f->ridge = noise_seen(f) / WIDE_PRIOR;
	for (int a = 0; a < f->unknowns; a++)
		direction[a] = f->at.pull[a] - f->ridge * f->x[a];
}

/* Moves by @length times @step, or less if that is too far, and leaves the move in @step. */
static void move(struct follower *f, double *step, double length)
{
	for (int a = 0; a < f->unknowns; a++)
		if (fabs(step[a]) * length > LONGEST_STEP)
			length = LONGEST_STEP / fabs(step[a]);
	for (int a = 0; a < f->unknowns; a++) {
		step[a] *= length;
		f->x[a] += step[a];
	}
}

/* Both searches start and end with everything evaluated at f->x. */
static void search_gauss_newton(struct follower *f)
{
	for (int n = 0; n < GAUSS_NEWTON_STEPS; n++) {
		double pull[UNKNOWNS], step[UNKNOWNS];

		downhill(f, pull);
		if (!factor(f, (double[KINDS]){ f->ridge, f->ridge, f->ridge }))
			return;
		memcpy(step, pull, sizeof(*step) * f->unknowns);
		cholesky_solve(f->factor, f->unknowns, step);
		if (dot_product(step, pull, f->unknowns) < noise_seen(f))
			return;
		move(f, step, 1);
		evaluate(f, f->x, 2);
	}
}

/* Barzilai-Borwein steps. They do not fall steadily, so the best point on the way counts. */
static void search_descent(struct follower *f)
{
	double best[UNKNOWNS] = { 0 }, pull[UNKNOWNS], step[UNKNOWNS], change[UNKNOWNS];
	double least = f->at.error, length = 1;
	size_t size = sizeof(*step) * f->unknowns;

	downhill(f, pull);
	for (int n = 0; n < DESCENT_STEPS; n++) {
		double curvature;

		memcpy(step, pull, size);
		memcpy(change, pull, size);
		move(f, step, length);
		evaluate(f, f->x, 1);
		if (f->at.error < least) {
			least = f->at.error;
			memcpy(best, f->x, size);
		}
		downhill(f, pull);
		if (dot_product(pull, pull, f->unknowns) < 1e-4 * noise_seen(f))
			break;
		for (int a = 0; a < f->unknowns; a++)
			change[a] -= pull[a];
		curvature = dot_product(step, change, f->unknowns);
		if (curvature > 0)
			length = n & 1 ? curvature / dot_product(change, change, f->unknowns) :
					 dot_product(step, step, f->unknowns) / curvature;
	}
	memcpy(f->x, best, size);
	evaluate(f, f->x, 2);
}

/*
 * The variance that bears on the unknowns. It exceeds the error's own where neighbouring tones err
 * alike, as after smoothing, which shows in how the pulls of the groups scatter. Noise in the
 * channel also enters the derivatives, and leaves a bias that more tones do not average away.
 */
static double noise_felt(const struct follower *f)
{
	int groups = f->in->channel->groups;
	double scatter = 0, trace = 0, noise = noise_seen(f);

	for (int a = 0; a < f->unknowns; a++) {
		scatter += f->at.scatter[a];
		trace += f->at.normal[a * f->unknowns + a];
	}
	if (groups > 2 && trace > 0)
		noise = fmax(noise, scatter / trace * groups / (groups - 1.5));
	return noise + BIAS * f->at.error * f->at.error;
}

/* The log evidence for priors of these variances, over that for no error; @x gets the estimate. */
static double evidence(struct follower *f, const double *data, double noise,
		       const double variance[KINDS], double *x)
{
	double ridge[KINDS], sum = 0, volume = 1;
	int n = f->unknowns;

	for (int kind = 0; kind < KINDS; kind++) {
		ridge[kind] = noise / variance[kind];
		sum -= variance[kind] > NO_PRIOR ? evidence_needed[kind] : 0;
	}
	memcpy(x, data, sizeof(*x) * n);
	if (!factor(f, ridge))
		return -INFINITY;
	cholesky_solve(f->factor, n, x);
	for (int a = 0; a < n; a++)
		volume *= f->factor[a * n + a] / sqrt(ridge[a % KINDS]);
	return sum + dot_product(x, data, n) / (2 * noise) - log(volume);
}

/* Replaces the search's result by what the evidence supports. Returns false if that is nothing. */
static bool shrink(struct follower *f)
{
	static const enum kind order[] = { PHASE, GAIN, DELAY, PHASE };
	double variance[KINDS] = { NO_PRIOR, NO_PRIOR, NO_PRIOR }, data[UNKNOWNS], x[UNKNOWNS];
	double noise = noise_felt(f), best = 0.01;
	int n = f->unknowns;
	bool found = false;

	for (int a = 0; a < n; a++) {
		data[a] = f->at.pull[a];
		for (int b = 0; b < n; b++)
			data[a] += f->at.normal[MAX(a, b) * n + MIN(a, b)] * f->x[b];
	}
	for (size_t turn = 0; turn < ARRAY_SIZE(order); turn++) {
		double trial[KINDS];

		memcpy(trial, variance, sizeof(trial));
		for (int rung = 0; rung <= PRIORS; rung++) {
			double value;

			trial[order[turn]] =
				rung < PRIORS ? WIDE_PRIOR / pow(PRIOR_RATIO, rung) : NO_PRIOR;
			value = evidence(f, data, noise, trial, x);
			if (value > best) {
				best = value;
				found = true;
				memcpy(variance, trial, sizeof(trial));
				memcpy(f->x, x, sizeof(*x) * n);
			}
		}
	}
	return found;
}

/* Returns the side's mean square error, which for small ones is what cal_model_error() gives. */
static double deliver(const double *x, struct cal_model *q)
{
	double sum = 0;

	for (int i = 0; i < q->chains; i++) {
		q->term[i][0] = x[i * KINDS + GAIN] + I * x[i * KINDS + PHASE];
		q->delay[i] = x[i * KINDS + DELAY] / RADIANS_PER_SAMPLE;
	}
	cal_model_centre(q);
	for (int i = 0; i < q->chains; i++)
		sum += norm2(q->term[i][0]) + norm2(q->delay[i] * RADIANS_PER_SAMPLE);
	return sum / q->chains;
}

/* The share of the answer that noise explains: its own, the channel's twice, and the peer's. */
static double noise_expected(const struct follower *f)
{
	const struct tonemat *answer = f->in->answer;
	double predicted = f->at.predicted * f->channel_power / answer->tones;

	return f->in->noise * answer->tones * answer->rows * answer->cols *
	       (1 / f->answer_power + 3 / predicted);
}

/* Returns false when the input cannot say anything about the calibration. */
static bool begin(struct follower *f, const struct follow_input *in)
{
	int own = in->channel->rows, tones = in->channel->tones;

	assert(tones <= f->max_tones);
	assert(in->sent->rows == own && in->answer->rows == own);
	assert(in->sent->cols == in->answer->cols);
	f->in = in;
	f->chains = in->own_side_only ? own : own + in->channel->cols;
	f->unknowns = KINDS * f->chains;
	f->freedom = 2.0 * tones * (own * in->sent->cols - 1) - f->unknowns;
	f->channel_power = total_power(in->channel);
	f->answer_power = total_power(in->answer);
	memset(f->x, 0, sizeof(f->x));
	if (f->freedom < 1 || !isnormal(f->channel_power) || !isnormal(f->answer_power))
		return false;
	evaluate(f, f->x, 2);
	return isfinite(f->at.error) && f->at.predicted > 0;
}

void follower_solve(struct follower *f, enum follow_method method, const struct follow_input *in,
		    struct follow_result *result)
{
	struct follow_result update;
	double unexplained, size;

	*result = (struct follow_result){ .verdict = FOLLOW_REJECTED,
					  .own.chains = in->channel->rows,
					  .peer.chains = in->channel->cols };
	if (!begin(f, in))
		return;
	result->before = result->after = f->at.error;
	if (method == FOLLOW_DESCENT)
		search_descent(f);
	else
		search_gauss_newton(f);

	unexplained = fmin(f->at.error, result->before) - 1.5 * noise_expected(f);
	if (unexplained > LOST_RESIDUAL) {
		result->verdict = FOLLOW_LOST;
		return;
	}
	if (!shrink(f))
		return;
	evaluate(f, f->x, 0);
	update = *result;
	update.after = f->at.error;
	size = fmax(deliver(f->x, &update.own),
		    deliver(f->x + KINDS * update.own.chains, &update.peer));
	if (size > LOST_ERROR) {
		result->verdict = FOLLOW_LOST;
	} else if (update.after < update.before) {
		*result = update;
		result->verdict = FOLLOW_ACCEPTED;
	}
}
