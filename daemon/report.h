/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_REPORT_H
#define MIMOLINK_DAEMON_REPORT_H

#include "control/protocol.h"
#include "daemon/spectrum.h"
#include "mac/status.h"

/* The link's status as JSON. The keys are an interface; see Documentation/control.md. */

/* Members of @object. A number that is not finite, and a NULL text, become null. */
void put_real(json_t *object, const char *key, double value);
void put_whole(json_t *object, const char *key, json_int_t value);
void put_flag(json_t *object, const char *key, bool value);
void put_text(json_t *object, const char *key, const char *text);
void put_address(json_t *object, const char *key, const uint8_t address[LINK_ADDRESS_BYTES]);

/* Adds what is about the link and its stations to a status, or to one of its chains. */
void put_link(json_t *status, const struct link_status *link);
void put_link_chain(json_t *chain, const struct link_status *link, int index);

/* New references. */
json_t *report_link_counters(const struct link_counters *counters);
json_t *report_constellation(const struct link_status *link);
json_t *report_spectrum(const struct spectrum_result *spectrum);

#endif
