/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_SUPPORT_MOCK_SDR_H
#define MIMOLINK_SUPPORT_MOCK_SDR_H

/* What a test needs to know of the radio in mock_sdr.cpp. Times are in samples. */
#define MOCK_FIRST_FREQUENCY 1e9
#define MOCK_RAMP(time) ((int)((time) % 30000) + 1)
#define MOCK_ECHO 10000
#define MOCK_LOSS 1000
#define MOCK_PACKET 700

#endif
