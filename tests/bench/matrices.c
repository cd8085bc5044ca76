// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/support/matrices.h"

#include <jansson.h>
#include <stdlib.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"
#include "tests/bench/bench.h"
#include "tests/bench/peers.h"

#define TONES 242
/* Channels that take turns, so that the processor cannot learn one's branches. */
#define CHANNELS 4
#define NOISE 0.04f
/* The rivals take short turns, so that a slow spell of the machine falls on all of them. */
#define TURNS 20
#define TURN_SECONDS 0.02
#define MAX_PEERS 8

struct trial {
	const struct task *task;
	int turn;
	struct tonemat h[CHANNELS], left, right;
	struct tonevals values;
	/* The same for the peer. */
	const struct peer *peer;
	struct peer_batch batch;
	float complex *packed;
};

struct task {
	const char *name;
	void (*run)(void *trial);
	/* Of one tone's result, in double precision. */
	double (*error)(const struct trial *trial, int tone);
	double tolerance;
	/* Squaring the matrix costs an eigensolver much of its precision. */
	double peer_tolerance;
	const struct peer *peers;
};

static const struct tonemat *next_channel(struct trial *trial)
{
	trial->turn = (trial->turn + 1) % CHANNELS;
	return &trial->h[trial->turn];
}

static void run_svd(void *arg)
{
	struct trial *trial = arg;

	tonemat_svd(next_channel(trial), &trial->left, &trial->values, &trial->right);
}

static void run_mmse(void *arg)
{
	struct trial *trial = arg;

	receiver_mmse(next_channel(trial), NOISE, &trial->left, &trial->values);
}

static void run_peer(void *arg)
{
	struct trial *trial = arg;
	int size = next_channel(trial)->rows;

	trial->batch.h = trial->packed + trial->turn * TONES * size * size;
	trial->peer->run(&trial->batch);
}

/* How far U^H H V is from the sorted values, and U and V from being unitary. */
static double svd_error(const struct trial *trial, int tone)
{
	struct matrix h = matrix_of(&trial->h[trial->turn], tone), s = matrix_identity(h.rows);
	struct matrix u = matrix_of(&trial->left, tone), v = matrix_of(&trial->right, tone);
	double error = matrix_distance(matrix_mul(matrix_adjoint(u), u), s) +
		       matrix_distance(matrix_mul(matrix_adjoint(v), v), s);

	for (int i = 0; i < h.rows; i++) {
		s.at[i][i] = tonevals_row(&trial->values, i)[tone];
		if (creal(s.at[i][i]) < 0 || (i && creal(s.at[i][i]) > creal(s.at[i - 1][i - 1])))
			return INFINITY;
	}
	return error / h.rows +
	       matrix_distance(matrix_mul(matrix_adjoint(u), matrix_mul(h, v)), s) / matrix_norm(h);
}

/*
 * With its bias put back, the filter M must solve (H^H H + noise I) M = H^H. Its gain must be one,
 * and the SINR must be what it delivers.
 */
static double mmse_error(const struct trial *trial, int tone)
{
	struct matrix h = matrix_of(&trial->h[trial->turn], tone),
		      w = matrix_of(&trial->left, tone);
	struct matrix through = matrix_mul(w, h), loaded = matrix_mul(matrix_adjoint(h), h);
	double error = 0;

	for (int i = 0; i < h.cols; i++) {
		double sinr = tonevals_row(&trial->values, i)[tone], unwanted = 0;

		for (int j = 0; j < h.cols; j++) {
			unwanted += NOISE * norm2(w.at[i][j]) + (j != i) * norm2(through.at[i][j]);
			w.at[i][j] *= sinr / (1 + sinr);
		}
		error += (cabs(through.at[i][i] - 1) + fabs(sinr * unwanted - 1)) / h.cols;
		loaded.at[i][i] += NOISE;
	}
	return error + matrix_distance(matrix_mul(loaded, w), matrix_adjoint(h)) / matrix_norm(h);
}

static void unpack_peer(struct trial *trial)
{
	const int n = trial->batch.size;

	for (int i = 0; i < TONES * n * n; i++) {
		tonemat_set(&trial->left, i / n / n, i % n, i / n % n, trial->batch.left[i]);
		tonemat_set(&trial->right, i / n / n, i % n, i / n % n, trial->batch.right[i]);
	}
	for (int i = 0; i < TONES * n; i++)
		tonevals_row(&trial->values, i % n)[i / n] = trial->batch.values[i];
}

