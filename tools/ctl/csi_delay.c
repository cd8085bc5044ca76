// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Each record is measured on its own. While the channel stays as it was in the first, comparing the
 * two shows steps exactly. Where it has moved, only a lasting change of the estimates shows one.
 * The result is the mean of the records that show no step of delay.
 */
#include <errno.h>
#include <stdlib.h>

#include "dsp/calibration/band.h"
#include "dsp/delay/delay.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/csi_chains.h"

enum side {
	TX,
	RX
};

enum likeness {
	STILL, /* the channel of the first record */
	MOVED,
	OTHER /* another shape, other tones or other silent chains */
};

static const char *const methods[] = { "ml", "entropy", "slope", NULL };
static const char *const sides[] = { "tx", "rx" };
static const char *const likenesses[] = { "still", "moved", "other" };

struct estimate {
	long long index;
	int chains[2];
	unsigned int silent[2];
	double ns[2][MAX_CHAINS];
	enum likeness likeness;
	bool used;
};

struct job {
	int method;
	struct response now, first;
	struct estimate *estimate;
	long long count, room, skipped;
	long long tally[ARRAY_SIZE(likenesses)];
	json_t *steps;
};

static int measure(const struct job *job, struct estimate *out)
{
	const struct response *r = &job->now;
	struct delay_estimator *estimator = delay_create(r->freq, r->h.tones);
	struct chain_delays delays;
	int ret;

	if (!estimator)
		return -ENOMEM;
	delay_begin(estimator, job->method);
	delay_add(estimator, &r->h);
	ret = delay_solve(estimator, &delays);
	delay_destroy(estimator);
	if (ret)
		return ret;
	*out = (struct estimate){ .index = r->index,
				  .chains = { r->h.cols, r->h.rows },
				  .silent = { delays.silent_tx, delays.silent_rx } };
	delay_refer(delays.tx, r->h.cols, delays.silent_tx, r->ns, out->ns[TX]);
	delay_refer(delays.rx, r->h.rows, delays.silent_rx, r->ns, out->ns[RX]);
	return 0;
}

static int compare(struct job *job, struct estimate *e, struct error *err)
{
	const struct estimate *first = job->estimate;
	struct channel_change change;
	int ret;

	e->likeness = OTHER;
	if (!response_comparable(&job->first, &job->now) || e->silent[TX] != first->silent[TX] ||
	    e->silent[RX] != first->silent[RX])
		return 0;
	ret = steps_in_channel(&job->first.h, &job->now.h, job->now.freq, &change);
	e->likeness = ret ? MOVED : STILL;
	e->used = !ret;
	if (ret)
		return ret == -EDOM ? 0 : error_set(err, ENOMEM, "out of memory");
	for (int side = TX; side <= RX; side++) {
		for (int i = 0; i < e->chains[side]; i++) {
			const struct chain_change *c = side == TX ? &change.tx[i] : &change.rx[i];

			e->used &= !c->delay_stepped;
			if (c->stepped &&
			    add_step(job->steps, e->index, sides[side], i, c, job->now.ns, err))
				return -ENOMEM;
		}
	}
	return 0;
}

static int take_record(void *arg, const struct capture_record *record, struct error *err)
{
	struct job *job = arg;
	struct estimate *e;
	int ret;

	if (job->count == job->room) {
		job->room = 2 * job->room + 16;
		e = reallocarray(job->estimate, job->room, sizeof(*e));
		if (!e)
			return error_set(err, ENOMEM, "out of memory");
		job->estimate = e;
	}
	e = &job->estimate[job->count];
	ret = response_load(&job->now, record, err) ? -ENOMEM : measure(job, e);
	job->skipped += ret == -EDOM;
	if (ret)
		return ret == -EDOM ? 0 : error_set(err, ENOMEM, "out of memory");
	e->used = !job->count++;
	ret = e->used ? response_load(&job->first, record, err) : compare(job, e, err);
	job->tally[e->likeness]++;
	return ret;
}

static double mean(const double *x, long long count)
{
	double sum = 0;

	for (long long n = 0; n < count; n++)
		sum += x[n];
	return sum / (double)count;
}

/* Looks for steps of one chain in the first record and those that moved. @x is room for them. */
static int search_series(struct job *job, enum side side, int chain, double *x, struct error *err)
{
	double radians = band_radians(job->first.freq, job->first.h.tones), level;
	long long count = 0, run, end, at = 0;

	for (long long n = 0; n < job->count; n++)
		if (!n || job->estimate[n].likeness == MOVED)
			x[count++] = job->estimate[n].ns[side][chain] / job->first.ns * radians;
	end = run = steps_first_run(x, count);
	level = mean(x, run);
	for (struct estimate *e = job->estimate + 1; at + 1 < count; e++) {
		struct chain_change change = { .gain = NAN, .phase = NAN };

		if (e->likeness != MOVED)
			continue;
		e->used &= ++at < run;
		if (at < end)
			continue;
		end += steps_first_run(x + at, count - at);
		change.delay = (mean(x + at, end - at) - level) / radians;
		if (add_step(job->steps, e->index, sides[side], chain, &change, job->first.ns, err))
			return -ENOMEM;
	}
	return 0;
}

