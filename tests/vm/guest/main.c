// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/command.h"
#include "tests/vm/guest/guest.h"

static const struct command commands[] = {
	{ "stream", "CARD [KEY=VALUE]...", "check the counter pattern until SIGTERM", cmd_stream },
	{ "ask", "CARD COMMAND [KEY=VALUE]...", "send a netlink request", cmd_ask },
	{ "epoll", "COUNT", "wait for batches with edge-triggered epoll", cmd_epoll },
	{ "info", "CARD", "print what the pcie: back end knows", cmd_info },
	{ "race", "COUNT", "use two cards from threads, each this often", cmd_race },
	{ "watch", "", "print link/state each time that it wakes poll()", cmd_watch },
	{ "cursors", "", "put garbage in the control page", check_cursors },
	{ "mmap", "", "map with wrong sizes and offsets", check_mmap },
	{ "partial-unmap", "", "unmap parts of running rings", check_partial_unmap },
	{ "fork", "", "leave the rings to a child", check_fork },
	{ "second-opener", "", "open a busy card", check_second_opener },
	{ "malformed", "", "send malformed netlink requests", check_malformed },
	{ "unprivileged", "", "use the card without CAP_NET_ADMIN", check_unprivileged },
	{ "events", "", "listen to netlink events", check_events },
	{ "status", "", "publish a link's status and poll it", check_status },
	{ "params", "", "get and set through the pcie: back end", check_params },
	{ "realtime", "", "change settings from the thread that streams", check_realtime },
	{ 0 },
};

int main(int argc, char **argv)
{
	return command_dispatch("guest", "Exercise the driver.", commands, argc, argv);
}
