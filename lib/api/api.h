/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_API_API_H
#define MIMOLINK_API_API_H

#include <errno.h>

#include "base/error.h"
#include "dsp/matrix/tonemat.h"
#include "mimolink/mimolink.h"

/* What the exported functions share: checks of their arguments, and the caller's layout. */

struct error *api_error(void);

#define api_fail(code, ...) error_set(api_error(), code, __VA_ARGS__)

/* Checks the shape and the values of the argument @name. */
int api_check(const struct mimolink_channel *channel, const char *name);
/* The same, and that it has rising frequencies: those of @like, unless that is NULL. */
int api_check_tones(const struct mimolink_channel *channel, const char *name,
		    const struct mimolink_channel *like);

/* Both return 0 or -ENOMEM. @m is zeroed or has served before; release it with tonemat_free(). */
int api_room(struct tonemat *m, int tones);
int api_load(struct tonemat *m, const struct mimolink_channel *channel);

#endif
