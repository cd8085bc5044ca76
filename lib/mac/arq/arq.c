// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/arq/arq.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define LENGTH_BITS 14
#define MAX_LENGTH ((1 << LENGTH_BITS) - 1)
/* Acknowledgements without news after which the receipts are taken to have been wrong. */
#define STALL_LIMIT 32
/* What then goes again, from the point where the channel stands. */
#define STALL_BYTES 4096

/* The bulk channel holds 50 ms at 330 Mb/s: two round trips between radios with a lead of 8 ms. */
static const uint32_t ring_size[LCHAN_COUNT] = { 1 << 15, 1 << 16, 1 << 21, 1 << 16 };

int arq_init(struct arq *arq)
{
	for (int i = 0; i < LCHAN_COUNT; i++) {
		arq->tx[i].ring = (struct ring){ alloc_aligned(ring_size[i], 1), ring_size[i] };
		arq->rx[i].ring = (struct ring){ alloc_aligned(ring_size[i], 1), ring_size[i] };
		if (!arq->tx[i].ring.data || !arq->rx[i].ring.data)
			return -ENOMEM;
	}
	return 0;
}

void arq_free(struct arq *arq)
{
	for (int i = 0; i < LCHAN_COUNT; i++) {
		free(arq->tx[i].ring.data);
		free(arq->rx[i].ring.data);
	}
}

int arq_restart(struct arq *arq, bool all)
{
	arq->oldest = arq->next;
	arq->ack.receipts = arq->repeats = 0;
	for (int i = 0; i < LCHAN_COUNT; i++)
		rx_lchan_restart(&arq->rx[i]);
	tx_lchan_restart(&arq->tx[LCHAN_SIGNALLING], true);
	return tx_lchan_restart(&arq->tx[LCHAN_URGENT], all) +
	       tx_lchan_restart(&arq->tx[LCHAN_BULK], all) +
	       tx_lchan_restart(&arq->tx[LCHAN_BROADCAST], all);
}

void arq_resume(struct arq *arq)
{
	for (; arq_under_way(arq); arq->oldest++) {
		const struct arq_piece *piece = &arq->piece[arq->oldest % ARQ_MAX_PIECES];

		tx_lchan_lost(&arq->tx[piece->lchan], piece->range);
	}
	arq->ack.receipts = arq->repeats = 0;
}

int arq_backlog(const struct arq *arq, enum lchan lchan)
{
	const struct tx_lchan *tx = &arq->tx[lchan];
	int bytes = tx->end > tx->next ? ARQ_PIECE_HEADER + tx->end - tx->next : 0;

	for (int i = 0; i < tx->lost.count; i++)
		bytes += ARQ_PIECE_HEADER + tx->lost.range[i].end - tx->lost.range[i].start;
	return bytes;
}

void arq_begin(struct arq *arq, uint32_t burst)
{
	arq->burst = burst;
}

int arq_fill(struct arq *arq, enum lchan lchan, int block, uint8_t *data, int size)
{
	struct tx_lchan *tx = &arq->tx[lchan];
	int used = 0;

	while (size - used > ARQ_PIECE_HEADER && arq->next - arq->oldest < ARQ_MAX_PIECES &&
	       (tx->lost.count || tx->next < tx->end)) {
		struct bit_writer header = { .data = data + used, .size = ARQ_PIECE_HEADER };
		bool again = tx->lost.count;
		struct range range = tx_lchan_take(tx, data + used + ARQ_PIECE_HEADER,
						   MIN(size - used - ARQ_PIECE_HEADER, MAX_LENGTH));
		int bytes = range.end - range.start;

		bits_put(&header, range.start - tx->origin, LCHAN_OFFSET_BITS);
		bits_put(&header, bytes, LENGTH_BITS);
		bits_put(&header, lchan, 2);
		arq->piece[arq->next++ % ARQ_MAX_PIECES] =
			(struct arq_piece){ range, arq->burst, lchan, block, again };
		arq->bytes_resent += again ? bytes : 0;
		used += ARQ_PIECE_HEADER + bytes;
	}
	return used;
}

