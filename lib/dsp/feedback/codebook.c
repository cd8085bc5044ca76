// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/feedback/codebook.h"

#include <errno.h>
#include <stdlib.h>

#include "base/rng.h"
#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"

#define INDEX_BITS 4
#define SMALL_INDEX_BITS 2 /* for the steps of two antennas */
#define WORDS (1 << INDEX_BITS)

#define LEVELS 20
#define LEVELS_PER_OCTAVE 4
#define FIRST_LEVEL 5
#define LEVELS_AFTER_REST 6
/* The base codebook is kept as one more level. */
#define BASE_LEVEL LEVELS

static const struct fixed root_of_15 = { 245227991, 109182536 }; /* exp(j * 2 * pi / 15) */
static const struct fixed root_of_16 = { 248002024, 102725802 };
static const int32_t radii[LEVELS_PER_OCTAVE] = { FIXED_ONE, 225726413, 189812531, 159612677 };

/* The phase multipliers that make the codebooks of ranks up to half the antennas. */
static const struct design {
	int antennas, rank;
	uint8_t base[MAX_CHAINS];		   /* of each row, in 16ths of a turn */
	uint8_t step[MAX_CHAINS * MAX_CHAINS / 4]; /* of each lower entry, in 15ths */
} designs[] = {
	{ 2, 1, { 0, 1 }, { 5 } },
	{ 3, 1, { 0, 12, 7 }, { 1, 4 } },
	{ 4, 1, { 0, 11, 15, 9 }, { 1, 3, 5 } },
	{ 4, 2, { 0, 15, 10, 3 }, { 1, 2, 4, 7 } },
	{ 8, 1, { 0, 10, 4, 2, 8, 9, 5, 7 }, { 1, 2, 3, 4, 5, 6, 7 } },
	{ 8, 2, { 0, 12, 3, 8, 9, 10, 13, 2 }, { 1, 2, 3, 4, 5, 6, 7, 9, 10, 11, 12, 13 } },
	{ 8,
	  3,
	  { 0, 8, 10, 13, 4, 14, 3, 15 },
	  { 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 0 } },
	{ 8,
	  4,
	  { 0, 5, 8, 14, 13, 5, 3, 12 },
	  { 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 0, 8 } },
};

/* One level's codewords. For the search, each codeword takes the place of a tone. */
struct page {
	struct fixed_matrix words[WORDS];
	struct tonemat lanes;
};

struct codebook {
	struct page pages[LEVELS + 1];
	struct tonemat turned, effective; /* h * Q, and that times each codeword */
	struct tonevals sinr;
};

static int codebook_init(struct codebook *book)
{
	for (size_t i = 0; i < ARRAY_SIZE(book->pages); i++)
		if (tonemat_init(&book->pages[i].lanes, MAX_CHAINS, MAX_CHAINS, WORDS))
			return -ENOMEM;
	if (tonemat_init(&book->turned, MAX_CHAINS, MAX_CHAINS, WORDS) ||
	    tonemat_init(&book->effective, MAX_CHAINS, MAX_CHAINS, WORDS))
		return -ENOMEM;
	return tonevals_init(&book->sinr, WORDS);
}

struct codebook *codebook_create(void)
{
	struct codebook *book = alloc_aligned(1, sizeof(*book));

	if (book && codebook_init(book)) {
		codebook_destroy(book);
		return NULL;
	}
	return book;
}

void codebook_destroy(struct codebook *book)
{
	if (!book)
		return;
	for (size_t i = 0; i < ARRAY_SIZE(book->pages); i++)
		tonemat_free(&book->pages[i].lanes);
	tonemat_free(&book->turned);
	tonemat_free(&book->effective);
	tonevals_free(&book->sinr);
	free(book);
}

static const struct design *find_design(int antennas, int rank)
{
	for (size_t i = 0; i < ARRAY_SIZE(designs); i++)
		if (designs[i].antennas == antennas && designs[i].rank == rank)
			return &designs[i];
	return NULL;
}

bool codebook_supports(int antennas)
{
	return find_design(antennas, 1);
}

int codebook_index_bits(int antennas, bool restart)
{
	return antennas == 2 && !restart ? SMALL_INDEX_BITS : INDEX_BITS;
}

/* @length * @root^@exponent */
static struct fixed polar(int32_t length, struct fixed root, int exponent)
{
	struct fixed value = { length, 0 };

	for (; exponent; exponent /= 2, root = fixed_mul(root, root))
		if (exponent % 2)
			value = fixed_mul(value, root);
	return value;
}

/* Fourier columns, with each row turned. */
static void base_word(struct fixed_matrix *word, const struct design *design, int index)
{
	int n = design->antennas;

	for (int c = 0; c < design->rank; c++)
		for (int r = 0; r < n; r++)
			word->col[c][r] = polar(FIXED_ONE / 2, root_of_16,
						(index * design->base[r] + r * c * 16 / n) % 16);
}

/* [I; radius * B], where B has unit norm; B is zero for index 0. */
static void step_word(struct fixed_matrix *word, const struct design *design, int level, int index)
{
	int rank = design->rank, entries = rank * (design->antennas - rank);
	int64_t radius = radii[level % LEVELS_PER_OCTAVE] >> level / LEVELS_PER_OCTAVE;
	int32_t length = fixed_root(radius * radius / entries);

	for (int k = 0; index && k < entries; k++)
		word->col[k % rank][rank + k / rank] =
			polar(length, root_of_15, (index - 1) * design->step[k] % 15);
}

