// SPDX-License-Identifier: GPL-2.0-or-later
/* Follows the channel from the peer over time: filtered estimates, SNR and Doppler. */
#include "dsp/matrix/algebra.h"
#include "mac/private.h"

#define DOPPLER_GAIN 0.25
/* One burst's pilots give the distortion to about 3 %; a larger change is real, and followed fast.
 */
#define DISTORTION_GAIN 0.06
#define DISTORTION_STEP 0.15
#define DISTORTION_STEP_GAIN 0.25
/* Beyond this, the change between two estimates no longer grows with the square of the time. */
#define SATURATED 0.3

/* How much the channel may change from one sounding to the next. */
#define AGEING_RECIPROCAL 0.03
#define AGEING_FEEDBACK 0.06
#define AGEING_MATCHED 0.001
#define FEEDBACK_PERIOD 4

double channel_doppler(const struct link *link)
{
	return fmax(sqrt(fmax(link->channel.doppler2, 0)), link->peer.control.doppler_hz);
}

static double ageing_at(const struct link *link, double doppler2, double samples)
{
	double turn = 2 * M_PI * samples / link->config.sample_rate;

	return doppler2 * turn * turn / 2;
}

double channel_ageing(const struct link *link, double samples)
{
	double doppler = channel_doppler(link);

	return ageing_at(link, doppler * doppler, samples);
}

static void observe_change(struct link *link, double change, double samples)
{
	struct channel *channel = &link->channel;
	double doppler2 = change / ageing_at(link, 1, samples);

	/* A saturated change gives only a lower bound. */
	if (change < SATURATED || doppler2 > channel->doppler2)
		channel->doppler2 += DOPPLER_GAIN * (doppler2 - channel->doppler2);
}

static void take_sounding(struct link *link)
{
	const struct burst_rx *rx = &link->rx;
	struct channel *channel = &link->channel;
	double change = 0;

	if (history_add(&channel->sounding, &rx->sounding, rx->sounding_error,
			link->settings.channel_filter, &change)) {
		observe_change(link, change, rx->start - channel->sounded);
		channel->outrun = change >= SATURATED;
	}
	channel->sounded = rx->start;
	channel->snr = creal(tonemat_inner(&rx->sounding, &rx->sounding)) /
		       (rx->sounding.rows * rx->noise.level.mean);
	if (link->config.ops->channel)
		link->config.ops->channel(link->config.host, rx->start, &rx->sounding);
}

/* The left singular vectors, as each end of a steered link knows them. */
static void find_modes(struct link *link)
{
	const struct tonemat *sent = &link->eigen.sent, *reference = &link->rx.reference[0];
	struct tonemat *modes = &link->channel.modes;

	if (link->rx.layout.basis == BASIS_EIGEN && eigen_leads(link) && link->eigen.has_sent &&
	    sent->rows == reference->rows && sent->cols >= reference->cols) {
		tonemat_copy(modes, sent);
		tonemat_conjugate(modes);
	} else {
		tonemat_copy(modes, reference);
		tonemat_orthonormalise(modes);
	}
}

void channel_measure(struct link *link)
{
	struct burst_rx *rx = &link->rx;
	struct history *history = &link->channel.sounding;

	if (rx->header.sounding)
		take_sounding(link);
	if (rx->layout.basis == BASIS_ANTENNAS) {
		link->channel.reference.valid = false;
	} else {
		history = &link->channel.reference;
		history_add(history, &rx->reference[0], rx->reference_error,
			    link->settings.channel_filter, NULL);
	}
	tonemat_copy(&rx->reference[0], &history->estimate);
	link->channel.receiver = channel_receiver(link, &rx->layout, &link->channel.modes);
	if (link->settings.receiver == RECEIVER_MATCHED)
		find_modes(link);
}

void channel_after_data(struct link *link)
{
	const struct burst_rx *rx = &link->rx;
	struct channel *channel = &link->channel;
	double change = rx->equaliser.fit.noise - channel->distortion;

	if (!rx->blocks.count)
		return;
	channel->distortion += change * (fabs(change) > DISTORTION_STEP * channel->distortion ?
						 DISTORTION_STEP_GAIN :
						 DISTORTION_GAIN);
	if (channel->outrun && rx->map.references > 1)
		observe_change(link,
			       history_change(&rx->reference[0], &rx->reference[1],
					      2 * rx->reference_error),
			       (rx->map.reference[1] - rx->map.reference[0]) * OFDM_SYMBOL);
}

static int sounding_period(const struct link *link)
{
	bool reported = link->peer.control.scheme.basis == BASIS_FEEDBACK;
	double bearable = reported ? AGEING_FEEDBACK : AGEING_RECIPROCAL;
	double ageing = fmax(channel_ageing(link, FRAME_SAMPLES), 1e-9);

	if (!reported && !eigen_leads(link))
		return SLOW_PERIOD;
	if (link->settings.receiver == RECEIVER_MATCHED)
		bearable = AGEING_MATCHED;
	return CLAMP(lround(sqrt(bearable / ageing)), 1, reported ? FEEDBACK_PERIOD : SLOW_PERIOD);
}

bool channel_wants_sounding(const struct link *link)
{
	if (link->state != LINK_LOCKED || !link->channel.sounding.valid)
		return true;
	return link->frame % sounding_period(link) == 0;
}

struct receiver_choice channel_receiver(const struct link *link, const struct burst_layout *layout,
					const struct tonemat *modes)
{
	struct receiver_choice choice = { link->settings.receiver, link->settings.spread_filter,
					  modes };

	/* Unsteered streams have no modes to match. */
	if (choice.kind == RECEIVER_MATCHED && (layout->basis == BASIS_ANTENNAS || layout->spread))
		choice.kind = RECEIVER_MMSE;
	return choice;
}
