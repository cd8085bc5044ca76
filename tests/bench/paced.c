// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Runs the daemon's engine as a station, with its threads, a TAP device and a key, against a radio
 * that keeps to the wall clock. A key lets no recording be played in a loop, and 10 s would take
 * 6 GB at 8x8, so a new engine plays a shorter one each time.
 */
#include <jansson.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemon/engine.h"
#include "daemon/tap.h"
#include "tests/bench/bench.h"
#include "tests/bench/paced.h"
#include "tests/bench/paced_radio.h"
#include "tools/emu/link/traffic.h"

/* Packets are offered this often, and this much faster than the recorded station sent them. */
#define OFFER_NS 5e5
#define OFFER_SURPLUS 1.05
#define MAX_OFFER 64
/* For the engine to catch up after the last slot. */
#define TAIL_NS 3e7

struct run {
	struct recording *recording;
	struct config config;
	struct link_config link;
	struct keyring keys;
	struct tap tap;
	int socket;
	uint8_t packet[LINK_MAX_PACKET];

	/* Sums over the plays. */
	double bursts, missed, cpu_ns, sent;
	int most_backlog, overloaded;
};

/* The recorded AP answers only the handshake that the recorded station's seed makes. */
static uint8_t seed[CIPHER_KEY_BYTES];

static void give_seed(void *const bytes, const size_t size)
{
	memset(bytes, 0, size);
	memcpy(bytes, seed, MIN(size, sizeof(seed)));
}

/* Of all threads but the caller's, which only offers packets. */
static double engine_cpu_ns(void)
{
	return paced_cpu_ns(CLOCK_PROCESS_CPUTIME_ID) - paced_cpu_ns(CLOCK_THREAD_CPUTIME_ID);
}

/* Sends packets through the kernel into the TAP device, until @end by monotonic_ns(). */
static void offer_packets(struct run *run, double end)
{
	const struct recording *recording = run->recording;
	const double packets =
		recording->status.counters.packets_sent - recording->before.packets_sent;
	const int each = ceil(OFFER_SURPLUS * packets * OFFER_NS / (1e9 * PACED_SECONDS));
	struct iovec data = { run->packet, SCENE_PACKET_BYTES };
	struct mmsghdr message[MAX_OFFER];

	for (int i = 0; i < MAX_OFFER; i++)
		message[i] = (struct mmsghdr){ .msg_hdr = { .msg_iov = &data, .msg_iovlen = 1 } };
	for (int64_t next = monotonic_ns(); next < end; next += OFFER_NS) {
		sendmmsg(run->socket, message, MIN(each, MAX_OFFER), MSG_DONTWAIT);
		paced_sleep_until(fmin(next + OFFER_NS, end));
	}
}

static void count(struct run *run, struct paced_counts counts, const struct link_status *status)
{
	const struct link_counters *end = &run->recording->status.counters;
	const struct link_counters *before = &run->recording->before;
	const int due = end->bursts_sent - before->bursts_sent;
	const int64_t unheard =
		end->bursts_received - end->control_errors -
		(status->counters.bursts_received - status->counters.control_errors);

	if (!status->counters.packets_delivered)
		bench_fail("the paced station did not join: %s", status->reason);
	run->bursts += due + end->bursts_received - before->bursts_received;
	run->missed += counts.late + MAX(due - counts.bursts, 0) + MAX(unheard, 0);
	run->sent += counts.sent;
	run->most_backlog = MAX(run->most_backlog, counts.most_backlog);
	run->overloaded += status->limit == LIMIT_OVERLOAD;
}

static void play(struct run *run)
{
	struct paced_radio *radio = paced_radio_create(run->recording);
	static struct engine_status status;
	struct engine *engine = NULL;
	struct process process;
	struct error err;

	if (!process_plan(&process, &run->config.daemon, &err) &&
	    paced_set_priority(process.priority))
		engine = engine_create(&process, run->config.daemon.workers, run->tap.fd, &err);
	if (!engine || engine_prepare(engine, paced_radio(radio), &run->config,
				      run->link.identity.address, &run->keys, &err) < 0)
		bench_fail("%s", err.text);
	/* A network card's interrupts would come before the daemon too. */
	paced_set_priority(process.priority ? process.priority + 1 : 0);
	paced_radio_start(radio);
	engine_attach(engine, paced_radio(radio));
	offer_packets(run, paced_radio_time(radio, run->recording->steady));
	run->cpu_ns -= engine_cpu_ns();
	offer_packets(run, paced_radio_time(radio, run->recording->slots));
	run->cpu_ns += engine_cpu_ns();
	paced_sleep_until(monotonic_ns() + TAIL_NS);
	engine_get_status(engine, &status);
	engine_destroy(engine);
	paced_set_priority(0);
	count(run, paced_radio_counts(radio), &status.link);
	paced_radio_destroy(radio);
}

