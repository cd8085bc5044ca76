// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/decoder.h"

#include <stdlib.h>

/* What fec_decode() may read past the end of an array. */
#define OVERREAD 32
#define PACKED_ROOM (FEC_MAX_SYMBOLS + OVERREAD)

struct data_tones {
	float re[OFDM_DATA_TONES], im[OFDM_DATA_TONES];
};

struct decoder {
	struct pool *pool;
	struct fec *fec[POOL_MAX_WORKERS];
	float *values;		 /* room for the three arrays of every stream */
	float *packed;		 /* for each worker, the same of one block of an allocation */
	struct data_tones *leak; /* by span, and pair of streams */

	/* Of the section under way. */
	const struct section *section;
	const struct tracker_fit *fits;
	struct decoder_stream stream[MAX_CHAINS];
	int sender_of[MAX_CHAINS];
	int streams;
	bool steady, cancels;
	struct {
		struct burst_block *block;
		int stream;
	} queue[BURST_MAX_BLOCKS];
	int queued;
	int cancelling; /* the stream that is being freed of those before it */
};

struct decoder *decoder_create(int streams, int symbols, struct pool *pool)
{
	const size_t pairs = streams * (streams - 1) / 2;
	struct decoder *d = alloc_aligned(1, sizeof(*d));
	bool whole = true;

	if (!d)
		return NULL;
	d->pool = pool;
	for (int i = 0; i < pool_workers(pool); i++) {
		d->fec[i] = fec_create();
		whole &= d->fec[i] != NULL;
	}
	d->values =
		alloc_aligned(3 * streams * symbols * OFDM_DATA_TONES + OVERREAD, sizeof(float));
	d->leak = alloc_aligned(DIV_ROUND_UP(symbols, SECTION_GROUP) * pairs, sizeof(*d->leak));
	d->packed = alloc_aligned(3 * pool_workers(pool), sizeof(float[PACKED_ROOM]));
	if (whole && d->values && d->packed && d->leak)
		return d;
	decoder_destroy(d);
	return NULL;
}

void decoder_destroy(struct decoder *d)
{
	if (!d)
		return;
	for (int i = 0; i < POOL_MAX_WORKERS; i++)
		if (d->fec[i])
			fec_destroy(d->fec[i]);
	free(d->values);
	free(d->packed);
	free(d->leak);
	free(d);
}

int decoder_begin(struct decoder *d, const struct section *section, bool steady)
{
	const int length = section->symbols * OFDM_DATA_TONES;
	int longest = 0;

	d->section = section;
	d->steady = steady;
	d->cancels = section->choice.kind == RECEIVER_SIC;
	d->streams = section_streams(section);
	for (int i = 0; i < d->streams; i++) {
		float *first = d->values + 3 * i * length;

		d->stream[i] = (struct decoder_stream){ first, first + length, first + 2 * length };
	}
	for (int s = 0; s < section->senders; s++) {
		const struct section_sender *sender = &section->sender[s];

		for (int i = 0; i < sender->streams; i++)
			d->sender_of[sender->first_stream + i] = s;
		for (int i = 0; i < sender->blocks->count; i++)
			longest = MAX(longest, sender->blocks->block[i].fec.symbols);
	}
	/* When steady, the longest block's worth of SINRs serves every block. */
	return steady ? DIV_ROUND_UP(longest, OFDM_DATA_TONES) + 1 : section->symbols;
}

const struct decoder_stream *decoder_stream(const struct decoder *d, int stream)
{
	return &d->stream[stream];
}

static struct data_tones *leak_of(const struct decoder *d, int span, int into, int from)
{
	return &d->leak[span * (d->streams * (d->streams - 1) / 2) + into * (into - 1) / 2 + from];
}

static void gather(struct data_tones *out, const struct ofdm_symbol *symbol)
{
	ofdm_kernels()->gather(out->re, symbol->re);
	ofdm_kernels()->gather(out->im, symbol->im);
}

void decoder_keep_leak(struct decoder *d, int span, const struct tonemat *leak)
{
	struct ofdm_symbol entry;

	for (int into = 1; into < d->streams; into++)
		for (int from = 0; from < into; from++) {
			for (int g = 0; g < OFDM_GROUPS; g++)
				ofdm_store(&entry, g, *tonemat_at(leak, g, into, from));
			gather(leak_of(d, span, into, from), &entry);
		}
}

/* With @cancelled, it leaves the best guess at what was sent, for the later streams to cancel. */
static void decode_values(struct fec *fec, struct burst_block *block, struct decoder_stream values,
			  bool cancelled)
{
	float *re = values.re, *im = values.im;
	const float *sinr = values.sinr;

	block->good = fec_decode(fec, &block->fec, re, im, sinr, block->data);
	if (!cancelled)
		return;
	if (block->good) {
		fec_encode(fec, &block->fec, block->data, re, im);
		return;
	}
	for (int i = 0; i < block->fec.symbols; i++) {
		re[i] *= sinr[i] / (1 + sinr[i]);
		im[i] *= sinr[i] / (1 + sinr[i]);
	}
}

