// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/support/test.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/simd.h"

const char *test_data(const char *name)
{
	static char path[PATH_MAX];
	const char *folder = getenv("MIMOLINK_DATA");

	snprintf(path, sizeof(path), "%s/%s", folder ? folder : "../shared/data", name);
	if (!access(path, R_OK))
		return path;
	fprintf(stderr, "skipped: %s is missing\n", path);
	return NULL;
}

bool test_use_path(int path)
{
	if (simd_use(path))
		return true;
	fprintf(stderr, "skipped: this processor has no %s\n",
		path == SIMD_PATH_AVX2 ? "AVX2" : "AVX-512");
	return false;
}