/* The worst error of the peer, or of mimolink if there is none, on any channel. */
static double verify(struct trial *trial, const struct peer *peer)
{
	const struct task *task = trial->task;
	double worst = 0;

	trial->peer = peer;
	for (int i = 0; i < CHANNELS; i++) {
		if (peer) {
			run_peer(trial);
			unpack_peer(trial);
		} else {
			task->run(trial);
		}
		for (int t = 0; t < trial->batch.count; t++) {
			double error = task->error(trial, t);

			if (!(error < (peer ? task->peer_tolerance : task->tolerance)))
				bench_fail("%s%d by %s is off by %g", task->name, trial->batch.size,
					   peer ? peer->name : "mimolink", error);
			worst = fmax(worst, error);
		}
	}
	return worst;
}

static void compare(struct trial *trial, const char *name)
{
	const struct peer *peer = trial->task->peers;
	double ns = INFINITY, peer_ns[MAX_PEERS] = { 0 };
	json_t *peers = json_array();
	int best = 0;

	for (int turn = 0; turn < TURNS; turn++) {
		ns = fmin(ns, bench_time(trial->task->run, trial, TURN_SECONDS) / TONES);
		for (int p = 0; peer[p].name; p++) {
			trial->peer = &peer[p];
			peer_ns[p] = fmin(turn ? peer_ns[p] : INFINITY,
					  bench_time(run_peer, trial, TURN_SECONDS) / TONES);
		}
	}
	for (int p = 0; peer[p].name; p++) {
		json_array_append_new(peers, json_pack("{ss sf sf}", "name", peer[p].name, "ns",
						       peer_ns[p], "error_db",
						       2 * to_db(verify(trial, &peer[p]))));
		if (peer_ns[p] < peer_ns[best])
			best = p;
	}
	bench_row(name, "{sf ss sf sf sf so}", "ns", ns, "peer", peer[best].name, "peer_ns",
		  peer_ns[best], "speedup", peer_ns[best] / ns, "error_db",
		  2 * to_db(verify(trial, NULL)), "peers", peers);
}

static void trial_init(struct trial *trial, int n, int tones)
{
	const int entries = tones * n * n;
	struct rng rng = rng_seed(5, n);

	*trial = (struct trial){ .batch = { n, tones, NOISE } };
	trial->packed = alloc_aligned((size_t)(CHANNELS + 3) * entries, sizeof(*trial->packed));
	if (!trial->packed || tonevals_init(&trial->values, tones) ||
	    tonemat_init(&trial->left, n, n, tones) || tonemat_init(&trial->right, n, n, tones))
		bench_fail("out of memory");
	trial->batch.left = trial->packed + CHANNELS * entries;
	trial->batch.right = trial->batch.left + entries;
	trial->batch.values = (float *)(trial->batch.right + entries);
	for (int c = 0; c < CHANNELS; c++) {
		trial->h[c] = matrices_create(tones);
		matrices_draw(&trial->h[c], n, n, &rng);
		for (int i = 0; i < entries; i++)
			trial->packed[c * entries + i] =
				tonemat_get(&trial->h[c], i / n / n, i % n, i / n % n);
	}
}

static void trial_free(struct trial *trial)
{
	for (int c = 0; c < CHANNELS; c++)
		tonemat_free(&trial->h[c]);
	tonemat_free(&trial->left);
	tonemat_free(&trial->right);
	tonevals_free(&trial->values);
	free(trial->packed);
}

static void run_both(void *arg)
{
	run_svd(arg);
	run_mmse(arg);
}

/* The 4x4 SVD and filter on a quarter of the usual tones, and on up to 16 times as many. */
static void vary_tones(const struct task tasks[2])
{
	for (int tones = DIV_ROUND_UP(TONES, 4); tones < 17 * TONES; tones *= 4) {
		struct trial trial;
		char name[32];

		snprintf(name, sizeof(name), "tones_%d", tones);
		if (!bench_wanted(name))
			continue;
		trial_init(&trial, 4, tones);
		for (trial.task = tasks; trial.task < tasks + 2; trial.task++)
			verify(&trial, NULL);
		bench_row(name, "{sf}", "tone_ns",
			  bench_time(run_both, &trial, TURNS * TURN_SECONDS) / tones);
		trial_free(&trial);
	}
}

void bench_matrices(void)
{
	static const struct task tasks[] = {
		{ "svd", run_svd, svd_error, 1e-5, 0.1, svd_peers },
		{ "mmse", run_mmse, mmse_error, 1e-3, 1e-2, mmse_peers },
	};
	struct trial trial;
	char name[32];

	for (size_t i = 0; i < ARRAY_SIZE(tasks); i++)
		for (int n = 2; n <= MAX_CHAINS; n *= 2) {
			snprintf(name, sizeof(name), "%s%d", tasks[i].name, n);
			if (!bench_wanted(name))
				continue;
			trial_init(&trial, n, TONES);
			trial.task = &tasks[i];
			compare(&trial, name);
			trial_free(&trial);
		}
	vary_tones(tasks);
}
