// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/command.h"
#include "tools/emu/card/card.h"
#include "tools/emu/commands.h"
#include "tools/emu/serve/qemu.h"
#include "tools/emu/serve/server.h"
#include "tools/emu/world_options.h"

struct serve {
	const char *path;
	struct world_options options;
	struct pace pace;
	struct qemu_cards cards;
	char **qemu_argv;
	bool help;

	struct world *world;
	struct server *server;
	struct qemu *qemu;
};

static void print_help(void)
{
	printf("Usage: mimoemu serve [SOCKET] [OPTION]... [--qemu CARDS -- QEMU-COMMAND...]\n"
	       "Host the cards of an AP and its stations, and the air between them.\n"
	       "'mimolinkd --radio emu:SOCKET' takes the next free card of its role, and\n"
	       "emu:SOCKET,card=staK takes that of station K. 'mimoemu set' changes the keys below\n"
	       "while the emulator runs.\n\n"
	       "  --socket SOCKET         where to listen (" SERVER_DEFAULT_SOCKET ")\n"
	       "%s"
	       "  --stranger ANTENNAS     add card=stranger, which hears all and is heard by all\n"
	       "  --free-running          do not wait for the hosts (clock=free)\n"
	       "  --speed RATIO           as the key speed\n"
	       "  --patience SECONDS      as the key patience\n"
	       "  --qemu ap|sta|both      run QEMU-COMMAND with these cards plugged in, until it ends\n"
	       "  --hotplug               leave their slots empty, for QEMU's device_add of\n"
	       "                          x-pci-proxy-dev,bus=mimo-portN,fd=10N (N: 0 ap, 1 sta)\n"
	       "\nKeys of the clock:\n",
	       world_options_help);
	option_help(pace_options, stdout);
	putchar('\n');
	world_help(stdout);
}

static int parse_option(struct serve *serve, int option, struct error *err)
{
	static const char *const cards[] = { "ap", "sta", "both", NULL };
	long long antennas = 0;
	int choice;

	switch (option) {
	case 'h':
		serve->help = true;
		return 0;
	case 1:
	case 'S':
		if (serve->path)
			return error_set(err, EINVAL, "'%s' would be a second socket", optarg);
		serve->path = optarg;
		return 0;
	case 'x':
		if (parse_int(optarg, 1, MAX_CHAINS, &antennas, err)) {
			error_prefix(err, "--stranger");
			return -EINVAL;
		}
		serve->options.config.antennas[AIR_STRANGER] = antennas;
		return 0;
	case 'f':
		serve->pace.clock = PACE_FREE;
		return 0;
	case 's':
		return option_set(pace_options, &serve->pace, "speed", optarg, err);
	case 'p':
		return option_set(pace_options, &serve->pace, "patience", optarg, err);
	case 'H':
		serve->cards.hotplug = true;
		return 0;
	case 'q':
		choice = parse_choice(optarg, cards, err);
		serve->cards.given[0] = choice != 1;
		serve->cards.given[1] = choice != 0;
		return MIN(choice, 0);
	default:
		return world_options_parse(&serve->options, option, optarg, err);
	}
}

