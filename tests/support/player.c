// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/support/player.h"

#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "phy/fec/rates.h"
#include "phy/tx/transmitter.h"
#include "tests/support/matrices.h"
#include "tools/emu/air/air.h"
#include "tools/emu/link/traffic.h"

/* More than the ARQ can hold back behind a lost block. */
#define INBOX_PACKETS 4096
/* A link whose channel stands still needs an SVD far less often than this: 2 ms of its bursts. */
#define SVD_SLOTS 39

struct player {
	/* These copies stand for the card's TX ring and the TAP device. */
	int16_t burst[MAX_CHAINS][2 * TX_MAX_SAMPLES];
	uint8_t inbox[INBOX_PACKETS][SCENE_PACKET_BYTES];
	uint64_t burst_time;
	int burst_samples, inbox_packets;
	double making_since;

	struct link *link;
	struct scene scene;
	int peers;
	unsigned int heard_from; /* a bit for each side */
	struct flow sending[SCENE_MAX_STATIONS], hearing[SCENE_MAX_STATIONS];
	uint8_t packet[SCENE_MAX_STATIONS][LINK_MAX_PACKET];
	bool checking, job_due;
	uint64_t digest;

	struct tonemat channel, left, right;
	struct tonevals values;
};

static void on_transmit(void *host, uint64_t time, const int16_t *const *iq, int samples)
{
	struct player *player = host;
	const int from = player->burst_samples;

	if (from && time != player->burst_time)
		errx(EXIT_FAILURE, "two bursts were made in one slot");
	if (!from)
		player->making_since = monotonic_ns();
	for (int a = 0; a < player->scene.antennas; a++)
		memcpy(player->burst[a] + 2 * from, iq[a] + 2 * from,
		       (samples - from) * sizeof(int16_t[2]));
	player->burst_time = time;
	player->burst_samples = samples;
}

static void on_transmit_early(void *host, uint64_t time, const int16_t *const *iq, int samples,
			      int most UNUSED)
{
	on_transmit(host, time, iq, samples);
}

static void on_deliver(void *host, const uint8_t *packet, int bytes)
{
	struct player *player = host;

	if (bytes != SCENE_PACKET_BYTES || player->inbox_packets == INBOX_PACKETS)
		errx(EXIT_FAILURE, "a packet arrived that was never sent");
	player->heard_from |= 1U << flow_source(packet, bytes) % 32;
	memcpy(player->inbox[player->inbox_packets++], packet, bytes);
}

