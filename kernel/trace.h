/* SPDX-License-Identifier: GPL-2.0-or-later */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM mimolink

#if !defined(MIMOLINK_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define MIMOLINK_TRACE_H

#include <linux/tracepoint.h>

/* clang-format off */
DECLARE_EVENT_CLASS(mimolink_ring,
		    TP_PROTO(u32 card, bool tx, u32 from, u32 to),
		    TP_ARGS(card, tx, from, to),
		    TP_STRUCT__entry(__field(u32, card)
				     __field(u32, from)
				     __field(u32, slots)
				     __field(bool, tx)),
		    TP_fast_assign(__entry->card = card;
				   __entry->from = from;
				   __entry->slots = to - from;
				   __entry->tx = tx;),
		    TP_printk("mimo%u %s from=%u slots=%u", __entry->card,
			      __entry->tx ? "tx" : "rx", __entry->from, __entry->slots));

DEFINE_EVENT(mimolink_ring, mimolink_post,
	     TP_PROTO(u32 card, bool tx, u32 from, u32 to),
	     TP_ARGS(card, tx, from, to));

DEFINE_EVENT(mimolink_ring, mimolink_complete,
	     TP_PROTO(u32 card, bool tx, u32 from, u32 to),
	     TP_ARGS(card, tx, from, to));

DECLARE_EVENT_CLASS(mimolink_loss,
		    TP_PROTO(u32 card, u64 time, s64 samples),
		    TP_ARGS(card, time, samples),
		    TP_STRUCT__entry(__field(u64, time)
				     __field(s64, samples)
				     __field(u32, card)),
		    TP_fast_assign(__entry->time = time;
				   __entry->samples = samples;
				   __entry->card = card;),
		    TP_printk("mimo%u time=%llu samples=%lld", __entry->card, __entry->time,
			      __entry->samples));

DEFINE_EVENT(mimolink_loss, mimolink_rx_gap,
	     TP_PROTO(u32 card, u64 time, s64 samples),
	     TP_ARGS(card, time, samples));

DEFINE_EVENT(mimolink_loss, mimolink_tx_late,
	     TP_PROTO(u32 card, u64 time, s64 samples),
	     TP_ARGS(card, time, samples));

TRACE_EVENT(mimolink_interrupt,
	    TP_PROTO(u32 card, unsigned int vector),
	    TP_ARGS(card, vector),
	    TP_STRUCT__entry(__field(u32, card)
			     __field(unsigned int, vector)),
	    TP_fast_assign(__entry->card = card;
			   __entry->vector = vector;),
	    TP_printk("mimo%u vector=%u", __entry->card, __entry->vector));
/* clang-format on */

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
