// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/fuzz/bed/bed.h"

#include <string.h>

#include "mac/link.h"
#include "mac/wire/message.h"
#include "rf/chains.h"
#include "tests/fuzz/bed/checkpoint.h"
#include "tests/fuzz/bed/phy.h"
#include "tests/fuzz/fuzz.h"

#define SLOT (TICK_SAMPLES / 2)
#define MAX_ENDS 3
#define MAX_CELLS 8
#define MAX_SCENES 64
/* The cell must lock within the first, and then runs for the second before its last scenes. */
#define LOCK_SLOTS 1000
#define SETTLE_SLOTS 60
#define LEAST_FREQUENCY 1e9
#define MOST_FREQUENCY 6e9

struct bed_end {
	struct link *link;
	struct memory memory;
	bool ap, job_due;
	bool wants_scene;
};

struct cell {
	const struct bed_cell *config;
	struct script script;
	struct bed_end end[MAX_ENDS];
};

static struct scene {
	struct cell *cell;
	struct bed_end *end;
	struct checkpoint checkpoint;
	uint64_t start;
	int part;
} scenes[MAX_SCENES];
static int scene_count;
static uint64_t now;
static struct link_status status;

static void on_transmit(void *host UNUSED, uint64_t time, const int16_t *const *iq UNUSED,
			int samples)
{
	fuzz_assert(time >= now + 2 * SLOT && samples > 0);
	phy_transmit(time);
}

static void on_adjust(void *host UNUSED, enum radio_knob knob, int chain, double value)
{
	fuzz_assert(isfinite(value) && chain < PHY_ANTENNAS);
	if (knob == KNOB_RX_DELAY || knob == KNOB_TX_DELAY)
		fuzz_assert(value >= 0 && value <= CHAINS_MAX_DELAY);
	if (knob == KNOB_FREQUENCY)
		fuzz_assert(value >= LEAST_FREQUENCY && value <= MOST_FREQUENCY);
}

static void on_deliver(void *host UNUSED, const uint8_t *packet, int bytes)
{
	static volatile uint8_t last;

	fuzz_assert(bytes >= 1 && bytes <= LINK_MAX_PACKET);
	last ^= packet[bytes - 1];
}

static void on_event(void *host UNUSED, enum link_event event UNUSED, const char *text)
{
	for (; *text; text++)
		fuzz_assert(*text >= ' ' && *text <= '~');
}

static void on_start_job(void *host)
{
	((struct bed_end *)host)->job_due = true;
}

static void create_end(struct bed_end *end, int side, const struct bed_cell *cell)
{
	static const struct link_ops ops = { .transmit = on_transmit,
					     .adjust = on_adjust,
					     .deliver = on_deliver,
					     .event = on_event,
					     .start_job = on_start_job };
	struct keyring keys = { cell->keyed, { { { 1 }, "key" } } };
	struct link_config config = {
		.role = side ? ROLE_STA : ROLE_AP,
		.radio = { .chains = PHY_ANTENNAS,
			   .sample_rate = 20e6,
			   .frequency = 5e9,
			   .min_frequency = LEAST_FREQUENCY,
			   .max_frequency = MOST_FREQUENCY,
			   .slot_samples = SLOT,
			   .tx_lead = SLOT },
		.identity = { .address = { 2, 0, 0, 0, 0, side }, .seed = { side }, .keys = &keys },
		.ops = &ops,
		.host = end,
	};

	option_defaults(link_options, &config.settings);
	config.settings.agc = false;
	for (size_t i = 0; i < ARRAY_SIZE(cell->settings) && cell->settings[i]; i++)
		fuzz_assert(
			!option_assign(link_options, &config.settings, cell->settings[i], NULL));
	memory_collect(&end->memory);
	end->ap = !side;
	end->link = link_create(&config, NULL);
	fuzz_assert(end->link);
}

static void run_slot(struct bed_end *end)
{
	static const int16_t silence[2 * SLOT];
	static const int16_t *const iq[MAX_CHAINS] = { silence, silence };

	phy.at_ap = end->ap;
	link_receive(end->link, now, iq, SLOT);
	link_radio_settled(end->link);
}

/* What a station sends is for the AP. Of what the AP sends, the first station's part counts. */
static void consider_scene(struct cell *cell, int index, uint64_t start)
{
	const struct sent_part *part = cell->script.part[index];
	const struct burst_header *header = &part->header;
	struct bed_end *end = &cell->end[!header->from_station];
	struct scene *scene = &scenes[scene_count];
	bool wanted = header->kind == BURST_INVITATION ?
			      cell->config->joins && !index :
		      header->kind != BURST_LINK ?
			      cell->config->joins :
			      !header->station && (end->wants_scene ||
						   (part->signals && cell->config->messages));

	if (!wanted)
		return;
	fuzz_assert(scene_count++ < MAX_SCENES);
	*scene = (struct scene){ .cell = cell, .end = end, .start = start, .part = index };
	checkpoint_take(&scene->checkpoint, &end->memory);
	end->wants_scene &= header->kind != BURST_LINK;
}

/* A scene starts with the slot in which its burst does. */
static void run_cell(struct cell *cell, int ends)
{
	for (int i = 0; i < cell->script.count; i++)
		if (cell->script.part[i]->time / SLOT == now / SLOT)
			consider_scene(cell, i, now);
	for (int side = 0; side < ends; side++) {
		struct bed_end *end = &cell->end[side];

		memory_collect(&end->memory);
		run_slot(end);
		if (end->job_due)
			link_run_job(end->link);
		end->job_due = false;
	}
	now += SLOT;
}

