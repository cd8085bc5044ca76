// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A whole link against a peer that sends well-coded nonsense. The input gives the fields of each
 * burst. The tags that the link checks are set right, so that the nonsense gets past them.
 */
#include <string.h>

#include "base/rng.h"
#include "dsp/matrix/algebra.h"
#include "mac/private.h"
#include "tests/fuzz/fuzz.h"

#define BURST_INPUT 160
#define MAX_BURSTS 24
#define CONTROL_SYMBOLS 14
#define MAX_ANTENNAS 3

int fuzz_rounds = 25;

static struct link *victim;
static struct modem *modem;
static struct burst_tx tx;
static struct tonemat weights, reference;
static struct burst_blocks blocks;
static struct arq arq;
static struct message message;
static uint8_t section[BURST_MAX_CONTROL_BYTES], scratch[LANE_MAX_PACKET];
static uint64_t now;

static void on_transmit(void *host UNUSED, uint64_t time, const int16_t *const *iq UNUSED,
			int samples)
{
	fuzz_assert(time >= now && samples > 0 && samples <= BURST_MAX_SAMPLES);
}

static void on_delays(void *host UNUSED, bool is_tx UNUSED, const int *delays)
{
	for (int c = 0; c < victim->config.chains; c++)
		fuzz_assert(delays[c] >= 0 && delays[c] <= LINK_MAX_DELAY);
}

static void on_deliver(void *host UNUSED, const uint8_t *packet UNUSED, int bytes)
{
	fuzz_assert(bytes >= 1 && bytes <= LINK_MAX_PACKET);
}

static void on_event(void *host UNUSED, enum link_event event UNUSED, const char *text)
{
	for (; *text; text++)
		fuzz_assert(*text >= ' ' && *text <= '~');
}

static void queue_message(const uint8_t *input, int antennas, struct rng *rng)
{
	struct wire wire = wire_reader(scratch, sizeof(scratch));
	const struct option_spec *spec = &link_options[input[1] % 26];

	for (size_t i = 0; i < sizeof(scratch); i++)
		scratch[i] = rng_next(rng);
	scratch[0] = input[0] % MESSAGE_TYPES;
	message_wire(&wire, &message);
	if (message.type == MESSAGE_SETTINGS) {
		message.settings.length =
			snprintf(message.settings.text, sizeof(message.settings.text),
				 "%s=%s\nreceiver=%s\n", spec->key,
				 spec->choices ? spec->choices[input[2] % 2] : "1",
				 link_receiver_names[input[3] % 4]);
	} else if (message.type == MESSAGE_DELAYS) {
		message.delays.epoch = victim->chains.epoch;
		message.delays.antennas = link_antennas(victim);
	} else if (message.type == MESSAGE_DEAD_ANTENNA) {
		message.dead.epoch = victim->chains.epoch;
	} else if (message.type == MESSAGE_SNAPSHOT) {
		message.snapshot.round = victim->calibration.round;
		message.snapshot.rows = message.snapshot.saved.chains = antennas;
		message.snapshot.cols = link_antennas(victim);
	} else if (message.type == MESSAGE_CALIBRATION) {
		message.calibration.round = victim->calibration.round;
		message.calibration.model.chains = link_antennas(victim);
	} else {
		message.correction.result = victim->calibration.result;
		message.correction.updates = victim->calibration.updates;
		message.correction.error.chains = link_antennas(victim);
	}
	wire = wire_writer(scratch, sizeof(scratch));
	memset(scratch, 0, sizeof(scratch));
	message_wire(&wire, &message);
	if (wire_finish(&wire) > 0)
		tx_lane_queue(&arq.tx[LANE_SIGNALLING], scratch, wire_finish(&wire));
}

static void make_plausible(struct control *control, struct burst_header *header, uint8_t choice)
{
	struct burst_layout *layout = &control->layout;

	control->echo = victim->config.session;
	control->hearing = control->aligned = true;
	control->epoch = choice & 1 ? victim->peer.control.epoch : control->epoch & 1;
	control->calibrated = victim->calibration.valid;
	control->result = victim->calibration.result;
	control->answers = victim->frame - 1;
	control->doppler_hz *= choice & 2 ? 0 : 1;
	control->report_bytes %= 64;
	control->request.scheme = victim->scheme;
	if (link_is_ap(victim))
		control->round = victim->calibration.round;
	layout->columns = layout->basis == BASIS_ANTENNAS ? header->antennas :
							    1 + layout->columns % header->antennas;
	layout->streams = MIN(layout->streams, layout->columns);
	layout->data_symbols = layout->streams ? layout->data_symbols % 5 : 0;
	layout->segments = MIN(layout->segments, layout->data_symbols);
	for (int i = 0; i < layout->streams; i++)
		layout->stream[i].column %= layout->columns;
}

