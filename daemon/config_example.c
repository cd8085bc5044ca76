// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/config_file.h"

#include <string.h>

static const char introduction[] =
	"# Settings of mimolinkd; see mimolinkd.conf(5). To have systemd run the link on card\n"
	"# mimo0, copy this file to /etc/mimolink/mimo0.conf and make one end's role sta.\n"
	"# Make a key with 'mimoctl keygen -o /etc/mimolink/link.key', copy it to the other end,\n"
	"# and give it to the daemon's user with 'chown mimolink /etc/mimolink/link.key'.\n"
	"# 'mimolinkd --check FILE' finds mistakes. A key that is commented out has its default.\n";

static const char *const section_notes[] = {
	[SECTION_DAEMON] = "A change needs a restart, except that a reload reads the keys again.",
	[SECTION_NETWORK] = "A change needs a restart.",
	[SECTION_RADIO] =
		"The radio keeps each value that is not given. A new sample rate needs a restart.",
	[SECTION_LINK] =
		"A value at the AP applies to all of its links, and one at a station to its own.",
	[SECTION_CHAIN] =
		"One such section for each chain that differs from the others, up to chain7.",
};

static void print_key(FILE *out, const struct option_spec *spec)
{
	char valid[256];

	fprintf(out, "\n# %s.\n", spec->help);
	option_describe(spec, valid, sizeof(valid));
	if (spec->type != OPTION_TEXT)
		fprintf(out, "# Valid: %s.\n", valid);
	if (!strcmp(spec->key, "key-file")) {
		fputs("key-file = link.key\n", out);
		return;
	}
	fprintf(out, "#%s =%s%s\n", spec->key, spec->initial ? " " : "",
		spec->initial ? spec->initial : "");
}

void config_print_example(FILE *out)
{
	fputs(introduction, out);
	for (int section = 0; section <= SECTION_CHAIN; section++) {
		fprintf(out, "\n[%s]\n# %s\n", config_section_name(section),
			section_notes[section]);
		for (const struct option_spec *spec = config_table(section); spec->key; spec++)
			print_key(out, spec);
	}
}
