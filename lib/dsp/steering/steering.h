/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_STEERING_STEERING_H
#define MIMOLINK_DSP_STEERING_STEERING_H

#include "dsp/matrix/tonemat.h"

/* Steering diversity: a different unitary matrix on each tone, known to both ends. */
struct steering;

enum steering_basis {
	STEERING_WALSH, /* Fourier where the size is no power of two */
	STEERING_FOURIER,
};

/* How the receiver gets its filters; the results agree. */
enum steering_method {
	STEERING_DIRECT,  /* a solve on h * v */
	STEERING_BASE,	  /* v^H times the base filter of h */
	STEERING_ITERATE, /* the guarded iteration from a neighbouring tone's inverse */
};

/* Returns NULL when out of memory. Nothing allocates afterwards. */
struct steering *steering_create(int tones);
void steering_destroy(struct steering *steering);

/*
 * The @size by @size matrices, for a size up to MAX_CHAINS. They live as long as @steering. Any
 * one column is a diversity pattern: on a flat channel, its mean gain over each run of 2, 4 or 8
 * tones (@size, rounded up) is the mean gain of the antennas. They jump from tone to tone, so
 * estimate and smooth the channel without them.
 */
const struct tonemat *steering_matrices(const struct steering *steering, enum steering_basis basis,
					int size);

/*
 * As receiver_mmse(), or receiver_zf() with @zero_forcing, on h * v, where v is the first @streams
 * columns of the matrices of size h->cols. The shortcuts need a stream for each column of h, and
 * no more streams than rows; other cases are solved directly. Returns the number of tones on which
 * it solved a system, which only the iteration brings below h->tones.
 */
int steering_filter(struct steering *steering, enum steering_basis basis,
		    enum steering_method method, bool zero_forcing, const struct tonemat *h,
		    int streams, float noise, struct tonemat *w, struct tonevals *sinr);

#endif
