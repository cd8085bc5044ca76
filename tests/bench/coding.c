// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "base/pool.h"
#include "phy/fec/ldpc.h"
#include "phy/fec/qam.h"
#include "phy/fec/rates.h"
#include "tests/bench/bench.h"
#include "tests/support/awgn.h"

#define SECONDS 1.5
/* One and two threads take turns, so that a slow spell of the machine falls on both. */
#define TURNS 15
#define ITERATIONS 5
#define MARGIN_DB 3
#define QPSK_1_2 rate_by_number(1)
#define QAM64_5_6 rate_by_number(9)
/* Blocks that take turns, since their iterations differ in number. */
#define BLOCKS 32

static struct ldpc_code code;
static struct ldpc_work work;
static _Alignas(64) int8_t llr[LDPC_MAX_LENGTH + LDPC_SLACK];
static uint8_t message[LDPC_MAX_BITS / 8 + LDPC_SLACK], decided[sizeof(message)];

/* From the ratios to the packed bits, with no early stop. */
static void run_ldpc(void *arg UNUSED)
{
	const struct ldpc_kernels *ldpc = SIMD_PICK_WIDE(ldpc_kernels);

	ldpc->start(&code, &work, llr, code.length);
	for (int i = 0; i < ITERATIONS; i++)
		ldpc_iterate(&code, &work);
	ldpc->decide(&code, &work, decided);
}

static void time_ldpc(const char *name, int rate)
{
	struct fec_block block = awgn_full_block(rate);
	struct awgn *awgn;
	double ns;

	if (!bench_wanted(name))
		return;
	awgn = awgn_create(rate);
	awgn_set(awgn, block, rates[rate].threshold_db + MARGIN_DB);
	for (size_t i = 0; i < sizeof(message); i++)
		message[i] = rng_next(&awgn->rng);
	ldpc_choose(&code, LDPC_MAX_BITS, block.modulation * block.symbols);
	SIMD_PICK_WIDE(ldpc_kernels)->encode(&code, &work, message, llr);
	SIMD_PICK_WIDE(qam_kernels)->map(block.modulation, block.symbols, llr, awgn->re, awgn->im);
	awgn_add_noise(awgn);
	SIMD_PICK_WIDE(qam_kernels)
		->demap(block.modulation, block.symbols, awgn->re, awgn->im, awgn->sinr, llr);
	ns = bench_time(run_ldpc, NULL, SECONDS);
	if (memcmp(message, decided, LDPC_MAX_BITS / 8) != 0)
		bench_fail("%s decoded the wrong bits", name);
	bench_row(name, "{sf}", "mbps", 1e3 * LDPC_MAX_BITS / ns);
	awgn_destroy(awgn);
}

/* Each worker uses the work space of the block that has its number. */
struct batch {
	struct awgn *block[BLOCKS];
	struct pool *pool;
};

static void run_encoder(void *arg)
{
	struct awgn **blocks = ((struct batch *)arg)->block;

	for (int i = 0; i < BLOCKS; i++)
		fec_encode(blocks[0]->fec, &blocks[i]->block, blocks[i]->sent, blocks[i]->re,
			   blocks[i]->im);
}

static void decode_block(void *arg, int item, int worker)
{
	struct awgn **blocks = arg, *b = blocks[item];

	if (!fec_decode(blocks[worker]->fec, &b->block, b->re, b->im, b->sinr, b->received) ||
	    memcmp(b->sent, b->received, b->block.bytes) != 0)
		bench_fail("a block of %d bytes was lost", b->block.bytes);
}

static void run_decoder(void *arg)
{
	struct batch *batch = arg;

	pool_run(batch->pool, decode_block, batch->block, BLOCKS);
}

/* Nanoseconds a block. */
static double time_batch(void (*run)(void *), struct fec_block block, double snr_db,
			 struct pool *pool, double seconds)
{
	struct batch batch = { .pool = pool };
	double ns;

	for (int i = 0; i < BLOCKS; i++) {
		batch.block[i] = awgn_create(i);
		awgn_set(batch.block[i], block, snr_db);
		awgn_send(batch.block[i]);
	}
	ns = bench_time(run, &batch, seconds) / BLOCKS;
	run_decoder(&batch);
	for (int i = 0; i < BLOCKS; i++)
		awgn_destroy(batch.block[i]);
	return ns;
}

static void time_blocks(const char *name, void (*run)(void *), struct fec_block block,
			double snr_db)
{
	double ns;

	if (!bench_wanted(name))
		return;
	ns = time_batch(run, block, snr_db, NULL, SECONDS);
	bench_row(name, "{sf sf}", "mbps", 8e3 * block.bytes / ns, "block_ns", ns);
}

static void time_threads(const char *name, struct fec_block block, double snr_db)
{
	double one = INFINITY, two = INFINITY;

	if (!bench_wanted(name))
		return;
	for (int turn = 0; turn < TURNS; turn++) {
		one = fmin(one, time_batch(run_decoder, block, snr_db, NULL, SECONDS / TURNS));
		two = fmin(two,
			   time_batch(run_decoder, block, snr_db, bench_pair(), SECONDS / TURNS));
	}
	bench_row(name, "{sf sf}", "mbps", 8e3 * block.bytes / two, "speedup", one / two);
}

void bench_coding(void)
{
	struct fec_block full = awgn_full_block(QAM64_5_6), header = { 12, 2, 234, 0 };
	double threshold_db = rates[QAM64_5_6].threshold_db;

	time_ldpc("ldpc_1_2", QPSK_1_2);
	time_ldpc("ldpc_5_6", QAM64_5_6);
	time_blocks("block_encode", run_encoder, full, threshold_db + MARGIN_DB);
	time_blocks("block_decode", run_decoder, full, threshold_db + MARGIN_DB);
	time_blocks("block_decode_weak", run_decoder, full, threshold_db + 0.2);
	time_blocks("header_decode", run_decoder, header, MARGIN_DB);
	time_threads("threads_blocks", full, threshold_db + MARGIN_DB);
}
