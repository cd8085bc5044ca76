/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_H
#define MIMOLINK_H

#include <linux/cdev.h>
#include <linux/device.h>
#include <linux/pci.h>
#include <linux/poll.h>
#include <linux/rtmutex.h>
#include <linux/spinlock.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

#include <uapi/mimolink.h>
#include <uapi/mimolink_netlink.h>

#include "regs.h"

#define ML_MAX_CARDS 64
#define ML_MAX_BANDS 16
#define ML_LABEL_SIZE 32
#define ML_WATCHDOG_PERIOD (HZ / 4)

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
 * enum ml_state - what may be done with a card; only ML_STARTING and ML_UP allow register accesses
 * @ML_DOWN: stopped for a reset or a suspend; settings wait in memory
 * @ML_RECOVERING: as ML_DOWN, after a PCIe error; dead unless the recovery ends in time
 * @ML_STARTING: coming out of a reset; readers keep away
 * @ML_UP: working
 * @ML_FAULTED: as ML_DOWN, and the watchdog will reset it
 * @ML_DEAD: it does not answer or did not come out of reset; a further reset may revive it
 * @ML_REMOVED: unbound; open files keep only the memory alive
 */
enum ml_state {
	ML_DOWN,
	ML_RECOVERING,
	ML_STARTING,
	ML_UP,
	ML_FAULTED,
	ML_DEAD,
	ML_REMOVED,
};

/* In 0.001 dB. */
struct ml_gains {
	s32 min, max, step;
};

/* The read-only registers, in their own units. There is no padding, so memcmp() can compare. */
struct ml_caps {
	u32 version, chains, slot_samples, tx_lead;
	u32 rate_min, rate_max, khz_min, khz_max;
	u32 latency, turnaround, rf_delay, gain_time, lock_time;
	u32 rx_fifo, tx_fifo, reference_frequency;
	struct ml_gains tx_gains, rx_gains;
};

/* What the synthesiser has to lock to. */
struct ml_tuning {
	u64 frequency;
	u32 sample_rate;
	u32 reference; /* enum mimolink_reference */
};

struct ml_band {
	u32 khz_min, khz_max;
};

struct ml_chain_settings {
	u32 enable;
	s32 tx_gain, rx_gain;
	u32 tx_delay, rx_delay;
};

struct ml_chain {
	struct ml_chain_settings settings;
	s32 tx_achieved, rx_achieved;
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
	atomic64_t rx_slots, rx_batches, rx_lost;
	atomic64_t tx_slots, tx_late, tx_underruns, tx_dropped;
	atomic64_t bad_cursors, lost_interrupts, faults, resets, lock_losses;
};

/**
 * struct ml_clock - the time that user space sees, which never goes back while the card streams
 * @offset: that time less the card's, which a reset may restart
 * @latest: the latest such time that we know to have come
 * @latest_at: when we learnt of it
 * @watched: the time when the watchdog last saw it move
 * @watched_at: and jiffies then
 */
struct ml_clock {
	u64 offset, latest;
	ktime_t latest_at;
	u64 watched;
	unsigned long watched_at;
};

struct ml_rings;
struct ml_sysfs;

/*
 * A card lives until the last reference to @dev is gone, which can be long after the PCI device.
 * The interrupt handlers only count and wake; all else runs in process context.
 *
 * Whatever changes the card holds @lock. So does poll(), for a real-time thread, which is why the
 * lock inherits priority. Readers of sysfs, hwmon and netlink need no privilege, so they never take
 * it. They take @view_lock, whose holder cannot sleep or be preempted.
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
	struct ml_caps caps;
	struct pci_saved_state *pci_state;
	s32 tx_gain_limit;
	u32 bands;
	struct ml_band band[ML_MAX_BANDS];

	wait_queue_head_t wait;
	struct delayed_work watchdog;
	atomic_long_t interrupts;
	struct ml_stats stats;

	struct rt_mutex lock;	/* protects everything below */
	struct ml_rings *rings; /* while /dev/mimoN is open */
	u64 owner;
	bool quiesced; /* the PCI core has the card, for a reset, a suspend or a recovery */
	unsigned long recovery_deadline;

	spinlock_t view_lock; /* held for each register access, and to change what follows */
	enum ml_state state;
	bool streaming; /* user space has started the rings */
	bool unlocked;	/* the synthesiser has no lock, so we keep the card stopped */
	struct ml_clock clock;
	struct ml_tuning tuning;
	struct ml_chain chain[MIMOLINK_MAX_CHAINS];
	struct ml_link link;
};

/* Changes a field that readers see. The caller holds the lock. */
#define ml_set_visible(card, field, value)                  \
	do {                                                \
		spinlock_t *view_lock = &(card)->view_lock; \
		spin_lock(view_lock);                       \
		(field) = (value);                          \
		spin_unlock(view_lock);                     \
	} while (0)

