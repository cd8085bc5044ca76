/* SPDX-License-Identifier: GPL-2.0-or-later WITH Linux-syscall-note */
/* The generic netlink family. Documentation/netlink/specs/mimolink.yaml specifies it. */
#ifndef _UAPI_MIMOLINK_NETLINK_H
#define _UAPI_MIMOLINK_NETLINK_H

#define MIMOLINK_GENL_NAME "mimolink"
#define MIMOLINK_GENL_VERSION 1
#define MIMOLINK_GENL_EVENTS "events"

/* The longest name of a link's state or mode, with its NUL. */
#define MIMOLINK_NAME_SIZE 24

/* All but the GET commands need CAP_NET_ADMIN. */
enum mimolink_command {
	MIMOLINK_CMD_UNSPEC,
	MIMOLINK_CMD_CARD_GET,
	MIMOLINK_CMD_CARD_SET,
	MIMOLINK_CMD_CHAIN_GET,
	MIMOLINK_CMD_CHAIN_SET,
	MIMOLINK_CMD_RESET,
	MIMOLINK_CMD_LINK_SET,
	MIMOLINK_CMD_EVENT,
};

enum mimolink_attribute {
	MIMOLINK_A_UNSPEC,
	MIMOLINK_A_PAD,
	MIMOLINK_A_CARD,	    /* u32: N of mimoN */
	MIMOLINK_A_BUS_ADDRESS,	    /* string */
	MIMOLINK_A_CHAINS,	    /* u32 */
	MIMOLINK_A_FREQUENCY,	    /* u64: Hz */
	MIMOLINK_A_SAMPLE_RATE,	    /* u32: Hz */
	MIMOLINK_A_TEMPERATURE,	    /* s32: 0.001 degrees Celsius, of the card or a chain */
	MIMOLINK_A_RX_LOST,	    /* u64: samples */
	MIMOLINK_A_TX_LATE,	    /* u64: bursts */
	MIMOLINK_A_FREQUENCY_MIN,   /* u64: Hz */
	MIMOLINK_A_FREQUENCY_MAX,   /* u64: Hz */
	MIMOLINK_A_SAMPLE_RATE_MIN, /* u32: Hz */
	MIMOLINK_A_SAMPLE_RATE_MAX, /* u32: Hz */
	MIMOLINK_A_CLOCK,	    /* u64: samples */

	MIMOLINK_A_CHAIN,	/* u32 */
	MIMOLINK_A_ENABLE,	/* u32: 0 or 1 */
	MIMOLINK_A_TX_GAIN,	/* s32: 0.001 dB */
	MIMOLINK_A_RX_GAIN,	/* s32: 0.001 dB */
	MIMOLINK_A_TX_DELAY,	/* u32: samples */
	MIMOLINK_A_RX_DELAY,	/* u32: samples */
	MIMOLINK_A_RX_POWER,	/* s32: 0.001 dBFS */
	MIMOLINK_A_RX_CLIPPED,	/* u32: samples */
	MIMOLINK_A_LABEL,	/* string */
	MIMOLINK_A_CABLE_DELAY, /* u32: picoseconds */

	MIMOLINK_A_OWNER,		 /* u64: from struct mimolink_layout */
	MIMOLINK_A_LINK_STATE,		 /* string */
	MIMOLINK_A_LINK_MODE,		 /* string */
	MIMOLINK_A_STREAM,		 /* nest of enum mimolink_stream_attribute, one a stream */
	MIMOLINK_A_CALIBRATION_AGE,	 /* u32: milliseconds */
	MIMOLINK_A_CALIBRATION_RESIDUAL, /* s32: 0.001 dB */

	MIMOLINK_A_EVENT, /* u32: enum mimolink_event */

	MIMOLINK_A_LATENCY,		/* u32: samples, the card's part of the TX lead */
	MIMOLINK_A_TURNAROUND,		/* u32: nanoseconds */
	MIMOLINK_A_RF_DELAY,		/* u32: samples */
	MIMOLINK_A_GAIN_TIME,		/* u32: nanoseconds */
	MIMOLINK_A_LOCK_TIME,		/* u32: nanoseconds */
	MIMOLINK_A_RX_FIFO,		/* u32: samples */
	MIMOLINK_A_TX_FIFO,		/* u32: samples */
	MIMOLINK_A_TX_GAIN_MIN,		/* s32: 0.001 dB */
	MIMOLINK_A_TX_GAIN_MAX,		/* s32: 0.001 dB */
	MIMOLINK_A_TX_GAIN_STEP,	/* s32: 0.001 dB */
	MIMOLINK_A_TX_GAIN_LIMIT,	/* s32: 0.001 dB */
	MIMOLINK_A_RX_GAIN_MIN,		/* s32: 0.001 dB */
	MIMOLINK_A_RX_GAIN_MAX,		/* s32: 0.001 dB */
	MIMOLINK_A_RX_GAIN_STEP,	/* s32: 0.001 dB */
	MIMOLINK_A_TX_GAIN_ACHIEVED,	/* s32: 0.001 dB */
	MIMOLINK_A_RX_GAIN_ACHIEVED,	/* s32: 0.001 dB */
	MIMOLINK_A_LOCKED,		/* u32: 0 or 1 */
	MIMOLINK_A_REFERENCE,		/* u32: enum mimolink_reference */
	MIMOLINK_A_REFERENCE_FREQUENCY, /* u32: Hz, or 0 without an input */
	MIMOLINK_A_REFERENCE_PRESENT,	/* u32: 0 or 1 */
	MIMOLINK_A_RX_OVERFLOWS,	/* u32: slots */
	MIMOLINK_A_TX_UNDERRUNS,	/* u64: bursts */
	MIMOLINK_A_TX_BAND,		/* nest of enum mimolink_band_attribute, one a band */

	__MIMOLINK_A_COUNT,
	MIMOLINK_A_MAX = __MIMOLINK_A_COUNT - 1
};

enum mimolink_stream_attribute {
	MIMOLINK_STREAM_A_UNSPEC,
	MIMOLINK_STREAM_A_SNR,	/* s32: 0.001 dB */
	MIMOLINK_STREAM_A_RATE, /* u32: 0.001 bits a symbol */

	__MIMOLINK_STREAM_A_COUNT,
	MIMOLINK_STREAM_A_MAX = __MIMOLINK_STREAM_A_COUNT - 1
};

enum mimolink_band_attribute {
	MIMOLINK_BAND_A_UNSPEC,
	MIMOLINK_BAND_A_LOW,  /* u32: kHz */
	MIMOLINK_BAND_A_HIGH, /* u32: kHz */

	__MIMOLINK_BAND_A_COUNT,
	MIMOLINK_BAND_A_MAX = __MIMOLINK_BAND_A_COUNT - 1
};

enum mimolink_reference {
	MIMOLINK_REFERENCE_INTERNAL,
	MIMOLINK_REFERENCE_EXTERNAL,
};

enum mimolink_event {
	MIMOLINK_EVENT_ADDED,
	MIMOLINK_EVENT_REMOVED,
	MIMOLINK_EVENT_RETUNED,
	MIMOLINK_EVENT_GAIN,
	MIMOLINK_EVENT_RESET,
	MIMOLINK_EVENT_FAULT, /* a reset follows */
	MIMOLINK_EVENT_DEAD,
	MIMOLINK_EVENT_LINK,	 /* MIMOLINK_A_LINK_STATE has changed */
	MIMOLINK_EVENT_UNLOCKED, /* the card stops until MIMOLINK_EVENT_RETUNED */
};

#endif
