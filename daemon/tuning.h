/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_TUNING_H
#define MIMOLINK_DAEMON_TUNING_H

#include "control/config.h"
#include "radio/radio.h"

/* The radio's and the chains' sections of the configuration, to and from a radio. */

/* Whether @spec names a radio that may send only on a frequency that was set on purpose. */
bool tuning_needs_frequency(const char *spec);

/*
 * Writes the values that were given in @change: all of them, or after a failure none. What the
 * radio has already is left alone, since a retune costs the calibration, unless @force is set.
 */
int tuning_apply(struct radio *radio, const struct config *change, bool force, struct error *err);

/* Replaces those sections of @config with what the radio reports; the rest of them is not given. */
void tuning_read(struct radio *radio, struct config *config);

/* Takes @change into @config, where a gain for all chains replaces those of single chains. */
void tuning_merge(struct config *config, const struct config *change);

#endif
