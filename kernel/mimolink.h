/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_H
#define MIMOLINK_H

#include <linux/cdev.h>
#include <linux/device.h>
#include <linux/mutex.h>
#include <linux/pci.h>
#include <linux/poll.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

#include <uapi/mimolink.h>
#include <uapi/mimolink_netlink.h>

#include "regs.h"

#define ML_MAX_CARDS 64
#define ML_LABEL_SIZE 32

/**
 * struct ml_board - what a PCI ID says about a card, and its registers do not
 * @name: for the log and sysfs
 * @dma_bits: width of the addresses that it can reach
 * @reset_ms: how long it may take to become ready
 */
struct ml_board {
	const char *name;
	unsigned int dma_bits;
	unsigned int reset_ms;
};

/**
 * enum ml_state - what may be done with a card; only ML_UP allows register accesses
 * @ML_DOWN: stopped for a reset or a suspend; settings wait in memory
 * @ML_UP: working
 * @ML_FAULTED: as ML_DOWN, and the watchdog will reset it
 * @ML_DEAD: it does not answer or did not come out of reset; a further reset may revive it
 * @ML_REMOVED: unbound; open files keep only the memory alive
 */
enum ml_state {
	ML_DOWN,
	ML_UP,
	ML_FAULTED,
	ML_DEAD,
	ML_REMOVED,
};

struct ml_chain_settings {
	u32 enable;
	s32 tx_gain, rx_gain;
	u32 tx_delay, rx_delay;
};

struct ml_chain {
	struct ml_chain_settings settings;
	/* From the firmware node. */
	bool wired;
	u32 cable_delay_ps;
	char label[ML_LABEL_SIZE];
};

/* What the daemon last published. */
struct ml_link {
	char state[MIMOLINK_NAME_SIZE];
	char mode[MIMOLINK_NAME_SIZE];
	u32 streams;
	s32 snr[MIMOLINK_MAX_CHAINS];
	u32 rate[MIMOLINK_MAX_CHAINS];
	bool calibrated;
	u32 calibration_age_ms;
	s32 calibration_residual;
};

struct ml_stats {
	u64 rx_slots, rx_batches, rx_lost;
	u64 tx_slots, tx_late, tx_dropped;
	u64 bad_cursors, lost_interrupts, faults, resets;
};

struct ml_rings;
struct ml_sysfs;

/*
 * A card lives until the last reference to @dev is gone, which can be long after the PCI device.
 * The interrupt handlers only count and wake; all else runs in process context under @lock.
 */
struct ml_card {
	struct device dev;
	struct cdev cdev;
	struct device *hwmon;
	struct ml_sysfs *sysfs;
	struct pci_dev *pdev;
	const struct ml_board *board;
	void __iomem *regs;
	u32 id;
	int vectors;

	/* Constant after probe. */
	u32 version, chains, slot_samples, tx_lead;
	u32 rate_min, rate_max;
	u64 frequency_min, frequency_max;
	s32 tx_gain_limit;

	wait_queue_head_t wait;
	struct delayed_work watchdog;
	atomic_long_t interrupts;

	struct mutex lock; /* protects the registers and everything below */
	enum ml_state state;
	u64 frequency;
	u32 sample_rate;
	struct ml_chain chain[MIMOLINK_MAX_CHAINS];
	struct ml_rings *rings; /* while /dev/mimoN is open */
	u64 owner;
	bool streaming;
	struct ml_link link;
	struct ml_stats stats;
};

static inline struct ml_card *to_ml_card(struct device *dev)
{
	return container_of(dev, struct ml_card, dev);
}

static inline bool ml_card_gone(const struct ml_card *card)
{
	return card->state == ML_DEAD || card->state == ML_REMOVED;
}

/* pci.c */
struct ml_card *ml_card_get_from(unsigned long *id);

/* card.c: the caller holds the lock */
int ml_read(struct ml_card *card, u32 reg, u32 *value);
void ml_write(struct ml_card *card, u32 reg, u32 value);
int ml_read_clock(struct ml_card *card, u64 *clock);
int ml_card_identify(struct ml_card *card);
int ml_card_up(struct ml_card *card);
void ml_card_down(struct ml_card *card);
int ml_card_start(struct ml_card *card);
void ml_card_stop(struct ml_card *card);
void ml_card_check_status(struct ml_card *card);
void ml_card_fault(struct ml_card *card, const char *cause);
void ml_card_dead(struct ml_card *card, const char *cause);
void ml_card_changed(struct ml_card *card, enum mimolink_change change);
void ml_card_set_link(struct ml_card *card, const struct ml_link *link);
/* and here does not */
void ml_card_watchdog(struct work_struct *work);
int ml_read_sensor(struct ml_card *card, u32 reg, u32 *value);

/* chain.c: the caller holds the lock */
struct netlink_ext_ack;
void ml_settings_restore(struct ml_card *card);
int ml_set_tuning(struct ml_card *card, const u64 *frequency, const u32 *sample_rate,
		  struct netlink_ext_ack *extack);
int ml_set_chain(struct ml_card *card, u32 k, const struct ml_chain_settings *settings,
		 struct netlink_ext_ack *extack);

/* ring.c: the caller holds the lock */
void ml_rings_rewind(struct ml_card *card);
void ml_rings_program(struct ml_card *card);
void ml_rings_drop_tx(struct ml_card *card);
void ml_rings_note_change(struct ml_rings *rings, enum mimolink_change change);
int ml_rings_sync(struct ml_card *card);
__poll_t ml_rings_poll(struct ml_card *card, __poll_t wanted);
void ml_rings_watch(struct ml_card *card);

/* ring_memory.c: the caller holds the lock */
int ml_rings_create(struct ml_card *card);
void ml_rings_unmap(struct ml_card *card);
void ml_rings_destroy(struct ml_card *card);
/* and here has the file open */
const struct mimolink_layout *ml_rings_layout(const struct ml_rings *rings);
struct page *ml_rings_page(const struct ml_rings *rings, pgoff_t index);

/* cdev.c */
extern const struct file_operations ml_fops;

/* firmware.c */
int ml_firmware_read(struct ml_card *card);

/* hwmon.c */
int ml_hwmon_register(struct ml_card *card);

/* netlink.c */
int ml_netlink_register(void);
void ml_netlink_unregister(void);
void ml_netlink_event(struct ml_card *card, enum mimolink_event event);

/* sysfs.c */
int ml_sysfs_prepare(struct ml_card *card);

#endif
