/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_EVENT_H
#define MIMOLINK_MAC_EVENT_H

#include "base/util.h"

/* What the link tells its host, for the log. */

enum link_event {
	LINK_EVENT_STATE,	/* link_state() changed; the text is its name */
	LINK_EVENT_CALIBRATION, /* there is a new initial calibration to save */
	LINK_EVENT_SETTINGS,	/* the peer changed a setting */
	LINK_EVENT_NOTICE,
	LINK_EVENT_WARNING,
	LINK_EVENT_STATION,   /* a station joined, locked or left; the carrier may have changed */
	LINK_EVENT_FREQUENCY, /* a move to another frequency has ended; see the status */
};

struct event_sink {
	void (*event)(void *host, enum link_event event, const char *text);
	void *host;
	char prefix[24]; /* names the station that the events are about */
};

void tell(const struct event_sink *sink, enum link_event event, const char *format, ...)
	PRINTF_LIKE(3, 4);

#endif
