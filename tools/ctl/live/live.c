// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/ctl/live/live.h"

#include <errno.h>
#include <getopt.h>
#include <string.h>
#include <unistd.h>

#include "control/config.h"

#define MAX_OPTIONS 16
#define FIRST_FLAG 256
#define WAIT_STEP_US 50000

volatile sig_atomic_t live_stopped;

static void list_options(const struct live_command *command, struct option *options)
{
	*options++ = (struct option){ "daemon", required_argument, NULL, 'd' };
	*options++ = (struct option){ "help", no_argument, NULL, 'h' };
	if (!command->no_json)
		*options++ = (struct option){ "json", no_argument, NULL, 'j' };
	for (int i = 0; command->flags && command->flags[i].key; i++)
		*options++ = (struct option){ command->flags[i].key,
					      command->flags[i].type != OPTION_BOOL, NULL,
					      FIRST_FLAG + i };
	*options = (struct option){ 0 };
}

static int print_help(const struct live_command *command)
{
	fputs(command->usage, stdout);
	puts("  -d, --daemon NAME    the daemon's name or socket, when several run");
	if (!command->no_json)
		puts("      --json           print JSON");
	puts("  -h, --help           print this help");
	if (command->more_help)
		command->more_help();
	return EXIT_SUCCESS;
}

/* A word that could be a key or a chain's number is taken for that. */
static bool names_daemon(const char *word)
{
	struct config_key key;
	long long chain;

	return session_exists(word) && config_find(word, &key, NULL) &&
	       parse_int(word, 0, MAX_CHAINS - 1, &chain, NULL);
}

int live_parse(const struct live_command *command, int argc, char **argv, struct live_args *args,
	       void *flags)
{
	const char *usual = getenv(LIVE_DAEMON_VARIABLE);
	const struct option_spec *output = NULL;
	struct option options[MAX_OPTIONS];
	struct error err;
	int option;

	*args = (struct live_args){ 0 };
	list_options(command, options);
	if (command->flags) {
		option_defaults(command->flags, flags);
		output = option_find(command->flags, "output", NULL);
	}
	argv[0] = program_invocation_short_name;
	while ((option = getopt_long(argc, argv, output ? "d:ho:" : "d:h", options, NULL)) != -1) {
		if (option == 'd')
			args->daemon = optarg;
		else if (option == 'j')
			args->json = true;
		else if (option == 'h')
			return print_help(command);
		else if (option == '?' || !command->flags)
			return EXIT_USAGE;
		else if (option_parse(option == 'o' ? output : &command->flags[option - FIRST_FLAG],
				      flags, optarg ? optarg : "on", &err))
			return command_misuse("--%s", err.text);
	}
	if (!args->daemon && optind < argc && (!command->operands || names_daemon(argv[optind])))
		args->daemon = argv[optind++];
	if (!args->daemon && usual && *usual)
		args->daemon = usual;
	args->count = argc - optind;
	args->operands = argv + optind;
	if (!command->operands && args->count)
		return command_misuse("unexpected '%s'; see --help", args->operands[0]);
	return LIVE_GO_ON;
}

void live_print_json(const json_t *value)
{
	json_dumpf(value, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(15));
	putchar('\n');
}

int live_wait(const char *daemon, double seconds, bool (*done)(const json_t *status, void *arg),
	      void *arg, json_t **status, struct error *err)
{
	double deadline = monotonic_seconds() + seconds;
	struct session session = { .fd = -1, .passed_fd = -1 };
	int ret = 0;

	for (*status = NULL;; usleep(WAIT_STEP_US)) {
		json_decref(*status);
		*status = NULL;
		if (session.fd < 0)
			ret = session_open(&session, daemon, SESSION_SECONDS, err);
		if (ret && ret != -ENOENT)
			break;
		if (!ret)
			*status = session_call(&session, "status", NULL, err);
		if (*status && done(*status, arg))
			break;
		if (!*status)
			session_close(&session);
		if (monotonic_seconds() < deadline)
			continue;
		if (*status)
			error_write(err, "still %s after %g s: %s", member_text(*status, "state"),
				    seconds, member_text(*status, "reason"));
		ret = -ETIMEDOUT;
		break;
	}
	session_close(&session);
	return ret;
}

static void note_stop(int number UNUSED)
{
	live_stopped = 1;
}

void live_catch_signals(void)
{
	const struct sigaction action = { .sa_handler = note_stop, .sa_flags = SA_RESTART };

	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	sigaction(SIGHUP, &action, NULL);
}
