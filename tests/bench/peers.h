/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BENCH_PEERS_H
#define MIMOLINK_BENCH_PEERS_H

#ifdef __cplusplus
extern "C" {
#endif

/* Square matrices one after another, each column by column, as Eigen and LAPACK like them. */
struct peer_batch {
	int size, count;
	float noise;
	const float _Complex *h;
	/* U, V and the falling singular values; or the unbiased filter, nothing, and the SINRs. */
	float _Complex *left, *right;
	float *values;
};

struct peer {
	const char *name;
	void (*run)(const struct peer_batch *batch);
};

/* For sizes 2, 4 and 8. A peer without a name ends each list. */
extern const struct peer svd_peers[], mmse_peers[];

#ifdef __cplusplus
}
#endif

#endif
