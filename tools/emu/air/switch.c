// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/air/switch.h"

#include <string.h>

#define SAMPLE_BYTES sizeof(int16_t[2])

/* Delays @iq in place by the @delay samples that @held keeps from call to call. */
static void delay_samples(uint32_t *held, size_t delay, int16_t *iq, size_t samples)
{
	size_t moved = MIN(delay, samples);
	uint32_t newest[AIR_MAX_RF_DELAY];

	memcpy(newest, &iq[2 * (samples - moved)], moved * SAMPLE_BYTES);
	memmove(&iq[2 * moved], iq, (samples - moved) * SAMPLE_BYTES);
	memcpy(iq, held, moved * SAMPLE_BYTES);
	memmove(held, &held[moved], (delay - moved) * SAMPLE_BYTES);
	memcpy(&held[delay - moved], newest, moved * SAMPLE_BYTES);
}

void switch_send(struct tr_switch *s, const struct air_radio *radio, int chains, uint64_t time,
		 int16_t *const *iq, int samples)
{
	size_t newest = (s->bursts - 1) % SWITCH_BURSTS;
	uint64_t ready;

	if (!s->bursts || s->burst[newest].end != time) {
		newest = s->bursts++ % SWITCH_BURSTS;
		s->burst[newest].start = time;
		for (int c = 0; c < chains; c++)
			memset(s->filter[c], 0, radio->rf_delay * SAMPLE_BYTES);
	}
	s->burst[newest].end = time + samples;
	ready = s->burst[newest].start + radio->turnaround;
	for (int c = 0; c < chains; c++) {
		if (radio->rf_delay)
			delay_samples(s->filter[c], radio->rf_delay, iq[c], samples);
		if (time < ready)
			memset(iq[c], 0, MIN(ready - time, (uint64_t)samples) * SAMPLE_BYTES);
	}
}

bool switch_deaf(const struct tr_switch *s, const struct air_radio *radio, uint64_t time,
		 int *samples)
{
	if (!radio->turnaround)
		return false;
	for (uint64_t i = s->bursts - MIN(s->bursts, SWITCH_BURSTS); i < s->bursts; i++) {
		uint64_t from = s->burst[i % SWITCH_BURSTS].end, until = from + radio->turnaround;

		if (time < until) {
			*samples = MIN((uint64_t)*samples, (time < from ? from : until) - time);
			return time >= from;
		}
	}
	return false;
}
