// SPDX-License-Identifier: GPL-2.0-or-later
/* "mimoctl get", "set" and "chain". */
#include <string.h>

#include "control/config.h"
#include "tools/ctl/live/live.h"
#include "tools/ctl/live/words.h"

static void print_keys(void)
{
	puts("\nKeys of the link. At an AP they apply to all links, and at a station to its own:");
	option_help(config_table(SECTION_LINK), stdout);
	puts("\nKeys of the radio (the sample rate is set only at the daemon's start):");
	option_help(config_table(SECTION_RADIO), stdout);
}

static void print_chain_keys(void)
{
	puts("\nKeys:");
	option_help(config_table(SECTION_CHAIN), stdout);
}

static const struct live_command get_command = {
	.usage = "Usage: mimoctl get [OPTION]... [DAEMON] [KEY]...\n"
		 "Show the running settings. A single KEY prints its bare value.\n\n",
	.operands = true,
};

static const struct live_command set_command = {
	.usage =
		"Usage: mimoctl set [OPTION]... [DAEMON] KEY=VALUE...\n"
		"Change settings until the daemon stops: all of them, or none. One chain's key is\n"
		"written chain2.rx-gain. An AP takes its stations along to a new frequency.\n\n",
	.operands = true,
	.more_help = print_keys,
};

static const struct live_command chain_command = {
	.usage =
		"Usage: mimoctl chain [OPTION]... [DAEMON] [N [KEY=VALUE]...]\n"
		"Show each chain's gains, received power, SNR, calibration, delays in samples and\n"
		"temperature, or change chain N.\n\n",
	.operands = true,
	.more_help = print_chain_keys,
};

static void print_value(const char *name, const json_t *value)
{
	struct config_key key;
	char text[64];

	if (json_is_real(value)) {
		format_real(json_real_value(value),
			    config_find(name, &key, NULL) ? NULL : key.spec->unit, text,
			    sizeof(text));
		puts(text);
	} else if (json_is_integer(value)) {
		printf("%lld\n", json_integer_value(value));
	} else if (json_is_boolean(value)) {
		puts(json_is_true(value) ? "on" : "off");
	} else {
		puts(json_is_string(value) ? json_string_value(value) : "?");
	}
}

static void print_settings(json_t *settings, bool json, bool bare)
{
	const char *name;
	json_t *value;

	if (json) {
		live_print_json(settings);
		return;
	}
	json_object_foreach(settings, name, value) {
		/* Such as a gain that differs between chains. The output stays a valid file. */
		if (json_is_null(value)) {
			printf("# %s has no single value\n", name);
			continue;
		}
		if (!bare)
			printf("%s = ", name);
		print_value(name, value);
	}
}

/* Asks, and prints the settings that are members of @names, or all when that is empty. */
static int show(const struct live_args *args, const char *command, json_t *arguments, json_t *names,
		bool bare)
{
	struct error err;
	json_t *settings = session_ask(args->daemon, command, arguments, &err);
	int ret = settings ? EXIT_SUCCESS : command_fail("%s", err.text);
	const char *name;
	json_t *value;

	json_object_foreach(names, name, value)
		if (!ret && json_object_set(names, name, json_object_get(settings, name)))
			ret = command_fail("%s: the radio has no such setting", name);
	if (!ret)
		print_settings(json_object_size(names) ? names : settings, args->json, bare);
	json_decref(settings);
	json_decref(names);
	return ret;
}

int cmd_get(int argc, char **argv)
{
	struct live_args args;
	int ret = live_parse(&get_command, argc, argv, &args, NULL);
	json_t *names;

	if (ret != LIVE_GO_ON)
		return ret;
	names = json_object();
	for (int i = 0; i < args.count; i++) {
		char name[CONFIG_KEY_SIZE];
		struct config_key key;
		struct error err;

		if (config_find(args.operands[i], &key, &err)) {
			json_decref(names);
			return command_misuse("%s", err.text);
		}
		config_key_name(key, name);
		json_object_set_new(names, name, json_null());
	}
	return show(&args, "get", NULL, names, args.count == 1);
}

/* Checks the assignments here, so that a wrong call shows as one. Returns them as an object. */
static json_t *parse_changes(const char *prefix, char **words, int count, struct error *err)
{
	char name[CONFIG_KEY_SIZE], value[CONFIG_VALUE_SIZE];
	struct config change;
	struct error text;
	json_t *settings;

	config_init(&change);
	for (int i = 0; i < count; i++) {
		/* "mode eigen" can mean only one thing. */
		if (count == 2 && !strchr(words[0], '=') && !strchr(words[1], '='))
			error_write(&text, "%s%s=%s", prefix, words[0], words[1]);
		else
			error_write(&text, "%s%s", prefix, words[i]);
		if (config_assign(&change, text.text, err))
			return NULL;
	}
	settings = json_object();
	for (struct config_key key = { 0 }; config_next(&key);) {
		if (!config_given(&change, key))
			continue;
		config_key_name(key, name);
		config_format(&change, key, value);
		json_object_set_new(settings, name, control_text(value));
	}
	return settings;
}

int cmd_set(int argc, char **argv)
{
	struct live_args args;
	int ret = live_parse(&set_command, argc, argv, &args, NULL);
	struct error err;
	json_t *settings;

	if (ret != LIVE_GO_ON)
		return ret;
	if (!args.count)
		return command_misuse("set needs KEY=VALUE; --help lists the keys");
	settings = parse_changes("", args.operands, args.count, &err);
	if (!settings)
		return command_misuse("%s", err.text);
	return show(&args, "set", json_pack("{s:O}", "settings", settings), settings, false);
}

static int change_chain(const struct live_args *args, int chain)
{
	char prefix[CONFIG_KEY_SIZE];
	json_t *settings, *result;
	struct error err;

	snprintf(prefix, sizeof(prefix), "%s.", config_section_name(SECTION_CHAIN + chain));
	settings = parse_changes(prefix, args->operands + 1, args->count - 1, &err);
	if (!settings)
		return command_misuse("%s", err.text);
	result = session_ask(args->daemon, "set", json_pack("{s:o}", "settings", settings), &err);
	if (!result)
		return command_fail("%s", err.text);
	json_decref(result);
	return EXIT_SUCCESS;
}

static int print_chains(const json_t *chains, long long only, bool json)
{
	if (only >= (long long)json_array_size(chains))
		return command_fail("there is no chain %lld; valid: 0 to %zu", only,
				    json_array_size(chains) - 1);
	if (json) {
		live_print_json(only < 0 ? chains : json_array_get(chains, only));
		return EXIT_SUCCESS;
	}
	puts(words_chain_heading);
	for (size_t i = 0; i < json_array_size(chains); i++)
		if (only < 0 || i == (size_t)only)
			puts(words_chain(json_array_get(chains, i)).text);
	return EXIT_SUCCESS;
}

int cmd_chain(int argc, char **argv)
{
	struct live_args args;
	int ret = live_parse(&chain_command, argc, argv, &args, NULL);
	long long chain = -1;
	struct error err;
	json_t *status;

	if (ret != LIVE_GO_ON)
		return ret;
	if (args.count && parse_int(args.operands[0], 0, MAX_CHAINS - 1, &chain, &err))
		return command_misuse("chain: %s", err.text);
	ret = args.count > 1 ? change_chain(&args, chain) : EXIT_SUCCESS;
	if (ret)
		return ret;
	status = session_ask(args.daemon, "status", NULL, &err);
	if (!status)
		return command_fail("%s", err.text);
	ret = print_chains(json_object_get(status, "chain"), chain, args.json);
	json_decref(status);
	return ret;
}
