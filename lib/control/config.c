// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/config.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

static const char *const section_names[SECTION_COUNT] = {
	"daemon", "network", "radio",  "link",	 "chain0", "chain1",
	"chain2", "chain3",  "chain4", "chain5", "chain6", "chain7",
};

static void *section_of(const struct config *config, int section)
{
	const void *const fixed[] = {
		[SECTION_DAEMON] = &config->daemon,
		[SECTION_NETWORK] = &config->network,
		[SECTION_RADIO] = &config->radio,
		[SECTION_LINK] = &config->link,
	};

	if (section < SECTION_CHAIN)
		return (void *)fixed[section];
	return (void *)&config->chain[section - SECTION_CHAIN];
}

static uint64_t bit_of(struct config_key key)
{
	return 1ULL << (key.spec - config_table(key.section));
}

void config_init(struct config *config)
{
	memset(config, 0, sizeof(*config));
	for (int section = 0; section < SECTION_COUNT; section++)
		option_defaults(config_table(section), section_of(config, section));
}

const char *config_section_name(int section)
{
	return section_names[section];
}

int config_find_section(const char *name, struct error *err)
{
	char plain[CONFIG_KEY_SIZE];
	size_t length = 0;

	/* People write [chain 2] and [chain-2] too. */
	for (const char *c = name; *c && length + 1 < sizeof(plain); c++)
		if (!isspace((unsigned char)*c) && !strchr("-_.", *c))
			plain[length++] = *c;
	plain[length] = '\0';
	for (int section = 0; section < SECTION_COUNT; section++)
		if (names_match(plain, section_names[section]))
			return section;
	return error_set(
		err, ENOENT,
		"unknown section '%.40s'; valid: daemon, network, radio, link, chain0 to chain%d",
		name, MAX_CHAINS - 1);
}

bool config_next(struct config_key *key)
{
	if (!key->spec)
		key->spec = config_table(key->section);
	else if (key->spec[1].key)
		key->spec++;
	else if (key->section + 1 < SECTION_COUNT)
		key->spec = config_table(++key->section);
	else
		return false;
	return true;
}

/* All keys would not fit a line. These are the ones that people change most. */
static void refuse_key(const char *name, struct error *err)
{
	struct error valid = { "" };

	for (struct config_key key = { .section = SECTION_RADIO };
	     config_next(&key) && key.section < SECTION_CHAIN;) {
		size_t used = strlen(valid.text);

		snprintf(valid.text + used, sizeof(valid.text) - used, "%s, ", key.spec->key);
	}
	error_write(err, "unknown key '%.40s'; valid: %sand more in 'mimolinkd --help'", name,
		    valid.text);
}

int config_find(const char *name, struct config_key *key, struct error *err)
{
	const char *dot = strrchr(name, '.');
	char prefix[CONFIG_KEY_SIZE];

	if (dot) {
		snprintf(prefix, sizeof(prefix), "%.*s", (int)(dot - name), name);
		key->section = config_find_section(prefix, err);
		if (key->section < 0)
			return -ENOENT;
		key->spec = option_find(config_table(key->section), dot + 1, err);
		return key->spec ? 0 : -ENOENT;
	}
	for (*key = (struct config_key){ 0 }; config_next(key) && key->section < SECTION_CHAIN;)
		if (names_match(name, key->spec->key))
			return 0;
	refuse_key(name, err);
	return -ENOENT;
}

struct config_key config_key_of(const char *name)
{
	struct config_key key;

	if (config_find(name, &key, NULL))
		abort();
	return key;
}

void config_key_name(struct config_key key, char name[CONFIG_KEY_SIZE])
{
	if (key.section < SECTION_CHAIN)
		snprintf(name, CONFIG_KEY_SIZE, "%s", key.spec->key);
	else
		snprintf(name, CONFIG_KEY_SIZE, "%s.%s", section_names[key.section], key.spec->key);
}

bool config_given(const struct config *config, struct config_key key)
{
	return config->given[key.section] & bit_of(key);
}

void config_format(const struct config *config, struct config_key key,
		   char value[CONFIG_VALUE_SIZE])
{
	option_format(key.spec, section_of(config, key.section), value, CONFIG_VALUE_SIZE);
}

double config_number(const struct config *config, struct config_key key)
{
	const void *field = (const char *)section_of(config, key.section) + key.spec->offset;

	return key.spec->type == OPTION_BOOL ? *(const bool *)field : *(const double *)field;
}

void config_set_number(struct config *config, struct config_key key, double value)
{
	void *field = (char *)section_of(config, key.section) + key.spec->offset;

	if (key.spec->type == OPTION_BOOL)
		*(bool *)field = value != 0;
	else
		*(double *)field = value;
	config->given[key.section] |= bit_of(key);
}

void config_forget(struct config *config, struct config_key key)
{
	config->given[key.section] &= ~bit_of(key);
}

int config_parse(struct config *config, struct config_key key, const char *value, struct error *err)
{
	char list[CONFIG_VALUE_SIZE] = "", longer[2 * CONFIG_VALUE_SIZE + 2];
	int ret;

	if (config_is_list(key) && config_given(config, key) && *value)
		config_format(config, key, list);
	if (*list) {
		snprintf(longer, sizeof(longer), "%s, %s", list, value);
		value = longer;
	}
	ret = option_parse(key.spec, section_of(config, key.section), value, err);
	if (!ret)
		config->given[key.section] |= bit_of(key);
	return ret;
}

int config_set(struct config *config, const char *name, const char *value, struct error *err)
{
	struct config_key key;

	if (config_find(name, &key, err))
		return -ENOENT;
	return config_parse(config, key, value, err);
}

int config_assign(struct config *config, const char *key_equals_value, struct error *err)
{
	char name[CONFIG_KEY_SIZE];
	const char *value;

	return option_split(key_equals_value, name, sizeof(name), &value, err) ?:
		       config_set(config, name, value, err);
}

bool config_equal(const struct config *a, const struct config *b, struct config_key key)
{
	return option_equal(key.spec, section_of(a, key.section), section_of(b, key.section));
}

void config_copy(struct config *to, const struct config *from, struct config_key key)
{
	option_copy(key.spec, section_of(to, key.section), section_of(from, key.section));
	to->given[key.section] |= bit_of(key);
}

void config_merge(struct config *to, const struct config *from)
{
	for (struct config_key key = { 0 }; config_next(&key);)
		if (config_given(from, key))
			config_copy(to, from, key);
}

void config_imply(struct config *config)
{
	const struct config_key agc = config_key_of("agc");

	for (struct config_key key = { 0 }; config_next(&key) && !config_given(config, agc);)
		if (config_given(config, key) && !strcmp(key.spec->key, "rx-gain"))
			config_parse(config, agc, "off", NULL);
}

bool config_has_keys(const struct daemon_config *config)
{
	return *config->key_file && !names_match(config->key_file, CONFIG_NONE);
}
