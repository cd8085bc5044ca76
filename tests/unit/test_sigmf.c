// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "capture/sigmf.h"
#include "tests/support/test.h"

static const int16_t samples[5][2][2] = {
	{ { 1, 2 }, { 3, 4 } },	    { { -32768, 32767 }, { 7, -8 } }, { { 9, 10 }, { 11, 12 } },
	{ { 13, 14 }, { 15, 16 } }, { { 17, 18 }, { 19, 20 } },
};

static char folder[] = "/tmp/mimolink-sigmf-XXXXXX";

static struct sigmf_writer *write_recording(void)
{
	const struct sigmf_header header = { false, 2, 20e6, "a \"test\" \xff", NULL };
	struct sigmf_writer *w;

	memset(strrchr(folder, '-') + 1, 'X', 6);
	ck_assert(mkdtemp(folder) && !chdir(folder));
	w = sigmf_create("r.sigmf-data", &header, NULL);
	ck_assert_ptr_nonnull(w);
	ck_assert(!sigmf_start_segment(w, 1000, 5.18e9, &(struct timespec){ 86400, 0 }, NULL));
	ck_assert(!sigmf_write(w, samples, 2, NULL));
	ck_assert(!sigmf_start_segment(w, 2000, 0, NULL, NULL));
	ck_assert(!sigmf_start_segment(w, 3000, 2.4e9, NULL, NULL));
	ck_assert(!sigmf_write(w, samples[2], 3, NULL));
	return w;
}

START_TEST(a_recording_reads_back_by_segment)
{
	const struct sigmf_info *info;
	struct sigmf_reader *r;
	float complex out[4];

	ck_assert(!sigmf_commit(write_recording(), NULL));
	r = sigmf_open_all((const char *[]){ "r" }, 1, &(struct sigmf_raw){ 0 }, NULL);
	ck_assert(!unlink("r.sigmf-meta") && !unlink("r.sigmf-data") && !rmdir(folder));
	ck_assert_ptr_nonnull(r);
	info = sigmf_info(r);
	ck_assert(info->channels == 2 && info->frames == 5 && info->sample_rate == 20e6);
	ck_assert(info->segments == 2 && info->segment[0].frequency == 5.18e9);
	ck_assert(info->segment[1].first == 2 && info->segment[1].frequency == 2.4e9);

	ck_assert(!sigmf_read(r, 0, 0, -1, 4, out, NULL));
	ck_assert(out[0] == 0 && out[2] * 32768 == -32768 + 32767 * I && out[3] == 0);
	ck_assert(!sigmf_read(r, 1, 1, 2, 4, out, NULL));
	ck_assert(out[0] * 32768 == 19 + 20 * I && out[1] == 0);
	sigmf_close(r);
}
END_TEST

START_TEST(a_discarded_recording_leaves_nothing)
{
	sigmf_discard(write_recording());
	ck_assert_int_eq(rmdir(folder), 0);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_test(tests, a_recording_reads_back_by_segment);
	tcase_add_test(tests, a_discarded_recording_leaves_nothing);
}
