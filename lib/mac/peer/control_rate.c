// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/control_rate.h"

#include "mac/wire/control.h"
#include "phy/fec/rates.h"

#define MARGIN_DB 4
#define DOWN_DB 1.5
#define UP_DB 0.04
/* After so many bursts without a loss the steps up grow, so that the lowest offset ends by 60. */
#define CLEAN_BURSTS 24
#define MIN_OFFSET_DB (-10.0)
/* When the signal falls in both directions at once, no report of it gets through. */
#define UNANSWERED_DB 4

void control_rate_hear(struct control_rate *rate, bool hearing, double snr_db, uint32_t lost)
{
	rate->clean =
		CONTROL_COUNTER(lost - rate->lost) ? 0 : MIN(rate->clean + 1, 4 * CLEAN_BURSTS);
	if (rate->known)
		rate->offset_db += rate->clean ?
					   UP_DB * fmax((rate->clean - CLEAN_BURSTS) / 2.0, 1) :
					   -DOWN_DB;
	rate->offset_db = CLAMP(rate->offset_db, MIN_OFFSET_DB, 0);
	rate->known = hearing;
	rate->heard_snr_db = snr_db;
	rate->lost = lost;
	rate->unanswered = 0;
}

int control_rate_room(const struct control_rate *rate, const struct channel *channel, int symbols)
{
	/* The section has one channel estimate, from before its first symbol. */
	double noise = from_db(-rate->heard_snr_db) +
		       channel_ageing(channel, (2 + symbols) * BURST_PREAMBLE_SYMBOL);
	int row = rate_for_snr(-to_db(noise) - MARGIN_DB + rate->offset_db -
			       UNANSWERED_DB * rate->unanswered);
	double bits = rate->known && row >= 0 ? rate_bits(row) : 0;

	return burst_control_room(symbols, CLAMP(bits, CONTROL_LEAST_BITS, CONTROL_MOST_BITS));
}

int control_rate_symbols(const struct control_rate *rate, const struct channel *channel, int bytes,
			 int least, int most)
{
	int best = least, best_room = 0;

	for (int symbols = least; symbols <= most && best_room < bytes; symbols++) {
		int room = control_rate_room(rate, channel, symbols);

		if (room > best_room) {
			best = symbols;
			best_room = room;
		}
	}
	return best;
}

void control_rate_modulate(struct burst_header *header)
{
	int row = 0;

	while (row < RATE_COUNT - 1 &&
	       burst_control_room(header->control_symbols, rate_bits(row)) < header->control_bytes)
		row++;
	header->control_modulation = MIN(rates[row].modulation, 8);
}
