/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_FUZZ_BED_WRAP_H
#define MIMOLINK_FUZZ_BED_WRAP_H

/*
 * Begins the definition of what the library calls in place of @name, which stays within reach as
 * __real_@name. mk/fuzz.mk finds each use, and passes the name to the linker's --wrap.
 */
#define WRAP(type, name, ...)                          \
	__typeof__(name) __wrap_##name, __real_##name; \
	type __wrap_##name(__VA_ARGS__)

#endif
