/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_LOG_H
#define MIMOLINK_DAEMON_LOG_H

#include <syslog.h>

#include "base/util.h"

/*
 * Writes one line to standard error, with its syslog @priority when that is the journal. It may
 * block, so the sample path posts events instead.
 */
void log_line(int priority, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
