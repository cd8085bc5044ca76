// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/wire/control.h"

#include "dsp/feedback/rice.h"
#include "phy/fec/rates.h"

#define MAX_GRANT_START (MAX_LEAD_SAMPLES + 4 * BURST_MAX_SAMPLES)

void control_wire_samples(struct wire *wire, int *samples, int step, int most)
{
	int steps = DIV_ROUND_UP(CLAMP(*samples, 0, most), step);

	wire_int(wire, &steps, 0, DIV_ROUND_UP(most, step));
	*samples = steps * step;
}

static void wire_mode(struct wire *wire, struct tx_mode *mode)
{
	wire_int(wire, &mode->mode, MODE_EIGEN, MODE_COUNT - 1);
	wire_int(wire, &mode->basis, BASIS_ANTENNAS, BASIS_FEEDBACK);
}

/* A length from 1 to @most in Elias's gamma code, which is short for short ones. */
static int wire_run(struct wire *wire, int length, int most)
{
	int bits = 0, top = 31 - __builtin_clz(most);
	uint32_t rest;

	for (bool more = true; bits < top; bits++) {
		more = length >> (bits + 1);
		wire_flag(wire, &more);
		if (!more)
			break;
	}
	rest = length - (1 << bits);
	wire_bits(wire, &rest, bits);
	length = (1 << bits) + (int)rest;
	wire->invalid |= length > most;
	return MIN(length, most);
}

/* Runs of good and of bad blocks in turn. */
static void wire_receipt(struct wire *wire, struct arq_receipt *receipt)
{
	bool any = receipt->blocks, good = wire->writing && any && receipt->good[0];

	wire_bits(wire, &receipt->burst, 16);
	wire_flag(wire, &any);
	if (!any) {
		receipt->blocks = 0;
		return;
	}
	wire_int(wire, &receipt->blocks, 1, BURST_MAX_BLOCKS);
	wire_flag(wire, &good);
	for (int at = 0; at < receipt->blocks; good = !good) {
		int length = 1;

		while (wire->writing && at + length < receipt->blocks &&
		       receipt->good[at + length] == good)
			length++;
		for (length = wire_run(wire, length, receipt->blocks - at); length; length--)
			receipt->good[at++] = good;
	}
}

void control_wire_ack(struct wire *wire, struct arq_ack *ack)
{
	bool broadcasts = ack->offset[LCHAN_BROADCAST];

	wire_flag(wire, &broadcasts);
	for (int i = 0; i < LCHAN_COUNT; i++)
		wire_bits(wire, &ack->offset[i],
			  i != LCHAN_BROADCAST || broadcasts ? LCHAN_OFFSET_BITS : 0);
	wire_int(wire, &ack->receipts, 0, ARQ_MAX_RECEIPTS);
	for (int i = 0; i < ack->receipts; i++)
		wire_receipt(wire, &ack->receipt[i]);
}

/* A rate and the margin over its threshold, so that rounding cannot change the rate. */
static void wire_snr(struct wire *wire, double *snr_db)
{
	int rate = MAX(rate_for_snr(*snr_db), 0);
	int spare = fmin(fmax((*snr_db - rates[rate].threshold_db) / REQUEST_SPARE_STEP_DB, 0),
			 REQUEST_SPARE_STEPS);

	wire_int(wire, &rate, 0, RATE_COUNT - 1);
	wire_int(wire, &spare, 0, REQUEST_SPARE_STEPS);
	*snr_db = rates[rate].threshold_db + spare * REQUEST_SPARE_STEP_DB;
}

void control_wire_request(struct wire *wire, struct request *request)
{
	wire_int(wire, &request->streams, 0, MAX_CHAINS);
	if (!request->streams)
		return;
	wire_mode(wire, &request->mode);
	wire_bits(wire, &request->report, CONTROL_COUNTER_BITS);
	control_wire_samples(wire, &request->spacing, 1, REQUEST_MAX_SPACING);
	wire_int(wire, &request->detail, SNR_PER_STREAM, SNR_COMMON);
	for (int i = 0; i < request->streams; i++) {
		if (request->mode.basis == BASIS_ANTENNAS) {
			wire_int(wire, &request->column[i], 0, MAX_CHAINS - 1);
		} else {
			request->column[i] = i;
			wire_real(wire, &request->power_db[i], BURST_MIN_GAIN_DB,
				  BURST_GAIN_STEP_DB, 7);
		}
		if (request->detail == SNR_COMMON && i)
			request->snr_db[i] = request->snr_db[0];
		else
			wire_snr(wire, &request->snr_db[i]);
		if (request->detail == SNR_PER_TONE)
			allocations_wire(wire, &request->allocations[i]);
		else
			request->allocations[i].count = 0;
	}
}

void control_wire_update(struct wire *wire, struct request_update *update)
{
	wire_int(wire, &update->form, UPDATE_NONE, UPDATE_SAME);
	if (update->form == UPDATE_NONE)
		return;
	wire_bits(wire, &update->sequence, CONTROL_COUNTER_BITS);
	if (update->form == UPDATE_WHOLE)
		return;
	wire_bits(wire, &update->report, CONTROL_COUNTER_BITS);
	if (update->form == UPDATE_SAME)
		return;
	wire_int(wire, &update->values, 1, UPDATE_MAX_VALUES);
	if (wire->writing)
		rice_put(&wire->out, update->change, update->values);
	else
		wire->invalid |= !rice_get(&wire->in, update->change, update->values);
}

struct burst_layout group_share_layout(const struct group_share *share)
{
	struct burst_layout layout = { .shape = share->shape,
				       .first_column = share->first_column,
				       .columns = share->columns,
				       .basis = BASIS_FEEDBACK,
				       .streams = share->columns };

