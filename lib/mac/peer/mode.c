// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/mode.h"

/*
 * The staleness above which steering lags too far to beat spreading: in frames of 2 ms, about 100
 * Hz of Doppler by reciprocity and 25 Hz by feedback. It must fall further to go back.
 */
#define FAST_RECIPROCAL 0.8
#define FAST_FEEDBACK 0.05
/* The noise and interference, over what the whitener leaves, above which reports pay. */
#define INTERFERED 3
#define HYSTERESIS 0.6

#define MAX_LOADING_STALENESS 0.2

bool mode_outrun(bool was, double staleness, bool calibrated)
{
	return staleness > (was ? HYSTERESIS : 1) * (calibrated ? FAST_RECIPROCAL : FAST_FEEDBACK);
}

bool mode_interfered(bool was, const struct noise *noise)
{
	return noise->level.mean > (was ? HYSTERESIS : 1) * INTERFERED * noise->level.floor;
}

/* Whether the two directions are mirror images, or the user wants them treated so. */
static bool reciprocal(const struct mode_facts *facts)
{
	return facts->locked && (facts->calibrated || facts->settings->mode != MODE_AUTO ||
				 facts->settings->receiver == RECEIVER_MATCHED);
}

static int wanted_mode(const struct mode_facts *facts)
{
	const struct link_settings *settings = facts->settings;

	if (facts->ap_mode != MODE_AUTO)
		return facts->ap_mode;
	if (settings->mode != MODE_AUTO)
		return settings->mode;
	if (settings->receiver == RECEIVER_MATCHED)
		return MODE_EIGEN;
	/*
	 * Reciprocity does not show the peer's interferer, but a report of the whitened channel
	 * does.
	 */
	return facts->fast ? MODE_SPREAD : facts->interfered ? MODE_GIVENS : MODE_EIGEN;
}

struct tx_mode mode_choose(const struct mode_facts *facts)
{
	/* One antenna has nothing to steer. */
	int reported = facts->antennas > 1 ? BASIS_FEEDBACK : BASIS_ANTENNAS;
	int mode = facts->carrier ? wanted_mode(facts) : MODE_OPEN;

	switch (mode) {
	case MODE_EIGEN:
		return reciprocal(facts) ? (struct tx_mode){ MODE_EIGEN, BASIS_EIGEN } :
					   (struct tx_mode){ MODE_GIVENS, reported };
	case MODE_CODEBOOK:
		if (!link_codebook_exists(facts->antennas))
			mode = MODE_GIVENS;
		return (struct tx_mode){ mode, reported };
	case MODE_CSI:
	case MODE_GIVENS:
		return (struct tx_mode){ mode, reported };
	case MODE_SPREAD:
		if (facts->settings->spread_over == OVER_EIGENMODES && reciprocal(facts))
			return (struct tx_mode){ mode, BASIS_EIGEN };
		return (struct tx_mode){ mode, BASIS_ANTENNAS };
	default:
		return (struct tx_mode){ mode, BASIS_ANTENNAS };
	}
}

int mode_spread(const struct link_settings *settings, struct tx_mode mode)
{
	if (mode.mode == MODE_DIVERSITY && settings->diversity == DIVERSITY_REPEAT)
		return SPREAD_REPEAT;
	if (mode.mode == MODE_SPREAD ||
	    (mode.mode == MODE_DIVERSITY && settings->diversity == DIVERSITY_ALL))
		return settings->spread_basis == STEERING_WALSH ? SPREAD_WALSH : SPREAD_FOURIER;
	return SPREAD_NONE;
}

bool mode_spreads_by_symbol(const struct link_settings *settings, struct tx_mode mode)
{
	int spread = mode_spread(settings, mode);

	return (spread == SPREAD_WALSH || spread == SPREAD_FOURIER) &&
	       settings->spread_across == ACROSS_SYMBOLS && settings->receiver != RECEIVER_SIC;
}

struct loading_rules mode_rules(const struct link_settings *settings, struct tx_mode mode,
				double staleness)
{
	/* Moving power is safe only while the streams barely leak into each other. */
	return (struct loading_rules){
		.fixed_rate = settings->rate == OPTION_AUTO ? -1 : rate_by_number(settings->rate),
		.move_power = settings->power_loading && mode.basis != BASIS_ANTENNAS &&
			      !mode_spread(settings, mode) &&
			      settings->receiver != RECEIVER_MATCHED &&
			      staleness < MAX_LOADING_STALENESS,
	};
}

int mode_rate(const struct link_settings *settings, double snr_db)
{
	return settings->rate == OPTION_AUTO ? MAX(rate_for_snr(snr_db), 0) :
					       rate_by_number(settings->rate);
}

struct filter_choice mode_filter(const struct link_settings *settings,
				 const struct burst_layout *layout, const struct tonemat *modes)
{
	struct filter_choice choice = { settings->receiver, settings->spread_filter, modes,
					settings->sic_filter == SIC_ZF };

	/* Unsteered streams have no modes to match, and other links' streams must be cancelled. */
	if (choice.kind == RECEIVER_MATCHED &&
	    (layout->basis == BASIS_ANTENNAS || layout_is_shared(layout)))
		choice.kind = RECEIVER_MMSE;
	return choice;
}
