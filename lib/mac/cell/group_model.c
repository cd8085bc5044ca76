// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/group_model.h"

#include <errno.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/precoder.h"
#include "dsp/steering/receiver.h"

/* The level of a downlink is a mean of this many measurements, unless one is this far off. */
#define LEVELS 32
#define LEVEL_STEP_DB 5

int station_model_init(struct station_model *model, int antennas)
{
	return tonemat_init(&model->few, antennas, antennas, MODEL_TONES);
}

void station_model_free(struct station_model *model)
{
	tonemat_free(&model->few);
}

int predictor_init(struct predictor *predictor)
{
	for (int few = 0; few < 2; few++) {
		int tones = few ? MODEL_TONES : OFDM_TONES;

		if (tonemat_init(&predictor->stacked[few], MAX_CHAINS, MAX_CHAINS, tones) ||
		    tonemat_init(&predictor->turned[few], MAX_CHAINS, MAX_CHAINS, tones) ||
		    tonevals_init(&predictor->sinr[few], tones))
			return -ENOMEM;
	}
	return 0;
}

void predictor_free(struct predictor *predictor)
{
	for (int few = 0; few < 2; few++) {
		tonemat_free(&predictor->stacked[few]);
		tonemat_free(&predictor->turned[few]);
		tonevals_free(&predictor->sinr[few]);
	}
}

/* The uplink along the station's own eigenmodes, for streams of its full power. */
static void find_modes(struct tonemat *modes, const struct peer *peer, struct workspace *workspace)
{
	const struct tonemat *h = &peer->channel.sounding.estimate;
	struct tonemat *v = &workspace->work[1];

	tonemat_svd(h, NULL, &workspace->values, v);
	tonemat_mul(modes, h, v);
	tonemat_scale(modes, sqrtf(h->cols));
	tonemat_align_phase(modes);
}

/*
 * The downlink is the uplink transposed. The SNRs of the control sections tell their levels apart.
 */
static float reciprocal_scale(struct station_model *model, const struct peer *peer)
{
	const struct end *end = peer->end;
	double now = peer->control_rate.heard_snr_db - peer->heard_snr_db -
		     to_db(peer->antennas * end->noise.level.floor / end->chains.count);

	/* Each of them is noisy, and every change here would shake the rates. */
	model->levels =
		fabs(now - model->level_db) > LEVEL_STEP_DB ? 1 : MIN(model->levels + 1, LEVELS);
	model->level_db += (now - model->level_db) / model->levels;
	return sqrt(from_db(model->level_db));
}

/* A reported precoder points along the modes, and the request that came with it has their SNRs. */
static bool reported_modes(struct tonemat *modes, struct peer *peer)
{
	const struct request *request = &peer->sender.request;
	struct report_shape shape = { peer_settings(peer), peer->mode.mode, peer->end->chains.count,
				      peer->antennas };
	const struct tonemat *precoder = reports_precoder(&peer->reports, &shape);
	float gain[MAX_CHAINS];

	if (!precoder || !request->streams || request->streams > precoder->cols ||
	    !tx_mode_equal(request->mode, peer->mode))
		return false;
	for (int i = 0; i < request->streams; i++)
		gain[i] =
			sqrt(from_db(request->snr_db[i] - request->power_db[i]) * request->streams);
	tonemat_pick_columns(modes, precoder, request->column, gain, request->streams);
	tonemat_conjugate(modes);
	return true;
}

static void pick_few(struct tonemat *few, const struct tonemat *all)
{
	tonemat_shape(few, all->rows, all->cols);
	for (int t = 0; t < MODEL_TONES; t++)
		for (int r = 0; r < all->rows; r++)
			for (int c = 0; c < all->cols; c++)
				tonemat_set(
					few, t, r, c,
					tonemat_get(all,
						    (2 * t + 1) * OFDM_TONES / (2 * MODEL_TONES), r,
						    c));
}

void station_model_make(struct station_model *model, struct peer *peer, enum direction direction)
{
	struct end *end = peer->end;
	struct tonemat *modes = &end->workspace.work[0];
	struct tonemat *all = direction == UPLINK ? &peer->uplink_modes : &peer->downlink_modes;
	int most = peer_settings(peer)->streams;

	model->all = all;
	model->modes = 0;
	if (direction == UPLINK) {
		find_modes(modes, peer, &end->workspace);
		tonemat_mul(all, &end->noise.whitener, modes);
	} else if (peer->mode.basis == BASIS_EIGEN) {
		find_modes(all, peer, &end->workspace);
		tonemat_scale(all, reciprocal_scale(model, peer));
	} else if (!reported_modes(all, peer)) {
		return;
	}
	pick_few(&model->few, all);
	tonemat_column_power(all, model->gain);
	model->modes = MIN(all->cols, peer->antennas - __builtin_popcount(peer->heard.dead));
	if (most != OPTION_AUTO)
		model->modes = MIN(model->modes, most);
}

/*
 * What the AP has wrong of a station's channel lets the other streams leak to it. That acts as
 * noise, so it scales the station's modes down.
 */
static float amplitude(const struct line_up *line_up, int index, int mode, enum direction direction)
{
	const struct station_model *model = line_up->model[index];

	if (direction == UPLINK)
		return sqrtf(line_up->power[index] / line_up->streams[index]);
	return 1 / sqrtf(1 + line_up->error[index] * model->gain[mode] / model->few.rows);
}

static void stack(struct tonemat *stacked, const struct line_up *line_up, enum direction direction,
		  bool few)
{
	int total = 0, col = 0;

	for (int i = 0; i < line_up->count; i++)
		total += line_up->streams[i];
	tonemat_shape(stacked, line_up->model[0]->few.rows, total);
	for (int i = 0; i < line_up->count; i++) {
		const struct tonemat *modes =
			few ? &line_up->model[i]->few : line_up->model[i]->all;

		for (int m = 0; m < line_up->streams[i]; m++, col++) {
			vfloat scale = vf_splat(amplitude(line_up, i, m, direction));

			for (int g = 0; g < modes->groups; g++)
				for (int r = 0; r < modes->rows; r++)
					*tonemat_at(stacked, g, r, col) =
						vc_scale(*tonemat_at(modes, g, r, m), scale);
		}
	}
}

void predict_group(struct predictor *predictor, const struct line_up *line_up,
		   enum direction direction, bool exact, struct tonemat *precoder, float *snr_db)
{
	bool few = !exact && !precoder;
	struct tonemat *stacked = &predictor->stacked[few], *rows = &predictor->turned[few];
	struct tonevals *sinr = &predictor->sinr[few];

	stack(stacked, line_up, direction, few);
	if (direction == UPLINK) {
		receiver_mmse(stacked, 1, NULL, sinr);
	} else {
		tonemat_transpose(rows, stacked);
		precoder_rzf(rows, rows->rows, precoder, sinr);
	}
	for (int i = 0; i < stacked->cols; i++)
		snr_db[i] = rate_effective_snr(tonevals_row(sinr, i), sinr->tones);
}
