// SPDX-License-Identifier: GPL-2.0-or-later
/* Keeps the two ends on the same settings. The AP has the last word. */
#include <string.h>

#include "mac/private.h"

static struct link_settings defaults(void)
{
	struct link_settings settings = { 0 };

	option_defaults(link_options, &settings);
	return settings;
}

/* Copies the values in which @from differs from @base. Returns whether there were any. */
static bool copy_changes(struct link_settings *to, const struct link_settings *from,
			 const struct link_settings *base)
{
	bool any = false;

	for (const struct option_spec *spec = link_options; spec->key; spec++) {
		if (option_equal(spec, from, base))
			continue;
		option_copy(spec, to, from);
		any = true;
	}
	return any;
}

static void send_changes(struct link *link, const struct link_settings *settings,
			 struct link_settings base, bool greeting)
{
	struct settings_message *message = &link->outgoing.settings;

	link->outgoing.type = MESSAGE_SETTINGS;
	message->greeting = greeting;
	message->length = 0;
	for (const struct option_spec *spec = link_options; spec->key; spec++) {
		int room = sizeof(message->text) - message->length, length;
		char value[40];

		if (option_equal(spec, settings, &base))
			continue;
		option_format(spec, settings, value, sizeof(value));
		length = snprintf(message->text + message->length, room, "%s=%s\n", spec->key,
				  value);
		if (length < room)
			message->length += length;
	}
	signalling_send(link);
}

/* Returns whether anything changed. */
static bool put_in_force(struct link *link, const struct link_settings *settings)
{
	struct link_settings old = link->settings;

	if (!copy_changes(&link->settings, settings, &old))
		return false;
	if (settings->delay != old.delay)
		chains_clear_delays(link);
	if (settings->delay != old.delay || settings->delay_method != old.delay_method ||
	    settings->calibration != old.calibration)
		calibration_start_over(link, "the settings changed");
	if (settings->tracking_end != old.tracking_end)
		link->eigen.valid = false;
	link->reports.coarser = 0;
	advice_reset(link);
	return true;
}

void agree_start(struct link *link)
{
	link->settings_agreed = false;
	if (!link_is_ap(link))
		send_changes(link, &link->own_settings, defaults(), true);
}

static void read_changes(struct link *link, char *text, struct link_settings *settings)
{
	struct error err;
	char *rest = NULL;

	for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest))
		if (option_assign(link_options, settings, line, &err))
			link_tell(link, LINK_EVENT_WARNING, "ignoring the peer's setting: %s",
				  err.text);
}

/* What the AP makes of a station's message. */
static struct link_settings decide(struct link *link, struct settings_message *message)
{
	struct link_settings base = defaults();
	struct link_settings wanted = message->greeting ? base : link->settings;
	struct error err;

	read_changes(link, message->text, &wanted);
	if (message->greeting)
		copy_changes(&wanted, &link->own_settings, &base);
	if (link_settings_check(&wanted, link->config.chains, link->peer.chains, &err)) {
		link_tell(link, LINK_EVENT_WARNING, "the settings do not suit both ends: %s",
			  err.text);
		return message->greeting ? link->own_settings : link->settings;
	}
	return wanted;
}

void agree_take(struct link *link, struct settings_message *message)
{
	struct link_settings settings = defaults();

	if (link_is_ap(link))
		settings = decide(link, message);
	else
		read_changes(link, message->text, &settings);
	/* A change made while the ends are together outlasts a restart of either. */
	if (link->settings_agreed && !message->greeting)
		copy_changes(&link->own_settings, &settings, &link->settings);
	link->settings_agreed = true;
	if (put_in_force(link, &settings))
		link_tell(link, LINK_EVENT_SETTINGS, "the peer changed the settings");
	if (link_is_ap(link))
		send_changes(link, &link->settings, defaults(), false);
}

int link_configure(struct link *link, const struct link_settings *settings, struct error *err)
{
	struct link_settings old = link->settings;
	int ret = link_settings_check(settings, link->config.chains, link->peer.chains, err);

	if (ret || !put_in_force(link, settings))
		return ret;
	copy_changes(&link->own_settings, &link->settings, &old);
	if (link_is_ap(link) ? link->settings_agreed : link->peer.known)
		send_changes(link, &link->settings, link_is_ap(link) ? defaults() : old, false);
	link_update_state(link);
	return 0;
}

const struct link_settings *link_settings(const struct link *link)
{
	return &link->settings;
}
