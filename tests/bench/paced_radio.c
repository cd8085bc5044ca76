// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/bench/paced_radio.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "radio/backend.h"
#include "tests/bench/bench.h"

#define RING_SLOTS 128
#define SLOT_NS (SCENE_SLOT * 1e9 / SCENE_SAMPLE_RATE)
/* Before the steady slots, so that a first touch of memory cannot keep the link from locking. */
#define SLOWER 2
/* For the daemon to take the radio. */
#define START_NS 2e7

struct paced_radio {
	struct radio radio;
	const struct recording *recording;
	double steady_at;
	int rx_next, rx_end;
	bool gap, dropping;
	unsigned int tx_next, tx_handed, tx_done;
	struct radio_slot queued[RING_SLOTS];
	struct paced_counts counts;
	int16_t ring[RING_SLOTS][MAX_CHAINS][2 * SCENE_SLOT];
};

static struct paced_radio *to_paced(struct radio *radio)
{
	return container_of(radio, struct paced_radio, radio);
}

double paced_radio_time(const struct paced_radio *paced, int slot)
{
	int past = slot - paced->recording->steady;

	return paced->steady_at + SLOT_NS * past * (past < 0 ? SLOWER : 1);
}

/* In slots. */
static double clock_now(const struct paced_radio *paced)
{
	double past = (monotonic_ns() - paced->steady_at) / SLOT_NS;

	return paced->recording->steady + past / (past < 0 ? SLOWER : 1);
}

/* As on the card, a slot that comes too late loses the rest of its burst. */
static void take_tx_slots(struct paced_radio *paced, double now)
{
	for (; paced->tx_handed != paced->tx_next; paced->tx_handed++) {
		const struct radio_slot *slot = &paced->queued[paced->tx_handed % RING_SLOTS];
		const bool first = slot->flags & RADIO_BURST_START,
			   late = slot->time < now * SCENE_SLOT;

		paced->dropping &= !first;
		if (paced->rx_next > paced->recording->steady) {
			paced->counts.bursts += first;
			paced->counts.late += late && !paced->dropping;
			paced->counts.sent += slot->samples;
		}
		paced->dropping |= late;
	}
	while (paced->tx_done != paced->tx_handed &&
	       paced->queued[paced->tx_done % RING_SLOTS].time < (now - 1) * SCENE_SLOT)
		paced->tx_done++;
}

static int sync_radio(struct radio *radio)
{
	struct paced_radio *paced = to_paced(radio);
	const double now = clock_now(paced);

	take_tx_slots(paced, now);
	paced->rx_end = CLAMP(now, 0, paced->recording->slots);
	if (paced->rx_next > paced->recording->steady)
		paced->counts.most_backlog =
			MAX(paced->counts.most_backlog, paced->rx_end - paced->rx_next);
	if (paced->rx_end - paced->rx_next > RING_SLOTS) {
		paced->rx_next = paced->rx_end - RING_SLOTS;
		paced->gap = true;
	}
	return 0;
}

int __wrap_radio_fd(struct radio *radio);

/* The linker puts this in place of radio_fd(). Like the card, it interrupts only one who waits. */
int __wrap_radio_fd(struct radio *radio)
{
	const struct paced_radio *paced = to_paced(radio);
	const int64_t ns = ceil(paced_radio_time(paced, paced->rx_next + 1));
	struct itimerspec next = { 0 };

	if (paced->rx_next < paced->recording->slots)
		next.it_value = (struct timespec){ ns / 1000000000, ns % 1000000000 };
	if (timerfd_settime(radio->fd, TFD_TIMER_ABSTIME, &next, NULL))
		bench_fail("cannot set the paced radio's timer: %m");
	return radio->fd;
}

static bool rx_peek(struct radio *radio, struct radio_slot *slot)
{
	struct paced_radio *paced = to_paced(radio);

	if (paced->rx_next >= paced->rx_end)
		return false;
	*slot = (struct radio_slot){ .time = (uint64_t)paced->rx_next * SCENE_SLOT,
				     .samples = SCENE_SLOT,
				     .flags = paced->gap ? RADIO_GAP : 0 };
	for (int c = 0; c < radio->info.chains; c++)
		slot->iq[c] = recording_slot(paced->recording, paced->rx_next) + 2 * SCENE_SLOT * c;
	return true;
}

static void rx_release(struct radio *radio)
{
	to_paced(radio)->rx_next++;
	to_paced(radio)->gap = false;
}

static int tx_room(struct radio *radio)
{
	return RING_SLOTS - (to_paced(radio)->tx_next - to_paced(radio)->tx_done);
}

static bool tx_claim(struct radio *radio, struct radio_slot *slot)
{
	struct paced_radio *paced = to_paced(radio);

	for (int c = 0; c < radio->info.chains; c++)
		slot->iq[c] = paced->ring[paced->tx_next % RING_SLOTS][c];
	return tx_room(radio);
}

static void tx_commit(struct radio *radio, const struct radio_slot *slot)
{
	to_paced(radio)->queued[to_paced(radio)->tx_next++ % RING_SLOTS] = *slot;
}

static int get(struct radio *radio UNUSED, enum radio_param param, int chain UNUSED, double *value,
	       struct error *err)
{
	if (param != RADIO_SAMPLE_RATE)
		return error_set(err, EOPNOTSUPP, "a recording has no %s", radio_param_name(param));
	*value = SCENE_SAMPLE_RATE;
	return 0;
}

/* The scenes ask only for delays of zero. */
static int set(struct radio *radio UNUSED, enum radio_param param UNUSED, int chain UNUSED,
	       double value UNUSED, struct error *err UNUSED)
{
	return 0;
}

struct paced_radio *paced_radio_create(const struct recording *recording)
{
	static const struct radio_ops ops = { .sync = sync_radio,
					      .rx_peek = rx_peek,
					      .rx_release = rx_release,
					      .tx_room = tx_room,
					      .tx_claim = tx_claim,
					      .tx_commit = tx_commit,
					      .get = get,
					      .set = set };
	struct paced_radio *paced = alloc_aligned(1, sizeof(*paced));
	int fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);

	if (!paced || fd < 0)
		bench_fail("cannot make the paced radio: %m");
	paced->radio.ops = &ops;
	paced->radio.fd = fd;
	paced->radio.info = (struct radio_info){ .name = "paced",
						 .chains = recording->scene.antennas,
						 .slot_samples = SCENE_SLOT,
						 .tx_lead = recording->scene.tx_lead };
	paced->recording = recording;
	return paced;
}

void paced_radio_start(struct paced_radio *paced)
{
	paced->steady_at = monotonic_ns() + START_NS + SLOWER * SLOT_NS * paced->recording->steady;
}

void paced_radio_destroy(struct paced_radio *paced)
{
	close(paced->radio.fd);
	free(paced);
}

struct radio *paced_radio(struct paced_radio *paced)
{
	return &paced->radio;
}

struct paced_counts paced_radio_counts(const struct paced_radio *paced)
{
	return paced->counts;
}
