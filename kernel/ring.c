// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The exchange of slots between the card and user space.
 *
 * The card's registers and descriptors and the user's control page are all untrusted: the cursors
 * that count are those in struct ml_ring, and each value from outside is read once and checked
 * against them.
 */
#include <linux/dma-mapping.h>

#include "ring.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

/* A ring has stalled if it stands still for a watchdog period and this many slots of the clock. */
#define ML_STALL_SLOTS 16

static_assert(MIMOLINK_SLOT_BURST_START == ML_DESC_BURST_START);
static_assert(MIMOLINK_SLOT_BURST_END == ML_DESC_BURST_END);

static u32 ml_index(const struct ml_ring *ring, u32 cursor)
{
	return ring->first + (cursor & (ring->size - 1));
}

static void ml_publish(struct ml_rings *rings)
{
	/* Both pair with the user's acquiring loads: the slots come before their cursor. */
	smp_store_release(&rings->control->tx_consumed, rings->tx.tail);
	smp_store_release(&rings->control->rx_produced, rings->rx.tail); /* as above */
}

void ml_rings_note_change(struct ml_rings *rings, enum mimolink_change change)
{
	rings->change_sum++;
	WRITE_ONCE(rings->control->changes[change], ++rings->changes[change]);
}

/* Makes the slot at the ring's head the card's, but does not tell it yet. */
static void ml_post(struct ml_card *card, struct ml_ring *ring, u64 time, u32 samples, u32 flags)
{
	struct ml_rings *rings = card->rings;
	u32 i = ml_index(ring, ring->head++);

	rings->slots[i].time = time;
	rings->descs[i] = (struct ml_desc){
		.address = cpu_to_le64(rings->slots[i].dma),
		.time = cpu_to_le64(time - card->clock.offset),
		.samples = cpu_to_le32(samples),
		.flags = cpu_to_le32(flags),
	};
	dma_sync_single_for_device(&card->pdev->dev, rings->slots[i].dma, rings->layout.slot_bytes,
				   ml_direction(rings, i));
}

/* Takes back the slot at the ring's tail. */
static void ml_reclaim(struct ml_card *card, struct ml_ring *ring)
{
	u32 i = ml_index(ring, ring->tail++);

	dma_sync_single_for_cpu(&card->pdev->dev, card->rings->slots[i].dma,
				card->rings->layout.slot_bytes, ml_direction(card->rings, i));
}

/* Empties the rings of a stopped card. */
void ml_rings_rewind(struct ml_card *card)
{
	struct ml_rings *rings = card->rings;

	rings->rx.head = rings->rx.tail;
	while (rings->rx.head - rings->rx.tail < rings->rx.size)
		ml_post(card, &rings->rx, 0, 0, 0);
	rings->rx_time_known = false;
	WRITE_ONCE(rings->control->rx_consumed, rings->rx.tail);
	WRITE_ONCE(rings->control->tx_produced, rings->tx.head);
	ml_publish(rings);
}

static void ml_program(struct ml_card *card, struct ml_ring *ring)
{
	dma_addr_t base = card->rings->descs_dma + ring->first * sizeof(struct ml_desc);

	ml_write(card, ring->regs + ML_RING_BASE_LO, lower_32_bits(base));
	ml_write(card, ring->regs + ML_RING_BASE_HI, upper_32_bits(base));
	ml_write(card, ring->regs + ML_RING_SIZE, ring->size);
	ml_write(card, ring->regs + ML_RING_TAIL, ring->tail);
	ml_write(card, ring->regs + ML_RING_HEAD, ring->head);
	ring->armed = false;
	ring->missed = false;
	ring->owing = false;
}

/*
 * Sets a stopped card to go on from our cursors, so that the user's need not move. RX slots that it
 * filled and we had not taken are filled again, and so count as lost.
 */
void ml_rings_program(struct ml_card *card)
{
	struct ml_rings *rings = card->rings;
	u32 i;

	/* A card that has failed may have written anything here. */
	for (i = 0; i < rings->rx.size; i++)
		rings->descs[i].address = cpu_to_le64(rings->slots[i].dma);
	ml_program(card, &rings->rx);
	ml_program(card, &rings->tx);
	/* Whoever sleeps in poll() has to ask for the interrupt again. */
	wake_up_interruptible(&card->wait);
}

/* For a card that has stopped. */
void ml_rings_drop_tx(struct ml_card *card)
{
	struct ml_ring *tx = &card->rings->tx;

	atomic64_add(tx->head - tx->tail, &card->stats.tx_dropped);
	while (tx->tail != tx->head)
		ml_reclaim(card, tx);
	ml_publish(card->rings);
}

