/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_CARD_PATTERN_H
#define MIMOLINK_EMU_CARD_PATTERN_H

#include <stdint.h>

/* With pattern=on, the I and Q of @chain at the clock's value @time, read as one word. */
static inline uint32_t card_pattern(uint64_t time, int chain)
{
	return (uint32_t)time + (uint32_t)chain * 0x20000000U;
}

#endif
