/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_TX_BURST_TX_H
#define MIMOLINK_PHY_TX_BURST_TX_H

#include "phy/modem.h"

struct burst_tx {
	struct modem *modem;
	struct tonemat precoder[3]; /* of the robust stream, the sounding and the data */
	struct burst_blocks robust;
	int16_t iq[MAX_CHAINS][2 * BURST_MAX_SAMPLES];
};

struct burst_content {
	const struct burst_header *header;
	const uint8_t *control;
	const struct burst_layout *layout;
	const struct burst_blocks *data; /* from burst_data_blocks(), and filled */
	/* One column: what multiplies each antenna. Its mean power over the antennas is one. */
	const struct tonemat *weights;
	/* The reference, with the weights in it and unit power in all; unused for BASIS_ANTENNAS.
	 */
	const struct tonemat *reference;
};

/* Check modem->out_of_memory afterwards. */
void burst_tx_init(struct burst_tx *tx, struct modem *modem);

/* Writes the burst to tx->iq, one array for each of header->antennas, and returns its samples. */
int burst_tx_build(struct burst_tx *tx, const struct burst_content *content);

#endif
