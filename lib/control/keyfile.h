/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CONTROL_KEYFILE_H
#define MIMOLINK_CONTROL_KEYFILE_H

#include <stdbool.h>
#include <stdio.h>

#include "base/error.h"
#include "crypto/keyring.h"

/*
 * The file of pre-shared keys; see Documentation/control.md. No error from here quotes the file,
 * since any part of a damaged one may be a key.
 */

/*
 * Returns 0, -EPERM for a file that others have access to, -EBADMSG for a mistake in it, or the
 * negative errno with which it cannot be opened. @ring is empty after a failure.
 */
int keyfile_load(const char *path, struct keyring *ring, struct error *err);
int keyfile_read(FILE *file, struct keyring *ring, struct error *err);

/* Writes the lines that start a file, or the line of one key. */
void keyfile_write_heading(FILE *file);
void keyfile_write_entry(FILE *file, const struct keyring_entry *entry);

/* Whether a key may be called @name. */
bool keyfile_name_valid(const char *name);

/* Keeps this process out of core dumps and debuggers. A change of user undoes it. */
void keyfile_protect_process(void);

#endif
