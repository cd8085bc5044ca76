// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/fuzz/capture_target.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	fuzz_capture(data, size);
	return 0;
}

void fuzz_seeds(void)
{
	static const char *const files[] = {
		"record,time_s,freq_hz,rx,tx,re,im\n0,0,-312500,0,0,1.5,-2\n0,0,-312500,1,0,3e-7,4\n"
		"1,0.25,625000,0,1,0,1e20\n1,0.25,625000,0,0,-0.001,8\n",
		"\xef\xbb\xbfRun 7;;\r\n\r\nIM;\"Re\";Tx;Rx;Freq (Hz);time_s;note\r\n"
		"1,5;\"-2,25\";0;0;100;1;\"a;\"\"b\"\r\n;;;;;;\r\n\xe2\x88\x92"
		"1;2;0;0;100;2;\r\n",
		"# time_s freq_hz rx tx re im\r 1   5 0 0 1 2\r# note\r 2   5 0 0 3 4",
	};
	uint8_t wide[1024] = { 0xff, 0xfe };
	size_t length = strlen(files[0]);

	for (size_t i = 0; i < ARRAY_SIZE(files); i++)
		seed_capture(files[i], strlen(files[i]), 2);
	for (size_t i = 0; i < length; i++)
		wide[2 + 2 * i] = files[0][i];
	seed_capture(wide, 2 + 2 * length, 2);
}
