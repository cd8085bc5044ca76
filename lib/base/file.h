/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_FILE_H
#define MIMOLINK_BASE_FILE_H

#include <errno.h>
#include <sys/stat.h>

#include "base/error.h"

/* Fails when writing @output, which may be NULL, would destroy @input under any of its names. */
static inline int file_protect(const char *input, const char *output, struct error *err)
{
	struct stat a, b;

	if (!output || stat(input, &a) || stat(output, &b) || !S_ISREG(a.st_mode) ||
	    a.st_dev != b.st_dev || a.st_ino != b.st_ino)
		return 0;
	return error_set(err, EINVAL, "%s: the output would replace this input", input);
}

#endif
