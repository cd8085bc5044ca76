/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CAPTURE_MEMBERS_H
#define MIMOLINK_CAPTURE_MEMBERS_H

#include <stdio.h>

#include "base/error.h"

/*
 * The regular files in a tar or zip archive, as seekable streams. A plain tar file is read in
 * place, and any other is unpacked into an unnamed scratch file. No name from it reaches the disk.
 */
struct members;

#define MEMBERS_MAX 1024

/* @file must be seekable and outlive the result. A member is called "@name/its own name". */
struct members *members_read(FILE *file, const char *name, struct error *err);
void members_free(struct members *members);

/* They are in the order of their names, with "2" before "10". */
int members_count(const struct members *members);
const char *members_name(const struct members *members, int index);

/* Returns NULL with errno set. Close the stream before members_free(). */
FILE *members_open(const struct members *members, const char *name);

#endif