static void configure(struct run *run, const cpu_set_t *cpus, int workers)
{
	struct daemon_config *daemon = &run->config.daemon;
	struct flow flow = { .bytes = SCENE_PACKET_BYTES };

	run->link = scene_config(run->recording->scene, 1, &run->keys);
	memcpy(seed, run->link.identity.seed, sizeof(seed));
	config_init(&run->config);
	run->config.link = run->link.settings;
	snprintf(run->config.network.tap, sizeof(run->config.network.tap), "paced0");
	daemon->role = ROLE_STA;
	daemon->workers = workers;
	daemon->priority =
		paced_set_priority(PACED_PRIORITY) && paced_set_priority(0) ? PACED_PRIORITY : 0;
	daemon->user[0] = daemon->admin_group[0] = '\0';
	for (int cpu = 0, at = 0; cpu < CPU_SETSIZE && workers; cpu++)
		if (CPU_ISSET(cpu, cpus))
			at += snprintf(daemon->cpus + at, sizeof(daemon->cpus) - at, "%d%s", cpu,
				       --workers ? "," : "");
	flow_address(0, flow.to);
	flow_address(1, flow.from);
	flow_make(&flow, 0, run->packet);
}

static void open_interface(struct run *run)
{
	struct sockaddr_ll address = { .sll_family = AF_PACKET };
	struct error err;

	if (tap_open(&run->tap, &run->config, &err))
		bench_fail("%s", err.text);
	tap_set_carrier(&run->tap, true);
	address.sll_ifindex = if_nametoindex(run->tap.name);
	run->socket = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	if (run->socket < 0 || bind(run->socket, (struct sockaddr *)&address, sizeof(address)))
		bench_fail("cannot send on %s: %m", run->tap.name);
}

static void try_paced(const char *name, int antennas, int workers)
{
	const struct scene scene = { .antennas = antennas,
				     .channel = "tgn-d",
				     .adaptive = true,
				     .keyed = true,
				     .tx_lead = PACED_LEAD };
	const int plays = ceil(bench_paced_seconds() / PACED_SECONDS);
	struct run run = { 0 };
	cpu_set_t cpus;

	if (!bench_wanted(name))
		return;
	if (sched_getaffinity(0, sizeof(cpus), &cpus) || CPU_COUNT(&cpus) < workers ||
	    unshare(CLONE_NEWNET)) {
		bench_row(name, "{ss}", "skipped", "it needs root and a core for each thread");
		return;
	}
	run.recording = recording_make(scene, 1, PACED_SECONDS);
	configure(&run, &cpus, workers);
	open_interface(&run);
	for (int i = 0; i < plays; i++) {
		play(&run);
		sched_setaffinity(0, sizeof(cpus), &cpus);
	}
	bench_row(name, "{sf si si sf sf sf sf si si}", "late_share", run.missed / run.bursts,
		  "late", (int)run.missed, "bursts", (int)run.bursts, "cores",
		  run.cpu_ns / (1e9 * PACED_SECONDS * plays), "bits_per_hz",
		  run.recording->bits_per_hz, "sent_share", run.sent / plays / run.recording->sent,
		  "backlog_ms", 1e3 * run.most_backlog * SCENE_SLOT / SCENE_SAMPLE_RATE,
		  "overloaded", run.overloaded, "priority", run.config.daemon.priority);
	close(run.socket);
	tap_close(&run.tap);
	recording_free(run.recording);
}

void bench_paced(void)
{
	static randombytes_implementation recorded = { .buf = give_seed };

	randombytes_set_implementation(&recorded);
	try_paced("paced_4x4", 4, 1);
	try_paced("paced_8x8", 8, 2);
	paced_ap("paced_ap", 1);
	paced_ap("paced_cell", 4);
}
