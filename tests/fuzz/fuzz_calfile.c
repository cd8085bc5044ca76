// SPDX-License-Identifier: GPL-2.0-or-later
/* A saved calibration is refused, or gives finite weights and survives being saved again. */
#include <string.h>

#include "daemon/calfile.h"
#include "tests/fuzz/fuzz.h"

static int read_bytes(const void *data, size_t size, struct calfile *saved)
{
	FILE *file = fmemopen((void *)data, size, "r");
	struct error err = { "" };
	int ret;

	fuzz_assert(file);
	ret = calfile_read(file, saved, &err);
	fclose(file);
	fuzz_assert(!ret || *err.text);
	return ret;
}

static char *write_bytes(const struct calfile *saved, size_t *size)
{
	char *text;
	FILE *file = open_memstream(&text, size);

	fuzz_assert(file && !calfile_write(file, saved, NULL));
	fclose(file);
	return text;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct calfile saved, again;
	char *text;

	if (!size || read_bytes(data, size, &saved))
		return 0;
	fuzz_assert(saved.model.chains >= 1 && saved.model.chains <= MAX_CHAINS);
	text = write_bytes(&saved, &size);
	fuzz_assert(!read_bytes(text, size, &again) && !calfile_check(&saved, &again, NULL));
	free(text);
	for (int chain = 0; chain < saved.model.chains; chain++) {
		for (int step = -4; step <= 4; step++) {
			double complex k = cal_model_value(&saved.model, chain, step / 8.0);
			float power = norm2(k);

			fuzz_assert(isnormal(power));
			fuzz_assert(k == cal_model_value(&again.model, chain, step / 8.0));
		}
	}
	return 0;
}

void fuzz_seeds(void)
{
	struct calfile saved = { 5.18e9, 20e6, { .delay = { 1.25, -3 } } };

	saved.model.term[0][0] = 0.25 - 2 * I;
	saved.model.term[1][CAL_TERMS - 1] = 1e-3 + 0.1 * I;
	for (saved.model.chains = 1; saved.model.chains <= 2; saved.model.chains++) {
		size_t size;
		char *text = write_bytes(&saved, &size);

		fuzz_seed(text, size);
		free(text);
	}
}