static void ml_ring_doorbell(struct ml_card *card, struct ml_ring *ring, u32 old_head)
{
	if (ring->head == old_head)
		return;
	trace_mimolink_post(card->id, ring->regs == ML_TX_RING, old_head, ring->head);
	ml_write(card, ring->regs + ML_RING_HEAD, ring->head);
}

static bool ml_may_post(const struct ml_ring *ring, u32 head)
{
	return head - ring->head <= ring->tail + ring->size - ring->head;
}

static int ml_post_user_slots(struct ml_card *card)
{
	struct ml_rings *rings = card->rings;
	struct mimolink_control *control = rings->control;
	u32 old_rx = rings->rx.head, old_tx = rings->tx.head, rx_head, tx_head;

	/* Pairs with the user's releasing stores, and is the reverse of their order. */
	rx_head = smp_load_acquire(&control->rx_consumed) + rings->rx.size;
	tx_head = smp_load_acquire(&control->tx_produced); /* as above */
	if (!ml_may_post(&rings->rx, rx_head) || !ml_may_post(&rings->tx, tx_head))
		return -EINVAL;

	while (rings->tx.head != tx_head) {
		const struct mimolink_slot *slot =
			&control->slots[ml_index(&rings->tx, rings->tx.head)];
		u32 samples = READ_ONCE(slot->samples), flags = READ_ONCE(slot->flags);

		if (!samples || samples > card->caps.slot_samples ||
		    (flags & ~(MIMOLINK_SLOT_BURST_START | MIMOLINK_SLOT_BURST_END)))
			break;
		ml_post(card, &rings->tx, READ_ONCE(slot->time), samples, flags);
	}
	ml_ring_doorbell(card, &rings->tx, old_tx);

	while (rings->rx.head != rx_head)
		ml_post(card, &rings->rx, 0, 0, 0);
	ml_ring_doorbell(card, &rings->rx, old_rx);
	return rings->tx.head == tx_head ? 0 : -EINVAL;
}

/* The read also makes the card's earlier writes to descriptors and slots visible. */
static int ml_read_tail(struct ml_card *card, struct ml_ring *ring, u32 *tail)
{
	int err = ml_read(card, ring->regs + ML_RING_TAIL, tail);

	if (err || *tail - ring->tail <= ring->head - ring->tail)
		return err;
	ml_card_fault(card, "impossible ring index");
	return -EIO;
}

static bool ml_has_completed(struct ml_card *card, struct ml_ring *ring, u32 *tail)
{
	if (ring->tail == ring->head || ml_read_tail(card, ring, tail) || *tail == ring->tail)
		return false;
	trace_mimolink_complete(card->id, ring->regs == ML_TX_RING, ring->tail, *tail);
	ring->armed = false;
	return true;
}

static void ml_complete_tx(struct ml_card *card, u32 tail)
{
	struct ml_rings *rings = card->rings;

	while (rings->tx.tail != tail) {
		u32 i = ml_index(&rings->tx, rings->tx.tail);
		u32 flags = le32_to_cpu(READ_ONCE(rings->descs[i].flags));

		if (flags & ML_DESC_LATE) {
			atomic64_inc(&card->stats.tx_late);
			trace_mimolink_tx_late(card->id, rings->slots[i].time,
					       le32_to_cpu(rings->descs[i].samples));
		}
		if (flags & ML_DESC_UNDERRUN)
			atomic64_inc(&card->stats.tx_underruns);
		if (flags & ML_DESC_DROPPED)
			atomic64_inc(&card->stats.tx_dropped);
		else
			atomic64_inc(&card->stats.tx_slots);
		ml_reclaim(card, &rings->tx);
	}
}

static void ml_complete_rx(struct ml_card *card, u32 tail)
{
	struct ml_rings *rings = card->rings;

	atomic64_inc(&card->stats.rx_batches);
	while (rings->rx.tail != tail) {
		u32 i = ml_index(&rings->rx, rings->rx.tail);
		u64 time = le64_to_cpu(READ_ONCE(rings->descs[i].time)) + card->clock.offset;
		s64 gap = rings->rx_time_known ? time - rings->rx_time : 0;

		if (le32_to_cpu(READ_ONCE(rings->descs[i].samples)) != card->caps.slot_samples) {
			ml_card_fault(card, "impossible RX descriptor");
			return;
		}
		if (gap < 0) {
			ml_card_fault(card, "the clock has gone back");
			return;
		}
		/* Counting by the timestamps covers overflows, stalls and resets alike. */
		if (gap) {
			atomic64_add(gap, &card->stats.rx_lost);
			trace_mimolink_rx_gap(card->id, time, gap);
		}
		rings->control->slots[i] = (struct mimolink_slot){
			.time = time,
			.samples = card->caps.slot_samples,
			.flags = gap ? MIMOLINK_SLOT_GAP : 0,
		};
		rings->rx_time = time + card->caps.slot_samples;
		rings->rx_time_known = true;
		ml_clock_note(card, rings->rx_time);
		atomic64_inc(&card->stats.rx_slots);
		ml_reclaim(card, &rings->rx);
	}
}