static void on_channel(void *host, uint64_t time UNUSED, const struct tonemat *h)
{
	struct player *player = host;

	if (!player->scene.adaptive)
		tonemat_copy(&player->channel, h);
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

struct link_config scene_config(struct scene scene, int side, struct keyring *keys)
{
	struct link_config config = { .role = side ? ROLE_STA : ROLE_AP,
				      .radio = { .chains = scene.antennas,
						 .sample_rate = SCENE_SAMPLE_RATE,
						 .slot_samples = SCENE_SLOT,
						 .tx_lead = scene.tx_lead ?: AIR_LEAST_TX_LEAD },
				      .identity = { .seed = { 1 + side }, .keys = keys },
				      .pipelined = true };

	*keys = (struct keyring){ .count = scene.keyed, .entry = { { .key = { 1 } } } };
	flow_address(side, config.identity.address);
	option_defaults(link_options, &config.settings);
	/* There is no card to delay the chains, or to change their gains. */
	config.settings.delay = DELAY_OFF;
	config.settings.agc = false;
	if (!scene.adaptive) {
		/* Spreading gives every stream the same SNR. */
		config.settings.mode = MODE_SPREAD;
		config.settings.spread_over = OVER_EIGENMODES;
		config.settings.streams = scene.antennas;
		config.settings.rate = rate_number(SCENE_RATE);
	}
	return config;
}

static struct flow flow_between(int from, int to)
{
	struct flow flow = { .key = 16 * from + to, .bytes = SCENE_PACKET_BYTES };

	flow_address(from, flow.from);
	flow_address(to, flow.to);
	return flow;
}

struct player *player_create(struct scene scene, int side, struct pool *pool, bool checking)
{
	static const struct link_ops ops = { .transmit = on_transmit,
					     .transmit_early = on_transmit_early,
					     .adjust = on_adjust,
					     .deliver = on_deliver,
					     .event = on_event,
					     .start_job = on_start_job,
					     .channel = on_channel };
	struct player *player = alloc_aligned(1, sizeof(*player));
	struct error err = { "out of memory" };
	struct keyring keys;
	struct link_config config = scene_config(scene, side, &keys);

	config.pool = pool;
	config.ops = &ops;
	config.host = player;
	if (player)
		player->link = link_create(&config, &err);
	if (!player || !player->link || tonevals_init(&player->values, OFDM_TONES))
		errx(EXIT_FAILURE, "%s", err.text);
	player->scene = scene;
	player->checking = checking;
	player->peers = side ? 1 : 1 + scene.more_stations;
	for (int p = 0; p < player->peers; p++) {
		struct flow sample = flow_between(side, side ? 0 : 1 + p);

		player->sending[p] = sample;
		flow_make(&sample, 0, player->packet[p]);
		player->hearing[p] = flow_between(side ? 0 : 1 + p, side);
		player->hearing[p].sent = UINT64_MAX;
	}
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

struct link *player_link(const struct player *player)
{
	return player->link;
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
		int source = flow_source(player->inbox[i], SCENE_PACKET_BYTES);
		struct flow *flow = &player->hearing[CLAMP(source, 1, player->peers) - 1];

		flow_check(flow, 0, player->inbox[i], SCENE_PACKET_BYTES);
		if (flow->corrupt || flow->delivered != flow->expected || flow->misordered)
			errx(EXIT_FAILURE, "a packet was damaged, lost or out of order");
		digest(player, player->inbox[i], SCENE_PACKET_BYTES);
	}
	for (int a = 0; a < player->scene.antennas; a++)
		digest(player, player->burst[a], player->burst_samples * sizeof(int16_t[2]));
}

/* An AP sends to all what is for an address that it has not heard from, so it waits for that. */
static bool may_send(struct player *player, int peer)
{
	return link_state(player->link) == LINK_LOCKED &&
	       (player->peers == 1 || player->heard_from >> (1 + peer) & 1) &&
	       link_has_room_for(player->link, player->sending[peer].to);
}

/* Returns the nanoseconds that the link took. */
static double fill_queues(struct player *player)
{
	double start = 0;

	for (int p = 0; p < player->peers; p++)
		while (may_send(player, p)) {
			start = start ?: monotonic_ns();
			if (player->checking)
				flow_make(&player->sending[p], 0, player->packet[p]);
			link_send(player->link, player->packet[p], SCENE_PACKET_BYTES);
		}
	return start ? monotonic_ns() - start : 0;
}

struct slot_cost player_take(struct player *player, int slot, const int16_t *iq)
{
	const bool loaded = slot >= SCENE_JOIN_SLOTS * player->scene.more_stations;
	struct slot_cost cost = { .queue = loaded ? fill_queues(player) : 0 };
	const int16_t *chains[MAX_CHAINS];
	double start = monotonic_ns(), end;

	for (int a = 0; a < player->scene.antennas; a++)
		chains[a] = iq + 2 * SCENE_SLOT * a;
	player->burst_samples = player->inbox_packets = 0;
	player->job_due = false;
	if (!player->scene.adaptive && slot % SVD_SLOTS == 0)
		tonemat_svd(&player->channel, &player->left, &player->values, &player->right);
	link_receive(player->link, (uint64_t)slot * SCENE_SLOT, chains, SCENE_SLOT);
	link_radio_settled(player->link);
	end = monotonic_ns();
	cost.call = end - start;
	cost.making = player->burst_samples ? end - player->making_since : 0;
	if (player->job_due) {
		link_run_job(player->link);
		cost.job = monotonic_ns() - end;
	}
	cost.packets = player->inbox_packets;
	cost.sent = player->burst_samples;
	if (player->checking)
		check_output(player);
	return cost;
}

uint64_t player_burst(const struct player *player, const int16_t *iq[MAX_CHAINS])
{
	for (int a = 0; a < MAX_CHAINS; a++)
		iq[a] = player->burst[a];
	return player->burst_time;
}

uint64_t player_digest(const struct player *player)
{
	return player->digest;
}
