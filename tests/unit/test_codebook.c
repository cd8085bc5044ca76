// SPDX-License-Identifier: GPL-2.0-or-later
/* The quantisers of a single precoder: Givens angles, and chains of codebook indices. */
#include <stdio.h>

#include "dsp/matrix/algebra.h"
#include "dsp/feedback/codebook.h"
#include "dsp/feedback/givens.h"
#include "tests/support/matrices.h"
#include "tests/support/test.h"

/* Each tone is a channel of its own. */
#define CHAINS 256

static const int antenna_counts[] = { 2, 3, 4, 8 };

static struct codebook *book;
static struct codebook_chain chains[CHAINS];
static struct tonemat g, fresh, v, through; /* g is the adjoint of the channel */
static struct tonevals values;

static void set_up(void)
{
	book = codebook_create();
	ck_assert_ptr_nonnull(book);
	g = matrices_create(CHAINS);
	fresh = matrices_create(CHAINS);
	v = matrices_create(CHAINS);
	through = matrices_create(CHAINS);
	ck_assert_int_eq(tonevals_init(&values, CHAINS), 0);
}

static double received_power(void)
{
	tonemat_mul_adjoint(&through, &g, &v);
	return creal(tonemat_inner(&through, &through));
}

static double ideal_power(int rank)
{
	double power = 0;

	tonemat_svd(&g, NULL, &values, NULL);
	for (int i = 0; i < rank * CHAINS; i++)
		power += pow(tonevals_row(&values, i / CHAINS)[i % CHAINS], 2);
	return power / CHAINS;
}

/* Replaces v by what its angles give. */
static void pass_through_angles(const struct givens *givens)
{
	for (int t = 0; t < CHAINS; t++) {
		float complex entries[MAX_CHAINS * MAX_CHAINS];
		uint8_t bytes[MAX_CHAINS * MAX_CHAINS];
		struct bit_writer w = { .data = bytes, .size = sizeof(bytes) };
		struct bit_reader r = { .data = bytes, .size = sizeof(bytes) };

		givens_put(givens, &w, &v, t);
		givens_get(givens, &r, v.rows, v.cols, entries);
		ck_assert(w.at == r.at && (int)w.at == givens_bits(givens, v.rows, v.cols));
		for (int e = 0; e < v.rows * v.cols; e++)
			tonemat_set(&v, t, e / v.cols, e % v.cols, entries[e]);
	}
}

START_TEST(givens_angles_lose_what_theory_says)
{
	static const double model_db[] = { 0.108, 0.007 };
	struct rng rng = rng_seed(1, 0);
	double ideal = 0, got = 0;
	struct givens givens;

	givens_init(&givens, false, _i);
	for (int round = 0; round < 100; round++) {
		matrices_draw(&g, 4, 2, &rng);
		ideal += ideal_power(2);
		tonemat_svd(&g, &v, &values, NULL);
		pass_through_angles(&givens);
		got += received_power();
	}
	printf("Givens (%d,%d) at 4x2, rank 2: %.4f dB\n", givens.phi_bits, givens.psi_bits,
	       to_db(ideal / got));
	ck_assert_double_le(to_db(ideal / got), model_db[_i]);
	ck_assert_double_ge(to_db(ideal / got), model_db[_i] / 2);
}

START_TEST(givens_angles_keep_every_column_of_every_shape)
{
	struct rng rng = rng_seed(2, 0);
	struct givens givens;

	givens_init(&givens, true, true);
	for (int rows = 1; rows <= MAX_CHAINS; rows++)
		for (int cols = 1; cols <= rows; cols++) {
			(_i ? matrices_draw_awkward : matrices_draw)(&g, rows, cols, &rng);
			tonemat_svd(&g, &fresh, &values, NULL);
			tonemat_copy(&v, &fresh);
			pass_through_angles(&givens);
			tonemat_mul_adjoint(&through, &fresh, &v);
			for (int i = 0; i < cols * CHAINS; i++)
				ck_assert_msg(cabsf(tonemat_get(&through, i / cols, i % cols,
								i % cols)) > 0.998,
					      "%dx%d, tone %d", rows, cols, i / cols);
		}
}

static void report(int rank, bool restart)
{
	tonemat_shape(&v, g.rows, rank);
	for (int t = 0; t < CHAINS; t++) {
		codebook_begin(&chains[t], g.rows, rank, restart);
		codebook_apply(book, &chains[t], codebook_choose(book, &chains[t], &g, t, 0.01f));
		for (int e = 0; e < g.rows * rank; e++)
			tonemat_set(&v, t, e / rank, e % rank,
				    fixed_entry(&chains[t].v, e / rank, e % rank));
	}
}

struct shape {
	int tx, rx, rank;
};

static double chain_loss_db(struct shape shape, double rho, int period, int periods)
{
	struct rng rng = rng_seed(3, period);
	double ideal = 0, got = 0;

	for (int i = 0; i < period * periods; i++) {
		bool restart = i % period == 0;

		matrices_draw(restart ? &g : &fresh, shape.tx, shape.rx, &rng);
		if (!restart)
			tonemat_blend(&g, rho, &g, sqrt(1 - rho * rho), &fresh);
		report(shape.rank, restart);
		ideal += ideal_power(shape.rank);
		got += received_power();
	}
	return to_db(ideal / got);
}

START_TEST(chains_reach_the_table_of_losses)
{
	static const struct {
		struct shape shape;
		double one_shot, fast, slow;
	} rows[] = {
		{ { 4, 1, 1 }, 1.64, 0.31, 0.075 }, { { 4, 2, 2 }, 1.04, 0.30, 0.075 },
		{ { 4, 4, 3 }, 0.34, 0.10, 0.025 }, { { 8, 2, 1 }, 3.54, 1.10, 0.26 },
		{ { 8, 2, 2 }, 3.32, 1.50, 0.43 },
	};
	struct shape shape = rows[_i].shape;
	double one_shot = chain_loss_db(shape, 0, 1, 64);
	double fast = chain_loss_db(shape, 0.99, 16, 12), slow = chain_loss_db(shape, 0.999, 64, 6);

	printf("codebook at %dx%d, rank %d: %.2f dB one-shot, %.3f at rho 0.99, %.3f at 0.999\n",
	       shape.tx, shape.rx, shape.rank, one_shot, fast, slow);
	ck_assert_double_eq_tol(one_shot, rows[_i].one_shot, 0.05);
	ck_assert_double_le(fast, rows[_i].fast);
	ck_assert_double_le(slow, rows[_i].slow);
}

START_TEST(chains_converge_at_every_rank_and_follow_its_changes)
{
	int tx = antenna_counts[_i];

	matrices_draw(&g, tx, tx, &(struct rng){ 4 });
	report(1, true);
	for (int step = 1; step < 2 * tx; step++) {
		int rank = MIN(step, 2 * tx - step);

		for (int i = 0; i < 2 * tx * tx + 8; i++)
			report(rank, false);
		ck_assert_double_lt(to_db(ideal_power(rank) / received_power()), 0.1);
	}
}

void add_tests(TCase *tests)
{
	tcase_add_checked_fixture(tests, set_up, NULL);
	tcase_add_loop_test(tests, givens_angles_lose_what_theory_says, 0, 2);
	tcase_add_loop_test(tests, givens_angles_keep_every_column_of_every_shape, 0, 2);
	tcase_add_loop_test(tests, chains_reach_the_table_of_losses, 0, 5);
	tcase_add_loop_test(tests, chains_converge_at_every_rank_and_follow_its_changes, 0,
			    ARRAY_SIZE(antenna_counts));
}
