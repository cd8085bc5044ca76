/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RING_H
#define MIMOLINK_RING_H

#include <linux/dma-direction.h>

#include "mimolink.h"

/**
 * struct ml_ring - one direction
 * @regs: offset of its registers
 * @first: its first slot in struct ml_rings
 * @size: its slots
 * @head: the card has the slots from @tail up to here
 * @tail: what we have seen completed
 * @armed: we have asked for an interrupt when the card moves on from @tail
 * @armed_at: the count of interrupts then
 * @missed: the watchdog last found that interrupt due, and not there
 * @owing: the watchdog last found the card owing us a slot
 * @owing_tail: the card's TAIL when that began
 * @owing_clock: and its clock
 */
struct ml_ring {
	u32 regs, first, size;
	u32 head, tail;
	bool armed;
	long armed_at;
	bool missed, owing;
	u32 owing_tail;
	u64 owing_clock;
};

struct ml_slot {
	void *data;
	dma_addr_t dma;
	u64 time; /* TX, as user space sees it */
};

struct ml_rings {
	struct mimolink_layout layout;
	struct mimolink_control *control;
	struct ml_desc *descs; /* NULL once nothing is mapped for DMA */
	dma_addr_t descs_dma;
	u32 mapped;
	struct ml_ring rx, tx;
	bool rx_time_known;
	u64 rx_time;
	u32 changes[MIMOLINK_CHANGES], change_sum;
	struct ml_slot slots[]; /* the RX ring's, then the TX ring's */
};

static inline enum dma_data_direction ml_direction(const struct ml_rings *rings, u32 index)
{
	return index < rings->rx.size ? DMA_FROM_DEVICE : DMA_TO_DEVICE;
}

#endif
