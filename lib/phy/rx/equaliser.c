// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/equaliser.h"

#include <errno.h>
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"

/* One call of equaliser_decode(), for the pool's tasks. */
struct job {
	struct equaliser *eq;
	const struct equaliser_input *input;
	struct burst_blocks *blocks;
	int span_symbols, spans;
	int sinr_symbols;	 /* that get their SINRs written out */
	int first_block, stream; /* of the blocks being decoded */
	uint8_t order[BURST_MAX_BLOCKS];
};

/* A matrix on the pilot tones alone, one in each lane. */
struct pilot_matrix {
	struct vcomplex e[MAX_CHAINS][MAX_CHAINS];
};

int equaliser_init(struct equaliser *eq, struct modem *modem)
{
	eq->modem = modem;
	for (int i = 0; i < EQUALISER_MAX_SPANS; i++) {
		modem_matrices(modem, &eq->span[i].reference, 1);
		modem_matrices(modem, &eq->span[i].filter, 1);
		modem_matrices(modem, &eq->span[i].leak, 1);
	}
	modem_matrices(modem, &eq->channel, 1);
	modem_matrices(modem, &eq->filter, 1);
	modem_matrices(modem, &eq->row, 1);
	modem_matrices(modem, &eq->part, 1);
	if (modem->out_of_memory || tonevals_init(&eq->sinr, OFDM_TONES) ||
	    tonevals_init(&eq->part_sinr, OFDM_TONES))
		return -ENOMEM;
	return 0;
}

void equaliser_free(struct equaliser *eq)
{
	tonevals_free(&eq->sinr);
	tonevals_free(&eq->part_sinr);
}

/* Row i is the MMSE filter of stream i with the streams before it gone. */
static void cancelling_filter(struct equaliser *eq, float noise, struct tonemat *w)
{
	const struct tonemat *h = &eq->channel;
	int index[MAX_CHAINS];

	tonemat_shape(w, h->cols, h->rows);
	for (int i = 0; i < h->cols; i++) {
		for (int j = i; j < h->cols; j++)
			index[j - i] = j;
		tonemat_pick_columns(&eq->part, h, index, NULL, h->cols - i);
		receiver_mmse(&eq->part, noise, &eq->row, &eq->part_sinr);
		memcpy(tonevals_row(&eq->sinr, i), tonevals_row(&eq->part_sinr, 0),
		       OFDM_TONES * sizeof(float));
		for (int g = 0; g < OFDM_GROUPS; g++)
			memcpy(tonemat_at(w, g, i, 0), tonemat_at(&eq->row, g, 0, 0),
			       h->rows * sizeof(*w->v));
	}
}

static void make_filter(struct equaliser *eq, const struct tonemat *reference,
			const struct burst_layout *layout, const struct receiver_choice *receiver,
			float noise, struct tonemat *w)
{
	struct modem *modem = eq->modem;
	enum receiver_kind kind = receiver->kind;

	/* Nothing can force more streams than antennas to zero. */
	if (kind == RECEIVER_ZF && layout->streams > reference->rows)
		kind = RECEIVER_MMSE;
	if (w && layout->spread && (kind == RECEIVER_MMSE || kind == RECEIVER_ZF)) {
		burst_spread_base(&eq->channel, reference, layout);
		steering_filter(modem->steering, burst_steering_basis(layout),
				receiver->spread_method, kind == RECEIVER_ZF, &eq->channel,
				layout->streams, noise, w, &eq->sinr);
		return;
	}
	burst_stream_matrix(&eq->channel, reference, layout, modem->steering, modem->work);
	switch (kind) {
	case RECEIVER_MMSE:
		receiver_mmse(&eq->channel, noise, w, &eq->sinr);
		break;
	case RECEIVER_ZF:
		receiver_zf(&eq->channel, noise, w, &eq->sinr);
		break;
	case RECEIVER_SIC:
		if (w)
			cancelling_filter(eq, noise, w);
		else
			receiver_sic_sinr(&eq->channel, noise, &eq->sinr);
		break;
	case RECEIVER_MATCHED:
		burst_stream_matrix(&eq->part, receiver->modes, layout, modem->steering,
				    modem->work);
		receiver_matched(&eq->channel, &eq->part, noise, w, &eq->sinr);
		break;
	}
}

void equaliser_predict(struct equaliser *eq, const struct tonemat *reference,
		       const struct burst_layout *layout, const struct receiver_choice *receiver,
		       float noise)
{
	make_filter(eq, reference, layout, receiver, noise, NULL);
}

static double reference_time(const struct equaliser_input *input, int index)
{
	return input->map->reference[index] + (input->layout->columns - 1) / 2.0;
}

