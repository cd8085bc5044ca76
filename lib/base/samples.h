/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_SAMPLES_H
#define MIMOLINK_BASE_SAMPLES_H

#include <stdint.h>

/* Between the radio's 16-bit I and Q, and floats whose full scale is 1. Counts are of pairs. */
#define SAMPLE_SCALE 32768.0f

void samples_to_floats(float *out, const int16_t *in, int samples);
/* Rounds, and saturates. What is not a number becomes 0. */
void samples_from_floats(int16_t *out, const float *in, int samples);

#endif
