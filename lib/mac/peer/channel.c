// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/channel.h"

#include <errno.h>

#include "dsp/matrix/algebra.h"
#include "phy/rx/prefix.h"

#define DOPPLER_GAIN 0.25
/* Once three measurements in a row are below this share of the estimate, it falls fast. */
#define STOPPED_SHARE 0.1
#define STOPPED_GAIN 0.8
/*
 * One burst's pilots give the distortion to about 3 %. A larger change is real, and followed fast.
 */
#define DISTORTION_GAIN 0.1
#define DISTORTION_STEP 0.15
#define DISTORTION_STEP_GAIN 0.35
/* Beyond this, the change between two estimates no longer grows with the square of the time. */
#define SATURATED 0.3
#define CYCLE_GAIN 0.25
#define FIRST_CYCLE 40000
/* The delay profile changes slowly. */
#define SOUNDINGS_PER_PREFIX 4

int channel_init(struct channel *channel, int antennas, double sample_rate)
{
	channel->sample_rate = sample_rate;
	if (history_init(&channel->sounding, antennas))
		return -ENOMEM;
	return history_init(&channel->reference, antennas);
}

void channel_free(struct channel *channel)
{
	history_free(&channel->sounding);
	history_free(&channel->reference);
}

void channel_reset(struct channel *channel)
{
	*channel = (struct channel){ .sounding = channel->sounding,
				     .reference = channel->reference,
				     .sample_rate = channel->sample_rate,
				     .cycle = FIRST_CYCLE,
				     .distortion = 1,
				     .prefix = BURST_PREAMBLE_PREFIX };
	channel_forget(channel);
}

void channel_forget(struct channel *channel)
{
	channel->sounding.valid = channel->reference.valid = false;
}

double channel_doppler(const struct channel *channel)
{
	return fmax(sqrt(fmax(channel->doppler2, 0)), channel->peer_doppler);
}

static double ageing_at(const struct channel *channel, double doppler2, double samples)
{
	double turn = 2 * M_PI * samples / channel->sample_rate;

	return doppler2 * turn * turn / 2;
}

double channel_ageing(const struct channel *channel, double samples)
{
	double doppler = channel_doppler(channel);

	return ageing_at(channel, doppler * doppler, samples);
}

double channel_staleness(const struct channel *channel)
{
	return channel_ageing(channel, channel->cycle + channel->lag);
}

double channel_period(const struct channel *channel, double ageing)
{
	return fmin(sqrt(ageing / fmax(channel_ageing(channel, 1), 1e-30)), CHANNEL_SLOW_PERIOD);
}

void channel_visit(struct channel *channel, uint64_t time)
{
	/* A longer gap is an outage, and not the rhythm of the link. */
	double gap = fmin(time - channel->measured, 4 * channel->cycle);

	if (channel->measured && time > channel->measured)
		channel->cycle += CYCLE_GAIN * (gap - channel->cycle);
	channel->measured = time;
}

static void observe_change(struct channel *channel, double change, double samples)
{
	double doppler2 = change / ageing_at(channel, 1, fmax(samples, 1));
	double *seen = channel->doppler2_seen, median, most;

	/* A saturated change gives only a lower bound. */
	if (change >= SATURATED && doppler2 <= channel->doppler2)
		return;
	/* A single step in a chain is no motion, so the median of three counts. */
	median = CLAMP(doppler2, fmin(seen[0], seen[1]), fmax(seen[0], seen[1]));
	most = fmax(doppler2, fmax(seen[0], seen[1]));
	channel->doppler2 +=
		(most < STOPPED_SHARE * channel->doppler2 ? STOPPED_GAIN : DOPPLER_GAIN) *
		(median - channel->doppler2);
	seen[1] = seen[0];
	seen[0] = doppler2;
}

void channel_take_sounding(struct channel *channel, const struct tonemat *h,
			   const struct rx_estimate *estimate, const struct noise *noise,
			   uint64_t time, bool filter)
{
	double change = 0;

	if (history_add(&channel->sounding, noise, h, estimate->error, filter, &change)) {
		observe_change(channel, change, time - channel->sounded);
		channel->outrun = change >= SATURATED;
	}
	channel->sounded = time;
	channel->snr = creal(tonemat_inner(h, h)) / (h->rows * noise->level.mean);
	for (int r = 0; r < h->rows; r++) {
		channel->chain_snr[r] = 0;
		for (int c = 0; c < h->cols; c++)
			channel->chain_snr[r] += estimate->power[r][c] / noise->power[r];
	}
	if (channel->soundings++ % SOUNDINGS_PER_PREFIX == 0)
		channel->prefix = prefix_choose(&estimate->h, estimate->error, noise->level.floor,
						channel->prefix);
}

void channel_take_data(struct channel *channel, const struct rx_share_result *result)
{
	double change = result->distortion - channel->distortion;

	channel->distortion += change * (fabs(change) > DISTORTION_STEP * channel->distortion ?
						 DISTORTION_STEP_GAIN :
						 DISTORTION_GAIN);
	if (channel->outrun && result->change_samples > 0)
		observe_change(channel, result->change, result->change_samples);
}