/* Replaces a unitary @word by its last columns, with the first @stored rows at the bottom. */
static void take_complement(struct fixed_matrix *word, int stored)
{
	struct fixed_matrix q = *word;
	int n = q.rows;

	word->cols = n - stored;
	for (int c = 0; c < word->cols; c++)
		for (int r = 0; r < n; r++)
			word->col[c][r] = q.col[stored + c][(r + stored) % n];
}

static void make_word(struct fixed_matrix *word, int antennas, int rank, int level, int index)
{
	int stored = rank == antennas ? antennas / 2 : MIN(rank, antennas - rank);
	const struct design *design = find_design(antennas, stored);

	fixed_identity(word, antennas, stored);
	if (level == BASE_LEVEL)
		base_word(word, design, index);
	else
		step_word(word, design, level, index);
	fixed_orthonormalise(word);
	if (rank > stored)
		fixed_complete(word);
	if (rank > stored && rank < antennas)
		take_complement(word, stored);
}

static const struct page *page_for(struct codebook *book, const struct codebook_chain *chain)
{
	int level = chain->reports ? chain->level : BASE_LEVEL, antennas = chain->v.rows;
	struct page *page = &book->pages[level];

	if (page->words[0].rows == antennas && page->words[0].cols == chain->rank)
		return page;
	tonemat_shape(&page->lanes, antennas, chain->rank);
	for (int i = 0; i < WORDS; i++) {
		make_word(&page->words[i], antennas, chain->rank, level, i);
		for (int r = 0; r < antennas; r++)
			for (int c = 0; c < chain->rank; c++)
				tonemat_set(&page->lanes, i, r, c,
					    fixed_entry(&page->words[i], r, c));
	}
	return page;
}

/* Turns the columns from @first on by powers of j, so that the steps point somewhere new. */
static void turn_columns(struct fixed_matrix *q, int first, uint32_t reports)
{
	static const struct fixed powers[4] = {
		{ FIXED_ONE, 0 }, { 0, FIXED_ONE }, { -FIXED_ONE, 0 }, { 0, -FIXED_ONE }
	};
	struct rng rng = { reports };
	uint64_t draws = rng_next(&rng);

	for (int c = first; c < q->cols; c++)
		for (int r = 0; r < q->rows; r++)
			q->col[c][r] = fixed_mul(q->col[c][r], powers[draws >> 2 * c & 3]);
}

void codebook_begin(struct codebook_chain *chain, int antennas, int rank, bool restart)
{
	if (restart) {
		*chain = (struct codebook_chain){ .rank = rank, .level = FIRST_LEVEL };
		fixed_identity(&chain->v, antennas, antennas);
		return;
	}
	if (rank != chain->rank)
		chain->level = MIN(chain->level, FIRST_LEVEL);
	chain->rank = rank;
	chain->reports++;
	/* Rounding errors would otherwise add up along the chain. */
	fixed_orthonormalise(&chain->v);
	fixed_complete(&chain->v);
	turn_columns(&chain->v, rank < antennas ? rank : 1, chain->reports);
}

/* Puts h * Q in every lane. */
static void turn_channel(struct tonemat *turned, const struct fixed_matrix *q,
			 const struct tonemat *g, int tone)
{
	tonemat_shape(turned, g->cols, q->cols);
	for (int r = 0; r < g->cols; r++)
		for (int c = 0; c < q->cols; c++) {
			float complex sum = 0;

			for (int k = 0; k < q->rows; k++)
				sum += conjf(tonemat_get(g, tone, k, r)) * fixed_entry(q, k, c);
			for (int group = 0; group < turned->groups; group++)
				*tonemat_at(turned, group, r, c) =
					(struct vcomplex){ vf_splat(crealf(sum)),
							   vf_splat(cimagf(sum)) };
		}
}

static double received_power(const struct tonemat *effective, int index)
{
	double power = 0;

	for (int r = 0; r < effective->rows; r++)
		for (int c = 0; c < effective->cols; c++)
			power += norm2(tonemat_get(effective, index, r, c));
	return power;
}

/* 2 to the power of the rate */
static double rate_measure(const struct tonevals *sinr, int streams, int index)
{
	double product = 1;

	for (int s = 0; s < streams; s++)
		product *= 1 + tonevals_row(sinr, s)[index];
	return product;
}

int codebook_choose(struct codebook *book, const struct codebook_chain *chain,
		    const struct tonemat *g, int tone, float noise)
{
	int antennas = chain->v.rows, best = 0;
	int words = 1 << codebook_index_bits(antennas, !chain->reports);
	bool full_rank = chain->rank == antennas;
	double most = 0;

	turn_channel(&book->turned, &chain->v, g, tone);
	tonemat_mul(&book->effective, &book->turned, &page_for(book, chain)->lanes);
	if (full_rank)
		receiver_mmse(&book->effective, noise, NULL, &book->sinr);
	for (int i = 0; i < words; i++) {
		double score = full_rank ? rate_measure(&book->sinr, antennas, i) :
					   received_power(&book->effective, i);

		if (score > most) {
			most = score;
			best = i;
		}
	}
	return best;
}

void codebook_apply(struct codebook *book, struct codebook_chain *chain, int index)
{
	struct fixed_matrix q = chain->v;

	fixed_product(&chain->v, &q, &page_for(book, chain)->words[index]);
	if (chain->reports)
		chain->level =
			CLAMP(chain->level + (index ? -1 : LEVELS_AFTER_REST), 0, LEVELS - 1);
}
