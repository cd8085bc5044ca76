// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>

#include "base/command.h"
#include "daemon/host.h"
#include "daemon/log.h"

static const char usage[] =
	"Usage: mimolinkd [OPTION]... [FILE]\n"
	"Run one end of a MIMO link, and offer it as a network interface.\n"
	"\n"
	"  -c, --config FILE      read settings from FILE; the options below override it\n"
	"      --role ap|sta      which end of the link this is\n"
	"      --radio RADIO      pcie:mimoN, emu:SOCKET or soapy:ARGUMENTS\n"
	"      --name NAME        what mimoctl calls this daemon\n"
	"      --tap NAME         the network interface, or none\n"
	"      --address ADDRESS  an address for it, such as 10.0.0.1/24; may be repeated\n"
	"      --bridge NAME      a bridge for it to join\n"
	"      --key-file FILE    the key or keys from 'mimoctl keygen'\n"
	"  -s, --set KEY=VALUE    set any key; one chain's is written chain2.rx-gain\n"
	"      --check            check the settings and exit\n"
	"      --example          print a commented file with every key\n"
	"  -h, --help             print this help\n"
	"      --version          print the version\n"
	"\n"
	"SIGHUP reloads the file and the keys. SIGTERM and SIGINT stop the daemon.\n";

/* Beside the letters: an option that sets the key of its own name, and those that end the run. */
enum {
	KEY = 256,
	CHECK,
	EXAMPLE,
	VERSION
};

static const struct option options[] = {
	{ "config", required_argument, NULL, 'c' },   { "role", required_argument, NULL, KEY },
	{ "radio", required_argument, NULL, KEY },    { "name", required_argument, NULL, KEY },
	{ "tap", required_argument, NULL, KEY },      { "address", required_argument, NULL, KEY },
	{ "set", required_argument, NULL, 's' },      { "check", no_argument, NULL, CHECK },
	{ "example", no_argument, NULL, EXAMPLE },    { "help", no_argument, NULL, 'h' },
	{ "key-file", required_argument, NULL, KEY }, { "bridge", required_argument, NULL, KEY },
	{ "version", no_argument, NULL, VERSION },    { 0 },
};

static int print(int what)
{
	if (what == VERSION) {
		puts("mimolinkd " MIMOLINK_VERSION);
	} else if (what == EXAMPLE) {
		config_print_example(stdout);
	} else {
		fputs(usage, stdout);
		for (int section = 0; section <= SECTION_CHAIN; section++) {
			printf("\nKeys of [%s]:\n", config_section_name(section));
			option_help(config_table(section), stdout);
		}
	}
	if (fflush(stdout) || ferror(stdout))
		return command_fail("cannot write to standard output");
	return EXIT_SUCCESS;
}

static int check(const struct config_source *source)
{
	struct config config;
	struct keyring ring;
	struct error err;
	int ret;

	if (config_load(source, &config, &err))
		return command_fail("%s", err.text);
	ret = host_read_keys(&config.daemon, &ring, &err);
	wipe_secret(&ring, sizeof(ring));
	/* A file may be checked on another host, or by a user who may not see the keys. */
	if (ret == -ENOENT || ret == -EACCES)
		fprintf(stderr, "mimolinkd: warning: %s\n", err.text);
	else if (ret)
		return command_fail("%s", err.text);
	printf("%s: valid\n", source->path ? source->path : "settings");
	return EXIT_SUCCESS;
}

static int run(const struct config_source *source)
{
	static struct host host;
	struct error err;
	bool failed = host_start(&host, source, &err) || host_run(&host, &err);

	if (failed)
		log_line(LOG_ERR, "%s", err.text);
	host_stop(&host);
	return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	struct config_source source = { 0 };
	bool only_check = false;
	struct error err;
	int option, index = 0;

	config_init(&source.override);
	argv[0] = "mimolinkd";
	while ((option = getopt_long(argc, argv, "c:s:h", options, &index)) != -1) {
		switch (option) {
		case 'c':
			source.path = optarg;
			break;
		case 's':
			if (config_assign(&source.override, optarg, &err))
				return command_misuse("%s", err.text);
			break;
		case KEY:
			if (config_set(&source.override, options[index].name, optarg, &err))
				return command_misuse("%s", err.text);
			break;
		case CHECK:
			only_check = true;
			break;
		case '?':
			return EXIT_USAGE;
		default:
			return print(option);
		}
	}
	if (optind < argc && !source.path)
		source.path = argv[optind++];
	if (optind < argc)
		return command_misuse("unexpected '%s'; a key is set with --set KEY=VALUE",
				      argv[optind]);
	return only_check ? check(&source) : run(&source);
}
