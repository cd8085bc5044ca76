// SPDX-License-Identifier: GPL-2.0-or-later
/* Times the link that the daemon runs, on recordings of what a station received. */
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "phy/fec/rates.h"
#include "tests/bench/allocations.h"
#include "tests/bench/bench.h"
#include "tests/support/recording.h"
#include "tools/emu/card/card.h"

#define SECONDS 0.21
#define PLAYS 12
#define SAMPLE_NS (1e9 / RECORDING_SAMPLE_RATE)
#define SLOT_NS (CARD_SLOT_SAMPLES * SAMPLE_NS)
#define MAX_BLOCK_ERRORS 10
#define SNR_TOLERANCE_DB 0.3

/* Each slot does the same work in every play, so its least cost is the undisturbed one. */
struct timing {
	struct slot_cost *least, *latest;
	/* Of the calls as they were, in the play where it was lowest. */
	double percentile_ns;
	long allocations;
};

/* Nanoseconds of work, and of bursts on the air. */
struct sums {
	double rx, tx, all;
	double decoding; /* the part of @rx in the slots that end a burst */
	double heard, sent;
};

static int by_call(const void *a, const void *b)
{
	const struct slot_cost *x = a, *y = b;

	return (x->call > y->call) - (x->call < y->call);
}

/* Sorts @costs. */
static double percentile_ns(struct slot_cost *costs, int count)
{
	qsort(costs, count, sizeof(*costs), by_call);
	return costs[count * 999 / 1000].call;
}

static void play(struct timing *timing, const struct recording *recording, struct pool *pool)
{
	struct player *player = player_create(ROLE_STA, recording->scene, pool);
	int count = recording->slots - recording->steady;
	bool first = !timing->least;
	struct slot_cost *steady;
	long before;

	if (first) {
		timing->least = calloc(recording->slots, sizeof(*timing->least));
		timing->latest = calloc(recording->slots, sizeof(*timing->latest));
		timing->percentile_ns = INFINITY;
	}
	if (!timing->least || !timing->latest)
		bench_fail("out of memory");
	before = allocations();
	player_play(player, recording, timing->latest);
	timing->allocations += allocations() - before;
	player_destroy(player);

	steady = timing->latest + recording->steady;
	for (int s = 0; s < count; s++) {
		struct slot_cost *least = &timing->least[s];

		if (first)
			*least = steady[s];
		least->call = fminf(least->call, steady[s].call);
		least->queue = fminf(least->queue, steady[s].queue);
		least->job = fminf(least->job, steady[s].job);
	}
	timing->percentile_ns = fmin(timing->percentile_ns, percentile_ns(steady, count));
}

/* A station makes its burst amid the AP's, where each slot costs the same to receive. */
static struct sums add_up(const struct timing *timing, int slots)
{
	struct sums sums = { 0 };

	for (const struct slot_cost *cost = timing->least; cost < timing->least + slots; cost++) {
		double rx = cost->sent && cost > timing->least ? cost[-1].call : cost->call;

		sums.rx += rx;
		sums.decoding += cost->packets ? rx : 0;
		sums.tx += cost->queue + cost->call - rx;
		sums.all += cost->call + cost->queue + cost->job;
		sums.heard += cost->heard * SAMPLE_NS;
		sums.sent += cost->sent * SAMPLE_NS;
	}
	return sums;
}

/* Whether a host that takes the slots as they arrive has every burst ready before it is due. */
static bool meets_deadlines(const struct timing *timing, int slots, double sample_ns)
{
	double busy_until = 0;

	for (int s = 0; s < slots; s++) {
		const struct slot_cost *cost = &timing->least[s];
		double arrival = sample_ns * CARD_SLOT_SAMPLES * s;

		busy_until = fmax(busy_until, arrival) + cost->queue + cost->call;
		if (cost->sent && busy_until > arrival + cost->lead * sample_ns)
			return false;
	}
	return true;
}

/* The highest sample rate, in MS/s, with no late burst and with time left for the jobs. */
static double sustained_msps(const struct timing *timing, int slots)
{
	double low = 0, high = 1e3 * CARD_SLOT_SAMPLES * slots / add_up(timing, slots).all;

	while (high - low > 0.01) {
		double middle = (low + high) / 2;

		if (meets_deadlines(timing, slots, 1e3 / middle))
			low = middle;
		else
			high = middle;
	}
	return low;
}

