/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_SUPPORT_AWGN_H
#define MIMOLINK_SUPPORT_AWGN_H

#include "base/rng.h"
#include "phy/fec/fec.h"

/* Code blocks of random bytes through Gaussian noise. */
struct awgn {
	struct fec *fec;
	struct rng rng;
	struct fec_block block;
	uint8_t sent[FEC_MAX_BYTES], received[FEC_MAX_BYTES];
	float re[FEC_MAX_SYMBOLS + 32], im[FEC_MAX_SYMBOLS + 32];
	/* Of each symbol, as the receiver is told it, and the noise's true deviation on an axis. */
	float sinr[FEC_MAX_SYMBOLS + 32], deviation[FEC_MAX_SYMBOLS];
};

/* Ends the program when out of memory. */
struct awgn *awgn_create(uint64_t seed);
void awgn_destroy(struct awgn *awgn);

/* The largest block at a rate of the table. */
struct fec_block awgn_full_block(int rate);

/* Takes up @block, with the same SNR on all of its symbols. */
void awgn_set(struct awgn *awgn, struct fec_block block, double snr_db);
void awgn_add_noise(struct awgn *awgn);
/* Leaves a new block's noisy symbols in re and im. */
void awgn_send(struct awgn *awgn);
/* Ends the program if wrong bytes pass as good. */
bool awgn_receive(struct awgn *awgn);
/* How many of @blocks are lost. Stops early once that is more than @enough. */
int awgn_losses(struct awgn *awgn, int blocks, int enough);

#endif