static int search_moved(struct job *job, struct error *err)
{
	const struct estimate *first = job->estimate;
	double *x;
	int ret = 0;

	if (job->tally[MOVED] + 1 < STEPS_MIN_SERIES)
		return 0;
	x = calloc(job->count, sizeof(*x));
	if (!x)
		return error_set(err, ENOMEM, "out of memory");
	for (long long n = 0; n < job->count; n++)
		job->estimate[n].used |= job->estimate[n].likeness == MOVED;
	for (int side = TX; side <= RX; side++)
		for (int i = 0; i < first->chains[side] && !ret; i++)
			if (!(first->silent[side] >> i & 1))
				ret = search_series(job, side, i, x, err);
	free(x);
	return ret;
}

/* Returns the number of records in the mean. */
static long long average(const struct job *job, struct estimate *result)
{
	long long used = 0;

	*result = job->estimate[0];
	for (const struct estimate *e = job->estimate; e < job->estimate + job->count; e++) {
		used += e->used;
		for (int side = TX; side <= RX && e->used; side++)
			for (int i = 0; i < e->chains[side]; i++)
				result->ns[side][i] +=
					(e->ns[side][i] - result->ns[side][i]) / (double)used;
	}
	return used;
}

static json_t *describe(const struct estimate *e, json_t *more)
{
	json_t *object = json_pack(
		"{sIsosososo}", "record", e->index, "tx_ns", json_reals(e->ns[TX], e->chains[TX]),
		"rx_ns", json_reals(e->ns[RX], e->chains[RX]), "tx_silent",
		json_chains(e->silent[TX]), "rx_silent", json_chains(e->silent[RX]));

	if (!json_object_update_new(object, more))
		return object;
	json_decref(object);
	return NULL;
}

static json_t *describe_all(const struct job *job)
{
	json_t *records = json_array();

	for (const struct estimate *e = job->estimate; e < job->estimate + job->count; e++)
		json_array_append_new(
			records, describe(e, json_pack("{sssb}", "channel", likenesses[e->likeness],
						       "used", e->used)));
	return records;
}

static void print_report(const struct job *job, const json_t *report, long long used)
{
	bool few_moved = job->tally[MOVED] + 1 < STEPS_MIN_SERIES;

	if (used == 1)
		printf("record %lld", job->first.index);
	else
		printf("mean of the %lld records that show no step of delay", used);
	printf(": %dx%d, %d tones, %s\n\n", job->first.h.rows, job->first.h.cols,
	       job->first.h.tones, methods[job->method]);
	print_chain_heading("delay, ns", MAX(job->first.h.rows, job->first.h.cols));
	print_reals("tx", json_object_get(report, "tx_ns"));
	print_reals("rx", json_object_get(report, "rx_ns"));
	if (job->count == 1)
		return;
	printf("\n%lld records, each measured on its own\n", job->count);
	if (job->tally[MOVED])
		printf("%lld in which the channel has moved: %s\n", job->tally[MOVED],
		       few_moved ? "too few to look for steps in" :
				   "only a lasting step of delay shows, where it begins");
	if (job->tally[OTHER])
		printf("%lld not compared: another shape, other tones or other silent chains\n",
		       job->tally[OTHER]);
	if (job->tally[STILL] > 1 || !few_moved)
		print_steps(job->steps, "of the chains", job->first.index);
}

static int report(const struct job *job, bool json)
{
	struct estimate result;
	long long used = average(job, &result);
	json_t *object = describe(&result, json_pack("{sssIsIsOso*}", "method",
						     methods[job->method], "records_used", used,
						     "skipped", job->skipped, "steps", job->steps,
						     "records", json ? describe_all(job) : NULL));

	for (int side = TX; side <= RX; side++)
		for (int i = 0; i < result.chains[side]; i++)
			if (result.silent[side] >> i & 1)
				fprintf(stderr, "%s: %s chain %d is silent, and is left out\n",
					program_invocation_short_name, sides[side], i);
	if (job->skipped)
		fprintf(stderr, "%s: skipped %lld of %lld records, which show no delay\n",
			program_invocation_short_name, job->skipped, job->skipped + job->count);
	if (json || !object)
		return csi_print_json(object);
	print_report(job, object, used);
	json_decref(object);
	return EXIT_SUCCESS;
}

static int run(struct job *job, const struct csi_call *call, struct error *err)
{
	job->steps = json_array();
	if (csi_read(call, call->file, take_record, job, NULL, err))
		return -EINVAL;
	if (!job->count)
		return error_set(err, EDOM, "%s: %s", call->file,
				 job->now.h.tones < 2 ? "a delay needs at least two tones" :
							"no response stands out from the noise");
	return search_moved(job, err);
}

int cmd_csi_delay(int argc, char **argv)
{
	static const struct option_spec flags[] = {
		{ "method", OPTION_CHOICE, offsetof(struct job, method), "ml",
		  "the estimator; slope is the best in multipath", .choices = methods },
		{ 0 },
	};
	static const struct csi_command command = {
		.usage = "FILE [OPTION]...",
		.about =
			"Estimate the delay of each transmit and receive chain against chain 0. With\n"
			"several records, show where chains have stepped, and leave those records out.",
		.flags = flags,
	};
	struct job *job = calloc(1, sizeof(*job));
	struct csi_call call;
	struct error err;
	int status;

	if (!job)
		return command_fail("out of memory");
	status = csi_parse(&command, argc, argv, &call, job);
	if (status == CSI_PROCEED)
		status = run(job, &call, &err) ? command_fail("%s", err.text) :
						 report(job, call.json);
	tonemat_free(&job->now.h);
	tonemat_free(&job->first.h);
	json_decref(job->steps);
	free(job->estimate);
	free(job);
	return status;
}
