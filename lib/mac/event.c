// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/event.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/error.h"

void tell(const struct event_sink *sink, enum link_event event, const char *format, ...)
{
	char text[sizeof(struct error)];
	int used = snprintf(text, sizeof(text), "%s", sink->prefix);
	va_list args;

	va_start(args, format);
	vsnprintf(text + used, sizeof(text) - used, format, args);
	va_end(args);
	sink->event(sink->host, event, text);
}
