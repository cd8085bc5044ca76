// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * What one link makes of a burst from a peer that has the key: its fields, reports, messages and
 * data blocks, while the ends align and calibrate, and in each kind of transmission mode.
 */
#include "base/util.h"
#include "tests/fuzz/bed/bed.h"
#include "tests/fuzz/fuzz.h"

#define LINK .keyed = true, .stations = 1, .measures = true, .samples = 12000

static const struct bed_cell cells[] = {
	{ LINK, .messages = true },
	{ LINK, .settings = { "calibration=off", "mode=csi" } },
	{ LINK, .settings = { "calibration=off", "mode=givens" } },
	{ LINK, .settings = { "calibration=off", "mode=codebook" } },
	{ LINK, .settings = { "calibration=off", "mode=open", "snr-feedback=tone" } },
	{ LINK,
	  .settings = { "traffic-classes=separate", "snr-feedback=tone", "snr-differential=on" } },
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
