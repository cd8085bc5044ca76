/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The card's registers and descriptors, as Documentation/card.md specifies them. The emulator's
 * card model includes this file too, so it uses nothing that user space lacks.
 */
#ifndef MIMOLINK_REGS_H
#define MIMOLINK_REGS_H

#include <linux/types.h>

/* A placeholder: nobody has assigned this ID. */
#define ML_PCI_VENDOR 0x1234
#define ML_PCI_DEVICE 0x4d4c

#define ML_BAR_BYTES 0x4000
#define ML_MSIX_TABLE 0x2000
#define ML_MSIX_PBA 0x3000

#define ML_VECTOR_RINGS 0
#define ML_VECTOR_ALARM 1
#define ML_VECTORS 2

/* Identity and capabilities, read only */
#define ML_ID 0x000
#define ML_ID_MAGIC 0x4f4d494d /* "MIMO" */
#define ML_VERSION 0x004       /* major << 16 | minor */
#define ML_VERSION_MAJOR 1
#define ML_VERSION_1_1 0x00010001
#define ML_CHAINS 0x008
#define ML_SLOT_SAMPLES 0x00c
#define ML_SLOT_SAMPLES_MIN 256
#define ML_SLOT_SAMPLES_MAX 4096
#define ML_TX_LEAD 0x010
#define ML_TX_LEAD_MAX 0x100000
#define ML_RATE_MIN 0x014 /* Hz */
#define ML_RATE_MAX 0x018
#define ML_FREQUENCY_MIN 0x01c /* kHz */
#define ML_FREQUENCY_MAX 0x020

#define ML_CONTROL 0x040
#define ML_CONTROL_RUN 0x1
#define ML_CONTROL_RESET 0x2
#define ML_STATUS 0x044
#define ML_STATUS_READY 0x1
#define ML_STATUS_ACTIVE 0x2   /* DMA may be under way */
#define ML_STATUS_FAULT 0x4    /* DMA has failed; only a reset clears it */
#define ML_STATUS_RELOCKED 0x8 /* the synthesiser lost its lock; write 1 to clear */
#define ML_CLOCK_LO 0x048      /* a read latches ML_CLOCK_HI */
#define ML_CLOCK_HI 0x04c
#define ML_FREQUENCY_LO 0x050 /* Hz */
#define ML_FREQUENCY_HI 0x054 /* a write retunes */
#define ML_SAMPLE_RATE 0x058  /* Hz */
#define ML_TEMPERATURE 0x05c  /* millidegrees Celsius, signed */

/* Since version 1.1 */
#define ML_REFERENCE 0x060
#define ML_REFERENCE_EXTERNAL 0x1
#define ML_REFERENCE_PRESENT 0x100 /* read only */
#define ML_RX_OVERFLOWS 0x064	   /* slots */
#define ML_LATENCY 0x080	   /* samples: the card's own part of ML_TX_LEAD */
#define ML_TURNAROUND 0x084	   /* ns */
#define ML_RF_DELAY 0x088	   /* samples */
#define ML_GAIN_TIME 0x08c	   /* ns */
#define ML_LOCK_TIME 0x090	   /* ns */
#define ML_RX_FIFO 0x094	   /* samples of each chain */
#define ML_TX_FIFO 0x098
#define ML_REFERENCE_FREQUENCY 0x09c /* Hz, or 0 without an input */
#define ML_TX_GAINS 0x0a0
#define ML_RX_GAINS 0x0b0
#define ML_GAINS_MIN 0x0 /* 0.001 dB, signed */
#define ML_GAINS_MAX 0x4
#define ML_GAINS_STEP 0x8

#define ML_TURNAROUND_MAX 10000000
#define ML_RF_DELAY_MAX 4096
#define ML_GAIN_TIME_MAX 100000000
#define ML_LOCK_TIME_MAX 500000000
#define ML_GAIN_BOUND 100000
#define ML_GAIN_STEP_MAX 10000

/* What we take a card of version 1.0 to need, as it does not tell. */
#define ML_ASSUMED_TURNAROUND 50000
#define ML_ASSUMED_RF_DELAY 128
#define ML_ASSUMED_GAIN_TIME 1000000

/* The card owns the descriptors from TAIL up to HEAD. Both wrap at 2^32. */
#define ML_RX_RING 0x100
#define ML_TX_RING 0x140
#define ML_RING_BASE_LO 0x00
#define ML_RING_BASE_HI 0x04
#define ML_RING_SIZE 0x08
#define ML_RING_HEAD 0x0c
#define ML_RING_TAIL 0x10 /* writable while stopped */
#define ML_RING_WAKE 0x14 /* asks for one interrupt when TAIL differs from the value */
#define ML_RING_BYTES 0x40

#define ML_CHAIN_BYTES 0x40
#define ML_CHAIN(k) (0x400 + ML_CHAIN_BYTES * (k))
#define ML_CHAIN_ENABLE 0x00
#define ML_CHAIN_TX_GAIN 0x04 /* 0.001 dB, signed */
#define ML_CHAIN_RX_GAIN 0x08
#define ML_CHAIN_TX_DELAY 0x0c /* samples */
#define ML_CHAIN_RX_DELAY 0x10
#define ML_CHAIN_POWER 0x14 /* 0.001 dBFS, signed */
#define ML_CHAIN_CLIPPED 0x18
#define ML_CHAIN_TEMPERATURE 0x1c
#define ML_CHAIN_TX_ACHIEVED 0x20 /* since 1.1: the step that ML_CHAIN_TX_GAIN chose */
#define ML_CHAIN_RX_ACHIEVED 0x24

/* Every card accepts these gains. Since 1.1 it may offer more. */
#define ML_TX_GAIN_MIN (-40000)
#define ML_TX_GAIN_MAX 20000
#define ML_RX_GAIN_MIN (-20000)
#define ML_RX_GAIN_MAX 40000
#define ML_DELAY_MAX 63

#define ML_DESC_BURST_START 0x1
#define ML_DESC_BURST_END 0x2
/* Written back to a TX descriptor. */
#define ML_DESC_LATE 0x100     /* the first slot that a burst lost by being late */
#define ML_DESC_DROPPED 0x200  /* any slot that was not sent */
#define ML_DESC_UNDERRUN 0x400 /* since 1.1: queued in time, and the bus made it late */

struct ml_desc {
	__le64 address;
	__le64 time;
	__le32 samples;
	__le32 flags;
	__le64 reserved;
};

#endif