/* Gives the card what the user has handed over, and the user what the card has completed. */
int ml_rings_sync(struct ml_card *card)
{
	struct ml_rings *rings = card->rings;
	int err = 0;
	u32 tail;

	/* With one vector, an alarm looks like any other wake-up. */
	if (card->vectors == 1)
		ml_card_check_status(card);
	if (ml_card_runs(card)) {
		err = ml_post_user_slots(card);
		if (err)
			atomic64_inc(&card->stats.bad_cursors);
		if (ml_has_completed(card, &rings->tx, &tail))
			ml_complete_tx(card, tail);
		if (ml_has_completed(card, &rings->rx, &tail))
			ml_complete_rx(card, tail);
		ml_publish(rings);
	}
	return ml_card_gone(card) ? -ENODEV : err;
}

static void ml_arm(struct ml_card *card, struct ml_ring *ring)
{
	if (ring->armed || !ml_card_runs(card))
		return;
	ring->armed = true;
	ring->armed_at = atomic_long_read(&card->interrupts);
	ml_write(card, ring->regs + ML_RING_WAKE, ring->tail);
}

/*
 * Each call asks for one interrupt, even if it finds the ring ready: edge-triggered epoll does not
 * call again before it sleeps.
 */
__poll_t ml_rings_poll(struct ml_card *card, __poll_t wanted)
{
	struct ml_rings *rings = card->rings;
	__poll_t ready = 0;

	if (READ_ONCE(rings->control->changes_seen) != rings->change_sum)
		ready |= EPOLLIN | EPOLLRDNORM;
	if (!card->streaming)
		return ready;

	if (rings->rx.head - rings->rx.tail < rings->rx.size)
		ready |= EPOLLIN | EPOLLRDNORM;
	if (wanted & (EPOLLIN | EPOLLRDNORM))
		ml_arm(card, &rings->rx);

	if (rings->tx.head - rings->tx.tail < rings->tx.size)
		ready |= EPOLLOUT | EPOLLWRNORM;
	if (wanted & (EPOLLOUT | EPOLLWRNORM))
		ml_arm(card, &rings->tx);
	return ready;
}

static void ml_watch(struct ml_card *card, struct ml_ring *ring, u64 clock)
{
	bool missed, owing;
	u32 tail;

	if (ml_read_tail(card, ring, &tail))
		return;

	/* The first time, the interrupt may only be on its way. */
	missed = ring->armed && tail != ring->tail &&
		 ring->armed_at == atomic_long_read(&card->interrupts);
	if (missed && ring->missed) {
		atomic64_inc(&card->stats.lost_interrupts);
		ring->armed = false;
	}
	ring->missed = missed && ring->armed;
	if (tail != ring->tail && !ring->missed)
		wake_up_interruptible(&card->wait);

	owing = tail != ring->head;
	if (ring->regs == ML_TX_RING)
		owing &= (s64)(clock - card->rings->slots[ml_index(ring, tail)].time) > 0;
	if (!owing || !ring->owing || tail != ring->owing_tail) {
		ring->owing = owing;
		ring->owing_tail = tail;
		ring->owing_clock = clock;
	} else if (clock - ring->owing_clock > ML_STALL_SLOTS * card->caps.slot_samples) {
		ml_card_fault(card, "DMA has stalled");
	}
}

/* Looks for lost interrupts and stalled engines. */
void ml_rings_watch(struct ml_card *card, u64 clock)
{
	struct ml_rings *rings = card->rings;

	/* With edge-triggered epoll, a process can release slots and sleep without calling us. */
	if (READ_ONCE(rings->control->rx_consumed) + rings->rx.size != rings->rx.head)
		wake_up_interruptible(&card->wait);
	ml_watch(card, &rings->rx, clock);
	ml_watch(card, &rings->tx, clock);
}
