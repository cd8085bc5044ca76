// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/wire/message.h"

#define SNAPSHOT_PEAK 127
#define SCALE_MIN_DB (-160.0)
#define SCALE_STEP_DB 1.0

static void wire_delay(struct wire *wire, double *delay)
{
	wire_real(wire, delay, -64, 1.0 / 2048, 18);
}

static void wire_model(struct wire *wire, struct cal_model *model)
{
	wire_int(wire, &model->chains, 1, MAX_CHAINS);
	for (int i = 0; i < model->chains; i++) {
		wire_delay(wire, &model->delay[i]);
		for (int n = 0; n < CAL_TERMS; n++) {
			double re = creal(model->term[i][n]), im = cimag(model->term[i][n]);

			if (!n)
				im = remainder(im, 2 * M_PI);
			wire_real(wire, &re, -4, 1.0 / 2048, 14);
			wire_real(wire, &im, -4, 1.0 / 2048, 14);
			model->term[i][n] = re + I * im;
		}
	}
}

static void wire_detail(struct wire *wire, struct calibration_detail *detail, int chains)
{
	wire_flag(wire, &detail->any);
	for (int t = 0; detail->any && t < COARSE_TONES; t++)
		for (int c = 0; c < chains; c++) {
			double re = crealf(detail->value[t][c]), im = cimagf(detail->value[t][c]);

			wire_real(wire, &re, -1, 1.0 / 128, 8);
			wire_real(wire, &im, -1, 1.0 / 128, 8);
			detail->value[t][c] = re + I * im;
		}
}

static void wire_settings(struct wire *wire, struct settings_message *settings)
{
	wire_flag(wire, &settings->greeting);
	wire_bits(wire, &settings->sequence, 8);
	wire_int(wire, &settings->length, 0, MESSAGE_MAX_TEXT);
	for (int i = 0; i < settings->length; i++) {
		int letter = settings->text[i] & 0x7f;

		wire_int(wire, &letter, '\n', '~');
		/* The text may end up in a log. */
		settings->text[i] = letter < ' ' ? '\n' : letter;
	}
	settings->text[settings->length] = 0;
}

static void wire_snapshot(struct wire *wire, struct snapshot_message *snapshot)
{
	wire_bits(wire, &snapshot->round, CONTROL_COUNTER_BITS);
	wire_bits(wire, &snapshot->tx_version, CONTROL_COUNTER_BITS);
	wire_bits(wire, &snapshot->updates, CONTROL_COUNTER_BITS);
	wire_int(wire, &snapshot->rows, 1, MAX_CHAINS);
	wire_int(wire, &snapshot->cols, 1, MAX_CHAINS);
	wire_flag(wire, &snapshot->has_saved);
	if (snapshot->has_saved)
		wire_model(wire, &snapshot->saved);
	for (int r = 0; r < snapshot->rows; r++)
		for (int c = 0; c < snapshot->cols; c++) {
			wire_real(wire, &snapshot->scale_db[r][c], SCALE_MIN_DB, SCALE_STEP_DB, 8);
			for (int i = 0; i < 2 * COARSE_TONES; i++)
				wire_int(wire, &snapshot->value[r][c][i / 2][i % 2], -SNAPSHOT_PEAK,
					 SNAPSHOT_PEAK);
		}
}

static void wire_retune(struct wire *wire, struct retune_message *retune)
{
	uint64_t hertz = wire->writing ? llround(retune->frequency) : 0;
	uint32_t low = hertz, high = hertz >> 32;

	wire_flag(wire, &retune->stay);
	wire_bits(wire, &low, 32);
	wire_bits(wire, &high, 8);
	retune->frequency = (uint64_t)high << 32 | low;
	wire_bits(wire, &retune->tick, 16);
	wire_int(wire, &retune->trial_ticks, 1, INT16_MAX);
}

