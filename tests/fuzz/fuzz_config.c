// SPDX-License-Identifier: GPL-2.0-or-later
/* A file is refused with one line, or gives values that read back the same. */
#include <string.h>

#include "daemon/config_file.h"
#include "tests/fuzz/fuzz.h"

static void check_values(const struct config *config)
{
	char name[CONFIG_KEY_SIZE], value[CONFIG_VALUE_SIZE];
	struct config copy;

	config_init(&copy);
	for (struct config_key key = { 0 }; config_next(&key);) {
		if (!config_given(config, key))
			continue;
		config_key_name(key, name);
		config_format(config, key, value);
		fuzz_assert(!config_set(&copy, name, value, NULL));
		fuzz_assert(key.spec->type == OPTION_TEXT || config_equal(config, &copy, key));
	}
	fuzz_assert(!memcmp(copy.given, config->given, sizeof(copy.given)));
	fuzz_assert(*config->daemon.name && !strchr(config->daemon.name, '/'));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct config_source source = { .path = "input" };
	FILE *file = size ? fmemopen((void *)data, size, "r") : NULL;
	struct config config;
	struct error err;

	config_init(&source.override);
	if (config_load_stream(&source, file, &config, &err))
		fuzz_assert(*err.text && !strchr(err.text, '\n'));
	else
		check_values(&config);
	if (file)
		fclose(file);
	return 0;
}

void fuzz_seeds(void)
{
	static const char *const files[] = {
		"[daemon]\nrole = sta\nradio = emu:/air\nname = b\ncpus = 0-0,0\nworkers = 2\n",
		"\xef\xbb\xbf; note\r\n[Network]\r\n  Address = \"fd00::1/64\" # ours\r\nMTU: 9000\r\n",
		"radio=soapy:driver=x\n[radio]\nfrequency=5.18GHz\nsample_rate=20M\ntx-gain=-3dB\n",
		"[link]\nmode=open\nstreams=auto\nrate=3\n[chain 2]\nenable=no\nrx-gain=1.5\n",
		"address=10.0.0.1/24\ntap=none\nchain1.tx-gain=0\n",
	};

	for (size_t i = 0; i < ARRAY_SIZE(files); i++)
		fuzz_seed(files[i], strlen(files[i]));
}
