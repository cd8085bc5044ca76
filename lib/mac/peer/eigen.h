/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_EIGEN_H
#define MIMOLINK_MAC_PEER_EIGEN_H

#include "mac/peer/workspace.h"

/*
 * Eigen-beamforming by reciprocity. One end, the leader, decomposes the channel and sends a steered
 * reference. The other orthonormalises what it hears of that, and answers along the conjugate.
 *
 * Now and then the leader's reference is a probe, on all of the modes. It shows both ends the modes
 * that they do not use, and its answer lets the leader check the calibration.
 */
struct eigen {
	bool valid;
	struct tonemat basis; /* without the calibration */

	uint32_t revision; /* of the estimate that the basis comes from */
	uint32_t answer;   /* the probe that the basis answers, until that has been sent; or 0 */

	/* Of the leader. */
	uint32_t refinements;
	bool has_sent;
	struct tonemat sent, probed; /* the basis of the last burst, and of the last probe */
	uint32_t probe;		     /* that one's number */
	bool probing;		     /* its answer has not come */
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; eigen_free() follows either. */
int eigen_init(struct eigen *eigen, int antennas);
void eigen_free(struct eigen *eigen);
void eigen_forget(struct eigen *eigen);

/*
 * Whether the basis should be made anew from an estimate of this @revision. While the basis stands
 * still, the peer can filter its estimates of the reference over time.
 */
bool eigen_outdated(struct eigen *eigen, uint32_t revision);

/* The leader finds up to @modes modes of @h, the channel from the peer, which may have @moved. */
void eigen_decompose(struct eigen *eigen, const struct tonemat *h, int modes, bool moved,
		     struct workspace *workspace);

/* The other end takes the leader's @reference, which is probe number @probe or with 0 none. */
void eigen_answer(struct eigen *eigen, const struct tonemat *reference, unsigned int dead,
		  uint32_t probe);

/*
 * The MMSE estimate of the eigenvectors in a steered @reference: the vectors whose matched filters
 * recover the reference's pilots with the least error in this @noise. It is workspace->work[1].
 */
const struct tonemat *eigen_estimate_mmse(const struct tonemat *reference, float noise,
					  struct workspace *workspace);

/*
 * Makes that estimate orthonormal, for eigen_answer(). Each vector is already orthogonal to the
 * other modes as they were heard, so a strong mode's vector has the weak ones' errors in it.
 * Starting from the weakest takes them out again.
 */
void eigen_orthonormalise_mmse(struct workspace *workspace);

/* The leader sends the basis. If that is to be a probe, it returns its number; otherwise 0. */
uint32_t eigen_send(struct eigen *eigen, bool probe);

/* The left singular vectors that go with @reference, for the matched receiver. */
void eigen_receive_modes(const struct eigen *eigen, const struct tonemat *reference,
			 struct tonemat *modes);

/* Keeps the basis on the air the same when the receive delays grow by @delay. */
void eigen_shift(struct eigen *eigen, const double *delay, struct workspace *workspace);

#endif