static void check_scenario(const struct recording *recording)
{
	const struct link_status *status = &recording->status;
	double margin_db = recording->snr_db - rates[RECORDING_RATE].threshold_db;
	bool right = status->rx.streams == recording->scene.antennas &&
		     status->tx.streams == recording->scene.antennas &&
		     fabs(margin_db - RECORDING_MARGIN_DB) < SNR_TOLERANCE_DB;

	for (int i = 0; i < recording->scene.antennas; i++)
		right &= status->rx.rate[i] == RECORDING_RATE &&
			 status->tx.rate[i] == RECORDING_RATE;
	if (!right || recording->block_errors > MAX_BLOCK_ERRORS)
		bench_fail(
			"the link ran %d streams at %.1f dB over the threshold, and lost %d blocks",
			status->rx.streams, margin_db, recording->block_errors);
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
	const double rx = sums.heard / sums.rx, tx = sums.sent / sums.tx;
	const double link = slots * SLOT_NS / sums.all;

	if (bench_wanted(name[ROW_RX]))
		bench_row(name[ROW_RX], "{sf sf}", "realtime", rx, "snr_db", recording->snr_db);
	if (bench_wanted(name[ROW_TX]))
		bench_row(name[ROW_TX], "{sf}", "realtime", tx);
	memcpy(timing->latest, timing->least, slots * sizeof(*timing->least));
	if (bench_wanted(name[ROW_LINK]))
		bench_row(name[ROW_LINK], "{sf sf sf sf sI}", "realtime", link, "max_msps",
			  sustained_msps(timing, slots), "slot_p999_us",
			  timing->percentile_ns / 1e3, "undisturbed_us",
			  percentile_ns(timing->latest, slots) / 1e3, "allocations",
			  (json_int_t)timing->allocations);
	if (bench_wanted(name[ROW_THREADS])) {
		const struct sums two = add_up(&timing[1], slots);

		bench_row(name[ROW_THREADS], "{sf sf sf sf}", "realtime", two.heard / two.rx,
			  "max_msps", sustained_msps(&timing[1], slots), "rx_speedup",
			  sums.rx / two.rx, "decode_speedup", sums.decoding / two.decoding);
	}
	if (bench_wanted(name[ROW_AIR_TIME]))
		bench_row(name[ROW_AIR_TIME], "{sf sf sf}", "tenth_ms",
			  add_up(timing, slots / 10).all / 1e6, "half_ms",
			  add_up(timing, slots / 2).all / 1e6, "whole_ms", sums.all / 1e6);
}

static void try_link(const char *label, struct scene scene)
{
	static const char *const kinds[ROWS] = { "rx", "tx", "link", "threads", "air_time" };
	struct timing timing[2] = { 0 };
	struct recording *recording;
	char name[ROWS][32];
	bool wanted = false;

	for (int row = 0; row < ROWS; row++) {
		snprintf(name[row], sizeof(name[row]), "%s_%s", kinds[row], label);
		wanted |= bench_wanted(name[row]);
	}
	if (!wanted)
		return;
	recording = recording_make(scene, SECONDS);
	if (!scene.adaptive)
		check_scenario(recording);
	for (int i = 0; i < PLAYS; i++) {
		play(&timing[0], recording, NULL);
		if (bench_wanted(name[ROW_THREADS]))
			play(&timing[1], recording, bench_pair());
	}
	print_rows(name, recording, timing);
	for (int i = 0; i < 2; i++) {
		free(timing[i].least);
		free(timing[i].latest);
	}
	recording_free(recording);
}

void bench_link(void)
{
	try_link("2x2", (struct scene){ 2, "tgn-d", false });
	try_link("4x4", (struct scene){ 4, "tgn-d", false });
	try_link("8x8", (struct scene){ 8, "tgn-d", false });
	/* With no faded tones the decoder needs fewer iterations. */
	try_link("flat", (struct scene){ 4, "flat", false });
	/* Rates that are chosen close to their thresholds need more. */
	try_link("auto", (struct scene){ 4, "tgn-d", true });
}