/* The whitened reference at the middle of a span, on the line between the two around it. */
static void interpolate(const struct job *job, int span)
{
	const struct equaliser_input *input = job->input;
	const struct tonemat *now = &input->reference[0];
	int first = span * job->span_symbols;
	int end = MIN(first + job->span_symbols, input->layout->data_symbols), before = 0;
	double time = 0, share;

	if (input->map->references > 1) {
		for (int i = first; i < end; i++)
			time += (double)input->map->data[i] / (end - first);
		while (before + 2 < input->map->references &&
		       time > reference_time(input, before + 1))
			before++;
		share = (time - reference_time(input, before)) /
			(reference_time(input, before + 1) - reference_time(input, before));
		tonemat_blend(&job->eq->part, 1 - share, &input->reference[before], share,
			      &input->reference[before + 1]);
		now = &job->eq->part;
	}
	tonemat_mul(&job->eq->span[span].reference, input->whitener, now);
}

static void on_pilot_tones(struct pilot_matrix *out, const struct tonemat *m)
{
	for (int r = 0; r < m->rows; r++)
		for (int c = 0; c < m->cols; c++)
			for (int p = 0; p < OFDM_PILOTS; p++) {
				float complex z = tonemat_get(m, ofdm_pilot_tones[p], r, c);

				out->e[r][c].re[p] = crealf(z);
				out->e[r][c].im[p] = cimagf(z);
			}
}

static void match_symbol(const struct equaliser_input *input, const struct pilot_matrix *whitener,
			 const struct pilot_matrix *channel, struct pilot_match *match)
{
	const struct vcomplex *raw = input->pilots[match->position];
	struct vcomplex sent[MAX_CHAINS];
	vfloat heard_power = { 0 };

	for (int i = 0; i < input->layout->streams; i++)
		sent[i] = burst_pilots(match->position, i);
	for (int r = 0; r < input->whitener->rows; r++) {
		struct vcomplex heard = { 0 }, expected = { 0 };

		for (int c = 0; c <= r; c++)
			heard = vc_mac(heard, whitener->e[r][c], raw[c]);
		for (int i = 0; i < input->layout->streams; i++)
			expected = vc_mac(expected, channel->e[r][i], sent[i]);
		match->product = vc_mac_conj(match->product, expected, heard);
		match->expected += vc_norm2(expected);
		heard_power += vc_norm2(heard);
	}
	match->heard = vf_sum(heard_power);
}

static void follow_pilots(const struct job *job, struct tracker *tracker)
{
	const struct equaliser_input *input = job->input;
	struct equaliser *eq = job->eq;
	struct pilot_match match[BURST_MAX_SYMBOLS];
	struct pilot_matrix whitener, channel;
	int symbols = input->layout->data_symbols;

	on_pilot_tones(&whitener, input->whitener);
	for (int i = 0; i < symbols; i++) {
		if (i % job->span_symbols == 0) {
			burst_stream_matrix(&eq->channel,
					    &eq->span[i / job->span_symbols].reference,
					    input->layout, eq->modem->steering, eq->modem->work);
			on_pilot_tones(&channel, &eq->channel);
		}
		match[i] = (struct pilot_match){ .position = input->map->data[i] };
		match_symbol(input, &whitener, &channel, &match[i]);
	}
	tracker_fit(tracker, match, symbols, reference_time(input, 0), input->whitener->rows,
		    &eq->fit);
}

static void prepare_span(const struct job *job, struct equaliser_span *span)
{
	const struct equaliser_input *input = job->input;
	struct equaliser *eq = job->eq;

	make_filter(eq, &span->reference, input->layout, &input->receiver, eq->fit.noise,
		    &eq->filter);
	tonemat_mul(&span->filter, &eq->filter, input->whitener);
	if (input->receiver.kind == RECEIVER_SIC)
		tonemat_mul(&span->leak, &eq->filter, &eq->channel);
	for (int i = 0; i < input->layout->streams; i++)
		ofdm_kernels()->gather(span->sinr[i], tonevals_row(&eq->sinr, i));
}

static void filter_symbol(void *arg, int item, int worker UNUSED)
{
	const struct job *job = arg;
	struct equaliser *eq = job->eq;
	const struct equaliser_span *span = &eq->span[item / job->span_symbols];
	const struct ofdm_kernels *kernels = ofdm_kernels();
	struct ofdm_symbol turn, streams[MAX_CHAINS];
	int at = item * OFDM_DATA_TONES;

	for (int i = 0; i < span->filter.rows; i++) {
		prefetch(eq->modem->streams->re[i] + at, sizeof(span->sinr[i]));
		prefetch(eq->modem->streams->im[i] + at, sizeof(span->sinr[i]));
	}
	kernels->ramp(&turn, phasor(-eq->fit.drift[item].phase), -eq->fit.drift[item].delay);
	kernels->mix(streams, &span->filter, job->input->heard[job->input->map->data[item]], &turn);
	for (int i = 0; i < span->filter.rows; i++) {
		kernels->gather(eq->modem->streams->re[i] + at, streams[i].re);
		kernels->gather(eq->modem->streams->im[i] + at, streams[i].im);
		if (item < job->sinr_symbols)
			memcpy(eq->stream_sinr[i] + at, span->sinr[i], sizeof(span->sinr[i]));
	}
}

