// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/radios/rig.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>

#define KEPT (1 << 19)
#define MAX_DELAY 400
/* One step of a 12-bit converter. */
#define STEP 16

const char *const rig_radios[RIG_RADIOS] = { B210, X310, BLADERF, LIME, M2SDR };
struct rig rig;

static int16_t echo[RIG_CHAINS][KEPT]; /* by the time of radiation */

void rig_prepare(void)
{
	setenv("SOAPY_SDR_ROOT", "/nonexistent", 1);
	unsetenv("SOAPY_SDR_PLUGIN_PATH");
}

int rig_open(const char *arguments, const char *conditions)
{
	char text[300];
	int ret;

	rig = (struct rig){ 0 };
	double_log = (struct double_log){ 0 };
	memset(echo, 0, sizeof(echo));
	snprintf(text, sizeof(text), "signal=ramp,time=1000000,%s", conditions);
	setenv(DOUBLE_VARIABLE, text, 1);
	snprintf(text, sizeof(text), "soapy:%s", arguments);
	ret = radio_open(text, 0, &rig.radio, &rig.err);
	if (!ret)
		rig.info = radio_info(rig.radio);
	return ret;
}

int rig_try_start(const char *arguments, const char *conditions)
{
	ck_assert_msg(!rig_open(arguments, conditions), "%s", rig.err.text);
	rig_set(RADIO_FREQUENCY, 0, 2.45e9);
	return radio_start(rig.radio, &rig.err);
}

void rig_start(const char *arguments, const char *conditions)
{
	ck_assert_msg(!rig_try_start(arguments, conditions), "%s", rig.err.text);
	rig_run(1);
	rig_run(RIG_MS);
}

void rig_close(void)
{
	radio_close(rig.radio);
}

SoapySDRDevice *rig_device(void)
{
	return to_soapy(rig.radio)->device;
}

void rig_set(enum radio_param param, int chain, double value)
{
	ck_assert_msg(!radio_set(rig.radio, param, chain, value, &rig.err), "%s", rig.err.text);
}

double rig_get(enum radio_param param, int chain)
{
	double value;

	ck_assert_msg(!radio_get(rig.radio, param, chain, &value, &rig.err), "%s", rig.err.text);
	return value;
}

void rig_refused(int result, const char *cause)
{
	ck_assert_int_lt(result, 0);
	ck_assert_msg(strstr(rig.err.text, cause), "%s", rig.err.text);
}

static void take_slot(const struct radio_slot *slot)
{
	rig.gaps += !!(slot->flags & RADIO_GAP);
	rig.now = slot->time + slot->samples;
	for (int k = 0; k < rig.info->chains; k++) {
		const int16_t *last = slot->iq[k] + 2 * (slot->samples - 1);

		/* Zero is the radio's own burst, blanked. */
		rig.wrong[k] += *last && *last != DOUBLE_RAMP(rig.now - 1);
		for (int i = 0; i < slot->samples; i++)
			echo[k][(slot->time + i - DOUBLE_ECHO) % KEPT] = slot->iq[k][2 * i + 1];
	}
}

/* It stops with a slot released and not yet handed over, where the link would queue a burst. */
void rig_run(int samples)
{
	const uint64_t end = rig.now + samples;
	struct radio_slot slot;

	while (rig.now < end) {
		if (radio_sync(rig.radio) < 0)
			ck_abort_msg("the radio has failed");
		poll(&(struct pollfd){ radio_fd(rig.radio), POLLIN, 0 }, 1, -1);
		if (radio_rx_peek(rig.radio, &slot)) {
			take_slot(&slot);
			radio_rx_release(rig.radio);
		}
	}
}

static int value_of(const struct rig_burst *burst, int chain, int sample)
{
	if (sample < 0 || sample >= burst->samples)
		return 0;
	return (chain ? -1 : 1) * (burst->level ? burst->level : 4 * STEP * (1 + sample % 251));
}

void rig_send(const struct rig_burst *burst)
{
	const int head = rig.info->turnaround, total = head + burst->samples + rig.info->rf_delay;
	struct radio_slot slot;

	for (int at = 0; at < total; at += slot.samples) {
		ck_assert(radio_tx_claim(rig.radio, &slot));
		slot.time = burst->time - head + at;
		slot.samples = MIN(total - at, !at && burst->first_slot ? burst->first_slot :
									  rig.info->slot_samples);
		slot.flags = (at ? 0 : RADIO_BURST_START) |
			     (at + slot.samples == total ? RADIO_BURST_END : 0);
		for (int k = 0; k < rig.info->chains; k++)
			for (int i = 0; i < 2 * slot.samples; i++)
				slot.iq[k][i] = value_of(burst, k, at - head + i / 2);
		radio_tx_commit(rig.radio, &slot);
	}
}

struct rig_burst rig_send_soon(int samples)
{
	const struct rig_burst burst = { .time = rig.now + rig.info->tx_lead + rig.info->turnaround,
					 .samples = samples };

	rig_send(&burst);
	return burst;
}

static void run_past(uint64_t time)
{
	if (rig.now < time + DOUBLE_ECHO)
		rig_run(time + DOUBLE_ECHO - rig.now);
}

static bool was_radiated(const struct rig_burst *burst, int delay)
{
	for (int i = 0; i < burst->samples; i++)
		for (int k = 0; k < rig.info->chains; k++)
			if (abs(echo[k][(burst->time + delay + i) % KEPT] -
				value_of(burst, k, i)) >= STEP)
				return false;
	return true;
}

int rig_delay_of(const struct rig_burst *burst)
{
	run_past(burst->time + burst->samples + MAX_DELAY);
	for (int delay = 0; delay < MAX_DELAY; delay++)
		if (was_radiated(burst, delay))
			return delay;
	return -1;
}

int rig_radiated(uint64_t from, uint64_t to)
{
	int count = 0;

	run_past(to);
	for (uint64_t time = from; time < to; time++)
		count += !!echo[0][time % KEPT];
	return count;
}
