// SPDX-License-Identifier: GPL-2.0-or-later
#include "capture/members.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <locale.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "base/scratch.h"

/* A stretch of a file, and a place in it. */
struct window {
	FILE *file;
	off64_t start, size, at;
};

struct member {
	char *name;
	struct window window;
};

struct members {
	FILE *scratch;
	int count;
	struct member member[MEMBERS_MAX];
};

static int archive_fault(struct archive *archive, struct error *err)
{
	const char *cause = archive_error_string(archive);

	return error_set(err, EINVAL, "cannot read the archive: %s",
			 cause ? cause : "it is damaged");
}

static int unpack(struct members *m, struct archive *archive, struct window *w, struct error *err)
{
	char buffer[1 << 16];
	la_ssize_t size;

	if (!m->scratch)
		m->scratch = scratch_open();
	if (!m->scratch)
		return scratch_error(err);
	*w = (struct window){ .file = m->scratch, .start = ftello(m->scratch) };
	for (; (size = archive_read_data(archive, buffer, sizeof(buffer))) > 0; w->size += size)
		if (fwrite(buffer, 1, size, m->scratch) != (size_t)size)
			return scratch_error(err);
	if (size < 0)
		return archive_fault(archive, err);
	return fflush(m->scratch) ? scratch_error(err) : 0;
}

/* macOS adds a file of attributes, ._NAME, beside each one that it packs. */
static bool is_wanted(struct archive_entry *entry)
{
	const char *name = archive_entry_pathname(entry), *slash = strrchr(name, '/');

	return archive_entry_filetype(entry) == AE_IFREG && !archive_entry_hardlink(entry) &&
	       strncmp(slash ? slash + 1 : name, "._", 2) != 0;
}

static int add_member(struct members *m, struct archive *archive, struct archive_entry *entry,
		      FILE *file, const char *prefix, struct error *err)
{
	const char *name = archive_entry_pathname(entry);
	struct member *member = &m->member[m->count];

	if (m->count == MEMBERS_MAX)
		return error_set(err, EINVAL, "the archive holds over %d files", MEMBERS_MAX);
	if (asprintf(&member->name, "%s/%s", prefix, name + (strncmp(name, "./", 2) ? 0 : 2)) < 0)
		return error_set(err, ENOMEM, "out of memory");
	m->count++;
	if (archive_filter_code(archive, 0) != ARCHIVE_FILTER_NONE ||
	    (archive_format(archive) & ARCHIVE_FORMAT_BASE_MASK) != ARCHIVE_FORMAT_TAR ||
	    archive_entry_sparse_count(entry))
		return unpack(m, archive, &member->window, err);
	member->window = (struct window){ .file = file,
					  .start = archive_filter_bytes(archive, 0),
					  .size = archive_entry_size(entry) };
	return 0;
}

static int list(struct members *m, struct archive *archive, FILE *file, const char *name,
		struct error *err)
{
	struct archive_entry *entry;
	int status, ret = 0;

	/* Not all filters: libarchive would start other programs for some. */
	archive_read_support_filter_gzip(archive);
	archive_read_support_filter_bzip2(archive);
	archive_read_support_filter_xz(archive);
	archive_read_support_filter_zstd(archive);
	archive_read_support_format_tar(archive);
	archive_read_support_format_zip(archive);
	if (archive_read_open_FILE(archive, file) != ARCHIVE_OK)
		return archive_fault(archive, err);
	/* A warning is about a name that the locale cannot show, or about attributes. */
	while (!ret && (status = archive_read_next_header(archive, &entry)) != ARCHIVE_EOF) {
		if (status != ARCHIVE_OK && status != ARCHIVE_WARN)
			ret = archive_fault(archive, err);
		else if (!archive_entry_pathname(entry))
			ret = error_set(err, EINVAL,
					"a file's name cannot be read; unpack the archive first");
		else if (is_wanted(entry))
			ret = add_member(m, archive, entry, file, name, err);
	}
	return ret;
}

static int compare_names(const void *a, const void *b)
{
	return strverscmp(((const struct member *)a)->name, ((const struct member *)b)->name);
}

struct members *members_read(FILE *file, const char *name, struct error *err)
{
	struct members *m = calloc(1, sizeof(*m));
	struct archive *archive = archive_read_new();
	/* libarchive gives names in the locale's encoding, and a collection has them in UTF-8. */
	locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL), before = uselocale(utf8);
	int ret = m && archive ? list(m, archive, file, name, err) :
				 error_set(err, ENOMEM, "out of memory");

	archive_read_free(archive);
	uselocale(before);
	if (utf8)
		freelocale(utf8);
	if (ret) {
		error_prefix(err, "%s", name);
		members_free(m);
		return NULL;
	}
	qsort(m->member, m->count, sizeof(*m->member), compare_names);
	return m;
}

void members_free(struct members *m)
{
	if (!m)
		return;
	for (int i = 0; i < m->count; i++)
		free(m->member[i].name);
	if (m->scratch)
		fclose(m->scratch);
	free(m);
}

int members_count(const struct members *m)
{
	return m->count;
}

const char *members_name(const struct members *m, int index)
{
	return m->member[index].name;
}

static ssize_t read_window(void *cookie, char *to, size_t size)
{
	struct window *w = cookie;

	if (w->at >= w->size)
		return 0;
	if (fseeko(w->file, w->start + w->at, SEEK_SET))
		return -1;
	size = fread(to, 1, MIN(size, (size_t)(w->size - w->at)), w->file);
	w->at += size;
	return ferror(w->file) ? -1 : (ssize_t)size;
}

static int seek_window(void *cookie, off64_t *offset, int whence)
{
	struct window *w = cookie;
	off64_t at = *offset + (whence == SEEK_END ? w->size : whence == SEEK_CUR ? w->at : 0);

	if (at < 0) {
		errno = EINVAL;
		return -1;
	}
	*offset = w->at = at;
	return 0;
}

static int close_window(void *cookie)
{
	free(cookie);
	return 0;
}

FILE *members_open(const struct members *m, const char *name)
{
	const cookie_io_functions_t io = { read_window, NULL, seek_window, close_window };
	struct window *w;
	FILE *file;
	int i = 0;

	while (i < m->count && strcmp(m->member[i].name, name) != 0)
		i++;
	if (i == m->count) {
		errno = ENOENT;
		return NULL;
	}
	w = malloc(sizeof(*w));
	if (!w)
		return NULL;
	*w = m->member[i].window;
	file = fopencookie(w, "r", io);
	if (!file)
		free(w);
	return file;
}