	for (int i = 0; i < share->columns; i++)
		layout.stream[i] = (struct burst_stream){ .column = i, .rate = share->rate[i] };
	return layout;
}

static void wire_grant(struct wire *wire, struct grant *grant)
{
	struct group_share *share = &grant->share;

	wire_int(wire, &grant->start, 0, MAX_GRANT_START);
	wire_int(wire, &grant->samples, 0, BURST_MAX_SAMPLES);
	wire_flag(wire, &grant->shared);
	if (!grant->shared)
		return;
	wire_int(wire, &grant->data_start, 0, BURST_MAX_SAMPLES);
	burst_wire_shape(wire, &share->shape);
	wire_int(wire, &share->first_column, 0, MAX_CHAINS - 1);
	wire_int(wire, &share->columns, 1, MAX_CHAINS);
	wire_real(wire, &share->power_db, -31.5, 0.5, 6);
	for (int i = 0; i < share->columns; i++)
		wire_int(wire, &share->rate[i], 0, RATE_COUNT - 1);
}

static void wire_ap(struct wire *wire, struct ap_fields *ap)
{
	wire_flag(wire, &ap->alone);
	wire_int(wire, &ap->frame_ticks, 1, 2 * MAX_FRAME_TICKS);
	control_wire_samples(wire, &ap->patience, 4, 252);
	wire_int(wire, &ap->grants, 0, CONTROL_MAX_GRANTS);
	for (int i = 0; i < ap->grants; i++)
		wire_grant(wire, &ap->grant[i]);
}

static void wire_group_report(struct wire *wire, struct group_report *report)
{
	wire_int(wire, &report->streams, 0, MAX_CHAINS);
	if (!report->streams)
		return;
	wire_bits(wire, &report->burst, CONTROL_COUNTER_BITS);
	wire_real(wire, &report->lost, 0, 1.0 / 63, 6);
	wire_real(wire, &report->null_depth_db, -10, 1, 6);
	for (int i = 0; i < report->streams; i++)
		wire_real(wire, &report->snr_db[i], CONTROL_LEAST_SNR_DB, 0.25, 8);
}

static void wire_station(struct wire *wire, struct station_fields *station)
{
	control_wire_samples(wire, &station->control_samples, 32, 32736);
	control_wire_samples(wire, &station->data_samples, 128, 130944);
	wire_flag(wire, &station->urgent);
	wire_flag(wire, &station->leaving);
	wire_flag(wire, &station->has_offsets);
	if (station->has_offsets) {
		wire_real(wire, &station->carrier, -0.5, 0x1p-22, 22);
		wire_real(wire, &station->clock, -204.8e-6, 0.1e-6, 12);
	}
	wire_group_report(wire, &station->group);
}

static void wire_calibration(struct wire *wire, struct calibration_fields *fields)
{
	wire_flag(wire, &fields->aligned);
	wire_flag(wire, &fields->valid);
	wire_flag(wire, &fields->snapshot);
	wire_bits(wire, &fields->round, CONTROL_COUNTER_BITS);
	wire_bits(wire, &fields->result, CONTROL_COUNTER_BITS);
	wire_bits(wire, &fields->updates, CONTROL_COUNTER_BITS);
	wire_flag(wire, &fields->not_reciprocal);
}

/* Mostly empty, and then one bit. */
static void wire_chain_set(struct wire *wire, uint32_t *chains)
{
	bool any = *chains;

	wire_flag(wire, &any);
	wire_bits(wire, chains, any ? MAX_CHAINS : 0);
}

void control_wire(struct wire *wire, struct control *control, bool from_station)
{
	wire_bits(wire, &control->tick, 16);
	control_wire_samples(wire, &control->lead, 512, MAX_LEAD_SAMPLES);
	wire_real(wire, &control->timing_advance, -64, 1.0 / 8, 18);

	wire_flag(wire, &control->hearing);
	wire_flag(wire, &control->interfered);
	wire_real(wire, &control->heard_snr_db, CONTROL_LEAST_SNR_DB, 0.5, 7);
	wire_bits(wire, &control->controls_lost, CONTROL_COUNTER_BITS);
	wire_int(wire, &control->prefix, BURST_MIN_PREFIX, BURST_MAX_PREFIX);
	wire_real(wire, &control->doppler_hz, 0, 0.5, 11);
	wire_chain_set(wire, &control->silent);
	control_wire_ack(wire, &control->ack);

	wire_int(wire, &control->data_offset, 0, BURST_MAX_SAMPLES);
	burst_wire_layout(wire, &control->layout);
	wire_mode(wire, &control->mode);
	wire_bits(wire, &control->tx_version, CONTROL_COUNTER_BITS);
	wire_flag(wire, &control->unsettled);
	wire_int(wire, &control->backoff_db, 0, BACKOFF_MOST_DB);
	wire_bits(wire, &control->image_version, CONTROL_COUNTER_BITS);
	wire_chain_set(wire, &control->dead);
	wire_flag(wire, &control->want_sounding);
	wire_flag(wire, &control->want_whole_report);
	wire_flag(wire, &control->want_whole_request);
	wire_bits(wire, &control->probe, CONTROL_COUNTER_BITS);
	wire_bits(wire, &control->answer, CONTROL_COUNTER_BITS);
	wire_calibration(wire, &control->calibration);
	control_wire_request(wire, &control->request);
	control_wire_update(wire, &control->update);
	wire_int(wire, &control->report_bytes, 0, BURST_MAX_CONTROL_BYTES);

	if (from_station)
		wire_station(wire, &control->station);
	else
		wire_ap(wire, &control->ap);
}
