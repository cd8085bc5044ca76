/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_FFT_H
#define MIMOLINK_PHY_FFT_H

#include "base/simd.h"

/*
 * The 256-point Fourier transform of the symbols. It keeps real and imaginary parts apart, as the
 * tones do, and is therefore faster here than FFTW with the conversions that FFTW would need.
 */
#define FFT_SIDE 16
#define FFT_SIZE (FFT_SIDE * FFT_SIDE)

/* exp(-j * 2 pi * row * column / FFT_SIZE), row by row. */
struct fft_twiddles {
	float re[FFT_SIZE], im[FFT_SIZE];
} __attribute__((aligned(64)));

/*
 * In place, unscaled, on arrays that are aligned to 64 bytes. With @re and @im exchanged it is the
 * inverse transform.
 */
typedef void fft_function(const struct fft_twiddles *twiddles, float *re, float *im);
SIMD_DECLARE_WIDE(fft_function, fft);

#endif
