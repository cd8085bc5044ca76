/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_SUPPORT_TEST_H
#define MIMOLINK_SUPPORT_TEST_H

#include <check.h>
#include <stdbool.h>

#include "base/util.h"

/* Each test program defines this, and adds its tests to @tests. */
void add_tests(TCase *tests);

/* Prints the reason, and counts the running test as skipped. The test should then return. */
void test_skip(const char *format, ...) PRINTF_LIKE(1, 2);
/* Whether that was called since the last call of this. */
bool test_take_skip(void);

/*
 * The path of a file among the real measurements, valid until the next call. When it is missing,
 * skips the test and returns NULL.
 */
const char *test_data(const char *name);

/* For loop tests over enum simd_path: takes that path. False means that the test is skipped. */
bool test_use_path(int path);

#endif
