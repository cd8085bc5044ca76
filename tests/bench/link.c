// SPDX-License-Identifier: GPL-2.0-or-later
/* Times the link that the daemon runs, on recordings of what one end received. */
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "phy/fec/rates.h"
#include "tests/bench/allocations.h"
#include "tests/bench/bench.h"
#include "tests/support/recording.h"

#define SECONDS 0.21
#define PLAYS 8
#define SAMPLE_NS (1e9 / SCENE_SAMPLE_RATE)
#define MAX_BLOCK_ERRORS 10
#define SNR_TOLERANCE_DB 0.3

struct timing {
	/* On one thread each slot does the same work in every play, so its least cost is kept. */
	struct slot_cost *least, *latest;
	double whole_ns; /* of the fastest play, by the wall clock */
	long allocations;
};

/* Plays the steady slots, whose costs go to timing->latest, and returns the nanoseconds. */
static double play(struct timing *timing, const struct recording *recording, struct pool *pool,
		   bool checking)
{
	struct player *player = player_create(recording->scene, recording->side, pool, checking);
	struct link_status status;
	long before;
	double ns;

	recording_play(recording, player, 0, recording->steady, timing->latest);
	before = allocations();
	ns = monotonic_ns();
	recording_play(recording, player, recording->steady, recording->slots, timing->latest);
	ns = monotonic_ns() - ns;
	timing->allocations += allocations() - before;
	link_get_status(player_link(player), &status);
	if ((checking && player_digest(player) != recording->digest) ||
	    memcmp(&status.counters, &recording->status.counters, sizeof(status.counters)) != 0)
		bench_fail("the same samples gave other packets or bursts");
	player_destroy(player);
	return ns;
}

static void start_timing(struct timing *timing, const struct recording *recording,
			 struct pool *pool)
{
	timing->least = calloc(recording->slots, sizeof(*timing->least));
	timing->latest = calloc(recording->slots, sizeof(*timing->latest));
	if (!timing->least || !timing->latest)
		bench_fail("out of memory");
	timing->whole_ns = play(timing, recording, pool, true);
	memcpy(timing->least, timing->latest, recording->slots * sizeof(*timing->least));
}

/* It has a name of its own for profile_link.py. */
static __attribute__((noinline)) void
time_play(struct timing *timing, const struct recording *recording, struct pool *pool)
{
	timing->whole_ns = fmin(timing->whole_ns, play(timing, recording, pool, false));
	for (int s = 0; s < recording->slots - recording->steady; s++) {
		struct slot_cost *least = &timing->least[s], *latest = &timing->latest[s];

		least->call = fminf(least->call, latest->call);
		least->making = fminf(least->making, latest->making);
		least->queue = fminf(least->queue, latest->queue);
		least->job = fminf(least->job, latest->job);
	}
}

/* Nanoseconds of work. */
struct sums {
	double rx, tx, all;
};

static struct sums add_up(const struct timing *timing, int slots)
{
	struct sums sums = { 0 };

	for (const struct slot_cost *cost = timing->least; cost < timing->least + slots; cost++) {
		sums.rx += cost->call - cost->making;
		sums.tx += cost->queue + cost->making;
		sums.all += cost->call + cost->queue + cost->job;
	}
	return sums;
}

static void check_scenario(const struct recording *recording)
{
	const struct link_status *status = &recording->status;
	double margin_db = recording->snr_db - rates[SCENE_RATE].threshold_db;
	int errors = status->counters.block_errors - recording->before.block_errors;
	bool right = status->rx.streams == recording->scene.antennas &&
		     status->tx.streams == recording->scene.antennas &&
		     fabs(margin_db - SCENE_MARGIN_DB) < SNR_TOLERANCE_DB;

	for (int i = 0; i < recording->scene.antennas; i++)
		right &= status->rx.rate[i] == SCENE_RATE && status->tx.rate[i] == SCENE_RATE;
	if (!right || errors > MAX_BLOCK_ERRORS)
		bench_fail(
			"the link ran %d streams at %.1f dB over the threshold, and lost %d blocks",
			status->rx.streams, margin_db, errors);
}