void arq_repeat(struct arq *arq, enum lchan lchan, int bytes)
{
	uint32_t first = arq->next;

	while (first != arq->oldest && arq->piece[(first - 1) % ARQ_MAX_PIECES].burst == arq->burst)
		first--;
	for (; first != arq->next; first++) {
		const struct arq_piece *piece = &arq->piece[first % ARQ_MAX_PIECES];

		if (!piece->again || piece->lchan != (int)lchan)
			continue;
		bytes -= (int)(piece->range.end - piece->range.start);
		if (bytes < 0)
			return;
		tx_lchan_lost(&arq->tx[lchan], piece->range);
	}
}

int arq_take(struct arq *arq, const uint8_t *data, int size, arq_deliver *deliver, void *arg)
{
	while (size > ARQ_PIECE_HEADER) {
		struct bit_reader header = { .data = data, .size = ARQ_PIECE_HEADER };
		uint32_t offset = bits_get(&header, LCHAN_OFFSET_BITS);
		int bytes = bits_get(&header, LENGTH_BITS), lchan = bits_get(&header, 2), length;
		const uint8_t *packet = NULL;

		if (!bytes)
			break;
		data += ARQ_PIECE_HEADER;
		size -= ARQ_PIECE_HEADER + bytes;
		if (size < 0 || lchan >= LCHAN_COUNT ||
		    !rx_lchan_put(&arq->rx[lchan], offset, data, bytes))
			return -EBADMSG;
		data += bytes;
		while ((length = rx_lchan_next(&arq->rx[lchan], &packet, arq->spare)) > 0)
			deliver(arg, lchan, packet, length);
		if (length < 0)
			return length;
	}
	return 0;
}

static void forget_receipts(struct arq *arq, int count)
{
	struct arq_ack *ack = &arq->ack;

	ack->receipts -= count;
	arq->repeats = MAX(arq->repeats - count, 0);
	memmove(ack->receipt, &ack->receipt[count], ack->receipts * sizeof(*ack->receipt));
}

struct arq_receipt *arq_add_receipt(struct arq *arq, uint32_t burst, int blocks)
{
	struct arq_receipt *receipt;

	forget_receipts(arq, arq->ack.receipts == ARQ_MAX_RECEIPTS);
	receipt = &arq->ack.receipt[arq->ack.receipts++];
	receipt->burst = burst & 0xffff;
	receipt->blocks = blocks;
	memset(receipt->good, 0, blocks * sizeof(*receipt->good));
	return receipt;
}

void arq_make_ack(struct arq *arq, struct arq_ack *ack)
{
	ack->receipts = arq->ack.receipts;
	memcpy(ack->receipt, arq->ack.receipt, ack->receipts * sizeof(*ack->receipt));
	for (int i = 0; i < LCHAN_COUNT; i++)
		ack->offset[i] = arq->rx[i].have;
	if (!ack->receipts)
		return;
	forget_receipts(arq, MIN(arq->repeats, ack->receipts - 1));
	arq->repeats = arq->ack.receipts;
}

static void take_receipt(struct arq *arq, const struct arq_receipt *receipt)
{
	for (; arq_under_way(arq); arq->oldest++) {
		const struct arq_piece *piece = &arq->piece[arq->oldest % ARQ_MAX_PIECES];
		int16_t age = receipt->burst - piece->burst;

		if (age < 0)
			return;
		if (age || (piece->block != ARQ_CONTROL &&
			    (piece->block >= receipt->blocks || !receipt->good[piece->block])))
			tx_lchan_lost(&arq->tx[piece->lchan], piece->range);
	}
}

void arq_take_ack(struct arq *arq, const struct arq_ack *ack)
{
	for (int i = 0; i < LCHAN_COUNT; i++) {
		struct tx_lchan *tx = &arq->tx[i];

		if (tx_lchan_acknowledge(tx, ack->offset[i]) || tx->acked == tx->next) {
			arq->stalled[i] = 0;
		} else if (++arq->stalled[i] == STALL_LIMIT) {
			arq->stalled[i] = 0;
			tx_lchan_lost(tx, (struct range){ tx->acked,
							  MIN(tx->next, tx->acked + STALL_BYTES) });
		}
	}
	for (int i = 0; i < ack->receipts; i++)
		take_receipt(arq, &ack->receipt[i]);
}