static int make_burst(const uint8_t *input, int antennas, uint32_t frame, struct rng *rng)
{
	struct burst_header header = { .version = BURST_VERSION,
				       .from_station = link_is_ap(victim),
				       .antennas = antennas,
				       .frame = frame,
				       .control_symbols = CONTROL_SYMBOLS,
				       .control_modulation = 6,
				       .sounding = true,
				       .heard_snr_db = input[4] % 64 - 12,
				       .heard_control = input[5] & 1 };
	struct wire wire = wire_reader(input + 8, BURST_INPUT - 8);
	struct control control = { 0 };
	int used;

	control_wire(&wire, &control);
	make_plausible(&control, &header, input[6]);
	queue_message(input, antennas, rng);
	memset(section, 0, sizeof(section));
	wire = wire_writer(section, sizeof(section));
	control_wire(&wire, &control);
	used = MAX(wire_finish(&wire), 0);
	memcpy(section + used, input + BURST_INPUT - 64, control.report_bytes);
	used += control.report_bytes;
	arq_begin(&arq, frame);
	arq.filling->pieces = 0;
	header.control_bytes = used + arq_fill(&arq, LANE_SIGNALLING, ARQ_CONTROL, section + used,
					       burst_control_room(CONTROL_SYMBOLS, 4) - used);
	arq.filling->pieces = 0;
	burst_data_blocks(&control.layout, &blocks);
	tonemat_identity(&reference, antennas, control.layout.columns);
	tonemat_scale(&reference, input[7] & 7 ? 0.5f : 0);
	return burst_tx_build(&tx, &(struct burst_content){ &header, section, &control.layout,
							    &blocks, &weights, &reference });
}

/* One frame, in which each chain hears all antennas at gains of its own, and a little noise. */
static void send_frame(int samples, int antennas, struct rng *rng)
{
	static int16_t iq[MAX_ANTENNAS][2 * FRONTEND_MAX_ADD];
	const int16_t *chains[MAX_CHAINS] = { iq[0], iq[1], iq[2] };
	const int step = FRAME_SAMPLES / 20;

	for (int at = -step; at < FRAME_SAMPLES - step; at += step, now += step) {
		for (int c = 0; at <= samples && c < victim->config.chains; c++)
			for (int i = 0; i < 2 * step; i++) {
				int sum = rng_below(rng, 64) - 32, from = 2 * at + i;

				for (int a = 0; from >= 0 && from < 2 * samples && a < antennas;
				     a++)
					sum += tx.iq[a][from] / (a == c ? 2 : 7);
				iq[c][i] = sum;
			}
		link_receive(victim, now, chains, step);
	}
}

static void set_up(void)
{
	modem = modem_create(NULL);
	fuzz_assert(modem && !arq_init(&arq));
	burst_tx_init(&tx, modem);
	modem_matrices(modem, &weights, 1);
	modem_matrices(modem, &reference, 1);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct link_ops ops = { .transmit = on_transmit,
					     .set_delays = on_delays,
					     .deliver = on_deliver,
					     .event = on_event };
	struct link_config config = { .sample_rate = 20e6, .session = 7, .ops = &ops };
	struct rng rng = { size };
	struct link_status status;
	int antennas;

	if (size < 2)
		return 0;
	if (!modem)
		set_up();
	config.role = data[0] & 1;
	config.chains = 1 + data[0] / 2 % MAX_ANTENNAS;
	antennas = 1 + data[0] / 8 % MAX_ANTENNAS;
	option_defaults(link_options, &config.settings);
	config.settings.mode = data[1] % MODE_COUNT;
	config.settings.calibration = data[1] & 8 ? CALIBRATION_OFF : CAL_ML;
	victim = link_create(&config, NULL);
	fuzz_assert(victim);
	arq_restart(&arq);
	tonemat_shape(&weights, antennas, 1);
	for (int i = 0; i < antennas * OFDM_GROUPS; i++)
		weights.v[i] = (struct vcomplex){ vf_splat(1), vf_splat(0) };

	for (size_t i = 0; i < MIN((size - 2) / BURST_INPUT, MAX_BURSTS); i++) {
		send_frame(make_burst(data + 2 + i * BURST_INPUT, antennas, i, &rng), antennas,
			   &rng);
		link_send(victim, scratch, 600);
		link_get_status(victim, &status);
		fuzz_assert(isfinite(status.snr_db + status.doppler_hz + status.tx.mbps +
				     status.chain[0].gain_db + status.chain[0].tx_delay));
	}
	fuzz_assert(size < 2 + BURST_INPUT || victim->counters.bursts_received);
	link_destroy(victim);
	return 0;
}

void fuzz_seeds(void)
{
	uint8_t input[2 + MAX_BURSTS * BURST_INPUT];
	struct rng rng = { 1 };

	for (int seed = 0; seed < 2 * MODE_COUNT; seed++) {
		for (size_t i = 0; i < sizeof(input); i++)
			input[i] = rng_next(&rng);
		input[1] = seed;
		/* The link goes nowhere before it has heard the peer's settings. */
		input[2] = MESSAGE_SETTINGS;
		fuzz_seed(input, sizeof(input));
	}
}
