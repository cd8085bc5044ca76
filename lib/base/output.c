// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/output.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#define OWN_DESCRIPTORS "/proc/self/fd"

static bool is_standard_output(const struct stat *st)
{
	struct stat own;

	return !fstat(STDOUT_FILENO, &own) && own.st_dev == st->st_dev && own.st_ino == st->st_ino;
}

/* An unnamed file vanishes even if the process is killed, but not every file system has them. */
static int open_in_folder(struct output *out, const char *folder)
{
	unsigned long long unique;
	int fd = -1;

	if (getrandom(&unique, sizeof(unique), GRND_NONBLOCK) < 0)
		unique = getpid();
	if (asprintf(&out->temporary, "%s/.mimolink-%llx", folder, unique) < 0) {
		out->temporary = NULL;
		return -1;
	}
	if (!access(OWN_DESCRIPTORS, X_OK))
		fd = open(folder, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
	out->unnamed = fd >= 0;
	return fd >= 0 ? fd : open(out->temporary, O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
}

/* @old is the file to replace, or NULL. */
static int open_replacement(struct output *out, const struct stat *old)
{
	char *copy;
	int fd;

	if (old && faccessat(AT_FDCWD, out->path, W_OK, AT_EACCESS))
		return -1;
	copy = strdup(out->path);
	fd = copy ? open_in_folder(out, dirname(copy)) : -1;
	free(copy);
	if (fd >= 0 && old)
		fchmod(fd, old->st_mode & 0777);
	return fd;
}

static int fail(struct output *out, const char *path, struct error *err)
{
	int code = errno ? errno : EIO;

	error_write(err, "cannot write %s: %s", path, strerror(code));
	output_discard(out);
	return -code;
}

int output_open(struct output *out, const char *path, struct error *err)
{
	struct stat st;
	bool exists = !stat(path, &st);
	int fd;

	/* A symbolic link stays one, and its target is replaced. */
	*out = (struct output){ .path = exists && S_ISREG(st.st_mode) ? realpath(path, NULL) :
									strdup(path) };
	if (!out->path)
		return fail(out, path, err);
	if (!strcmp(path, "-") || (exists && is_standard_output(&st)))
		fd = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
	else if (exists && !S_ISREG(st.st_mode))
		fd = open(path, O_WRONLY | O_CLOEXEC);
	else
		fd = open_replacement(out, exists ? &st : NULL);
	if (fd < 0)
		return fail(out, path, err);
	out->file = fdopen(fd, "w");
	if (out->file)
		return 0;
	close(fd);
	return fail(out, path, err);
}

static int publish(struct output *out)
{
	char self[sizeof(OWN_DESCRIPTORS) + 16];

	snprintf(self, sizeof(self), OWN_DESCRIPTORS "/%d", fileno(out->file));
	if (fsync(fileno(out->file)) ||
	    (out->unnamed && linkat(AT_FDCWD, self, AT_FDCWD, out->temporary, AT_SYMLINK_FOLLOW)))
		return -1;
	return rename(out->temporary, out->path);
}

int output_commit(struct output *out, struct error *err)
{
	if (fflush(out->file) || ferror(out->file) || (out->temporary && publish(out)))
		return fail(out, out->path, err);
	output_discard(out);
	return 0;
}

void output_discard(struct output *out)
{
	if (out->file)
		fclose(out->file);
	if (out->temporary)
		unlink(out->temporary);
	free(out->temporary);
	free(out->path);
	*out = (struct output){ 0 };
}
