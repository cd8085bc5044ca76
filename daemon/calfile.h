/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_CALFILE_H
#define MIMOLINK_DAEMON_CALFILE_H

#include <stdio.h>

#include "base/error.h"
#include "dsp/calibration/cal_model.h"

/* A calibration, and what it was measured at. The format is in Documentation/control.md. */
struct calfile {
	double frequency, sample_rate; /* Hz; 0 when the radio does not tell */
	struct cal_model model;
};

/* Returns 0, or -EBADMSG for a file that is damaged or of another version. */
int calfile_read(FILE *file, struct calfile *saved, struct error *err);
int calfile_write(FILE *file, const struct calfile *saved, struct error *err);

/* Replaces @path whole or not at all. */
int calfile_save(const char *path, const struct calfile *saved, struct error *err);

/* Refuses a calibration that was made on other chains, or at another tuning, than @now. */
int calfile_check(const struct calfile *saved, const struct calfile *now, struct error *err);

#endif
