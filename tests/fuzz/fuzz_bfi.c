// SPDX-License-Identifier: GPL-2.0-or-later
/* Captures of 802.11 beamforming reports. */
#include <pcap/dlt.h>

#include "base/bits.h"
#include "tests/fuzz/capture_target.h"

/* Both on the fewest tones that there are. */
#define VHT_3X2 0x000211
#define HE_2X1 0x04000108

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	fuzz_capture(data, size);
	return 0;
}

static void put_words(struct bit_writer *w, const uint32_t *words, int count)
{
	for (int i = 0; i < count; i++)
		bits_put(w, words[i], 32);
}

static void put_frame(struct bit_writer *w, bool radiotap, bool he, uint32_t control, int bytes)
{
	uint32_t size = (radiotap ? 20 : 0) + 26 + (he ? 5 : 3) + bytes + 4;

	put_words(w, (const uint32_t[]){ 1, 0, size, size }, 4);
	if (radiotap)
		put_words(w, (const uint32_t[]){ 20 << 16, 3, 0, 0, 0x10 }, 5);
	put_words(w, (const uint32_t[]){ 0xe0, 1, 2, 3, 4, 0 }, 6);
	bits_put(w, he ? 30 : 21, 16);
	bits_put(w, control, he ? 32 : 24);
	for (int i = 0; i < he + bytes + 4; i++)
		bits_put(w, 37 * i, 8);
}

void fuzz_seeds(void)
{
	for (int radiotap = 0; radiotap < 2; radiotap++) {
		uint8_t file[1024];
		struct bit_writer w = { .data = file, .size = sizeof(file) };

		put_words(&w,
			  (const uint32_t[]){ 0xa1b2c3d4, 0x40002, 0, 0, 65535,
					      radiotap ? DLT_IEEE802_11_RADIO : DLT_IEEE802_11 },
			  6);
		put_frame(&w, radiotap, false, VHT_3X2 | 0x8000, 38);
		put_frame(&w, radiotap, true, HE_2X1 | 0x8000, 16);
		put_frame(&w, radiotap, false, VHT_3X2 | 0x9000, 20);
		put_frame(&w, radiotap, false, VHT_3X2, 18);
		seed_capture(file, bits_bytes_written(&w), 2 + radiotap);
	}
}
