// SPDX-License-Identifier: GPL-2.0-or-later
/* The integer state of a codebook chain. */
#include "dsp/feedback/codebook.h"
#include "tests/support/matrices.h"
#include "tests/support/test.h"

static const int antenna_counts[] = { 2, 3, 4, 8 };

static double distance_from_orthonormal(const struct fixed_matrix *m)
{
	struct matrix a = { .rows = m->rows, .cols = m->cols };

	for (int r = 0; r < m->rows; r++)
		for (int c = 0; c < m->cols; c++)
			a.at[r][c] = fixed_entry(m, r, c);
	return matrix_distance(matrix_mul(matrix_adjoint(a), a), matrix_identity(m->cols));
}

/* All their rows weigh the same, and for most of them the first four unit vectors will not do. */
START_TEST(walsh_precoders_are_completed)
{
	for (int chosen = 1; chosen < 1 << MAX_CHAINS; chosen++) {
		struct fixed_matrix m = { .rows = MAX_CHAINS };

		for (int c = 0; c < MAX_CHAINS; c++) {
			if (!(chosen >> c & 1))
				continue;
			for (int r = 0; r < MAX_CHAINS; r++)
				m.col[m.cols][r].re =
					__builtin_parity(r & c) ? -FIXED_ONE / 2 : FIXED_ONE / 2;
			m.cols++;
		}
		fixed_orthonormalise(&m);
		fixed_complete(&m);
		ck_assert_int_eq(m.cols, MAX_CHAINS);
		ck_assert_double_lt(distance_from_orthonormal(&m), 1e-5);
	}
}

/*
 * The digests belong to the air interface: ends whose states differ in one bit drift apart.
 * "make check-codebook" runs this test on other compilers' code as well.
 */
START_TEST(the_state_is_the_same_everywhere)
{
	static const uint64_t digests[] = { 0x4135b42a33c41385, 0xc2e7d7ced1015c8f,
					    0x53b195210f8e7c63, 0x92c79c26771a0b83 };
	int tx = antenna_counts[_i / 2], rank = 1;
	struct rng rng = rng_seed(5, tx), digest = { 0 };
	struct codebook_chain chain;
	struct codebook *book;

	if (!test_use_path(_i % 2))
		return;
	book = codebook_create();
	ck_assert_ptr_nonnull(book);
	for (int i = 0; i < 8000; i++) {
		bool restart = i < 4000 && i % 20 == 0;

		if (!rng_below(&rng, 10))
			rank = 1 + rng_below(&rng, tx);
		codebook_begin(&chain, tx, rank, restart);
		codebook_apply(book, &chain,
			       rng_below(&rng, 3) ?
				       rng_below(&rng, 1 << codebook_index_bits(tx, restart)) :
				       0);
		for (int e = 0; e < tx * rank; e++) {
			struct fixed entry = chain.v.col[e / tx][e % tx];

			digest.state =
				rng_next(&digest) ^ (uint32_t)entry.re ^ (uint64_t)entry.im << 32;
		}
		ck_assert_double_lt(distance_from_orthonormal(&chain.v), 1e-4);
	}
	codebook_destroy(book);
	ck_assert_msg(digest.state == digests[_i / 2], "the digest is %#llx",
		      (unsigned long long)digest.state);
}

void add_tests(TCase *tests)
{
	tcase_add_test(tests, walsh_precoders_are_completed);
	tcase_add_loop_test(tests, the_state_is_the_same_everywhere, 0,
			    2 * ARRAY_SIZE(antenna_counts));
}
