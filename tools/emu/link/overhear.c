// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/overhear.h"

#include <errno.h>

#define MAX_CARRIER_OFFSET 0.03
/* A burst begins where the power of a step of samples is this many times that of those before. */
#define RISE 6
#define RISE_STEP 8
#define QUIET_GAIN 0.25

int overhearer_init(struct overhearer *ear, int antennas)
{
	ear->receiver = receiver_create(antennas, NULL);
	ear->acquirer = acquirer_create(antennas, MAX_CARRIER_OFFSET);
	if (!ear->receiver || !ear->acquirer || frontend_init(&ear->frontend, antennas))
		return -ENOMEM;
	return noise_init(&ear->noise, antennas);
}

void overhearer_free(struct overhearer *ear)
{
	noise_free(&ear->noise);
	frontend_free(&ear->frontend);
	if (ear->acquirer)
		acquirer_destroy(ear->acquirer);
	receiver_destroy(ear->receiver);
}

static double step_power(const struct frontend *fe, uint64_t time)
{
	double power = 0;

	for (int a = 0; a < fe->antennas; a++)
		for (int i = 0; i < 2 * RISE_STEP; i++)
			power += pow(frontend_samples(fe, a, time)[i], 2);
	return power;
}

/* It stays behind the search for sync symbols, which thus claims the AP's rises first. */
static bool find_rise(struct overhearer *ear)
{
	ear->rise_cursor = MAX(ear->rise_cursor, ear->frontend.first + RX_MARGIN);
	for (; ear->rise_cursor + RISE_STEP < ear->sync_cursor; ear->rise_cursor += RISE_STEP) {
		double power = step_power(&ear->frontend, ear->rise_cursor);

		if (power > RISE * ear->quiet) {
			ear->quiet = power;
			ear->start = ear->rise_cursor + RISE_STEP / 2;
			return true;
		}
		ear->quiet += QUIET_GAIN * (power - ear->quiet);
	}
	return false;
}

static bool find_part(struct overhearer *ear)
{
	struct acquisition found;

	ear->opens_frame = false;
	if (find_rise(ear))
		return true;
	if (!acquire(ear->acquirer, &ear->frontend, &ear->sync_cursor, UINT64_MAX, &found))
		return false;
	noise_measure(&ear->noise, &ear->frontend,
		      found.start - BURST_PREAMBLE_SYMBOL - ACQUIRE_SILENCE, false);
	tracker_start(&ear->tracker, found.offset);
	ear->start = ear->rise_cursor = found.start;
	ear->opens_frame = true;
	return true;
}

static bool read_header(struct overhearer *ear)
{
	struct rx_place place = { &ear->frontend, &ear->noise, ear->start, 0 };

	return rx_header(ear->receiver, &place, &ear->tracker) == HEADER_GOOD;
}

bool overhear(struct overhearer *ear, struct overheard *part)
{
	const struct rx_control *rx = rx_control_result(ear->receiver);

	while (ear->has_place || (ear->has_place = find_part(ear))) {
		if (ear->frontend.end < ear->start + RX_HEADER_SAMPLES)
			return false;
		ear->has_place = ear->has_header = ear->has_header || read_header(ear);
		if (!ear->has_header)
			continue;
		if (ear->frontend.end < ear->start + burst_control_samples(&rx->header) + RX_MARGIN)
			return false;
		*part = (struct overheard){ rx, ear->start + lround(rx->timing),
					    ear->opens_frame && !rx->header.from_station };
		ear->start += burst_control_samples(&rx->header);
		ear->rise_cursor = MAX(ear->rise_cursor, ear->start);
		ear->quiet = step_power(&ear->frontend, ear->start - BURST_MAX_PREFIX);
		ear->has_place = rx->header.more;
		ear->has_header = ear->opens_frame = false;
		if (!rx_control(ear->receiver))
			continue;
		ear->tracker = rx->tracker;
		return true;
	}
	return false;
}
