// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/config_file.h"

#include <ctype.h>
#include <errno.h>
#include <ini.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "daemon/interface.h"
#include "daemon/process.h"
#include "daemon/tap.h"
#include "daemon/tuning.h"

#define CARD_RADIO "pcie:"
#define CARD_NAME "mimo"

struct reader {
	struct text *text;
	struct config *config;
	long long line_of[SECTION_COUNT][CONFIG_MAX_ROWS];
	long long fault_line; /* or 0 */
	struct error fault;
};

static long long *line_of(struct reader *reader, struct config_key key)
{
	return &reader->line_of[key.section][key.spec - config_table(key.section)];
}

static void cut_comment(char *line)
{
	for (char *c = line; *c; c++) {
		if (strchr("#;", *c) && (c == line || isspace((unsigned char)c[-1]))) {
			*c = '\0';
			return;
		}
	}
}

/* inih would pass over an empty section with a wrong name, and over what follows a heading. */
static int check_heading(const char *line, struct error *err)
{
	const char *end = strchr(line, ']');
	char name[CONFIG_KEY_SIZE];

	if (!end || end[1])
		return error_set(err, EINVAL, "'%.60s' is not a [section] on a line of its own",
				 line);
	snprintf(name, sizeof(name), "%.*s", (int)(end - line - 1), line + 1);
	return MIN(config_find_section(name, err), 0);
}

/* Hands inih each line decoded, and with no indent, which it would take for a continuation. */
static char *next_line(char *buffer, int size, void *arg)
{
	struct reader *reader = arg;
	char *line;
	int ret = reader->fault_line ? 0 : text_read_line(reader->text, &line, &reader->fault);

	if (ret < 0)
		reader->fault_line = -1; /* the text names the line */
	if (ret <= 0)
		return NULL;
	cut_comment(line);
	line = text_trim(line);
	if (snprintf(buffer, size, "%s\n", line) >= size - 1)
		ret = error_set(&reader->fault, EINVAL, "a line has up to %d bytes", size - 3);
	else if (*line == '[')
		ret = check_heading(line, &reader->fault);
	else if (*line && !strpbrk(line, "=:"))
		ret = error_set(&reader->fault, EINVAL,
				"'%.60s' is not KEY = VALUE; a comment starts with #", line);
	if (ret >= 0)
		return buffer;
	reader->fault_line = text_line_number(reader->text);
	return NULL;
}

/* Beside a chain's, sections only group the keys, so one under another heading is not refused. */
static int find_key(const char *heading, const char *name, struct config_key *key,
		    struct error *err)
{
	int section = *heading ? config_find_section(heading, err) : SECTION_DAEMON;

	if (section < 0)
		return section;
	if (section < SECTION_CHAIN && !config_find(name, key, err))
		return 0;
	if (!*heading || strchr(name, '.'))
		return section < SECTION_CHAIN ?
			       -ENOENT :
			       error_set(err, ENOENT, "'%.40s' is not a key of a chain", name);
	*key = (struct config_key){ section, option_find(config_table(section), name, err) };
	return key->spec ? 0 : -ENOENT;
}

static char *unquote(char *value)
{
	size_t length = strlen(value);

	if (length < 2 || !strchr("\"'", value[0]) || value[length - 1] != value[0])
		return value;
	value[length - 1] = '\0';
	return value + 1;
}

static int take_value(void *arg, const char *heading, const char *name, const char *value)
{
	struct reader *reader = arg;
	char name_copy[INI_MAX_LINE], value_copy[INI_MAX_LINE];
	struct config_key key;
	int ret;

	snprintf(name_copy, sizeof(name_copy), "%s", name);
	snprintf(value_copy, sizeof(value_copy), "%s", value);
	ret = find_key(heading, text_trim(name_copy), &key, &reader->fault);
	if (!ret && *line_of(reader, key) && !config_is_list(key))
		ret = error_set(&reader->fault, EINVAL, "%s was set on line %lld already",
				key.spec->key, *line_of(reader, key));
	if (!ret)
		ret = config_parse(reader->config, key, unquote(text_trim(value_copy)),
				   &reader->fault);
	if (ret)
		reader->fault_line = text_line_number(reader->text);
	else
		*line_of(reader, key) = text_line_number(reader->text);
	return !ret;
}

static int read_file(struct reader *reader, FILE *file)
{
	int first_bad_line;

	reader->text = text_open(file);
	if (!reader->text)
		return error_set(&reader->fault, ENOMEM, "out of memory");
	first_bad_line = ini_parse_stream(next_line, reader, take_value, reader);
	text_close(reader->text);
	if (first_bad_line && !reader->fault_line) {
		reader->fault_line = first_bad_line;
		error_write(&reader->fault, "not KEY = VALUE");
	}
	return reader->fault_line ? -EINVAL : 0;
}

/* The number in a name such as "mimo3", or -1. */
static int card_number(const char *name)
{
	long long number;

	if (strncmp(name, CARD_NAME, strlen(CARD_NAME)) != 0 ||
	    parse_int(name + strlen(CARD_NAME), 0, 9999, &number, NULL))
		return -1;
	return number;
}

