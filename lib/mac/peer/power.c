// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/power.h"

#include "mac/peer/gain.h"

/* Data parts from one report to the next: while the distortion matters, and otherwise. */
#define REPORT_PARTS 5
#define ROUTINE_REPORT_PARTS 32
#define ROUTINE_EXCESS_DB (-2)
/* Motion leaves errors in the pilots of up to this share of the staleness. */
#define MOTION_SHARE 0.05

/* Stations within this many dB of the weakest are as good a guide. */
#define WEAKEST_SLACK_DB 3
/* Longer than an AP takes to hear all of its stations. */
#define WEAKEST_SAMPLES 1000000
/* Full power returns after this long without a report, if a peer hears this badly or not at all. */
#define UNREPORTED_SAMPLES 6000000
#define POOR_SNR_DB 10

void power_hear_fields(struct peer *peer, const struct control *control)
{
	struct power_control *power = &peer->end->power;
	uint64_t now = end_now(peer->end);

	if (control->backoff_db != peer->heard.backoff_db) {
		peer_forget_channel(peer);
		peer->symptoms.parts = peer->unreported_parts = 0;
		peer->report_due = true;
	}
	if (peer->alone || control->heard_snr_db <= power->weakest_db ||
	    now - power->weakest_at > WEAKEST_SAMPLES) {
		power->weakest_db = control->heard_snr_db;
		power->weakest_at = now;
	}
}

/* Rounding that the noise does not cover is an error of the signal, and not of the silences. */
static bool coarse(const struct end *end)
{
	return gain_noise_level(end, 0) < level_of_rounding(frontend_step(&end->frontend)) + 1;
}

void power_report(struct peer *peer)
{
	const struct symptoms *symptoms = &peer->symptoms;
	struct backoff_report *report = &peer->end->workspace.outgoing.distortion;
	double own = fmax(symptoms_unexplained(symptoms, gain_clipping(peer->end)), 1e-9);
	double excess_db = to_db(own / (symptoms->noise + fmax(symptoms->distortion - own, 0)));
	bool routine =
		!peer->report_due && !peer->heard.backoff_db && excess_db < ROUTINE_EXCESS_DB;

	if (++peer->unreported_parts < (routine ? ROUTINE_REPORT_PARTS : REPORT_PARTS) ||
	    symptoms->parts < REPORT_PARTS)
		return;
	peer->unreported_parts = 0;
	peer->report_due = false;
	/* The peer cannot mend what the converters do here, or what the channel's motion leaves. */
	if (coarse(peer->end) || gain_clipping(peer->end) > own / 4 ||
	    MOTION_SHARE * channel_staleness(&peer->channel) > own)
		excess_db = fmin(excess_db, ROUTINE_EXCESS_DB);
	*report = (struct backoff_report){ peer->heard.backoff_db, to_db(own), excess_db };
	peer_post(peer, MESSAGE_DISTORTION);
}

void power_take_report(struct peer *peer, const struct backoff_report *report)
{
	struct end *end = peer->end;
	struct power_control *power = &end->power;
	uint64_t now = end_now(end);

	if (!end->settings.values.agc)
		return;
	if (power->backoff.trying ? power->guide != peer->association.station :
				    peer->heard.heard_snr_db > power->weakest_db + WEAKEST_SLACK_DB)
		return;
	power->guide = peer->association.station;
	power->reported_at = now;
	backoff_hear(&power->backoff, report, now);
}

void power_serve(struct end *end)
{
	struct power_control *power = &end->power;
	struct backoff *backoff = &power->backoff;
	uint64_t now = end_now(end);
	bool unreported = now - power->reported_at > UNREPORTED_SAMPLES;
	bool poor = power->weakest_db < POOR_SNR_DB || now - power->weakest_at > WEAKEST_SAMPLES;

	if (!end->settings.values.agc || (unreported && poor))
		*backoff = (struct backoff){ 0 };
	else if (unreported && backoff->trying)
		*backoff = (struct backoff){ .db = backoff->before.db };
	if (backoff->db == power->in_use)
		return;
	tell(&end->events, LINK_EVENT_NOTICE, "the transmit back-off is now %d dB", backoff->db);
	end->counters.gain_changes++;
	power->in_use = backoff->db;
}
