// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/arq.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define LENGTH_BITS 14
#define MAX_LENGTH ((1 << LENGTH_BITS) - 1)
/* Bursts after which a receipt no longer comes. */
#define RECEIPT_WAIT 4
/* Acknowledgements without news after which the receipts are taken to have been wrong. */
#define STALL_LIMIT 32
/* What then goes again, from the point where the stream stands. */
#define STALL_BYTES 4096

/* The bulk lane holds ten bursts of eight streams at the highest rate. */
static const uint32_t ring_size[LANE_COUNT] = { 1 << 15, 1 << 16, 1 << 20 };

int arq_init(struct arq *arq)
{
	for (int lane = 0; lane < LANE_COUNT; lane++) {
		arq->tx[lane].ring =
			(struct ring){ alloc_aligned(ring_size[lane], 1), ring_size[lane] };
		arq->rx[lane].ring =
			(struct ring){ alloc_aligned(ring_size[lane], 1), ring_size[lane] };
		if (!arq->tx[lane].ring.data || !arq->rx[lane].ring.data)
			return -ENOMEM;
	}
	return 0;
}

void arq_free(struct arq *arq)
{
	for (int lane = 0; lane < LANE_COUNT; lane++) {
		free(arq->tx[lane].ring.data);
		free(arq->rx[lane].ring.data);
	}
}

int arq_restart(struct arq *arq)
{
	for (int i = 0; i < ARQ_FLIGHTS; i++)
		arq->flight[i].pieces = 0;
	for (int lane = 0; lane < LANE_COUNT; lane++)
		rx_lane_restart(&arq->rx[lane]);
	arq->ack.receipts = 0;
	tx_lane_restart(&arq->tx[LANE_SIGNALLING], true);
	return tx_lane_restart(&arq->tx[LANE_URGENT], false) +
	       tx_lane_restart(&arq->tx[LANE_BULK], false);
}

int arq_backlog(const struct arq *arq, enum lane lane)
{
	const struct tx_lane *tx = &arq->tx[lane];
	int bytes = tx->end > tx->next ? ARQ_PIECE_HEADER + tx->end - tx->next : 0;

	for (int i = 0; i < tx->lost.count; i++)
		bytes += ARQ_PIECE_HEADER + tx->lost.range[i].end - tx->lost.range[i].start;
	return bytes;
}

/* With no @receipt, nothing of the flight is known to have arrived. */
static void land(struct arq *arq, struct arq_flight *flight, const struct arq_receipt *receipt)
{
	for (int i = 0; i < flight->pieces; i++) {
		int block = flight->piece[i].block;

		if (!receipt ||
		    (block != ARQ_CONTROL && (block >= receipt->blocks || !receipt->good[block])))
			tx_lane_lost(&arq->tx[flight->piece[i].lane], flight->piece[i].range);
	}
	flight->pieces = 0;
}

void arq_begin(struct arq *arq, uint32_t frame)
{
	for (int i = 0; i < ARQ_FLIGHTS; i++)
		if ((uint16_t)(frame - arq->flight[i].frame) >= RECEIPT_WAIT)
			land(arq, &arq->flight[i], NULL);
	arq->filling = &arq->flight[frame % ARQ_FLIGHTS];
	arq->filling->frame = frame;
}

int arq_fill(struct arq *arq, enum lane lane, int block, uint8_t *data, int size)
{
	struct arq_flight *flight = arq->filling;
	struct tx_lane *tx = &arq->tx[lane];
	int used = 0;

	while (size - used > ARQ_PIECE_HEADER && flight->pieces < ARQ_MAX_PIECES &&
	       (tx->lost.count || tx->next < tx->end)) {
		struct bit_writer header = { .data = data + used, .size = ARQ_PIECE_HEADER };
		bool again = tx->lost.count;
		struct range range = tx_lane_take(tx, data + used + ARQ_PIECE_HEADER,
						  MIN(size - used - ARQ_PIECE_HEADER, MAX_LENGTH));
		int bytes = range.end - range.start;

		bits_put(&header, range.start - tx->origin, LANE_OFFSET_BITS);
		bits_put(&header, bytes, LENGTH_BITS);
		bits_put(&header, lane, 2);
		flight->piece[flight->pieces].range = range;
		flight->piece[flight->pieces].lane = lane;
		flight->piece[flight->pieces++].block = block;
		arq->bytes_resent += again ? bytes : 0;
		used += ARQ_PIECE_HEADER + bytes;
	}
	return used;
}

