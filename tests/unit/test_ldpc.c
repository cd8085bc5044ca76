// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/rng.h"
#include "phy/fec/ldpc.h"
#include "tests/support/test.h"

static struct rng rng;
static struct ldpc_code code;
static struct ldpc_work work;
static uint8_t message[LDPC_MAX_BITS / 8 + LDPC_SLACK];
static int8_t codeword[LDPC_MAX_LENGTH + LDPC_SLACK];

static bool begin(int path)
{
	rng = rng_seed(0, 0);
	return test_use_path(path);
}

static int message_bit(int at)
{
	return at < code.bits && message[at / 8] >> at % 8 & 1;
}

static void check_vector(const struct ldpc_graph *graph, char *line)
{
	char *field[6];
	int bits, at = 0;

	for (int i = 0; i < 6; i++)
		field[i] = strsep(&line, " \n");
	bits = strcspn(field[4], "-");
	memset(message, 0, sizeof(message));
	for (int i = 0; i < bits; i++)
		message[i / 8] |= (field[4][i] == '1') << i % 8;
	ldpc_lift(&code, graph, strtol(field[1], NULL, 10), bits, LDPC_MAX_LENGTH);
	SIMD_PICK_WIDE(ldpc_kernels)->encode(&code, &work, message, codeword);
	for (const char *bit = field[5]; *bit; bit++)
		if (*bit != '-' && codeword[at++] != -(*bit == '1'))
			ck_abort_msg("lifting size %d differs at bit %d", code.lift, at - 1);
	ck_assert_int_eq(at, code.length);
}

START_TEST(encoder_gives_the_outside_vectors)
{
	const char *path = test_data(_i / 2 ? "tables/nr_ldpc_bg2_vectors.txt" :
					      "tables/nr_ldpc_bg1_vectors.txt");
	static char line[2 * LDPC_MAX_LENGTH];
	int vectors = 0;
	FILE *file;

	if (!path || !begin(_i % 2))
		return;
	file = fopen(path, "r");
	ck_assert_ptr_nonnull(file);
	while (fgets(line, sizeof(line), file))
		if (line[0] != '#') {
			check_vector(&ldpc_graphs[_i / 2], line);
			vectors++;
		}
	fclose(file);
	ck_assert_int_eq(vectors, 16);
}
END_TEST

/* The parity checks, bit by bit from the base graph. */
static int broken_checks(const struct ldpc_graph *graph, int set)
{
	const int lift = code.lift, first = graph->message_columns;
	const int8_t *parity = codeword + code.bits - 2 * lift;
	int broken = 0;

	for (int i = 0; i < lift; i++) {
		int sum[LDPC_MAX_ROWS] = { 0 };

		for (const struct ldpc_entry *e = graph->entry; e < graph->entry + graph->entries;
		     e++) {
			int at = e->column * lift + (i + e->shift[set]) % lift;

			sum[e->row] +=
				e->column < first ? message_bit(at) : parity[at - first * lift];
		}
		for (int row = 0; row < graph->rows; row++)
			broken += (sum[row] + (row < 4 ? 0 : parity[row * lift + i])) & 1;
	}
	return broken;
}

static void check_lifting(const struct ldpc_graph *graph, int lift, int set)
{
	const struct ldpc_kernels *ldpc = SIMD_PICK_WIDE(ldpc_kernels);
	static uint8_t decided[sizeof(message)];
	int bits = graph->message_columns * lift - rng_below(&rng, 3 * lift), wrong = 0;

	for (size_t i = 0; i < sizeof(message); i++)
		message[i] = rng_next(&rng);
	ldpc_lift(&code, graph, lift, bits, LDPC_MAX_LENGTH);
	ldpc->encode(&code, &work, message, codeword);
	ck_assert_int_eq(broken_checks(graph, set), 0);

	for (int i = 0; i < code.length; i++)
		codeword[i] = (codeword[i] | 1) * (rng_below(&rng, 50) ? 20 : -20);
	ldpc->start(&code, &work, codeword, code.length);
	for (int i = 0; i < 9; i++)
		ldpc_iterate(&code, &work);
	ck_assert_int_eq(ldpc_iterate(&code, &work), 0);
	ldpc->decide(&code, &work, decided);
	for (int i = 0; i < bits; i++)
		wrong += message_bit(i) != (decided[i / 8] >> i % 8 & 1);
	ck_assert_int_eq(wrong, 0);
}

START_TEST(every_lifting_size_encodes_and_corrects)
{
	static const int bases[] = { 2, 3, 5, 7, 9, 11, 13, 15 };
	int sizes = 0;

	if (!begin(_i))
		return;
	for (int set = 0; set < 8; set++)
		for (int lift = bases[set]; lift <= LDPC_MAX_LIFT; lift *= 2) {
			ck_assert_int_eq(ldpc_lifting_size(lift), lift);
			check_lifting(&ldpc_graphs[0], lift, set);
			check_lifting(&ldpc_graphs[1], lift, set);
		}
	for (int lift = 1; lift <= LDPC_MAX_LIFT; lift++)
		sizes += ldpc_lifting_size(lift) == lift;
	ck_assert_int_eq(sizes, 51);
}
END_TEST

/* The unsatisfied checks of each iteration, and the decision after the last. */
struct trace {
	int unsatisfied[6];
	uint8_t decided[sizeof(message)];
};

static void trace_noise(struct trace *trace)
{
	rng = rng_seed(3, code.lift);
	for (int i = 0; i < code.length; i++)
		codeword[i] = rng_below(&rng, 100) ? rng_below(&rng, 40) - 10 : rng_next(&rng);
	SIMD_PICK_WIDE(ldpc_kernels)->start(&code, &work, codeword, code.length);
	for (size_t i = 0; i < ARRAY_SIZE(trace->unsatisfied); i++)
		trace->unsatisfied[i] = ldpc_iterate(&code, &work);
	SIMD_PICK_WIDE(ldpc_kernels)->decide(&code, &work, trace->decided);
}

START_TEST(every_width_of_vector_decodes_alike)
{
	static struct trace wide, portable;

	for (int lift = 2; lift <= LDPC_MAX_LIFT; lift++) {
		const struct ldpc_graph *graph = &ldpc_graphs[lift % 3 == 2];
		int bits = graph->message_columns * lift;

		if (ldpc_lifting_size(lift) != lift)
			continue;
		ldpc_lift(&code, graph, lift, bits, 2 * bits);
		if (!test_use_path(_i))
			return;
		trace_noise(&wide);
		test_use_path(SIMD_PATH_PORTABLE);
		trace_noise(&portable);
		ck_assert_mem_eq(wide.unsatisfied, portable.unsatisfied, sizeof(wide.unsatisfied));
		ck_assert_mem_eq(wide.decided, portable.decided, bits / 8);
	}
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, encoder_gives_the_outside_vectors, 0, 4);
	tcase_add_loop_test(tests, every_lifting_size_encodes_and_corrects, 0, 3);
	tcase_add_loop_test(tests, every_width_of_vector_decodes_alike, 1, 3);
}