static int parse(struct serve *serve, int argc, char **argv, struct error *err)
{
	static const struct option options[] = {
		WORLD_LONG_OPTIONS,
		{ "socket", required_argument, NULL, 'S' },
		{ "stranger", required_argument, NULL, 'x' },
		{ "free-running", no_argument, NULL, 'f' },
		{ "speed", required_argument, NULL, 's' },
		{ "patience", required_argument, NULL, 'p' },
		{ "qemu", required_argument, NULL, 'q' },
		{ "hotplug", no_argument, NULL, 'H' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	int option, ret;

	world_options_init(&serve->options);
	option_defaults(pace_options, &serve->pace);
	while ((option = getopt_long(argc, argv, "-:h", options, NULL)) != -1) {
		if (option == '?' || option == ':')
			return error_set(err, EINVAL, "option '%s' %s; see 'mimoemu serve --help'",
					 argv[optind - 1],
					 option == '?' ? "is unknown" : "needs a value");
		ret = parse_option(serve, option, err);
		if (ret)
			return ret;
	}
	if (!serve->path)
		serve->path = SERVER_DEFAULT_SOCKET;
	serve->qemu_argv = optind < argc ? argv + optind : NULL;
	if (!serve->qemu_argv == (serve->cards.given[0] || serve->cards.given[1]))
		return error_set(err, EINVAL, "--qemu and a QEMU command after '--' go together");
	if (serve->cards.hotplug && !serve->qemu_argv)
		return error_set(err, EINVAL, "--hotplug needs --qemu");
	return 0;
}

static void run(struct serve *serve, int signals)
{
	struct pollfd fds[1 + SERVER_POLL_FDS + QEMU_POLL_FDS] = { { signals, POLLIN, 0 } };
	struct pollfd *qemu_fds = fds + 1 + SERVER_POLL_FDS;
	struct qemu *qemu = serve->qemu;

	do {
		int timeout = !qemu || qemu_ready(qemu) ? pace_run(&serve->pace, serve->world) : -1;

		server_poll_fds(serve->server, fds + 1);
		if (qemu)
			qemu_poll_fds(qemu, qemu_fds);
		if (TEMP_FAILURE_RETRY(
			    poll(fds, ARRAY_SIZE(fds) - (qemu ? 0 : QEMU_POLL_FDS), timeout)) < 0)
			break;
		server_service(serve->server, fds + 1);
	} while (!fds[0].revents && (!qemu || qemu_service(qemu, qemu_fds)));
}

static void announce(const struct serve *serve)
{
	int stations = air_stations(world_air(serve->world));
	char antennas[64];

	world_options_antennas(&serve->options, antennas, sizeof(antennas));
	printf("serving a %s link ", antennas);
	if (stations > 1)
		printf("with %d stations ", stations);
	printf("at emu:%s\n", serve->path);
	fflush(stdout);
}

static int host_cards(struct serve *serve, int signals)
{
	struct error err;

	serve->server = server_create(serve->path, serve->world, &serve->pace, &err);
	if (!serve->server)
		return command_fail("%s", err.text);
	if (serve->qemu_argv) {
		serve->qemu = qemu_start(serve->world, &serve->cards, serve->qemu_argv, &err);
		if (!serve->qemu)
			return command_fail("%s", err.text);
	} else {
		announce(serve);
	}
	run(serve, signals);
	if (serve->qemu && !qemu_finish(serve->qemu))
		return command_fail("QEMU failed");
	for (int side = 0; side < AIR_MAX_SIDES; side++)
		if (world_card(serve->world, side) &&
		    card_counters(world_card(serve->world, side))->violations)
			return command_fail(
				"the host of the %s card broke the card's specification",
				air_side_names[side]);
	return EXIT_SUCCESS;
}

int cmd_serve(int argc, char **argv)
{
	struct serve serve = { 0 };
	struct error err;
	sigset_t ending;
	int status, signals;

	if (parse(&serve, argc, argv, &err))
		return command_misuse("%s", err.text);
	if (serve.help) {
		print_help();
		return EXIT_SUCCESS;
	}
	status = world_options_create(&serve.options, &serve.world);
	if (status)
		return status;

	sigemptyset(&ending);
	sigaddset(&ending, SIGINT);
	sigaddset(&ending, SIGTERM);
	sigaddset(&ending, SIGHUP);
	sigprocmask(SIG_BLOCK, &ending, NULL);
	signals = signalfd(-1, &ending, SFD_CLOEXEC);
	if (signals < 0) {
		status = command_fail("cannot wait for signals: %m");
	} else {
		status = host_cards(&serve, signals);
		close(signals);
	}
	server_destroy(serve.server);
	world_destroy(serve.world);
	return status;
}
