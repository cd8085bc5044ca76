// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/support/recording.h"

#include <err.h>
#include <stdlib.h>

#include "phy/fec/rates.h"
#include "tools/emu/air/air.h"

#define LOCK_SLOTS 4000
#define SETTLE_SLOTS 600
#define WANTED_DB (rates[SCENE_RATE].threshold_db + SCENE_MARGIN_DB)
/* A first guess at what the filter loses. */
#define SPATIAL_LOSS_DB 6
#define ADAPTIVE_SNR_DB 25
/* Of the loop that holds the streams' SNR, for each slot. */
#define SNR_GAIN 0.005

/* All ends, live. */
struct studio {
	struct recording *recording;
	struct air *air;
	double air_snr_db;
	int sides;
	struct player *end[1 + SCENE_MAX_STATIONS];
	int16_t other_slot[MAX_CHAINS * 2 * SCENE_SLOT];
	double packets;
};

int16_t *recording_slot(const struct recording *recording, int slot)
{
	return recording->iq + (size_t)slot * recording->scene.antennas * 2 * SCENE_SLOT;
}

void recording_play(const struct recording *recording, struct player *player, int first, int end,
		    struct slot_cost *costs)
{
	for (int s = first; s < end; s++)
		costs[s - first] = player_take(player, s, recording_slot(recording, s));
}

static void run_end(struct studio *studio, int side)
{
	struct recording *recording = studio->recording;
	const int slot = recording->slots;
	int16_t *iq =
		side == recording->side ? recording_slot(recording, slot) : studio->other_slot;
	const int16_t *burst[MAX_CHAINS];
	int16_t *chains[MAX_CHAINS];
	struct slot_cost cost;
	uint64_t time;

	for (int a = 0; a < recording->scene.antennas; a++)
		chains[a] = iq + 2 * SCENE_SLOT * a;
	air_receive(studio->air, side, (uint64_t)slot * SCENE_SLOT, chains, SCENE_SLOT);
	cost = player_take(studio->end[side], slot, iq);
	studio->packets += cost.packets;
	if (!cost.sent)
		return;
	time = player_burst(studio->end[side], burst);
	air_transmit(studio->air, side, time, burst, cost.sent);
	*(side == recording->side ? &recording->sent : &recording->heard) += cost.sent;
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

	for (int side = 0; side < studio->sides; side++)
		run_end(studio, side);
	recording->slots++;
	link_get_status(player_link(studio->end[recording->side]), &recording->status);
	for (int i = 0; i < rx->streams; i++)
		snr_db += rx->snr_db[i] / rx->streams;
	if (recording->status.state == LINK_LOCKED && rx->streams && !recording->scene.adaptive) {
		studio->air_snr_db += SNR_GAIN * (WANTED_DB - snr_db);
		set_air(studio->air, "snr", studio->air_snr_db);
	}
	return snr_db;
}

static void lock(struct studio *studio)
{
	struct recording *recording = studio->recording;

	studio->air_snr_db = WANTED_DB + to_db(recording->scene.antennas) + SPATIAL_LOSS_DB;
	if (recording->scene.adaptive)
		studio->air_snr_db = ADAPTIVE_SNR_DB;
	set_air(studio->air, "chain-delay", 0);
	set_air(studio->air, "snr", studio->air_snr_db);
	for (int side = 0; side < studio->sides; side++)
		while (link_state(player_link(studio->end[side])) != LINK_LOCKED) {
			if (recording->slots == LOCK_SLOTS)
				errx(EXIT_FAILURE, "%s did not lock", air_side_names[side]);
			step(studio);
		}
}

static void record(struct studio *studio, int steady_slots)
{
	struct recording *recording = studio->recording;

	lock(studio);
	while (recording->slots < SCENE_JOIN_SLOTS * recording->scene.more_stations)
		step(studio);
	for (int s = 0; s < SETTLE_SLOTS; s++)
		step(studio);
	recording->steady = recording->slots;
	recording->before = recording->status.counters;
	recording->sent = recording->heard = studio->packets = 0;
	for (int s = 0; s < steady_slots; s++)
		recording->snr_db += step(studio) / steady_slots;
	recording->bits_per_hz =
		studio->packets * 8 * SCENE_PACKET_BYTES / steady_slots / SCENE_SLOT;
	recording->digest = player_digest(studio->end[recording->side]);
	if (recording->status.counters.packets_delivered == recording->before.packets_delivered)
		errx(EXIT_FAILURE, "the link carried nothing");
}

struct recording *recording_make(struct scene scene, int side, double steady_seconds)
{
	struct air_config air = { .channel = scene.channel,
				  .sample_rate = SCENE_SAMPLE_RATE,
				  .frequency = 5.2e9,
				  .seed = 1 };
	const int steady_slots = steady_seconds * SCENE_SAMPLE_RATE / SCENE_SLOT;
	struct recording *recording = alloc_aligned(1, sizeof(*recording));
	struct studio studio = { .recording = recording, .sides = 2 + scene.more_stations };
	struct error err = { "out of memory" };

	for (int s = 0; s < studio.sides; s++) {
		air.antennas[s] = scene.antennas;
		studio.end[s] = player_create(scene, s, NULL, true);
	}
	/* What the lock does not need of this is never touched. */
	if (recording)
		recording->iq = calloc(LOCK_SLOTS + SETTLE_SLOTS + steady_slots,
				       sizeof(int16_t[2]) * SCENE_SLOT * scene.antennas);
	studio.air = air_create(&air, &err);
	if (!recording || !recording->iq || !studio.air)
		errx(EXIT_FAILURE, "%s", err.text);
	recording->scene = scene;
	recording->side = side;
	record(&studio, steady_slots);
	for (int s = 0; s < studio.sides; s++)
		player_destroy(studio.end[s]);
	air_destroy(studio.air);
	return recording;
}

void recording_free(struct recording *recording)
{
	free(recording->iq);
	free(recording);
}
