/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_OPTIONAL_H
#define MIMOLINK_BASE_OPTIONAL_H

#include <stdatomic.h>

#include "base/error.h"

/*
 * Libraries that are loaded when they are first needed, so that a host can do without them: cairo
 * brings X11 with it, and SoapySDR the driver of every radio. Their users call them as usual;
 * mk/optional.mk sends those calls through optional_function().
 */
struct optional_library {
	const char *file;
	const char *missing; /* what cannot be done without it, and what to install */
	int count;
	const char *const *names;
	void **functions;
	atomic_bool loaded;
};

extern struct optional_library optional_cairo, optional_soapysdr;

/* Call this before the library's first use. Any thread may, any number of times. */
int optional_load(struct optional_library *library, struct error *err);

/* Ends the program, with the reason, if the library has not been loaded and cannot be. */
void *optional_function(struct optional_library *library, int index);

#endif
