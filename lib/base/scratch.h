/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_SCRATCH_H
#define MIMOLINK_BASE_SCRATCH_H

#include <stdio.h>

#include "base/error.h"

/* An unnamed file in $TMPDIR or /var/tmp, for what does not fit in memory. NULL sets errno. */
FILE *scratch_open(void);

/* Describes errno after a failure with such a file, and returns -EIO. */
int scratch_error(struct error *err);

#endif