static inline struct ml_card *to_ml_card(struct device *dev)
{
	return container_of(dev, struct ml_card, dev);
}

static inline bool ml_card_gone(const struct ml_card *card)
{
	return card->state == ML_DEAD || card->state == ML_REMOVED;
}

static inline bool ml_card_runs(const struct ml_card *card)
{
	return card->state == ML_UP && card->streaming && !card->unlocked;
}

static inline bool ml_card_is_1_1(const struct ml_card *card)
{
	return card->caps.version >= ML_VERSION_1_1;
}

/* pci.c */
extern struct workqueue_struct *ml_workqueue;
struct ml_card *ml_card_get_from(unsigned long *id);

/* recovery.c */
extern const struct dev_pm_ops ml_pm_ops;
extern const struct pci_error_handlers ml_error_handlers;
void ml_quiesce(struct pci_dev *pdev);
int ml_config_save(struct ml_card *card);
void ml_config_mend(struct ml_card *card);

/* caps.c */
int ml_caps_read(struct ml_card *card, struct ml_caps *caps);
u32 ml_tx_lead(const struct ml_card *card, u32 sample_rate);

/* io.c: the caller holds the lock */
int ml_read(struct ml_card *card, u32 reg, u32 *value);
void ml_write(struct ml_card *card, u32 reg, u32 value);
int ml_read_clock(struct ml_card *card, u64 *clock);
int ml_wait_status(struct ml_card *card, u32 mask, u32 wanted, unsigned int ms);
/* and here the view lock */
int ml_view_register(struct ml_card *card, u32 reg, u32 *value);
int ml_view_clock(struct ml_card *card, u64 *clock);

/* clock.c: the caller holds the lock */
void ml_clock_start(struct ml_card *card);
void ml_clock_note(struct ml_card *card, u64 time);
void ml_clock_resume(struct ml_card *card);
int ml_clock_watch(struct ml_card *card, u64 *clock);

/* card.c: the caller holds the lock */
int ml_card_up(struct ml_card *card);
void ml_card_down(struct ml_card *card);
int ml_card_start(struct ml_card *card);
void ml_card_stop(struct ml_card *card);
void ml_card_halt(struct ml_card *card);
void ml_card_run(struct ml_card *card);
void ml_card_set_locked(struct ml_card *card, bool locked);
void ml_card_check_status(struct ml_card *card);
void ml_card_fault(struct ml_card *card, const char *cause);
void ml_card_dead(struct ml_card *card, const char *cause);
void ml_card_changed(struct ml_card *card, enum mimolink_change change, bool by_owner);
void ml_card_set_link(struct ml_card *card, const struct ml_link *link);
/* and here does not */
void ml_card_watchdog(struct work_struct *work);

/* tuning.c: the caller holds the lock, except during probe */
struct netlink_ext_ack;
int ml_tuning_init(struct ml_card *card);
int ml_tuning_restore(struct ml_card *card);
int ml_set_tuning(struct ml_card *card, const struct ml_tuning *tuning, bool retune, bool by_owner,
		  struct netlink_ext_ack *extack);

/* chain.c: the caller holds the lock */
void ml_chains_restore(struct ml_card *card);
int ml_set_chain(struct ml_card *card, u32 k, const struct ml_chain_settings *settings,
		 bool by_owner, struct netlink_ext_ack *extack);

/* ring.c: the caller holds the lock */
void ml_rings_rewind(struct ml_card *card);
void ml_rings_program(struct ml_card *card);
void ml_rings_drop_tx(struct ml_card *card);
void ml_rings_note_change(struct ml_rings *rings, enum mimolink_change change);
int ml_rings_sync(struct ml_card *card);
__poll_t ml_rings_poll(struct ml_card *card, __poll_t wanted);
void ml_rings_watch(struct ml_card *card, u64 clock);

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
#if IS_REACHABLE(CONFIG_HWMON)
int ml_hwmon_register(struct ml_card *card);
void ml_hwmon_unregister(struct ml_card *card);
#else
static inline int ml_hwmon_register(struct ml_card *card)
{
	return 0;
}

static inline void ml_hwmon_unregister(struct ml_card *card)
{
}
#endif

/* netlink.c */
int ml_netlink_register(void);
void ml_netlink_unregister(void);
void ml_netlink_event(struct ml_card *card, enum mimolink_event event);

/* netlink_put.c: the caller holds the view lock */
struct sk_buff;
int ml_put_card(struct sk_buff *skb, struct ml_card *card, u32 unused);
int ml_put_chain(struct sk_buff *skb, struct ml_card *card, u32 k);
int ml_put_event(struct sk_buff *skb, struct ml_card *card, u32 event);

/* sysfs.c */
int ml_sysfs_prepare(struct ml_card *card);

#endif
