/* SPDX-License-Identifier: GPL-2.0-or-later WITH Linux-syscall-note */
/* The sample rings of /dev/mimoN. Documentation/driver.md describes their use. */
#ifndef _UAPI_MIMOLINK_H
#define _UAPI_MIMOLINK_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define MIMOLINK_ABI_VERSION 1
#define MIMOLINK_MAX_CHAINS 8

/**
 * struct mimolink_layout - the shape of the one mapping, at offset 0
 * @version: MIMOLINK_ABI_VERSION
 * @card: N of mimoN, which names the card in netlink messages
 * @chains: chains in each slot
 * @slot_samples: samples of each chain in a full slot
 * @rx_slots: size of the RX ring, a power of two
 * @tx_slots: size of the TX ring, a power of two
 * @tx_lead: how many samples past the end of the newest RX slot a burst must start
 * @slot_bytes: distance between slots; chain K starts K * @slot_samples * 4 bytes into one
 * @data_offset: where the RX slots start; the TX slots follow them
 * @map_bytes: the length to map
 * @owner: proves in a netlink request that the sender has the device open
 */
struct mimolink_layout {
	__u32 version;
	__u32 card;
	__u32 chains;
	__u32 slot_samples;
	__u32 rx_slots;
	__u32 tx_slots;
	__u32 tx_lead;
	__u32 slot_bytes;
	__u32 data_offset;
	__u32 map_bytes;
	__aligned_u64 owner;
};

#define MIMOLINK_SLOT_BURST_START (1U << 0) /* TX */
#define MIMOLINK_SLOT_BURST_END (1U << 1)   /* TX */
#define MIMOLINK_SLOT_GAP (1U << 2)	    /* RX: samples were lost before this slot */

/**
 * struct mimolink_slot - what a slot holds
 * @time: the sample clock at the first sample; it never goes back between a start and a stop
 * @samples: samples of each chain
 * @flags: MIMOLINK_SLOT_*
 */
struct mimolink_slot {
	__aligned_u64 time;
	__u32 samples;
	__u32 flags;
};

/* What changed the chains' responses. */
enum mimolink_change {
	MIMOLINK_CHANGE_RETUNE,
	MIMOLINK_CHANGE_GAIN,
	MIMOLINK_CHANGE_RESET,
};

#define MIMOLINK_CHANGES 8

/**
 * struct mimolink_control - the start of the mapping
 * @rx_produced: driver: RX slots filled
 * @tx_consumed: driver: TX slots sent or dropped
 * @changes: driver: how often each enum mimolink_change has happened
 * @driver_reserved: zero
 * @rx_consumed: user: RX slots released
 * @tx_produced: user: TX slots queued
 * @changes_seen: user: the sum of @changes when it last looked
 * @user_reserved: zero
 * @slots: the RX slots' headers, then the TX slots'
 *
 * Cursors start at any value and wrap at 2^32; a cursor modulo its ring's size is a slot. Store
 * them with release and load them with acquire semantics.
 */
struct mimolink_control {
	__u32 rx_produced;
	__u32 tx_consumed;
	__u32 changes[MIMOLINK_CHANGES];
	__u32 driver_reserved[22];

	__u32 rx_consumed;
	__u32 tx_produced;
	__u32 changes_seen;
	__u32 user_reserved[29];

	struct mimolink_slot slots[];
};

#define MIMOLINK_IOC_TYPE 0xb9
#define MIMOLINK_IOC_LAYOUT _IOR(MIMOLINK_IOC_TYPE, 0x40, struct mimolink_layout)
/* Empties both rings and starts the card. */
#define MIMOLINK_IOC_START _IO(MIMOLINK_IOC_TYPE, 0x41)
#define MIMOLINK_IOC_STOP _IO(MIMOLINK_IOC_TYPE, 0x42)
/* Exchanges cursors with the card, as poll() also does. */
#define MIMOLINK_IOC_SYNC _IO(MIMOLINK_IOC_TYPE, 0x43)

#endif
