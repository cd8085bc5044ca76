/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_SUPPORT_TEST_H
#define MIMOLINK_SUPPORT_TEST_H

#include <check.h>
#include <stdbool.h>

/* Each test program defines this, and adds its tests to @tests. */
void add_tests(TCase *tests);

/*
 * The path of a file among the real measurements, valid until the next call. When it is missing,
 * prints that the test is skipped and returns NULL.
 */
const char *test_data(const char *name);

/* For loop tests over enum simd_path: takes that path. False means skip. */
bool test_use_path(int path);

#endif
