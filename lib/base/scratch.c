// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/scratch.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* /tmp often lives in memory. */
static const char *scratch_folder(void)
{
	const char *folder = getenv("TMPDIR");

	return folder && *folder ? folder : "/var/tmp";
}

FILE *scratch_open(void)
{
	char *path;
	int fd;

	if (asprintf(&path, "%s/mimolink-XXXXXX", scratch_folder()) < 0)
		return NULL;
	fd = mkstemp(path);
	if (fd >= 0)
		unlink(path);
	free(path);
	return fd >= 0 ? fdopen(fd, "w+") : NULL;
}

int scratch_error(struct error *err)
{
	return error_set(err, EIO,
			 "cannot use a scratch file in %s: %s; TMPDIR names another folder",
			 scratch_folder(), strerror(errno));
}