enum row {
	ROW_RX,
	ROW_TX,
	ROW_LINK,
	ROW_THREADS,
	ROW_AIR_TIME,
	ROWS,
};

static void print_rows(char name[ROWS][32], const struct recording *recording,
		       const struct timing timing[2])
{
	const int slots = recording->slots - recording->steady;
	const struct sums sums = add_up(timing, slots);
	const double air_ns = SAMPLE_NS * SCENE_SLOT * slots;

	if (bench_wanted(name[ROW_RX]))
		bench_row(name[ROW_RX], "{sf sf}", "realtime",
			  SAMPLE_NS * recording->heard / sums.rx, "snr_db", recording->snr_db);
	if (bench_wanted(name[ROW_TX]))
		bench_row(name[ROW_TX], "{sf}", "realtime", SAMPLE_NS * recording->sent / sums.tx);
	if (bench_wanted(name[ROW_LINK]))
		bench_row(name[ROW_LINK], "{sf sf sf sf sI}", "realtime", air_ns / sums.all,
			  "whole_play", air_ns / timing->whole_ns, "bits_per_hz",
			  recording->bits_per_hz, "cpu_mbps",
			  1e-6 * SCENE_SAMPLE_RATE * recording->bits_per_hz * air_ns / sums.all,
			  "allocations", (json_int_t)timing->allocations);
	if (bench_wanted(name[ROW_THREADS]))
		bench_row(name[ROW_THREADS], "{sf sf sf}", "realtime", air_ns / timing[1].whole_ns,
			  "speedup", timing[0].whole_ns / timing[1].whole_ns, "bits_per_hz",
			  recording->bits_per_hz);
	if (bench_wanted(name[ROW_AIR_TIME]))
		bench_row(name[ROW_AIR_TIME], "{sf sf sf}", "tenth_ms",
			  add_up(timing, slots / 10).all / 1e6, "half_ms",
			  add_up(timing, slots / 2).all / 1e6, "whole_ms", sums.all / 1e6);
}

static void try_link(const char *label, struct scene scene, int side)
{
	static const char *const kinds[ROWS] = { "rx", "tx", "link", "threads", "air_time" };
	struct timing timing[2] = { 0 };
	struct recording *recording;
	char name[ROWS][32];
	bool wanted = false;
	int threads;

	for (int row = 0; row < ROWS; row++) {
		snprintf(name[row], sizeof(name[row]), "%s_%s", kinds[row], label);
		wanted |= bench_wanted(name[row]);
	}
	if (!wanted)
		return;
	recording = recording_make(scene, side, SECONDS);
	if (!scene.adaptive)
		check_scenario(recording);
	threads = bench_wanted(name[ROW_THREADS]) ? 2 : 1;
	for (int t = 0; t < threads; t++)
		start_timing(&timing[t], recording, t ? bench_pair() : NULL);
	/* One and two threads take turns, so that a slow spell of the machine falls on both. */
	for (int i = 0; i < PLAYS * threads; i++)
		time_play(&timing[i % threads], recording, i % threads ? bench_pair() : NULL);
	print_rows(name, recording, timing);
	for (int t = 0; t < threads; t++) {
		free(timing[t].least);
		free(timing[t].latest);
	}
	recording_free(recording);
}

#define SCENE(n, ...) ((struct scene){ .antennas = (n), .channel = "tgn-d", __VA_ARGS__ })

void bench_link(void)
{
	try_link("2x2", SCENE(2), 1);
	try_link("4x4", SCENE(4), 1);
	try_link("8x8", SCENE(8), 1);
	/* With no faded tones the decoder needs fewer iterations. */
	try_link("flat", (struct scene){ .antennas = 4, .channel = "flat" }, 1);
	/* Rates that are chosen close to their thresholds need more. */
	try_link("auto", SCENE(4, .adaptive = true), 1);
	try_link("auto8x8", SCENE(8, .adaptive = true), 1);
	try_link("key", SCENE(4, .adaptive = true, .keyed = true), 1);
	try_link("ap", SCENE(4, .adaptive = true), 0);
	try_link("ap8x8", SCENE(8, .adaptive = true), 0);
	try_link("cell", SCENE(4, .adaptive = true, .more_stations = 3), 0);
}