/* A relative key-file in a file is found beside that file, wherever the daemon is started. */
static int place_key_file(const char *path, struct daemon_config *daemon, struct error *err)
{
	const char *slash = path ? strrchr(path, '/') : NULL;
	char joined[CONFIG_VALUE_SIZE];

	if (!slash || !config_has_keys(daemon) || daemon->key_file[0] == '/')
		return 0;
	if (snprintf(joined, sizeof(joined), "%.*s/%s", (int)(slash - path), path,
		     daemon->key_file) >= CONFIG_VALUE_SIZE)
		return error_set(err, ENAMETOOLONG, "key-file: the whole path has over %d bytes",
				 CONFIG_MAX_TEXT);
	memcpy(daemon->key_file, joined, sizeof(joined));
	return 0;
}

/* Gives each name that was left empty the one that follows from the others. */
static int fill_in(struct config *config, struct error *err)
{
	const char *folder = getenv("MIMOLINK_STATE_DIR");
	struct daemon_config *daemon = &config->daemon;
	char *tap = config->network.tap;
	int card = -1;

	if (!*daemon->radio)
		snprintf(daemon->radio, sizeof(daemon->radio), CARD_RADIO CARD_NAME "%d",
			 MAX(card_number(daemon->name), 0));
	if (!strncmp(daemon->radio, CARD_RADIO, strlen(CARD_RADIO)))
		card = card_number(daemon->radio + strlen(CARD_RADIO));
	if (!*daemon->name && card >= 0)
		snprintf(daemon->name, sizeof(daemon->name), CARD_NAME "%d", card);
	else if (!*daemon->name)
		snprintf(daemon->name, sizeof(daemon->name), "%s", link_role_names[daemon->role]);
	if (!*tap && card >= 0)
		snprintf(tap, IFNAMSIZ, "mimolink%hu", (unsigned short)card);
	else if (!*tap)
		snprintf(tap, IFNAMSIZ, "mimolink%%d"); /* the kernel picks the number */
	if (!*daemon->calibration_file &&
	    snprintf(daemon->calibration_file, CONFIG_VALUE_SIZE, "%s/%s.cal",
		     folder && *folder ? folder : "/var/lib/mimolink",
		     daemon->name) >= CONFIG_VALUE_SIZE)
		return error_set(err, ENAMETOOLONG, "MIMOLINK_STATE_DIR is too long");
	return 0;
}

static int check_radio(const struct config *config, struct error *err)
{
	static const char *const kinds[] = { CARD_RADIO, "emu:", "soapy:" };
	const char *radio = config->daemon.radio;

	if (tuning_needs_frequency(radio) && config->radio.frequency == 0)
		return error_set(
			err, EINVAL,
			"radio: a soapy: radio needs a frequency, one on which you may transmit");
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		if (!strncmp(radio, kinds[i], strlen(kinds[i])))
			return 0;
	return error_set(
		err, EINVAL,
		"radio: unknown value '%.60s'; valid: pcie:mimoN, emu:SOCKET, soapy:ARGUMENTS",
		radio);
}

/* An error starts with the key that is most to blame. */
static int check(const struct config *config, struct error *err)
{
	struct process process;

	for (const char *c = config->daemon.name; *c; c++)
		if (!isalnum((unsigned char)*c) && !strchr("-_.", *c))
			return error_set(err, EINVAL,
					 "name: '%s' may have only letters, digits and - _ .",
					 config->daemon.name);
	if (check_radio(config, err) || tap_check(&config->network, err) ||
	    interface_check(&config->network, err) || process_plan(&process, &config->daemon, err))
		return -EINVAL;
	return link_settings_check(&config->link, MAX_CHAINS, 0, err);
}

/* Returns the line that set the key with which the fault's text starts, or 0. */
static long long blame(struct reader *reader, const struct config_source *source)
{
	const char *text = reader->fault.text;
	char name[CONFIG_KEY_SIZE];
	struct config_key key;

	snprintf(name, sizeof(name), "%.*s", (int)strcspn(text, ":= "), text);
	if (config_find(name, &key, NULL) || config_given(&source->override, key))
		return 0;
	return *line_of(reader, key);
}

int config_load_stream(const struct config_source *source, FILE *file, struct config *config,
		       struct error *err)
{
	struct reader reader = { .config = config };

	config_init(config);
	if (!file || !read_file(&reader, file)) {
		int ret = place_key_file(source->path, &config->daemon, &reader.fault);

		tuning_merge(config, &source->override);
		config_imply(config);
		if (!ret && !fill_in(config, &reader.fault) && !check(config, &reader.fault))
			return 0;
		reader.fault_line = blame(&reader, source);
	}
	if (reader.fault_line > 0)
		error_prefix(&reader.fault, "%s:%lld", source->path, reader.fault_line);
	else if (reader.fault_line < 0)
		error_prefix(&reader.fault, "%s", source->path);
	return error_set(err, EINVAL, "%s", text_make_printable(reader.fault.text));
}

int config_load(const struct config_source *source, struct config *config, struct error *err)
{
	FILE *file = source->path ? fopen(source->path, "re") : NULL;
	int ret;

	if (source->path && !file)
		return error_set(err, EIO, "%s: %s", source->path, strerror(errno));
	ret = config_load_stream(source, file, config, err);
	if (file)
		fclose(file);
	return ret;
}
