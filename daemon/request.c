// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/request.h"

#include <errno.h>
#include <string.h>

#include "control/protocol.h"

#define LEAST_BUFFER (1 << 16)
#define USUAL_BUFFER (1 << 24)
#define MOST_BUFFER (1 << 30)

const char *const request_names[] = {
	"status", "get", "monitor", "scope", "set", "calibrate", "reset", "reload", "record", NULL,
};

static int parse_setting(const char *name, const json_t *value, struct config *change,
			 struct error *err)
{
	const char *text = json_string_value(value);
	struct config_key key;
	char number[32];

	if (config_find(name, &key, err))
		return -EINVAL;
	if (!strcmp(key.spec->key, "key-file"))
		return error_set(err, EINVAL,
				 "key-file is set in the daemon's file, and a reload reads it");
	if (!config_is_live(key))
		return error_set(err, EINVAL,
				 "%s holds from the daemon's start: set it in the file and restart",
				 key.spec->key);
	if (json_is_boolean(value)) {
		text = json_is_true(value) ? "on" : "off";
	} else if (json_is_number(value)) {
		snprintf(number, sizeof(number), "%.17g", json_number_value(value));
		text = number;
	} else if (!text) {
		return error_set(err, EINVAL, "%s: the value is not a string, number or boolean",
				 key.spec->key);
	}
	return config_parse(change, key, text, err) ? -EINVAL : 0;
}

static int parse_set(json_t *root, struct request *request, struct error *err)
{
	json_t *settings = json_object_get(root, "settings"), *value;
	const char *name;

	if (!json_object_size(settings))
		return error_set(err, EINVAL, "'set' needs an object 'settings' with a key in it");
	json_object_foreach(settings, name, value)
		if (parse_setting(name, value, &request->change, err))
			return -EINVAL;
	config_imply(&request->change);
	return 0;
}

static int parse_record(json_t *root, struct request *request, struct error *err)
{
	json_int_t bytes = USUAL_BUFFER;
	const char *name;
	int kind;

	if (json_unpack(root, "{s:s, s?I}", "kind", &name, "buffer", &bytes))
		return error_set(err, EINVAL,
				 "'record' needs a string 'kind', and 'buffer' is a whole number");
	kind = parse_choice(name, feed_kind_names, err);
	if (kind < 0) {
		error_prefix(err, "kind");
		return -EINVAL;
	}
	if (bytes < LEAST_BUFFER || bytes > MOST_BUFFER)
		return error_set(err, EINVAL, "buffer: %lld is out of range; valid: %d to %d bytes",
				 bytes, LEAST_BUFFER, MOST_BUFFER);
	request->kind = kind;
	request->buffer_bytes = bytes;
	return 0;
}

static int parse_json(json_t *root, bool privileged, struct request *request, struct error *err)
{
	json_int_t version;
	const char *name;
	int command;

	if (json_unpack(root, "{s:I, s:s}", "version", &version, "command", &name))
		return error_set(err, EINVAL,
				 "a request is an object with 'version' and 'command'");
	if (version != CONTROL_VERSION)
		return error_set(err, EINVAL,
				 "protocol version %lld; this daemon speaks version %d", version,
				 CONTROL_VERSION);
	command = parse_choice(name, request_names, err);
	if (command < 0) {
		error_prefix(err, "command");
		return -EINVAL;
	}
	if (command >= REQUEST_SET && !privileged)
		return error_set(
			err, EACCES,
			"permission denied: '%s' is for root, the daemon's user and its admin-group",
			request_names[command]);
	request->command = command;
	if (command == REQUEST_SET)
		return parse_set(root, request, err);
	return command == REQUEST_RECORD ? parse_record(root, request, err) : 0;
}

int request_parse(const char *line, size_t length, bool privileged, struct request *request,
		  struct error *err)
{
	json_error_t fault;
	json_t *root = json_loadb(line, length, JSON_REJECT_DUPLICATES, &fault);
	int ret;

	*request = (struct request){ 0 };
	config_init(&request->change);
	if (!root)
		return error_set(err, EINVAL, "the request is not JSON: %s", fault.text);
	ret = parse_json(root, privileged, request, err);
	json_decref(root);
	return ret;
}
