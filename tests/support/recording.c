// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/support/recording.h"

#include <err.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "dsp/matrix/algebra.h"
#include "phy/burst.h"
#include "phy/fec/rates.h"
#include "tests/support/matrices.h"
#include "tools/emu/air/air.h"
#include "tools/emu/card/card.h"
#include "tools/emu/link/traffic.h"

#define SLOT CARD_SLOT_SAMPLES
#define PACKET_BYTES 1514
/* More than a burst can complete. */
#define INBOX_PACKETS 512
#define LOCK_SLOTS 1000
#define SETTLE_SLOTS 600
#define WANTED_DB (rates[RECORDING_RATE].threshold_db + RECORDING_MARGIN_DB)
/* A first guess at what the filter loses. */
#define SPATIAL_LOSS_DB 6
#define ADAPTIVE_SNR_DB 25
/* Of the loop that holds the streams' SNR, for each slot. */
#define SNR_GAIN 0.007
/* A link whose channel stands still needs an SVD far less often than this. */
#define SVD_SAMPLES (2e-3 * RECORDING_SAMPLE_RATE)

struct player {
	/* These copies stand for the card's TX ring and the TAP device. */
	int16_t burst[MAX_CHAINS][2 * BURST_MAX_SAMPLES];
	uint8_t inbox[INBOX_PACKETS][PACKET_BYTES];
	uint64_t burst_time;
	int burst_samples, inbox_packets;

	struct link *link;
	int antennas;
	bool adaptive;
	struct flow sending, hearing;
	bool job_due;
	uint64_t digest;

	struct tonemat channel, left, right;
	struct tonevals values;
	int since_svd;
};

static void *allocate(size_t count, size_t size)
{
	void *memory = alloc_aligned(count, size);

	if (!memory)
		errx(EXIT_FAILURE, "out of memory");
	return memory;
}

static double now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1e9 + now.tv_nsec;
}

static void on_transmit(void *host, uint64_t time, const int16_t *const *iq, int samples)
{
	struct player *player = host;

	player->burst_time = time;
	player->burst_samples = samples;
	for (int a = 0; a < player->antennas; a++)
		memcpy(player->burst[a], iq[a], samples * sizeof(int16_t[2]));
}

static void on_deliver(void *host, const uint8_t *packet, int bytes)
{
	struct player *player = host;

	if (bytes != PACKET_BYTES || player->inbox_packets == INBOX_PACKETS)
		errx(EXIT_FAILURE, "a packet arrived that was never sent");
	memcpy(player->inbox[player->inbox_packets++], packet, bytes);
}

static void on_channel(void *host, uint64_t time UNUSED, const struct tonemat *h)
{
	tonemat_copy(&((struct player *)host)->channel, h);
}

static void on_start_job(void *host)
{
	((struct player *)host)->job_due = true;
}

static void on_adjust(void *host UNUSED, enum radio_knob knob UNUSED, int chain UNUSED,
		      double value UNUSED)
{
}

static void on_event(void *host UNUSED, enum link_event event UNUSED, const char *text UNUSED)
{
}

struct player *player_create(enum link_role role, struct scene scene, struct pool *pool)
{
	static const struct link_ops ops = { .transmit = on_transmit,
					     .adjust = on_adjust,
					     .deliver = on_deliver,
					     .event = on_event,
					     .start_job = on_start_job,
					     .channel = on_channel };
	struct player *player = allocate(1, sizeof(*player));
	struct link_config config = { .role = role,
				      .radio = { .chains = scene.antennas,
						 .sample_rate = RECORDING_SAMPLE_RATE,
						 .slot_samples = CARD_SLOT_SAMPLES,
						 .tx_lead = CARD_TX_LEAD },
				      .identity = { .address = { 2, 0, 0, 0, 0, 1 + role },
						    .seed = { 1 + role } },
				      .pool = pool,
				      .ops = &ops,
				      .host = player };
	struct error err = { "out of memory" };

