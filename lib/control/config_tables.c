// SPDX-License-Identifier: GPL-2.0-or-later
/* The keys beside the link's. The help, the example file and the man page come from these rows. */
#include "control/config.h"

#include "base/pool.h"

#define DAEMON(field) offsetof(struct daemon_config, field)
#define NETWORK(field) offsetof(struct network_config, field)
#define RADIO(field) offsetof(struct radio_config, field)
#define CHAIN(field) offsetof(struct chain_config, field)
/* Wide enough for any radio. Each refuses what it cannot do. */
#define GAIN_RANGE .min = -100, .max = 100, .unit = "dB"

static const struct option_spec daemon_options[] = {
	{ "role", OPTION_CHOICE, DAEMON(role), "ap", "Which end of the link this is",
	  .choices = link_role_names },
	{ "radio", OPTION_TEXT, DAEMON(radio), NULL,
	  "One of pcie:mimoN, emu:SOCKET, soapy:ARGUMENTS; else the card NAME, or mimo0",
	  .max = CONFIG_MAX_TEXT },
	{ "name", OPTION_TEXT, DAEMON(name), NULL,
	  "What mimoctl calls this daemon; else the card's name, or the role on other radios",
	  .max = CONFIG_MAX_NAME },
	{ "calibration-file", OPTION_TEXT, DAEMON(calibration_file), NULL,
	  "Where the calibration is kept, or none; else /var/lib/mimolink/NAME.cal",
	  .max = CONFIG_MAX_TEXT },
	{ "key-file", OPTION_TEXT, DAEMON(key_file), NULL,
	  "A file from 'mimoctl keygen'; without one the link is open to anyone in range",
	  .max = CONFIG_MAX_TEXT },
	{ "user", OPTION_TEXT, DAEMON(user), NULL, "The user to become after set-up",
	  .max = CONFIG_MAX_NAME },
	{ "admin-group", OPTION_TEXT, DAEMON(admin_group), NULL,
	  "A group that may change settings and record, as root and that user may",
	  .max = CONFIG_MAX_NAME },
	{ "workers", OPTION_INT, DAEMON(workers), "1", "Threads that share the decoding", .min = 1,
	  .max = POOL_MAX_WORKERS },
	{ "cpus", OPTION_TEXT, DAEMON(cpus), NULL,
	  "Processors for those threads, such as 2,4-5; the sample path takes the lowest",
	  .max = CONFIG_MAX_TEXT },
	{ "priority", OPTION_INT, DAEMON(priority), "0",
	  "Real-time (SCHED_FIFO) priority of those threads; 0 is ordinary scheduling", .max = 99 },
	{ "lock-memory", OPTION_BOOL, DAEMON(lock_memory), "off",
	  .help = "Keep the daemon's memory from being paged out" },
	{ 0 },
};

static const struct option_spec network_options[] = {
	{ "tap", OPTION_TEXT, NETWORK(tap), NULL,
	  "The interface, or none; else mimolinkN, with the card's N or the first free",
	  .max = IFNAMSIZ - 1 },
	{ "address", OPTION_TEXT, NETWORK(address), NULL,
	  "IPv4 and IPv6 addresses for the interface, such as 10.0.0.1/24, fd00::1/64",
	  .max = CONFIG_MAX_TEXT },
	{ "bridge", OPTION_TEXT, NETWORK(bridge), NULL,
	  "A bridge for the interface to join, now or whenever it appears", .max = IFNAMSIZ - 1 },
	{ "mac-address", OPTION_TEXT, NETWORK(mac), NULL,
	  "The interface's Ethernet address; else one made from the machine ID and the name",
	  .max = sizeof(((struct network_config *)0)->mac) - 1 },
	{ "mtu", OPTION_INT, NETWORK(mtu), "1500", "The interface's largest IP packet, in bytes",
	  .min = 68, .max = CONFIG_MAX_MTU },
	{ 0 },
};

static const struct option_spec radio_options[] = {
	{ "frequency", OPTION_REAL, RADIO(frequency), NULL,
	  "The carrier, such as 5.18GHz; a soapy: radio does not start without it", .min = 1e5,
	  .max = 1e11, .unit = "Hz" },
	{ "sample-rate", OPTION_REAL, RADIO(sample_rate), NULL,
	  "The sample rate, such as 20M; the same at both ends", .min = 1e4, .max = 1e9,
	  .unit = "S/s" },
	{ "tx-gain", OPTION_REAL, RADIO(tx_gain), NULL, "Transmit gain of every chain",
	  GAIN_RANGE },
	{ "rx-gain", OPTION_REAL, RADIO(rx_gain), NULL,
	  "Receive gain of every chain; turns agc off", GAIN_RANGE },
	{ 0 },
};

static const struct option_spec chain_options[] = {
	{ "enable", OPTION_BOOL, CHAIN(enable), .help = "Whether the chain sends and receives" },
	{ "tx-gain", OPTION_REAL, CHAIN(tx_gain), NULL, "Transmit gain of this chain", GAIN_RANGE },
	{ "rx-gain", OPTION_REAL, CHAIN(rx_gain), NULL, "Receive gain of this chain; turns agc off",
	  GAIN_RANGE },
	{ 0 },
};

const struct option_spec *config_table(int section)
{
	static const struct option_spec *const tables[] = {
		[SECTION_DAEMON] = daemon_options, [SECTION_NETWORK] = network_options,
		[SECTION_RADIO] = radio_options,   [SECTION_LINK] = link_options,
		[SECTION_CHAIN] = chain_options,
	};

	return tables[MIN(section, SECTION_CHAIN)];
}

bool config_is_live(struct config_key key)
{
	if (key.section == SECTION_RADIO)
		return key.spec->offset != RADIO(sample_rate);
	return key.section >= SECTION_LINK;
}

bool config_is_list(struct config_key key)
{
	return key.section == SECTION_NETWORK && key.spec->offset == NETWORK(address);
}
