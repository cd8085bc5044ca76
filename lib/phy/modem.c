// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/modem.h"

#include <assert.h>
#include <stdlib.h>

struct modem *modem_create(struct pool *pool)
{
	struct modem *modem = alloc_aligned(1, sizeof(*modem));

	if (!modem)
		return NULL;
	burst_training(&modem->training);
	for (int g = 0; g < OFDM_GROUPS; g++)
		ofdm_store(&modem->training_conjugate, g, vc_conj(ofdm_load(&modem->training, g)));
	modem->pool = pool;
	modem->ofdm = ofdm_create();
	modem->steering = steering_create(OFDM_TONES);
	modem->streams = alloc_aligned(1, sizeof(*modem->streams));
	modem_matrices(modem, modem->work, ARRAY_SIZE(modem->work));
	for (int i = 0; i < pool_workers(pool); i++) {
		modem->fec[i] = fec_create();
		modem->out_of_memory |= !modem->fec[i];
	}
	if (modem->ofdm && modem->steering && modem->streams && !modem->out_of_memory &&
	    !smoother_init(&modem->smoother, ofdm_freq, OFDM_TONES))
		return modem;
	modem_destroy(modem);
	return NULL;
}

void modem_destroy(struct modem *modem)
{
	if (!modem)
		return;
	for (int i = 0; i < modem->owned_count; i++)
		tonemat_free(modem->owned[i]);
	for (int i = 0; i < POOL_MAX_WORKERS; i++)
		if (modem->fec[i])
			fec_destroy(modem->fec[i]);
	smoother_free(&modem->smoother);
	free(modem->streams);
	if (modem->steering)
		steering_destroy(modem->steering);
	ofdm_destroy(modem->ofdm);
	free(modem);
}

void modem_matrices(struct modem *modem, struct tonemat *matrices, int count)
{
	assert(modem->owned_count + count <= MODEM_MAX_MATRICES);
	for (int i = 0; i < count; i++) {
		if (tonemat_init(&matrices[i], MAX_CHAINS, MAX_CHAINS, OFDM_TONES))
			modem->out_of_memory = true;
		modem->owned[modem->owned_count++] = &matrices[i];
	}
}