	option_defaults(link_options, &config.settings);
	/* There is no card to delay the chains. */
	config.settings.delay = DELAY_OFF;
	if (!scene.adaptive) {
		/* Spreading gives every stream the same SNR. */
		config.settings.mode = MODE_SPREAD;
		config.settings.spread_over = OVER_EIGENMODES;
		config.settings.streams = scene.antennas;
		config.settings.rate = rate_number(RECORDING_RATE);
	}
	player->link = link_create(&config, &err);
	if (!player->link || tonevals_init(&player->values, OFDM_TONES))
		errx(EXIT_FAILURE, "%s", err.text);
	player->antennas = scene.antennas;
	player->adaptive = scene.adaptive;
	player->sending = (struct flow){ .key = role, .bytes = PACKET_BYTES };
	player->hearing = (struct flow){ .key = !role, .bytes = PACKET_BYTES, .sent = UINT64_MAX };
	player->channel = matrices_create(OFDM_TONES);
	player->left = matrices_create(OFDM_TONES);
	player->right = matrices_create(OFDM_TONES);
	return player;
}

void player_destroy(struct player *player)
{
	link_destroy(player->link);
	tonemat_free(&player->channel);
	tonemat_free(&player->left);
	tonemat_free(&player->right);
	tonevals_free(&player->values);
	free(player);
}

static void digest(struct player *player, const void *data, size_t bytes)
{
	uint64_t word;

	for (size_t at = 0; at + sizeof(word) <= bytes; at += sizeof(word)) {
		memcpy(&word, (const char *)data + at, sizeof(word));
		player->digest = (player->digest ^ player->digest >> 29 ^ word) * 0x100000001b3;
	}
}

static void check_output(struct player *player)
{
	for (int i = 0; i < player->inbox_packets; i++) {
		flow_check(&player->hearing, 0, player->inbox[i], PACKET_BYTES);
		digest(player, player->inbox[i], PACKET_BYTES);
	}
	if (player->hearing.corrupt || player->hearing.delivered != player->hearing.expected ||
	    player->hearing.misordered)
		errx(EXIT_FAILURE, "a packet was damaged, lost or out of order");
	for (int a = 0; a < player->antennas; a++)
		digest(player, player->burst[a], player->burst_samples * sizeof(int16_t[2]));
}

/* The chains of a slot lie one after the other. Only the link's own work is timed. */
static struct slot_cost take_slot(struct player *player, int slot, const int16_t *iq, int heard)
{
	struct slot_cost cost = { .heard = heard };
	const int16_t *chains[MAX_CHAINS];
	uint8_t packet[LINK_MAX_PACKET];
	double start;

	while (link_state(player->link) == LINK_LOCKED && link_has_room(player->link)) {
		int bytes = flow_make(&player->sending, 0, packet);

		start = now_ns();
		link_send(player->link, packet, bytes);
		cost.queue += now_ns() - start;
	}
	for (int a = 0; a < player->antennas; a++)
		chains[a] = iq + 2 * SLOT * a;
	player->burst_samples = player->inbox_packets = 0;
	player->job_due = false;
	player->since_svd += player->adaptive ? 0 : heard;

	start = now_ns();
	link_receive(player->link, (uint64_t)slot * SLOT, chains, SLOT);
	link_radio_settled(player->link);
	for (; player->since_svd >= SVD_SAMPLES; player->since_svd -= SVD_SAMPLES)
		tonemat_svd(&player->channel, &player->left, &player->values, &player->right);
	cost.call = now_ns() - start;
	if (player->job_due) {
		start = now_ns();
		link_run_job(player->link);
		cost.job = now_ns() - start;
	}
	cost.packets = player->inbox_packets;
	cost.sent = player->burst_samples;
	cost.lead = cost.sent ? player->burst_time - (uint64_t)(slot + 1) * SLOT : 0;
	check_output(player);
	return cost;
}

static int16_t *slot_of(const struct recording *recording, int slot)
{
	return recording->iq + (size_t)slot * recording->scene.antennas * 2 * SLOT;
}

void player_play(struct player *player, const struct recording *recording, struct slot_cost *costs)
{
	for (int s = 0; s < recording->slots; s++)
		costs[s] = take_slot(player, s, slot_of(recording, s), recording->heard[s]);
	if (player->digest != recording->digest)
		errx(EXIT_FAILURE, "the same samples gave other packets or bursts");
}

/* Both ends, live. */
struct studio {
	struct recording *recording;
	struct air *air;
	double air_snr_db;
	struct player *end[2];
	int16_t ap_slot[MAX_CHAINS * 2 * SLOT];
};

