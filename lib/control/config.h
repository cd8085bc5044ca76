/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CONTROL_CONFIG_H
#define MIMOLINK_CONTROL_CONFIG_H

#include <net/if.h>
#include <stdint.h>

#include "mac/link.h"

/*
 * The daemon's settings, as its file, its command line and "mimoctl set" name them. No key stands
 * in two sections, so the key alone is enough; a chain's key is written "chain2.rx-gain".
 */

#define CONFIG_MAX_NAME 32
#define CONFIG_MAX_TEXT 160
/* Room for any key, and for any value. */
#define CONFIG_KEY_SIZE 64
#define CONFIG_VALUE_SIZE (CONFIG_MAX_TEXT + 1)

/* The largest IP packet: the link's, less an Ethernet header with a VLAN tag. */
#define CONFIG_MAX_MTU (LINK_MAX_PACKET - 18)

/* Bounded by the bits of config.given. */
#define CONFIG_MAX_ROWS 64

/* The value that turns off an interface or a file. */
#define CONFIG_NONE "none"

enum config_section {
	SECTION_DAEMON,
	SECTION_NETWORK,
	SECTION_RADIO,
	SECTION_LINK,
	SECTION_CHAIN, /* and one more for each further chain */
	SECTION_COUNT = SECTION_CHAIN + MAX_CHAINS,
};

struct daemon_config {
	int role; /* enum link_role */
	char radio[CONFIG_MAX_TEXT + 1];
	char name[CONFIG_MAX_NAME + 1];
	char calibration_file[CONFIG_MAX_TEXT + 1];
	char key_file[CONFIG_MAX_TEXT + 1];
	char user[CONFIG_MAX_NAME + 1];
	char admin_group[CONFIG_MAX_NAME + 1];
	int workers;
	char cpus[CONFIG_MAX_TEXT + 1];
	int priority;
	bool lock_memory;
};

struct network_config {
	char tap[IFNAMSIZ];
	char address[CONFIG_MAX_TEXT + 1]; /* a list */
	char bridge[IFNAMSIZ];
	char mac[sizeof("00:00:00:00:00:00")];
	int mtu;
};

/* These two have no defaults: the radio keeps each value that was not given. */
struct radio_config {
	double frequency, sample_rate;
	double tx_gain, rx_gain;
};

struct chain_config {
	bool enable;
	double tx_gain, rx_gain;
};

/* A whole configuration, or a change to one: the keys that were given. */
struct config {
	struct daemon_config daemon;
	struct network_config network;
	struct radio_config radio;
	struct link_settings link;
	struct chain_config chain[MAX_CHAINS];
	uint64_t given[SECTION_COUNT]; /* a bit for each row of the section's table */
};

struct config_key {
	int section; /* enum config_section */
	const struct option_spec *spec;
};

/* Sets the defaults, with no key given. */
void config_init(struct config *config);

const struct option_spec *config_table(int section);
const char *config_section_name(int section);
/* Returns the section, or -ENOENT. */
int config_find_section(const char *name, struct error *err);

/* Steps through all keys, from a zeroed @key. Returns false after the last. */
bool config_next(struct config_key *key);
int config_find(const char *name, struct config_key *key, struct error *err);
/* For a @name that is known to exist. */
struct config_key config_key_of(const char *name);
void config_key_name(struct config_key key, char name[CONFIG_KEY_SIZE]);
/* Whether a running daemon can change it. */
bool config_is_live(struct config_key key);

bool config_given(const struct config *config, struct config_key key);
void config_format(const struct config *config, struct config_key key,
		   char value[CONFIG_VALUE_SIZE]);

/* For real numbers and switches. The value is not held to the key's range. */
double config_number(const struct config *config, struct config_key key);
void config_set_number(struct config *config, struct config_key key, double value);
/* Makes the key count as not given. */
void config_forget(struct config *config, struct config_key key);

/* These leave @config as it was when they fail. */
int config_parse(struct config *config, struct config_key key, const char *value,
		 struct error *err);
int config_set(struct config *config, const char *name, const char *value, struct error *err);
int config_assign(struct config *config, const char *key_equals_value, struct error *err);

/* Whether the key holds a list, to which a file or a command line may add more than once. */
bool config_is_list(struct config_key key);

bool config_equal(const struct config *a, const struct config *b, struct config_key key);
/* Copies one value, which then counts as given. */
void config_copy(struct config *to, const struct config *from, struct config_key key);
/* Copies each value that was given. */
void config_merge(struct config *to, const struct config *from);

/* Adds what the given keys imply: an rx-gain turns agc off, unless agc is given too. */
void config_imply(struct config *config);

/* Whether key-file names a file. */
bool config_has_keys(const struct daemon_config *config);

#endif
