// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/forward.h"

#include "base/rng.h"

static uint64_t number(const uint8_t *address)
{
	uint64_t value = 1;

	for (int i = 0; i < LINK_ADDRESS_BYTES; i++)
		value = value << 8 | address[i];
	return value;
}

static int set_of(const struct forward_table *table, uint64_t address)
{
	struct rng mixer = { table->seed ^ address };

	return rng_next(&mixer) % FORWARD_SETS;
}

/* After a jump back of the clock, every entry counts as old. */
static uint64_t age(const struct forward_entry *entry, uint64_t now)
{
	return entry->address ? now - entry->seen : UINT64_MAX;
}

int forward_lookup(const struct forward_table *table, const uint8_t *address, uint64_t now)
{
	uint64_t wanted = number(address);
	const struct forward_entry *set = table->entry[set_of(table, wanted)];

	for (int i = 0; i < FORWARD_WAYS; i++)
		if (set[i].address == wanted && age(&set[i], now) < table->lifetime)
			return set[i].port;
	return FORWARD_UNKNOWN;
}

/*
 * Higher for an entry that is better to replace: an expired one, then one of @port's, the oldest.
 */
static uint64_t expendable(const struct forward_table *table, const struct forward_entry *entry,
			   int port, uint64_t now)
{
	if (age(entry, now) >= table->lifetime)
		return UINT64_MAX;
	return age(entry, now) + (entry->port == port ? table->lifetime : 0);
}

bool forward_learn(struct forward_table *table, const uint8_t *address, int port, uint64_t now)
{
	uint64_t wanted = number(address);
	struct forward_entry *set = table->entry[set_of(table, wanted)], *entry = set;

	for (int i = 0; i < FORWARD_WAYS; i++) {
		if (set[i].address == wanted) {
			entry = &set[i];
			break;
		}
		if (expendable(table, &set[i], port, now) > expendable(table, entry, port, now))
			entry = &set[i];
	}
	if (entry->address == wanted && entry->port != port && port != FORWARD_HOST &&
	    age(entry, now) < table->hold)
		return false;
	*entry = (struct forward_entry){ wanted, now, port };
	return true;
}

void forward_forget(struct forward_table *table, int port)
{
	for (int s = 0; s < FORWARD_SETS; s++)
		for (int i = 0; i < FORWARD_WAYS; i++)
			if (table->entry[s][i].port == port)
				table->entry[s][i].address = 0;
}
