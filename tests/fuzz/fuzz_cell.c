// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * What an AP and a station make of each other over a few frames, with a key and without:
 * invitations, requests, answers, grants, moves to another frequency, and frames to forward.
 */
#include "base/util.h"
#include "tests/fuzz/bed/bed.h"
#include "tests/fuzz/fuzz.h"

#define CELL .settings = { "calibration=off", "delay=off" }, .joins = true, .samples = 40000

static const struct bed_cell cells[] = {
	{ CELL, .keyed = true, .stations = 1 },
	{ CELL, .stations = 2, .messages = true },
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	bed_run(cells, ARRAY_SIZE(cells), data, size);
	return 0;
}

void fuzz_seeds(void)
{
	bed_seeds(cells, ARRAY_SIZE(cells));
}