static void decode_block(void *arg, int item, int worker)
{
	const struct job *job = arg;
	struct modem *modem = job->eq->modem;
	struct burst_block *block = &job->blocks->block[job->order[job->first_block + item]];
	float *re = modem->streams->re[block->stream] + block->first;
	float *im = modem->streams->im[block->stream] + block->first;
	const float *sinr = job->eq->stream_sinr[block->stream] +
			    (job->spans > 1 ? block->first : block->first % OFDM_DATA_TONES);

	block->good = fec_decode(modem->fec[worker], &block->fec, re, im, sinr, block->data);
	if (job->input->receiver.kind != RECEIVER_SIC ||
	    block->stream == job->input->layout->streams - 1)
		return;

	/* Leave the best guess at what was sent, for the later streams to cancel. */
	if (block->good) {
		fec_encode(modem->fec[worker], &block->fec, block->data, re, im);
		return;
	}
	for (int i = 0; i < block->fec.symbols; i++) {
		re[i] *= sinr[i] / (1 + sinr[i]);
		im[i] *= sinr[i] / (1 + sinr[i]);
	}
}

/* Takes the streams before job->stream out of it. */
static void cancel_symbol(void *arg, int item, int worker UNUSED)
{
	const struct job *job = arg;
	const struct tonemat *leak = &job->eq->span[item / job->span_symbols].leak;
	struct burst_streams *streams = job->eq->modem->streams;
	const struct ofdm_kernels *kernels = ofdm_kernels();
	struct ofdm_symbol sent = { 0 }, sum = { 0 };
	float re[OFDM_DATA_TONES], im[OFDM_DATA_TONES];
	int at = item * OFDM_DATA_TONES;

	for (int j = 0; j < job->stream; j++) {
		kernels->scatter(sent.re, streams->re[j] + at);
		kernels->scatter(sent.im, streams->im[j] + at);
		for (int g = 0; g < OFDM_GROUPS; g++)
			ofdm_store(&sum, g,
				   vc_mac(ofdm_load(&sum, g), *tonemat_at(leak, g, job->stream, j),
					  ofdm_load(&sent, g)));
	}
	kernels->gather(re, sum.re);
	kernels->gather(im, sum.im);
	for (int t = 0; t < OFDM_DATA_TONES; t++) {
		streams->re[job->stream][at + t] -= re[t];
		streams->im[job->stream][at + t] -= im[t];
	}
}

static void decode_in_turn(struct job *job, struct pool *pool)
{
	for (; job->stream < job->input->layout->streams; job->stream++) {
		int end = job->first_block;

		while (end < job->blocks->count && job->blocks->block[end].stream == job->stream)
			end++;
		if (job->stream)
			pool_run(pool, cancel_symbol, job, job->input->layout->data_symbols);
		pool_run(pool, decode_block, job, end - job->first_block);
		job->first_block = end;
	}
}

/* One span gives all symbols the same SINRs, so the longest block's worth serves every block. */
static int count_sinr_symbols(const struct job *job)
{
	int longest = 0;

	if (job->spans > 1)
		return job->input->layout->data_symbols;
	for (int i = 0; i < job->blocks->count; i++)
		longest = MAX(longest, job->blocks->block[i].fec.symbols);
	return DIV_ROUND_UP(longest, OFDM_DATA_TONES) + 1;
}

/*
 * The blocks of the section's first half come first, for the thread that filtered it. Within a
 * half each stream's stay together, as they share a code.
 */
static void order_blocks(struct job *job, bool by_halves)
{
	int middle = job->input->layout->data_symbols * OFDM_DATA_TONES / 2, count = 0;

	for (int half = 0; half < 2; half++)
		for (int i = 0; i < job->blocks->count; i++) {
			const struct burst_block *block = &job->blocks->block[i];

			if ((by_halves && block->first + block->fec.symbols / 2 > middle) == half)
				job->order[count++] = i;
		}
}

void equaliser_decode(struct equaliser *eq, const struct equaliser_input *input,
		      struct tracker *tracker, struct burst_blocks *blocks)
{
	int symbols = input->layout->data_symbols;
	struct job job = { .eq = eq, .input = input, .blocks = blocks };
	struct pool *pool = blocks->count > 1 ? eq->modem->pool : NULL;

	job.span_symbols = input->map->references > 1 ? EQUALISER_SPAN : symbols;
	job.spans = DIV_ROUND_UP(symbols, job.span_symbols);
	job.sinr_symbols = count_sinr_symbols(&job);
	order_blocks(&job, pool_workers(pool) > 1 && input->receiver.kind != RECEIVER_SIC);
	for (int i = 0; i < job.spans; i++)
		interpolate(&job, i);
	follow_pilots(&job, tracker);
	for (int i = 0; i < job.spans; i++)
		prepare_span(&job, &eq->span[i]);

	pool_run(pool, filter_symbol, &job, symbols);
	if (input->receiver.kind == RECEIVER_SIC)
		decode_in_turn(&job, pool);
	else
		pool_run(pool, decode_block, &job, blocks->count);
}
