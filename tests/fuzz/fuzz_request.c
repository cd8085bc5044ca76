// SPDX-License-Identifier: GPL-2.0-or-later
/* No line from an unprivileged user becomes a change, and each refusal can be sent back. */
#include <string.h>

#include "control/protocol.h"
#include "daemon/request.h"
#include "tests/fuzz/fuzz.h"

static void try_as(const char *line, size_t length, bool privileged)
{
	struct request request;
	struct error err;

	if (request_parse(line, length, privileged, &request, &err)) {
		json_t *text = control_text(err.text);

		fuzz_assert(json_string_length(text) > 0);
		json_decref(text);
		return;
	}
	fuzz_assert(request.command < REQUEST_COMMANDS);
	fuzz_assert(privileged || request.command == REQUEST_STATUS ||
		    request.command == REQUEST_GET || request.command == REQUEST_MONITOR ||
		    request.command == REQUEST_SCOPE);
	fuzz_assert(request.kind < FEED_KINDS && request.buffer_bytes <= 1 << 30);
	for (struct config_key key = { 0 }; config_next(&key);)
		if (config_given(&request.change, key))
			fuzz_assert(request.command == REQUEST_SET && config_is_live(key));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	try_as((const char *)data, size, false);
	try_as((const char *)data, size, true);
	return 0;
}

void fuzz_seeds(void)
{
	static const char *const lines[] = {
		"{\"version\":1,\"command\":\"get\"}",
		"{\"version\":1,\"command\":\"reset\"}",
		"{\"version\":1,\"command\":\"record\",\"kind\":\"channel\",\"buffer\":1000000}",
		"{\"version\":1,\"command\":\"set\",\"settings\":{\"mode\":\"eigen\",\"rate\":3}}",
		"{\"version\":1,\"command\":\"set\",\"settings\":{\"chain7.enable\":false}}",
		"{\"version\":1,\"command\":\"set\",\"settings\":{\"frequency\":5.18e9}}",
	};

	for (size_t i = 0; i < ARRAY_SIZE(lines); i++)
		fuzz_seed(lines[i], strlen(lines[i]));
}