static void decode_allocated(const struct decoder *d, int worker, struct burst_block *block,
			     const struct decoder_stream *stream, bool cancelled)
{
	const int first = block->first, count = block->fec.symbols;
	float *room = d->packed + worker * 3 * PACKED_ROOM;
	struct decoder_stream packed = { room, room + PACKED_ROOM, room + 2 * PACKED_ROOM };

	allocation_gather(packed.re, stream->re, OFDM_DATA_TONES, block->groups, first, count);
	allocation_gather(packed.im, stream->im, OFDM_DATA_TONES, block->groups, first, count);
	allocation_gather(packed.sinr, stream->sinr, d->steady ? 0 : OFDM_DATA_TONES, block->groups,
			  first, count);
	decode_values(d->fec[worker], block, packed, cancelled);
	if (!cancelled)
		return;
	allocation_scatter(stream->re, packed.re, block->groups, first, count);
	allocation_scatter(stream->im, packed.im, block->groups, first, count);
}

/* In the background it outlasts the section, and must not look at that. */
static void decode_block(void *arg, int item, int worker)
{
	const struct decoder *d = arg;
	struct burst_block *block = d->queue[item].block;
	struct decoder_stream values = d->stream[d->queue[item].stream];
	bool cancelled = d->cancels && d->queue[item].stream < d->streams - 1;

	if (block->groups) {
		decode_allocated(d, worker, block, &values, cancelled);
		return;
	}
	values.re += block->first;
	values.im += block->first;
	values.sinr += d->steady ? block->first % OFDM_DATA_TONES : block->first;
	decode_values(d->fec[worker], block, values, cancelled);
}

/* (re, im) += sign * a * b */
static void add_product(float *restrict re, float *restrict im, float sign,
			const struct data_tones *a, const float *b_re, const float *b_im)
{
	int t = 0;

	for (; t + LANES <= OFDM_DATA_TONES; t += LANES) {
		struct vcomplex x = { *(const vfloat_unaligned *)(a->re + t),
				      *(const vfloat_unaligned *)(a->im + t) };
		struct vcomplex y = { *(const vfloat_unaligned *)(b_re + t),
				      *(const vfloat_unaligned *)(b_im + t) };
		struct vcomplex product = vc_mul(x, y);

		*(vfloat_unaligned *)(re + t) += sign * product.re;
		*(vfloat_unaligned *)(im + t) += sign * product.im;
	}
	for (; t < OFDM_DATA_TONES; t++) {
		re[t] += sign * (a->re[t] * b_re[t] - a->im[t] * b_im[t]);
		im[t] += sign * (a->re[t] * b_im[t] + a->im[t] * b_re[t]);
	}
}

/* Takes the streams before d->cancelling out of one symbol of it. */
static void cancel_symbol(void *arg, int item, int worker UNUSED)
{
	const struct decoder *d = arg;
	const int into = d->cancelling, at = item * OFDM_DATA_TONES;
	const struct drift *own = &d->fits[d->sender_of[into]].drift[item];

	for (int from = 0; from < into; from++) {
		const struct data_tones *leak = leak_of(d, item / d->section->span, into, from);
		const struct drift *other = &d->fits[d->sender_of[from]].drift[item];
		struct data_tones turn, turned;

		/* Another sender's stream has drifted against this one since the reference. */
		if (other != own) {
			struct ofdm_symbol ramp;

			ofdm_kernels()->ramp(&ramp, phasor(other->phase - own->phase),
					     other->delay - own->delay);
			gather(&turn, &ramp);
			turned = (struct data_tones){ 0 };
			add_product(turned.re, turned.im, 1, leak, turn.re, turn.im);
			leak = &turned;
		}
		add_product(d->stream[into].re + at, d->stream[into].im + at, -1, leak,
			    d->stream[from].re + at, d->stream[from].im + at);
	}
}

/* Queues the blocks of @stream whose middles lie from QAM symbol @from on and before @to. */
static void enqueue(struct decoder *d, int stream, int from, int to)
{
	const struct section_sender *sender = &d->section->sender[d->sender_of[stream]];

	for (int i = 0; i < sender->blocks->count; i++) {
		struct burst_block *block = &sender->blocks->block[i];
		int middle = block->first + block->fec.symbols / 2;

		if (sender->first_stream + block->stream != stream || middle < from || middle >= to)
			continue;
		d->queue[d->queued].block = block;
		d->queue[d->queued++].stream = stream;
	}
}

static void decode_queue(struct decoder *d)
{
	if (d->section->background && !d->cancels)
		pool_start(d->section->background, d->pool, decode_block, d, d->queued);
	else
		pool_run(d->pool, decode_block, d, d->queued);
	d->queued = 0;
}

static void keep_points(const struct decoder *d, int stream, float complex *points)
{
	/* The last few tones of a stream can be empty. */
	int used = d->section->symbols * OFDM_DATA_TONES * 15 / 16;

	for (int i = 0; i < RX_CONSTELLATION_POINTS; i++) {
		int at = used / 2 + i % (used / 2);

		points[i] = __builtin_complex(d->stream[stream].re[at], d->stream[stream].im[at]);
	}
}

void decoder_run(struct decoder *d, const struct tracker_fit *fits,
		 float complex (*points)[RX_CONSTELLATION_POINTS])
{
	const int length = d->section->symbols * OFDM_DATA_TONES;
	const bool cancels = d->cancels;
	/* The first half's blocks come first, for the thread that filtered it. */
	const int split = !cancels && pool_workers(d->pool) > 1 ? length / 2 : length;

	d->fits = fits;
	for (int i = 0; i < d->streams; i++) {
		d->cancelling = i;
		if (cancels && i)
			pool_run(d->pool, cancel_symbol, d, d->section->symbols);
		keep_points(d, i, points[i]);
		enqueue(d, i, 0, split);
		if (cancels)
			decode_queue(d);
	}
	for (int i = 0; split < length && i < d->streams; i++)
		enqueue(d, i, split, length);
	decode_queue(d);
}
