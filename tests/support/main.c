// SPDX-License-Identifier: GPL-2.0-or-later
/* Runs a program's tests. Check knows no skipped tests, so the totals are printed here. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "tests/support/test.h"

/* Shared, since each test runs in a process of its own. */
static int *skips;

static void before_test(void)
{
	test_take_skip();
}

/* Only a test that has not failed gets here. */
static void after_test(void)
{
	*skips += test_take_skip();
}

int main(void)
{
	Suite *suite = suite_create(program_invocation_short_name);
	TCase *tests = tcase_create("all");
	SRunner *runner = srunner_create(suite);
	int failed;

	skips = mmap(NULL, sizeof(*skips), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1,
		     0);
	if (skips == MAP_FAILED)
		return EXIT_FAILURE;
	/* Only ends a hang: no test depends on speed. */
	tcase_set_timeout(tests, 900);
	tcase_add_checked_fixture(tests, before_test, after_test);
	add_tests(tests);
	suite_add_tcase(suite, tests);
	srunner_run_all(runner, getenv("CK_VERBOSITY") ? CK_ENV : CK_SILENT);
	failed = srunner_ntests_failed(runner);
	if (failed)
		srunner_print(runner, CK_NORMAL);
	printf("%s: %d passed, %d skipped, %d failed\n", program_invocation_short_name,
	       srunner_ntests_run(runner) - failed - *skips, *skips, failed);
	srunner_free(runner);
	return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
