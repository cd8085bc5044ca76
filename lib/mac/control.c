// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/control.h"

#include "mac/loading.h"

#define SPARE_STEP_DB 0.25
#define SPARE_STEPS 15

static void wire_scheme(struct wire *wire, struct scheme *scheme)
{
	wire_int(wire, &scheme->mode, MODE_EIGEN, MODE_COUNT - 1);
	wire_int(wire, &scheme->basis, BASIS_ANTENNAS, BASIS_FEEDBACK);
}

static void wire_receipt(struct wire *wire, struct arq_receipt *receipt)
{
	bool all = true;

	wire_bits(wire, &receipt->frame, 16);
	wire_int(wire, &receipt->blocks, 0, BURST_MAX_BLOCKS);
	for (int i = 0; wire->writing && i < receipt->blocks; i++)
		all &= receipt->good[i];
	wire_flag(wire, &all);
	for (int i = 0; i < receipt->blocks; i++) {
		if (all)
			receipt->good[i] = true;
		else
			wire_flag(wire, &receipt->good[i]);
	}
}

static void wire_ack(struct wire *wire, struct arq_ack *ack)
{
	for (int lane = 0; lane < LANE_COUNT; lane++)
		wire_bits(wire, &ack->offset[lane], LANE_OFFSET_BITS);
	wire_int(wire, &ack->receipts, 0, ARQ_MAX_RECEIPTS);
	for (int i = 0; i < ack->receipts; i++)
		wire_receipt(wire, &ack->receipt[i]);
}

/* A rate and the margin over its threshold, so that rounding cannot change the rate. */
static void wire_snr(struct wire *wire, double *snr_db)
{
	int rate = MAX(rate_for_snr(*snr_db), 0);
	int spare =
		fmin(fmax((*snr_db - rates[rate].threshold_db) / SPARE_STEP_DB, 0), SPARE_STEPS);

	wire_int(wire, &rate, 0, RATE_COUNT - 1);
	wire_int(wire, &spare, 0, SPARE_STEPS);
	*snr_db = rates[rate].threshold_db + spare * SPARE_STEP_DB;
}

void control_wire_request(struct wire *wire, struct request *request)
{
	wire_int(wire, &request->streams, 0, MAX_CHAINS);
	if (!request->streams)
		return;
	wire_scheme(wire, &request->scheme);
	wire_bits(wire, &request->report, CONTROL_COUNTER_BITS);
	wire_int(wire, &request->segments, 0, BURST_MAX_SEGMENTS);
	wire_int(wire, &request->detail, SNR_PER_STREAM, SNR_COMMON);
	for (int i = 0; i < request->streams; i++) {
		if (request->scheme.basis == BASIS_ANTENNAS) {
			wire_int(wire, &request->column[i], 0, MAX_CHAINS - 1);
		} else {
			request->column[i] = i;
			wire_real(wire, &request->power_db[i], LOADING_LEAST_DB, BURST_GAIN_STEP_DB,
				  7);
		}
		if (request->detail == SNR_COMMON && i)
			request->snr_db[i] = request->snr_db[0];
		else if (request->detail != SNR_PER_TONE)
			wire_snr(wire, &request->snr_db[i]);
	}
}

void control_wire(struct wire *wire, struct control *control)
{
	wire_bits(wire, &control->echo, 32);
	wire_flag(wire, &control->hearing);
	burst_wire_layout(wire, &control->layout);
	wire_ack(wire, &control->ack);
	wire_scheme(wire, &control->scheme);
	wire_bits(wire, &control->epoch, CONTROL_COUNTER_BITS);
	wire_real(wire, &control->doppler_hz, 0, 0.5, 11);
	wire_flag(wire, &control->want_sounding);
	wire_flag(wire, &control->want_whole_report);
	wire_bits(wire, &control->answers, CONTROL_COUNTER_BITS);
	wire_flag(wire, &control->aligned);
	wire_flag(wire, &control->calibrated);
	wire_flag(wire, &control->snapshot);
	wire_bits(wire, &control->round, CONTROL_COUNTER_BITS);
	wire_bits(wire, &control->result, CONTROL_COUNTER_BITS);
	wire_bits(wire, &control->updates, CONTROL_COUNTER_BITS);
	control_wire_request(wire, &control->request);
	wire_int(wire, &control->report_bytes, 0, BURST_MAX_CONTROL_BYTES);
}
