// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Gives an AP's link its samples by the wall clock, on two threads. The recorded stations answer
 * only the recorded AP's grants, which follow from the moments at which its packets came. So here
 * the packets come from the recording too, and there is no TAP device.
 */
#include <jansson.h>

#include "base/pool.h"
#include "tests/bench/bench.h"
#include "tests/bench/paced.h"
#include "tests/support/recording.h"

#define SAMPLE_NS (1e9 / SCENE_SAMPLE_RATE)
/* After locking at full speed, or Linux would stop the real-time threads to let others run. */
#define REST_NS 1e8

struct sums {
	double cpu_ns, most_backlog_ns;
	int bursts, late;
};

/* @origin is the wall clock's time of sample 0. */
static void play_slot(struct sums *sums, const struct recording *recording, struct player *player,
		      int slot, double origin)
{
	const double arrival = origin + SAMPLE_NS * SCENE_SLOT * (slot + 1);
	const int16_t *iq[MAX_CHAINS];
	struct slot_cost cost;
	double due, made;

	if (monotonic_ns() < arrival)
		paced_sleep_until(arrival);
	sums->most_backlog_ns = fmax(sums->most_backlog_ns, monotonic_ns() - arrival);
	cost = player_take(player, slot, recording_slot(recording, slot));
	if (!cost.sent)
		return;
	made = monotonic_ns() - cost.job;
	due = origin + SAMPLE_NS * player_burst(player, iq);
	sums->bursts++;
	sums->late += made - cost.making > due || made > due + SAMPLE_NS * cost.sent;
}

static void play(struct sums *sums, const struct recording *recording, struct pool *pool)
{
	struct player *player = player_create(recording->scene, 0, pool, false);
	struct link_status status;
	double origin;

	for (int slot = 0; slot < recording->steady; slot++)
		player_take(player, slot, recording_slot(recording, slot));
	paced_sleep_until(monotonic_ns() + REST_NS);
	origin = monotonic_ns() - SAMPLE_NS * SCENE_SLOT * recording->steady;
	sums->cpu_ns -= paced_cpu_ns(CLOCK_PROCESS_CPUTIME_ID);
	for (int slot = recording->steady; slot < recording->slots; slot++)
		play_slot(sums, recording, player, slot, origin);
	sums->cpu_ns += paced_cpu_ns(CLOCK_PROCESS_CPUTIME_ID);
	link_get_status(player_link(player), &status);
	if (status.counters.packets_delivered != recording->status.counters.packets_delivered)
		bench_fail("the same samples gave the paced AP other packets");
	player_destroy(player);
}

void paced_ap(const char *name, int stations)
{
	const struct scene scene = { .antennas = 4,
				     .channel = "tgn-d",
				     .adaptive = true,
				     .more_stations = stations - 1,
				     .keyed = true,
				     .tx_lead = PACED_LEAD };
	const int plays = ceil(bench_paced_seconds() / PACED_SECONDS);
	struct recording *recording;
	struct sums sums = { 0 };
	struct error err;
	struct pool *pool;
	bool realtime;

	if (!bench_wanted(name))
		return;
	recording = recording_make(scene, 0, PACED_SECONDS);
	realtime = paced_set_priority(PACED_PRIORITY);
	pool = pool_create(2, &err);
	if (!pool)
		bench_fail("%s", err.text);
	for (int i = 0; i < plays; i++)
		play(&sums, recording, pool);
	pool_destroy(pool);
	paced_set_priority(0);
	bench_row(name, "{sf si si sf sf sf si}", "late_share", (double)sums.late / sums.bursts,
		  "late", sums.late, "bursts", sums.bursts, "cores",
		  sums.cpu_ns / (1e9 * PACED_SECONDS * plays), "bits_per_hz",
		  recording->bits_per_hz, "backlog_ms", sums.most_backlog_ns / 1e6, "priority",
		  realtime * PACED_PRIORITY);
	recording_free(recording);
}
