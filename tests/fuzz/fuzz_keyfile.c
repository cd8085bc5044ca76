// SPDX-License-Identifier: GPL-2.0-or-later
/* A key file is refused with one line and no key kept, or gives keys that read back the same. */
#include <stdlib.h>
#include <string.h>

#include "control/keyfile.h"
#include "tests/fuzz/fuzz.h"

static int read_bytes(const void *data, size_t size, struct keyring *ring, struct error *err)
{
	FILE *file = fmemopen((void *)data, size, "r");
	int ret = keyfile_read(file, ring, err);

	fclose(file);
	return ret;
}

static char *write_ring(const struct keyring *ring, size_t *size)
{
	char *text;
	FILE *file = open_memstream(&text, size);

	keyfile_write_heading(file);
	for (int i = 0; i < ring->count; i++)
		keyfile_write_entry(file, &ring->entry[i]);
	fclose(file);
	return text;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct keyring ring, again = { 0 };
	struct error err;

	if (!size)
		return 0;
	if (read_bytes(data, size, &ring, &err)) {
		fuzz_assert(*err.text && !strchr(err.text, '\n'));
	} else {
		char *text = write_ring(&ring, &size);

		fuzz_assert(!read_bytes(text, size, &again, &err));
		free(text);
	}
	fuzz_assert(!memcmp(&ring, &again, sizeof(ring)));
	return 0;
}

void fuzz_seeds(void)
{
	struct keyring ring = { 0 };

	for (int i = 0; i < KEYRING_MAX; i++) {
		memset(ring.entry[i].key, 7 * i + 1, CIPHER_KEY_BYTES);
		snprintf(ring.entry[i].name, KEYRING_NAME_BYTES, "station-%d", i);
	}
	for (ring.count = 1; ring.count <= KEYRING_MAX; ring.count *= 2) {
		size_t size;
		char *text = write_ring(&ring, &size);

		fuzz_seed(text, size);
		free(text);
	}
}
