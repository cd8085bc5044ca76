// SPDX-License-Identifier: GPL-2.0-or-later
/* Chooses the spatial mode in force. The AP decides, and the station follows. */
#include "mac/private.h"

/*
 * The channel's change in one frame above which steering lags too far to beat spreading: at 20 MS/s
 * about 100 Hz of Doppler by reciprocity, and 25 Hz by feedback. It must fall further to go back.
 */
#define FAST_AGEING_RECIPROCAL 0.8
#define FAST_AGEING_FEEDBACK 0.05
#define HYSTERESIS 0.6

#define MAX_LOADING_AGEING 0.2

/* Whether the two directions are mirror images, or the user wants them treated so. */
static bool reciprocal(const struct link *link)
{
	return link->state == LINK_LOCKED &&
	       (link->calibration.good || link->settings.mode != MODE_AUTO ||
		link->settings.receiver == RECEIVER_MATCHED);
}

static int wanted_mode(const struct link *link)
{
	if (!link_is_ap(link))
		return link->peer.control.scheme.mode;
	if (link->settings.mode != MODE_AUTO)
		return link->settings.mode;
	return link->fast && link->settings.receiver != RECEIVER_MATCHED ? MODE_SPREAD : MODE_EIGEN;
}

static struct scheme possible_scheme(const struct link *link, int mode)
{
	/* One antenna has nothing to steer. */
	int reported = link_antennas(link) > 1 ? BASIS_FEEDBACK : BASIS_ANTENNAS;

	switch (mode) {
	case MODE_EIGEN:
		return reciprocal(link) ? (struct scheme){ MODE_EIGEN, BASIS_EIGEN } :
					  (struct scheme){ MODE_GIVENS, reported };
	case MODE_CODEBOOK:
		if (!link_codebook_exists(link_antennas(link)))
			mode = MODE_GIVENS;
		return (struct scheme){ mode, reported };
	case MODE_CSI:
	case MODE_GIVENS:
		return (struct scheme){ mode, reported };
	case MODE_SPREAD:
		if (link->settings.spread_over == OVER_EIGENMODES && reciprocal(link))
			return (struct scheme){ mode, BASIS_EIGEN };
		return (struct scheme){ mode, BASIS_ANTENNAS };
	default:
		return (struct scheme){ mode, BASIS_ANTENNAS };
	}
}

void scheme_choose(struct link *link)
{
	double limit = link->calibration.good ? FAST_AGEING_RECIPROCAL : FAST_AGEING_FEEDBACK;
	struct scheme scheme = { MODE_OPEN, BASIS_ANTENNAS };

	link->fast = channel_ageing(link, FRAME_SAMPLES) > (link->fast ? HYSTERESIS : 1) * limit;
	if (link_has_carrier(link))
		scheme = possible_scheme(link, wanted_mode(link));
	link->scheme = scheme;
}

static int spread_kind(const struct link *link)
{
	return link->settings.spread_basis == STEERING_WALSH ? SPREAD_WALSH : SPREAD_FOURIER;
}

int scheme_spread(const struct link *link, struct scheme scheme)
{
	if (scheme.mode == MODE_SPREAD ||
	    (scheme.mode == MODE_DIVERSITY && link->settings.diversity == DIVERSITY_ALL))
		return spread_kind(link);
	return SPREAD_NONE;
}

struct loading_rules scheme_rules(const struct link *link, struct scheme scheme)
{
	const struct link_settings *settings = &link->settings;

	/* Moving power is safe only while the streams barely leak into each other. */
	return (struct loading_rules){
		.fixed_rate = rate_by_number(settings->rate),
		.move_power = settings->power_loading && scheme.basis != BASIS_ANTENNAS &&
			      !scheme_spread(link, scheme) &&
			      settings->receiver != RECEIVER_MATCHED &&
			      channel_ageing(link, FRAME_SAMPLES) < MAX_LOADING_AGEING,
	};
}

int scheme_rate(const struct link *link, double snr_db)
{
	return link->settings.rate == OPTION_AUTO ? MAX(rate_for_snr(snr_db), 0) :
						    rate_by_number(link->settings.rate);
}