static void run_end(struct studio *studio, int side, int16_t *iq)
{
	struct recording *recording = studio->recording;
	struct player *player = studio->end[side];
	int slot = recording->slots;
	int16_t *chains[MAX_CHAINS];

	for (int a = 0; a < recording->scene.antennas; a++)
		chains[a] = iq + 2 * SLOT * a;
	air_receive(studio->air, side, (uint64_t)slot * SLOT, chains, SLOT);
	if (!take_slot(player, slot, iq, side == ROLE_STA ? recording->heard[slot] : 0).sent)
		return;
	for (int a = 0; a < recording->scene.antennas; a++)
		chains[a] = player->burst[a];
	air_transmit(studio->air, side, player->burst_time, (const int16_t *const *)chains,
		     player->burst_samples);
	if (side == ROLE_AP)
		recording->heard[player->burst_time / SLOT] = player->burst_samples;
}

static void set_air(struct air *air, const char *key, double value)
{
	struct error err;
	char text[64];

	snprintf(text, sizeof(text), "%s=%g", key, value);
	if (air_assign(air, text, &err))
		errx(EXIT_FAILURE, "%s", err.text);
}

/* Runs one slot. Returns the streams' mean SNR, and steers the air's by it. */
static double step(struct studio *studio)
{
	struct recording *recording = studio->recording;
	const struct link_direction *rx = &recording->status.rx;
	double snr_db = 0;

	set_air(studio->air, "snr", studio->air_snr_db);
	run_end(studio, ROLE_AP, studio->ap_slot);
	run_end(studio, ROLE_STA, slot_of(recording, recording->slots));
	recording->slots++;
	link_get_status(studio->end[ROLE_STA]->link, &recording->status);
	for (int i = 0; i < rx->streams; i++)
		snr_db += rx->snr_db[i] / rx->streams;
	if (recording->status.state == LINK_LOCKED && rx->streams && !recording->scene.adaptive)
		studio->air_snr_db += SNR_GAIN * (WANTED_DB - snr_db);
	return snr_db;
}

static void record(struct studio *studio, int steady_slots)
{
	struct recording *recording = studio->recording;

	set_air(studio->air, "chain-delay", 0);
	studio->air_snr_db = WANTED_DB + to_db(recording->scene.antennas) + SPATIAL_LOSS_DB;
	if (recording->scene.adaptive)
		studio->air_snr_db = ADAPTIVE_SNR_DB;
	while (recording->status.state != LINK_LOCKED) {
		if (recording->slots == LOCK_SLOTS)
			errx(EXIT_FAILURE, "no lock: %s", recording->status.reason);
		step(studio);
	}
	for (int s = 0; s < SETTLE_SLOTS; s++)
		step(studio);
	recording->steady = recording->slots;
	recording->block_errors = -(int)recording->status.counters.block_errors;
	for (int s = 0; s < steady_slots; s++)
		recording->snr_db += step(studio) / steady_slots;
	recording->block_errors += recording->status.counters.block_errors;
	recording->digest = studio->end[ROLE_STA]->digest;
}

struct recording *recording_make(struct scene scene, double steady_seconds)
{
	const struct air_config air = { .antennas = { scene.antennas, scene.antennas },
					.channel = scene.channel,
					.sample_rate = RECORDING_SAMPLE_RATE,
					.frequency = 5.2e9,
					.seed = 1 };
	int steady_slots = steady_seconds * RECORDING_SAMPLE_RATE / SLOT;
	int room = LOCK_SLOTS + SETTLE_SLOTS + steady_slots;
	struct recording *recording = allocate(1, sizeof(*recording));
	struct studio studio = { .recording = recording };
	struct error err;

	recording->scene = scene;
	recording->iq = allocate(room, sizeof(int16_t[2]) * SLOT * scene.antennas);
	recording->heard = allocate(room + CARD_TX_LEAD / SLOT + 2, sizeof(*recording->heard));
	studio.air = air_create(&air, &err);
	if (!studio.air)
		errx(EXIT_FAILURE, "%s", err.text);
	for (int side = 0; side < 2; side++)
		studio.end[side] = player_create(side, scene, NULL);
	record(&studio, steady_slots);
	if (!studio.end[ROLE_AP]->hearing.delivered || !studio.end[ROLE_STA]->hearing.delivered)
		errx(EXIT_FAILURE, "the link carried nothing");
	for (int side = 0; side < 2; side++)
		player_destroy(studio.end[side]);
	air_destroy(studio.air);
	return recording;
}

void recording_free(struct recording *recording)
{
	free(recording->iq);
	free(recording->heard);
	free(recording);
}