/* Each band's weight in dB, and its image over the signal. */
static void wire_images(struct wire *wire, struct image_message *images)
{
	wire_bits(wire, &images->tx_version, CONTROL_COUNTER_BITS);
	wire_bits(wire, &images->image_version, CONTROL_COUNTER_BITS);
	wire_int(wire, &images->antennas, 1, MAX_CHAINS);
	for (int i = 0; i < images->antennas * IMAGE_BANDS; i++) {
		float complex *sum = &images->left[i / IMAGE_BANDS].sum[i % IMAGE_BANDS];
		float *weight = &images->left[i / IMAGE_BANDS].weight[i % IMAGE_BANDS];
		double complex image = wire->writing && *weight > 0 ? *sum / *weight : 0;
		double db = wire->writing ? to_db(*weight) : 0, re = creal(image),
		       im = cimag(image);

		wire_real(wire, &db, 0, 1, 6);
		wire_real(wire, &re, -0.25, 0x1p-12, 11);
		wire_real(wire, &im, -0.25, 0x1p-12, 11);
		*weight = db > 0 ? from_db(db) : 0;
		*sum = *weight * (re + I * im);
	}
}

void message_wire(struct wire *wire, struct message *message)
{
	wire_int(wire, &message->type, 0, UINT8_MAX);
	switch (message->type) {
	case MESSAGE_SETTINGS:
		wire_settings(wire, &message->settings);
		break;
	case MESSAGE_DELAYS:
		wire_bits(wire, &message->delays.tx_version, CONTROL_COUNTER_BITS);
		wire_int(wire, &message->delays.antennas, 1, MAX_CHAINS);
		for (int i = 0; i < message->delays.antennas; i++)
			wire_delay(wire, &message->delays.delay[i]);
		break;
	case MESSAGE_RETUNE:
		wire_retune(wire, &message->retune);
		break;
	case MESSAGE_SNAPSHOT:
		wire_snapshot(wire, &message->snapshot);
		break;
	case MESSAGE_CALIBRATION:
		wire_bits(wire, &message->calibration.round, CONTROL_COUNTER_BITS);
		wire_flag(wire, &message->calibration.good);
		wire_flag(wire, &message->calibration.restored);
		wire_flag(wire, &message->calibration.refresh);
		wire_real(wire, &message->calibration.residual_db, -63.75, 0.25, 8);
		wire_model(wire, &message->calibration.model);
		wire_detail(wire, &message->calibration.detail, message->calibration.model.chains);
		break;
	case MESSAGE_CORRECTION:
		wire_bits(wire, &message->correction.result, CONTROL_COUNTER_BITS);
		wire_bits(wire, &message->correction.updates, CONTROL_COUNTER_BITS);
		wire_model(wire, &message->correction.error);
		break;
	case MESSAGE_DISTORTION:
		wire_int(wire, &message->distortion.db, 0, BACKOFF_MOST_DB);
		wire_real(wire, &message->distortion.share_db, -63.75, 0.25, 8);
		wire_real(wire, &message->distortion.excess_db, -24, 0.25, 8);
		break;
	case MESSAGE_IMAGES:
		wire_images(wire, &message->images);
		break;
	default:
		wire->invalid = true;
	}
}

void snapshot_pack(struct snapshot_message *snapshot, const struct tonemat *h)
{
	snapshot->rows = h->rows;
	snapshot->cols = h->cols;
	for (int r = 0; r < h->rows; r++)
		for (int c = 0; c < h->cols; c++) {
			double peak = from_db(SCALE_MIN_DB), scale;

			for (int t = 0; t < COARSE_TONES; t++)
				peak = fmax(peak, norm2(tonemat_get(h, t, r, c)));
			snapshot->scale_db[r][c] =
				SCALE_STEP_DB * ceil(to_db(peak) / SCALE_STEP_DB);
			scale = SNAPSHOT_PEAK / sqrt(from_db(snapshot->scale_db[r][c]));
			for (int t = 0; t < COARSE_TONES; t++) {
				float complex z = tonemat_get(h, t, r, c);

				snapshot->value[r][c][t][0] = lround(scale * crealf(z));
				snapshot->value[r][c][t][1] = lround(scale * cimagf(z));
			}
		}
}

void snapshot_unpack(const struct snapshot_message *snapshot, struct tonemat *h)
{
	tonemat_shape(h, snapshot->rows, snapshot->cols);
	tonemat_zero(h);
	for (int r = 0; r < h->rows; r++)
		for (int c = 0; c < h->cols; c++) {
			double scale = sqrt(from_db(snapshot->scale_db[r][c])) / SNAPSHOT_PEAK;

			for (int t = 0; t < COARSE_TONES; t++) {
				const int *value = snapshot->value[r][c][t];

				tonemat_set(h, t, r, c, scale * (value[0] + I * value[1]));
			}
		}
}
