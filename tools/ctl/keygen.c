// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

#include "base/command.h"
#include "control/keyfile.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/live/live.h"

static const char usage[] =
	"Usage: mimoctl keygen -o FILE [OPTION]...\n"
	"Write a new secret key to a file that only its owner can read. Give a copy to each end,\n"
	"and name it in the daemon's key-file setting. A file that exists is never replaced.\n"
	"\n"
	"  -o, --output FILE    the file to make\n"
	"      --name NAME      what status and logs call the key (default: FILE's name)\n"
	"      --add-to FILE    also add the key to an access point's file, or start one\n"
	"      --json           print JSON\n"
	"  -h, --help           print this help\n";

static const struct option options[] = {
	{ "output", required_argument, NULL, 'o' }, { "name", required_argument, NULL, 'n' },
	{ "add-to", required_argument, NULL, 'a' }, { "json", no_argument, NULL, 'j' },
	{ "help", no_argument, NULL, 'h' },	    { 0 },
};

/* "keys/roof.key" gives "roof". */
static void name_after(const char *path, char name[KEYRING_NAME_BYTES])
{
	const char *base = basename(path), *dot = strrchr(base, '.');

	snprintf(name, KEYRING_NAME_BYTES, "%.*s", (int)(dot ? (size_t)(dot - base) : strlen(base)),
		 base);
	if (!keyfile_name_valid(name))
		snprintf(name, KEYRING_NAME_BYTES, "key");
}

static bool ends_in_newline(int fd, off_t size)
{
	char last;

	return pread(fd, &last, 1, size - 1) == 1 && last == '\n';
}

/* After a failure the file is as it was. */
static int write_key(const char *path, bool create, const struct keyring_entry *entry,
		     struct error *err)
{
	int fd = open(path, O_RDWR | O_APPEND | O_CLOEXEC | (create ? O_CREAT | O_EXCL : 0), 0600);
	off_t size = fd < 0 ? 0 : lseek(fd, 0, SEEK_END);
	FILE *file = fd < 0 ? NULL : fdopen(fd, "a");
	int ret = 0;

	if (!file && errno == EEXIST)
		return error_set(err, EEXIST, "%s exists, and may hold a key that is in use", path);
	if (!file)
		return error_set(err, EIO, "cannot write %s: %s", path, strerror(errno));
	if (create)
		keyfile_write_heading(file);
	else if (!ends_in_newline(fd, size))
		fputc('\n', file);
	keyfile_write_entry(file, entry);
	if (fflush(file) || fsync(fd)) {
		ret = error_set(err, EIO, "cannot write %s: %s", path, strerror(errno));
		if (create ? unlink(path) : ftruncate(fd, size))
			error_prefix(err, "the file is left incomplete");
	}
	fclose(file);
	return ret;
}

/* A line of UTF-8 would ruin a file that an editor saved as UTF-16. */
static bool has_wide_characters(const char *path)
{
	FILE *file = fopen(path, "re");
	char head[4];
	size_t got = file ? fread(head, 1, sizeof(head), file) : 0;

	if (file)
		fclose(file);
	return memchr(head, 0, got);
}

/* Returns 1 if the ring's file has to be made, 0 if the key fits the one that is there. */
static int check_room(const char *path, const char *name, struct error *err)
{
	struct keyring ring;
	int ret = keyfile_load(path, &ring, err);

	if (ret == -ENOENT)
		return 1;
	if (!ret && has_wide_characters(path))
		ret = error_set(err, EILSEQ, "%s is not in UTF-8; save it so first", path);
	if (ring.count == KEYRING_MAX)
		ret = error_set(err, ENOSPC, "%s is full, with %d keys", path, KEYRING_MAX);
	for (int i = 0; i < ring.count; i++)
		if (!strcmp(ring.entry[i].name, name))
			ret = error_set(err, EEXIST,
					"%s has a key called %s; choose another --name", path,
					name);
	wipe_secret(&ring, sizeof(ring));
	return ret;
}

static int generate(const char *output, const char *ring, struct keyring_entry *entry,
		    struct error *err)
{
	int fresh = ring ? check_room(ring, entry->name, err) : 0;

	if (fresh < 0)
		return fresh;
	if (getrandom(entry->key, sizeof(entry->key), 0) != sizeof(entry->key))
		return error_set(err, EIO, "cannot get random bytes: %s", strerror(errno));
	if (write_key(output, true, entry, err))
		return -EIO;
	if (!ring || !write_key(ring, fresh, entry, err))
		return 0;
	unlink(output);
	return -EIO;
}

static void report(const char *output, const char *ring, const char *name, bool json)
{
	json_t *result;

	if (!json) {
		printf("wrote the key %s to %s%s%s\n", name, output, ring ? " and to " : "",
		       ring ? ring : "");
		return;
	}
	result = json_pack("{s:s, s:o, s:o}", "name", name, "output", control_text(output),
			   "added_to", ring ? control_text(ring) : json_null());
	live_print_json(result);
	json_decref(result);
}

int cmd_keygen(int argc, char **argv)
{
	const char *output = NULL, *name = NULL, *ring = NULL;
	struct keyring_entry entry;
	bool json = false;
	struct error err;
	int option, ret;

	argv[0] = program_invocation_short_name;
	while ((option = getopt_long(argc, argv, "o:h", options, NULL)) != -1) {
		if (option == 'o')
			output = optarg;
		else if (option == 'n')
			name = optarg;
		else if (option == 'a')
			ring = optarg;
		else if (option == 'j')
			json = true;
		else
			return option == 'h' ? fputs(usage, stdout) < 0 : EXIT_USAGE;
	}
	if (optind < argc)
		return command_misuse("unexpected '%s'; the file is named with -o", argv[optind]);
	if (!output || !strcmp(output, "-"))
		return command_misuse("keygen needs -o FILE; it never prints a key");
	if (name && !keyfile_name_valid(name))
		return command_misuse("--name: a name has up to %d letters, digits and - _ .",
				      KEYRING_NAME_BYTES - 1);
	if (name)
		snprintf(entry.name, sizeof(entry.name), "%s", name);
	else
		name_after(output, entry.name);
	keyfile_protect_process();
	ret = generate(output, ring, &entry, &err);
	wipe_secret(entry.key, sizeof(entry.key));
	if (ret)
		return command_fail("%s", err.text);
	report(output, ring, entry.name, json);
	return EXIT_SUCCESS;
}