/* A frame keeps the bursts' data parts from being empty. */
static void settle(struct cell *cell, int ends)
{
	static const uint8_t frame[100] = { 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff };

	for (int i = 0; i < SETTLE_SLOTS; i++) {
		for (int side = 0; side < 2; side++)
			link_send(cell->end[side].link, frame, sizeof(frame));
		run_cell(cell, ends);
	}
}

static void form_cell(struct cell *cell, const struct bed_cell *config)
{
	int ends = 1;

	cell->config = config;
	phy = (struct phy_state){ &cell->script, .recording = true, .measures = config->measures };
	now = 0;
	create_end(cell->end, 0, config);
	/* The stations come one at a time, since the PHY's double knows no collisions. */
	while (ends <= config->stations) {
		create_end(&cell->end[ends], ends, config);
		for (ends++; link_state(cell->end[ends - 1].link) != LINK_LOCKED;) {
			fuzz_assert(now < (uint64_t)LOCK_SLOTS * SLOT);
			run_cell(cell, ends);
		}
	}
	settle(cell, ends);
	cell->end[0].wants_scene = cell->end[1].wants_scene = true;
	settle(cell, ends);
	fuzz_assert(!cell->end[0].wants_scene && !cell->end[1].wants_scene);
	memory_collect(NULL);
}

static void set_up(const struct bed_cell *configs, int count)
{
	static struct cell cells[MAX_CELLS];

	for (int i = scene_count ? count : 0; i < count; i++)
		form_cell(&cells[i], &configs[i]);
}

void bed_run(const struct bed_cell *cells, int count, const uint8_t *data, size_t size)
{
	const struct scene *scene;
	uint64_t until;

	set_up(cells, count);
	if (!size)
		return;
	scene = &scenes[(data[0] & 0x7f) % scene_count];
	phy = (struct phy_state){ .script = &scene->cell->script,
				  .measures = scene->cell->config->measures,
				  .edits = { data + 1, size - 1 },
				  .first_edited = scene->part };
	until = phy.script->part[scene->part]->time + scene->cell->config->samples;
	checkpoint_restore(&scene->checkpoint);
	for (now = scene->start; now < until; now += SLOT)
		run_slot(scene->end);
	/* The status is slow to make, so the input has to ask for it. */
	if (data[0] < 0x80)
		return;
	link_get_status(scene->end->link, &status);
	fuzz_assert(isfinite(status.snr_db + status.doppler_hz + status.tx.mbps +
			     status.chain[0].gain_db + status.chain[0].tx_delay));
}

static void seed(int scene, enum edit_kind kind, int place, const void *data, int length)
{
	uint8_t input[1 + EDIT_HEADER_BYTES + BURST_MAX_CONTROL_BYTES] = { scene,  kind,
									   place,  place >> 8,
									   length, length >> 8 };

	memcpy(input + 1 + EDIT_HEADER_BYTES, data, length);
	fuzz_seed(input, 1 + EDIT_HEADER_BYTES + length);
}

static void seed_message(int scene, struct message *message)
{
	uint8_t data[LCHAN_MAX_PACKET] = { 0 };
	struct wire wire = wire_writer(data, sizeof(data));

	message_wire(&wire, message);
	fuzz_assert(wire_finish(&wire) > 0);
	seed(scene, EDIT_PACKET, LCHAN_SIGNALLING, data, wire_finish(&wire));
}

/* What the ends do not send each other of their own accord. */
static void seed_news(int scene)
{
	static const uint8_t frame[20] = { 2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 8, 0 };
	static const uint8_t piece[] = { 0, 0, 0, 4, 0x80, 2, 0, 'h', 'i' };
	static struct message messages[] = {
		{ MESSAGE_SETTINGS, .settings = { false, 1, 18, "rate=3\nmode=csi\n!\n" } },
		{ MESSAGE_DELAYS, .delays = { 0, PHY_ANTENNAS, { 1, -1 } } },
		{ MESSAGE_RETUNE, .retune = { false, 5.2e9, 0, 1000 } },
		{ MESSAGE_CORRECTION, .correction = { 1, 0, { .chains = PHY_ANTENNAS } } },
		{ MESSAGE_IMAGES, .images = { .antennas = PHY_ANTENNAS } },
	};

	for (size_t i = 0; i < ARRAY_SIZE(messages); i++)
		seed_message(scene, &messages[i]);
	seed(scene, EDIT_PACKET, LCHAN_URGENT, frame, sizeof(frame));
	seed(scene | 0x80, EDIT_BLOCK, 0, piece, sizeof(piece));
}

void bed_seeds(const struct bed_cell *cells, int count)
{
	static const uint8_t zeros[BURST_MAX_CONTROL_BYTES];

	set_up(cells, count);
	for (int i = 0; i < scene_count; i++) {
		const struct scene *scene = &scenes[i];
		const struct sent_part *part = scene->cell->script.part[scene->part];

		seed(i, EDIT_PLAIN, 0, zeros, part->bytes);
		seed(i, EDIT_HEADER, 0, zeros, BURST_HEADER_BYTES);
		/* Each cell's last two scenes are those of the locked ends. */
		if (i + 2 >= scene_count || scenes[i + 2].cell != scene->cell)
			seed_news(i);
	}
}
