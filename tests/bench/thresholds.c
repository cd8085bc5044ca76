// SPDX-License-Identifier: GPL-2.0-or-later
/* Measures the SNR at which 1 % of blocks are lost, and fails if the rate table promises better. */
#include <stdio.h>
#include <stdlib.h>

#include "phy/fec/rates.h"
#include "tests/support/awgn.h"

#define STEP_DB 0.05
/* The error floor is looked for this far above the table, in this many times more blocks. */
#define FLOOR_DB 1
#define FLOOR_TIMES 5

/* At each step. The first argument may give another number. */
static int blocks = 3000;

/* Climbs from Shannon's limit. Steps that are far too low end after a few blocks. */
static double find_threshold(struct awgn *awgn, struct fec_block block)
{
	int step = to_db(exp2(8.0 * block.bytes / block.symbols) - 1) / STEP_DB;

	for (;; step++) {
		awgn_set(awgn, block, step * STEP_DB);
		if (awgn_losses(awgn, 10, 3) <= 3 && awgn_losses(awgn, 100, 8) <= 8 &&
		    awgn_losses(awgn, blocks, blocks / 100) <= blocks / 100)
			return step * STEP_DB;
	}
}

static bool measure_rate(struct awgn *awgn, int r)
{
	const struct rate *rate = &rates[r];
	double measured = find_threshold(awgn, awgn_full_block(r));
	int losses;

	awgn_set(awgn, awgn_full_block(r), rate->threshold_db + FLOOR_DB);
	losses = awgn_losses(awgn, FLOOR_TIMES * blocks, FLOOR_TIMES * blocks);
	printf("%4d %5d %3d/%-2d %12.2f %9.2f %12d\n", rate_number(r), 1 << rate->modulation,
	       rate->numerator, rate->denominator, measured, rate->threshold_db, losses);
	return measured < rate->threshold_db + STEP_DB / 2 && losses <= FLOOR_TIMES * blocks / 1000;
}

int main(int argc, char **argv)
{
	static const int short_blocks[][2] = { { 12, 936 }, { 12, 468 }, { 12, 234 },
					       { 12, 128 }, { 60, 512 }, { 252, 2048 } };
	struct awgn *awgn = awgn_create(1);
	bool held = true;

	if (argc > 1)
		blocks = CLAMP(strtol(argv[1], NULL, 10), 100, 1000000);
	printf("rate   QAM   code  measured dB  table dB  lost of %d at %d dB more\n",
	       FLOOR_TIMES * blocks, FLOOR_DB);
	for (int r = 0; r < RATE_COUNT; r++)
		held &= measure_rate(awgn, r);
	printf("\nbytes  QPSK symbols  measured dB\n");
	for (size_t i = 0; i < ARRAY_SIZE(short_blocks); i++) {
		struct fec_block block = { short_blocks[i][0], 2, short_blocks[i][1], 0 };

		printf("%5d %13d %12.2f\n", block.bytes, block.symbols,
		       find_threshold(awgn, block));
	}
	awgn_destroy(awgn);
	if (!held)
		fprintf(stderr, "the code does not meet the rate table\n");
	return held ? EXIT_SUCCESS : EXIT_FAILURE;
}
