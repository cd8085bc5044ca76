// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/simd.h"

#include <stdlib.h>
#include <string.h>

bool simd_avx2, simd_avx512;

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

/* Those from before VBMI2 lower their clock for wide vectors, which slows all other work. */
static bool processor_has_avx512(void)
{
#ifdef __x86_64__
	return __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
	       __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vbmi2");
#else
	return false;
#endif
}

bool simd_use(enum simd_path path)
{
	simd_avx2 = path >= SIMD_PATH_AVX2 && processor_has_avx2();
	simd_avx512 = path == SIMD_PATH_AVX512 && simd_avx2 && processor_has_avx512();
	return path == SIMD_PATH_AVX512 ? simd_avx512 : simd_avx2 || path == SIMD_PATH_PORTABLE;
}

const char *simd_name(void)
{
	return simd_avx512 ? "avx512" : simd_avx2 ? "avx2" : "portable";
}

__attribute__((constructor)) static void choose_path(void)
{
	const char *wish = getenv("MIMOLINK_SIMD");

	if (wish && !strcmp(wish, "portable"))
		simd_use(SIMD_PATH_PORTABLE);
	else if (wish && !strcmp(wish, "avx2"))
		simd_use(SIMD_PATH_AVX2);
	else
		simd_use(SIMD_PATH_AVX512);
}
