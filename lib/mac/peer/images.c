// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/images.h"

#include "mac/peer/channel.h"

/* Mixers change slowly, so only the first measurements take every sounding. */
#define EAGER 24
#define PERIOD (0.9 * CHANNEL_SLOW_PERIOD)
#define SHARED_PERIOD (4 * PERIOD)
/* A report holds a quarter as many measurements as there have been, up to this many. */
#define MOST_SUMMED 16

bool images_due(const struct images *images, uint64_t time, bool alone)
{
	return images->measured < EAGER || time - images->time >= (alone ? PERIOD : SHARED_PERIOD);
}

bool images_take(struct images *images, const struct rx_images *measured, int antennas,
		 const struct control *heard, uint64_t time, struct image_message *out)
{
	struct image_message *report = &images->report;

	if (!images->summed || report->tx_version != heard->tx_version ||
	    report->image_version != heard->image_version) {
		*report = (struct image_message){ .tx_version = heard->tx_version,
						  .image_version = heard->image_version,
						  .antennas = antennas };
		images->summed = 0;
	}
	for (int a = 0; a < antennas; a++)
		for (int b = 0; b < IMAGE_BANDS; b++) {
			report->left[a].sum[b] += measured->sender[a].sum[b];
			report->left[a].weight[b] += measured->sender[a].weight[b];
		}
	images->time = time;
	images->measured += images->measured < 4 * MOST_SUMMED;
	if (++images->summed < CLAMP(images->measured / 4, 2, MOST_SUMMED))
		return false;
	images->summed = 0;
	*out = *report;
	return true;
}

void images_correct_receivers(struct end *end, const struct rx_images *measured)
{
	struct iq_bands where = { .freq = ofdm_freq,
				  .tones = OFDM_TONES,
				  .carrier = end->noise.carrier };

	for (int c = 0; c < end->chains.count; c++)
		iq_observe(&end->rx_mixer[c], &measured->own[c], &where);
	end_correct_mixers(end, false);
}

void images_correct_transmitters(struct end *end, const struct image_message *report)
{
	struct iq_bands where = { ofdm_freq, OFDM_TONES, end->tx_carrier, &end->chains.weights, 0 };

	if (report->tx_version != CONTROL_COUNTER(end->chains.tx_version) ||
	    report->image_version != CONTROL_COUNTER(end->image_version) ||
	    report->antennas != end->chains.count)
		return;
	for (; where.row < report->antennas; where.row++)
		iq_observe(&end->tx_mixer[where.row], &report->left[where.row], &where);
	end_correct_mixers(end, true);
}
