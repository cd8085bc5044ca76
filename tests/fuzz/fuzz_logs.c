// SPDX-License-Identifier: GPL-2.0-or-later
/* Intel 5300, Atheros and FeitCSI logs, and Nexmon captures. */
#include "base/rng.h"
#include "tests/fuzz/capture_target.h"

int fuzz_rounds = 4000;

static uint8_t seed[8192];
static size_t seed_size;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	fuzz_capture(data, size);
	return 0;
}

static void put(uint64_t value, int bytes, bool big_endian)
{
	for (int i = 0; i < bytes; i++)
		seed[seed_size++] = value >> 8 * (big_endian ? bytes - 1 - i : i);
}

static void put_noise(int bytes)
{
	struct rng rng = rng_seed(seed_size, 0);

	while (bytes--)
		put(rng_next(&rng), 1, false);
}

static void finish(long long records)
{
	seed_capture(seed, seed_size, records);
	seed_size = 0;
}

static void put_intel(int rx, int tx)
{
	int matrix = (30 * (16 * rx * tx + 3) + 7) / 8;

	put(21 + matrix, 2, true);
	put(0xbb, 1, false);
	put_noise(8);
	put(rx | tx << 8, 2, false);
	put(0x282726b81706, 6, true); /* RSSIs, noise, gain, antennas */
	put(matrix, 2, false);
	put_noise(2 + matrix);
	put(0x0003c10000, 5, true); /* a payload record */
}

static void put_atheros(int rx, int tx, int tones, bool big_endian)
{
	int csi = tones * rx * tx * 20 / 8;

	put(25 + csi + 4, 2, big_endian);
	put_noise(8);
	put(csi, 2, big_endian);
	put_noise(6);
	put(tones | rx << 8 | tx << 16, 3, false);
	put_noise(4);
	put(4, 2, big_endian);
	put_noise(csi + 4);
}

static void put_feitcsi(int rx, int tx, int tones, int rate)
{
	put(4 * rx * tx * tones, 4, false);
	put_noise(42);
	put(rx | tx << 8, 6, false);
	put(tones, 4, false);
	put_noise(36);
	put(rate, 4, false);
	put_noise(176 + 4 * rx * tx * tones);
}

/* Only the first @loud of its @bins have values, so that it can pass for a narrow packet. */
static void put_nexmon(int pair, int chip, int trailer, int bins, int loud)
{
	int payload = 18 + 4 * bins + trailer;

	put(0, 8, false);
	put(42 + payload, 4, false);
	put(42 + payload, 4, false);
	put(0xffffffffffff, 6, true);
	put_noise(17);
	put(17, 1, true);
	put_noise(14);
	put(8 + payload, 2, true);
	put(0x11110301, 6, true); /* checksum, magic, masks */
	put(7, 8, false);	  /* sender, sequence */
	put(pair, 4, false);
	put(chip, 2, false);
	put_noise(4 * loud);
	for (int bin = loud; bin < bins; bin++)
		put(1, 4, false);
	put_noise(trailer);
}

void fuzz_seeds(void)
{
	static const int chips[] = { 0x0065, 0x0003, 0x006a, 0 };

	put_intel(1, 1);
	put_intel(3, 2);
	finish(2);
	for (int big_endian = 0; big_endian < 2; big_endian++) {
		put(0xff, big_endian, false);
		put_atheros(1, 1, 114, big_endian);
		put_atheros(0, 0, 0, big_endian);
		put_atheros(2, 1, 56, big_endian);
		finish(2);
	}
	put_feitcsi(2, 1, 56, 0x200);
	put_feitcsi(1, 1, 52, 0x100);
	put_feitcsi(2, 2, 242, 0x400);
	finish(3);
	for (size_t i = 0; i < ARRAY_SIZE(chips); i++) {
		put(0xd4c3b2a102000400, 8, true);
		put(0, 8, false);
		put(0x100040000, 8, false); /* snapshot length, Ethernet */
		for (int frame = 0; frame < 4; frame++)
			put_nexmon(frame % 2 * (chips[i] ? 1 : 4), chips[i], chips[i] ? 0 : 128,
				   i ? 64 : 256, i ? 24 : 64);
		finish(2);
	}
}
