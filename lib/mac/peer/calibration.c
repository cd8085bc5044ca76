// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/calibration.h"

#include <errno.h>

#include "dsp/matrix/algebra.h"
#include "phy/rx/timing.h"

/* Each antenna of the other side measures a chain once more. This factor is from the emulator. */
#define VARIANCE_PER_RESIDUAL 1.3
/* Drift is smooth across the tones, so later rounds only average the noise out of the detail. */
#define DETAIL_REFRESH_GAIN 0.25f

int calibration_init(struct calibration *calibration, int antennas)
{
	if (coarse_init(&calibration->coarse_uplink) || coarse_init(&calibration->coarse_downlink))
		return -ENOMEM;
	return tonemat_init(&calibration->uplink, antennas, MAX_CHAINS, OFDM_TONES);
}

void calibration_free(struct calibration *calibration)
{
	tonemat_free(&calibration->uplink);
	tonemat_free(&calibration->coarse_uplink);
	tonemat_free(&calibration->coarse_downlink);
}

void calibration_drop(struct calibration *calibration)
{
	calibration->valid = calibration->good = false;
	calibration->step = ROUND_NONE;
	calibration->failures = 0;
}

void calibration_reset(struct calibration *calibration)
{
	calibration_drop(calibration);
	calibration->round = calibration->result = 0;
	calibration->solo = false;
}

bool calibration_settled(const struct calibration *calibration,
			 const struct calibration_fields *peer)
{
	return calibration->valid && peer->valid && peer->result == calibration->result;
}

bool calibration_dropped_by(const struct calibration *calibration,
			    const struct calibration_fields *peer)
{
	return calibration->valid && !peer->valid && peer->result == calibration->result;
}

void calibration_end_round(struct calibration *calibration,
			   const struct calibration_message *result, uint64_t now)
{
	calibration->step = ROUND_NONE;
	calibration->valid = true;
	calibration->good = result->good;
	calibration->result = result->round;
	calibration->residual_db = result->residual_db;
	calibration->time = now;
	calibration->failures = 0;
}

static void keep_uplink(struct calibration *calibration, const struct history *uplink,
			uint64_t time, const struct control *peer)
{
	tonemat_copy(&calibration->uplink, &uplink->estimate);
	calibration->before = time;
	calibration->peer_version = peer->tx_version;
	calibration->peer_updates = peer->calibration.updates;
}

void calibration_open(struct calibration *calibration, const struct history *uplink, uint64_t time,
		      const struct control *peer)
{
	calibration->round = CONTROL_NEXT(calibration->round);
	if (calibration->round == calibration->result)
		calibration->round = CONTROL_NEXT(calibration->round);
	calibration->step = ROUND_OPEN;
	calibration->refresh = calibration->valid;
	calibration->have_uplink = calibration->have_downlink = false;
	keep_uplink(calibration, uplink, time, peer);
}

void calibration_mark(struct calibration *calibration, uint64_t time)
{
	calibration->step = ROUND_MARKED;
	calibration->marked = time;
}

/* A round is void if the station changed what it sends while it was measured. */
static bool unchanged(struct calibration *calibration, uint32_t version, uint32_t updates)
{
	if (version != calibration->peer_version || updates != calibration->peer_updates)
		calibration->step = ROUND_NONE;
	return calibration->step != ROUND_NONE;
}

void calibration_take_uplink(struct calibration *calibration, const struct history *uplink,
			     uint64_t time, const struct control *peer)
{
	struct tonemat *mean = &calibration->uplink;
	float later;

	if (calibration->step == ROUND_NONE || calibration->have_uplink)
		return;
	if (calibration->step == ROUND_OPEN || time < calibration->marked) {
		keep_uplink(calibration, uplink, time, peer);
		return;
	}
	if (!unchanged(calibration, peer->tx_version, peer->calibration.updates) ||
	    mean->cols != uplink->estimate.cols)
		return;
	/* The line from before to after gives the uplink at the moment of the downlink. */
	later = (double)(calibration->marked - calibration->before) / (time - calibration->before);
	timing_align(mean, &uplink->estimate);
	tonemat_blend(mean, 1 - later, mean, later, &uplink->estimate);
	coarse_pick(&calibration->coarse_uplink, mean, mean->cols);
	calibration->noise = uplink->latest_error * mean->rows * mean->cols /
			     fmax(creal(tonemat_inner(mean, mean)), 1e-20);
	calibration->have_uplink = true;
}

void calibration_take_snapshot(struct calibration *calibration,
			       const struct snapshot_message *message)
{
	if (calibration->step != ROUND_MARKED || message->round != calibration->round ||
	    message->rows != calibration->uplink.cols ||
	    message->cols != calibration->uplink.rows ||
	    !unchanged(calibration, message->tx_version, message->updates))
		return;
	snapshot_unpack(message, &calibration->coarse_downlink);
	calibration->has_peer_saved = message->has_saved && message->saved.chains == message->rows;
	calibration->peer_saved = message->saved;
	calibration->have_downlink = true;
}

struct cal_model calibration_over(const struct cal_model *model, const struct cal_model *base)
{
	struct cal_model over = *model;

	cal_model_multiply(&over, base, -1);
	return over;
}

void calibration_snapshot(struct calibration *calibration, const struct chains *chains,
			  const struct cal_model *saved, const struct tonemat *downlink,
			  uint32_t round, struct snapshot_message *message)
{
	calibration->step = ROUND_ANSWERED;
	calibration->round = message->round = round;
	calibration->base = chains_in_force(chains);
	message->tx_version = chains->tx_version;
	message->updates = chains->updates;
	message->has_saved = saved;
	if (saved) {
		message->saved = calibration_over(saved, &calibration->base);
		message->saved = chains_from_tones(chains, &message->saved, true);
	}
	coarse_pick(&calibration->coarse_downlink, downlink, downlink->cols);
	snapshot_pack(message, &calibration->coarse_downlink);
}

double calibration_variance(double residual_db, int other_antennas)
{
	return VARIANCE_PER_RESIDUAL * from_db(residual_db) / other_antennas;
}

void calibration_pick_detail(struct calibration_detail *detail,
			     const float complex (*solved)[2][MAX_CHAINS], int side, int first,
			     int chains)
{
	detail->any = true;
	for (int t = 0; t < COARSE_TONES; t++)
		for (int c = 0; c < chains; c++)
			detail->value[t][c] = solved[t][side][first + c];
}

void calibration_take_detail(struct chains *chains, const struct calibration_detail *detail,
			     bool refresh)
{
	float gain = refresh ? DETAIL_REFRESH_GAIN : 1;

	for (int t = 0, below = 0; detail->any && t < OFDM_TONES; t++) {
		float way;

		below += t > coarse_tone(below + 1);
		way = (float)(t - coarse_tone(below)) /
		      (coarse_tone(below + 1) - coarse_tone(below));
		for (int c = 0; c < chains->count; c++)
			chains_add_detail(chains, t, c,
					  gain * ((1 - way) * detail->value[below][c] +
						  way * detail->value[below + 1][c]));
	}
}
