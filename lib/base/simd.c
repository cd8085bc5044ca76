// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/simd.h"

#include <stdlib.h>
#include <string.h>

bool simd_avx2;

static bool processor_has_avx2(void)
{
#ifdef __x86_64__
	__builtin_cpu_init();
	return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
	       __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("pclmul");
#else
	return false;
#endif
}

bool simd_use_avx2(bool avx2)
{
	simd_avx2 = avx2 && processor_has_avx2();
	return simd_avx2 == avx2;
}

const char *simd_name(void)
{
	return simd_avx2 ? "avx2" : "portable";
}

__attribute__((constructor)) static void choose_path(void)
{
	const char *wish = getenv("MIMOLINK_SIMD");

	simd_use_avx2(!wish || strcmp(wish, "portable") != 0);
}
