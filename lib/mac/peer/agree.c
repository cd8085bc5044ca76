// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/agree.h"

#include <string.h>

#define CHANGED_MARK '!'

static struct link_settings defaults(void)
{
	struct link_settings settings = { 0 };

	option_defaults(link_options, &settings);
	return settings;
}

static uint64_t unusual(const struct link_settings *settings)
{
	struct link_settings usual = defaults();

	return link_settings_differences(settings, &usual);
}

void agree_start(struct agreement *agreement, const struct own_settings *own, bool ap)
{
	*agreement = (struct agreement){ .settings = own->values, .ap = ap, .due = !ap };
}

void agree_change(struct agreement *agreement, const struct own_settings *own, uint64_t keys)
{
	link_settings_copy(&agreement->settings, &own->values, keys);
	keys &= link_settings_shared();
	agreement->pending |= keys;
	agreement->due |= keys && (!agreement->ap || agreement->agreed);
}

static void write_lines(struct settings_message *message, const struct link_settings *settings,
			uint64_t keys, uint64_t marked)
{
	keys &= link_settings_shared();
	message->length = 0;
	for (int i = 0; link_options[i].key; i++) {
		int room = sizeof(message->text) - message->length, length;
		char value[40];

		if (!(keys >> i & 1))
			continue;
		option_format(&link_options[i], settings, value, sizeof(value));
		length = snprintf(message->text + message->length, room, "%s%s=%s\n",
				  marked >> i & 1 ? (char[]){ CHANGED_MARK, 0 } : "",
				  link_options[i].key, value);
		if (length < room)
			message->length += length;
	}
}

bool agree_message(struct agreement *agreement, const struct own_settings *own,
		   struct settings_message *message)
{
	if (!agreement->due)
		return false;
	agreement->due = false;
	agreement->sequence = (agreement->sequence + !agreement->ap) & 0xff;
	message->sequence = agreement->sequence;
	message->greeting = !agreement->ap && !agreement->agreed;
	if (agreement->ap)
		write_lines(message, &agreement->settings, unusual(&agreement->settings), 0);
	else if (message->greeting)
		write_lines(message, &own->values, unusual(&own->values) | own->changed,
			    own->changed);
	else
		write_lines(message, &own->values, agreement->pending, 0);
	return true;
}

/* Returns the keys that were marked. */
static uint64_t read_lines(char *text, struct link_settings *settings,
			   const struct event_sink *events)
{
	uint64_t marked = 0;
	struct error err;
	char *rest = NULL;

	for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
		bool mark = *line == CHANGED_MARK;

		line += mark;
		if (option_assign(link_options, settings, line, &err)) {
			tell(events, LINK_EVENT_WARNING, "ignoring the peer's setting: %s",
			     err.text);
			continue;
		}
		line[strcspn(line, "=")] = 0;
		for (int i = 0; mark && link_options[i].key; i++)
			marked |= (uint64_t)names_match(line, link_options[i].key) << i;
	}
	return marked;
}

/* What the AP makes of a station's message. */
static struct link_settings decide(const struct agreement *agreement,
				   const struct own_settings *own, struct settings_message *message,
				   const struct event_sink *events)
{
	struct link_settings wanted = message->greeting ? defaults() : agreement->settings;
	uint64_t marked = read_lines(message->text, &wanted, events);

	if (message->greeting)
		link_settings_copy(&wanted, &own->values,
				   (unusual(&own->values) & ~marked) | own->changed);
	return wanted;
}

static void name_changes(const struct link_settings *settings, uint64_t keys,
			 const struct event_sink *events)
{
	for (int i = 0; link_options[i].key; i++) {
		char value[40];

		if (!(keys >> i & 1))
			continue;
		option_format(&link_options[i], settings, value, sizeof(value));
		tell(events, LINK_EVENT_SETTINGS, "the peer changed the settings: %s=%s",
		     link_options[i].key, value);
	}
}

void agree_take(struct agreement *agreement, const struct own_settings *own,
		struct settings_message *message, int chains, int peer_chains,
		const struct event_sink *events)
{
	struct link_settings settings = defaults();
	struct error err;
	uint64_t keys;

	if (agreement->ap) {
		settings = decide(agreement, own, message, events);
		if (link_settings_check(&settings, chains, peer_chains, &err)) {
			tell(events, LINK_EVENT_WARNING, "the settings do not suit both ends: %s",
			     err.text);
			settings = message->greeting ? own->values : agreement->settings;
		}
		agreement->sequence = message->sequence;
		agreement->due = true;
	} else if (message->sequence == agreement->sequence && !agreement->due) {
		read_lines(message->text, &settings, events);
		agreement->pending = 0;
	} else {
		/* The AP has yet to see this end's latest change, and will then answer again. */
		return;
	}
	agreement->agreed = true;
	keys = link_settings_differences(&settings, &agreement->settings) & link_settings_shared();
	link_settings_copy(&agreement->settings, &settings, keys);
	name_changes(&agreement->settings, keys, events);
}
