// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/keyfile.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/option.h"
#include "base/text.h"

#define FORMAT "mimolink-keys"
#define VERSION 1
#define BLANKS " \t"
#define BASE64 sodium_base64_VARIANT_ORIGINAL

bool keyfile_name_valid(const char *name)
{
	for (const char *c = name; *c; c++)
		if (!isalnum((unsigned char)*c) && !strchr("-_.", *c))
			return false;
	return *name && strlen(name) < KEYRING_NAME_BYTES && strcmp(name, FORMAT) != 0;
}

static int check_version(const char *text, struct error *err)
{
	long long version;

	if (parse_int(text, 0, 9999, &version, NULL))
		return error_set(err, EBADMSG, "'" FORMAT "' needs a version after it");
	if (version != VERSION)
		return error_set(err, EBADMSG,
				 "the file has version %lld, and this program reads version %d",
				 version, VERSION);
	return 0;
}

static int add_key(struct keyring *ring, const char *name, const char *text, struct error *err)
{
	struct keyring_entry *entry = &ring->entry[ring->count];
	size_t bytes;

	if (ring->count == KEYRING_MAX)
		return error_set(err, EBADMSG, "a file holds up to %d keys", KEYRING_MAX);
	if (!keyfile_name_valid(name))
		return error_set(err, EBADMSG,
				 "a key needs a name first, of up to %d letters, digits and - _ .",
				 KEYRING_NAME_BYTES - 1);
	if (sodium_base642bin(entry->key, sizeof(entry->key), text, strlen(text), NULL, &bytes,
			      NULL, BASE64) ||
	    bytes != sizeof(entry->key))
		return error_set(
			err, EBADMSG,
			"the name is not followed by a key of 44 characters from 'mimoctl keygen'");
	if (keyring_find(ring, entry->key) >= 0)
		return error_set(err, EBADMSG, "an earlier line has the same key");
	for (int i = 0; i < ring->count; i++)
		if (!strcmp(ring->entry[i].name, name))
			return error_set(err, EBADMSG, "an earlier key has the same name");
	snprintf(entry->name, sizeof(entry->name), "%s", name);
	ring->count++;
	return 0;
}

/* The heading may come again, so that files can be joined with cat. */
static int take_line(char *line, bool *headed, struct keyring *ring, struct error *err)
{
	const char *first, *rest;

	line[strcspn(line, "#")] = '\0';
	line = text_trim(line);
	if (!*line)
		return 0;
	first = text_trim(strsep(&line, BLANKS));
	rest = line ? text_trim(line) : "";
	if (!strcmp(first, FORMAT)) {
		*headed = true;
		return check_version(rest, err);
	}
	if (!*headed)
		return error_set(err, EBADMSG,
				 "a key file starts with '" FORMAT
				 " %d'; 'mimoctl keygen' makes one",
				 VERSION);
	return add_key(ring, first, rest, err);
}

int keyfile_read(FILE *file, struct keyring *ring, struct error *err)
{
	struct text *text = text_open(file);
	bool headed = false;
	char *line;
	int ret;

	wipe_secret(ring, sizeof(*ring));
	if (!text)
		return error_set(err, ENOMEM, "out of memory");
	while ((ret = text_read_line(text, &line, err)) > 0) {
		ret = take_line(line, &headed, ring, err);
		if (ret) {
			error_prefix(err, "line %lld", text_line_number(text));
			break;
		}
	}
	text_close(text);
	if (!ret && !headed)
		ret = error_set(err, EBADMSG, "it is empty; 'mimoctl keygen' makes a key file");
	if (ret)
		wipe_secret(ring, sizeof(*ring));
	return ret ? -EBADMSG : 0;
}

static int check_access(FILE *file, const char *path, struct error *err)
{
	struct stat info;

	if (fstat(fileno(file), &info) || !S_ISREG(info.st_mode))
		return error_set(err, EBADMSG, "not a regular file");
	if (info.st_mode & (S_IRWXG | S_IRWXO))
		return error_set(err, EPERM,
				 "others can read or change it (mode %03o); run 'chmod 600 %s'",
				 info.st_mode & 0777, path);
	return 0;
}

int keyfile_load(const char *path, struct keyring *ring, struct error *err)
{
	/* Without O_NONBLOCK, a named pipe would hold up a reload for good. */
	int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC), code = errno, ret;
	FILE *file = fd >= 0 ? fdopen(fd, "r") : NULL;

	wipe_secret(ring, sizeof(*ring));
	if (fd < 0)
		return error_set(err, code, "%s: %s%s", path, strerror(code),
				 code == ENOENT ? "; 'mimoctl keygen -o FILE' makes a key" :
				 code == EACCES ? "; it must belong to the daemon's user" :
						  "");
	if (!file) {
		close(fd);
		return error_set(err, ENOMEM, "out of memory");
	}
	/* A buffer would be freed with the keys in it. */
	setvbuf(file, NULL, _IONBF, 0);
	ret = check_access(file, path, err);
	if (!ret)
		ret = keyfile_read(file, ring, err);
	fclose(file);
	if (ret)
		error_prefix(err, "%s", path);
	return ret;
}

void keyfile_write_heading(FILE *file)
{
	fprintf(file, "# Secret keys of a mimolink network, one a line: NAME KEY\n" FORMAT " %d\n",
		VERSION);
}

void keyfile_write_entry(FILE *file, const struct keyring_entry *entry)
{
	char text[sodium_base64_ENCODED_LEN(CIPHER_KEY_BYTES, BASE64)];

	sodium_bin2base64(text, sizeof(text), entry->key, sizeof(entry->key), BASE64);
	fprintf(file, "%s %s\n", entry->name, text);
	wipe_secret(text, sizeof(text));
}

void keyfile_protect_process(void)
{
	setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 });
	prctl(PR_SET_DUMPABLE, 0, 0, 0, 0);
}