void arq_fill_blocks(struct arq *arq, struct burst_blocks *blocks)
{
	for (int i = 0; i < blocks->count; i++) {
		struct burst_block *block = &blocks->block[i];
		int used = arq_fill(arq, LANE_BULK, i, block->data, block->fec.bytes);

		memset(block->data + used, 0, block->fec.bytes - used);
	}
}

int arq_take(struct arq *arq, const uint8_t *data, int size, arq_deliver *deliver, void *arg)
{
	while (size > ARQ_PIECE_HEADER) {
		struct bit_reader header = { .data = data, .size = ARQ_PIECE_HEADER };
		uint32_t offset = bits_get(&header, LANE_OFFSET_BITS);
		int bytes = bits_get(&header, LENGTH_BITS), lane = bits_get(&header, 2), length;
		const uint8_t *packet = NULL;

		if (!bytes)
			break;
		data += ARQ_PIECE_HEADER;
		size -= ARQ_PIECE_HEADER + bytes;
		if (size < 0 || lane >= LANE_COUNT ||
		    !rx_lane_put(&arq->rx[lane], offset, data, bytes))
			return -EBADMSG;
		data += bytes;
		while ((length = rx_lane_next(&arq->rx[lane], &packet, arq->spare)) > 0)
			deliver(arg, lane, packet, length);
		if (length < 0)
			return length;
	}
	return 0;
}

int arq_take_blocks(struct arq *arq, uint32_t frame, const struct burst_blocks *blocks,
		    arq_deliver *deliver, void *arg)
{
	struct arq_ack *ack = &arq->ack;
	struct arq_receipt *receipt;

	ack->receipts = MIN(ack->receipts + 1, ARQ_MAX_RECEIPTS);
	receipt = &ack->receipt[ack->receipts - 1];
	receipt->frame = frame;
	receipt->blocks = blocks->count;
	for (int i = 0; i < blocks->count; i++) {
		const struct burst_block *block = &blocks->block[i];

		receipt->good[i] = block->good;
		if (block->good && arq_take(arq, block->data, block->fec.bytes, deliver, arg))
			return -EBADMSG;
	}
	return 0;
}

void arq_make_ack(struct arq *arq, struct arq_ack *ack)
{
	*ack = arq->ack;
	for (int lane = 0; lane < LANE_COUNT; lane++)
		ack->offset[lane] = arq->rx[lane].have;
	arq->ack.receipts = 0;
}

void arq_take_ack(struct arq *arq, const struct arq_ack *ack)
{
	for (int lane = 0; lane < LANE_COUNT; lane++) {
		struct tx_lane *tx = &arq->tx[lane];

		if (tx_lane_acknowledge(tx, ack->offset[lane]) || tx->acked == tx->next) {
			arq->stalled[lane] = 0;
		} else if (++arq->stalled[lane] == STALL_LIMIT) {
			arq->stalled[lane] = 0;
			tx_lane_lost(tx, (struct range){ tx->acked,
							 MIN(tx->next, tx->acked + STALL_BYTES) });
		}
	}
	for (int i = 0; i < ack->receipts; i++) {
		struct arq_flight *flight = &arq->flight[ack->receipt[i].frame % ARQ_FLIGHTS];

		if (flight->frame == ack->receipt[i].frame)
			land(arq, flight, &ack->receipt[i]);
	}
}
