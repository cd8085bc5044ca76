// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>

#include "tools/emu/air/channel.h"

int replay_load(struct channel *c UNUSED, const struct air_config *config,
		double complex gain[][MAX_TAPS] UNUSED, struct error *err)
{
	return error_set(err, ENOTSUP, "%s: cannot read captures", config->channel);
}
