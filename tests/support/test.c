// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/support/test.h"

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/simd.h"

static bool skipped;

void test_skip(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	fputs("skipped: ", stderr);
	vfprintf(stderr, format, arguments);
	fputc('\n', stderr);
	va_end(arguments);
	skipped = true;
}

bool test_take_skip(void)
{
	bool was = skipped;

	skipped = false;
	return was;
}

const char *test_data(const char *name)
{
	static char path[PATH_MAX];
	const char *folder = getenv("MIMOLINK_DATA");

	snprintf(path, sizeof(path), "%s/%s", folder ? folder : "../shared/data", name);
	if (!access(path, R_OK))
		return path;
	test_skip("%s is missing", path);
	return NULL;
}

bool test_use_path(int path)
{
	if (simd_use(path))
		return true;
	test_skip("this processor has no %s", path == SIMD_PATH_AVX2 ? "AVX2" : "AVX-512");
	return false;
}
