// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/command.h"
#include "tools/emu/commands.h"

static const struct command commands[] = {
	{ "serve", "[OPTION]...", "host the cards for daemons or QEMU", cmd_serve },
	{ "set", "[SOCKET] KEY=VALUE...", "change the air or cause a fault in serve", cmd_emu_set },
	{ "status", "[SOCKET]", "show the cards of serve", cmd_emu_status },
	{ "link", "[OPTION]...", "run an AP and its stations, and report", cmd_link },
	{ "sweep", "[OPTION]...", "run modes against any option", cmd_sweep },
	{ 0 },
};

int main(int argc, char **argv)
{
	return command_dispatch("mimoemu", "Emulate mimolink cards and the air between them.",
				commands, argc, argv);
}
