/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_FEC_CRC_H
#define MIMOLINK_PHY_FEC_CRC_H

#include <stdint.h>

#include "base/simd.h"

/* CRC-32C, as in iSCSI. Call it through SIMD_PICK(). */
typedef uint32_t crc_function(const uint8_t *data, int bytes);

SIMD_DECLARE(crc_function, crc32c);

#endif
