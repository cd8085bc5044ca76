// SPDX-License-Identifier: GPL-2.0-or-later
/* A port's rings. */
#include "tools/emu/port_private.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define MIN_RX_SLOTS 128
#define MIN_TX_SLOTS 64
/* A host may queue this much beyond the TX lead: two of the link's longest frames. */
#define QUEUED_SECONDS 8e-3
#define PAGE_BYTES 4096
/* Bus addresses. Below this they are offsets into the memfd. */
#define DESCRIPTORS (1ULL << 40)

static bool dma(void *host, uint64_t address, void *data, size_t bytes, bool write)
{
	struct port *port = host;
	char *memory;

	if (address >= DESCRIPTORS && address - DESCRIPTORS + bytes <= sizeof(port->descs))
		memory = (char *)port->descs + (address - DESCRIPTORS);
	else if (address + bytes <= port->layout.map_bytes)
		memory = (char *)port->control + address;
	else
		return false;
	memcpy(write ? memory : data, write ? data : memory, bytes);
	return true;
}

static int make_memory(struct port *port)
{
	void *map;

	port->memfd = memfd_create("mimolink-rings", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	/* The seals keep a user from cutting the memory away under us. */
	if (port->memfd < 0 || ftruncate(port->memfd, port->layout.map_bytes) ||
	    fcntl(port->memfd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL))
		return -1;
	map = mmap(NULL, port->layout.map_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, port->memfd,
		   0);
	if (map == MAP_FAILED)
		return -1;
	port->control = map;
	return 0;
}

/* A ring that holds @samples, and a quarter more for the short slots that end bursts. */
static uint32_t ring_size(uint32_t slots, double samples)
{
	while (slots < PORT_MAX_SLOTS && slots * CARD_SLOT_SAMPLES < 1.25 * samples)
		slots *= 2;
	return slots;
}

static struct mimolink_layout plan_layout(struct card *card, uint32_t chains)
{
	uint32_t lead = card_read(card, ML_TX_LEAD), rate = card_read(card, ML_SAMPLE_RATE);
	struct mimolink_layout layout = {
		.version = MIMOLINK_ABI_VERSION,
		.chains = chains,
		.slot_samples = CARD_SLOT_SAMPLES,
		.rx_slots = ring_size(MIN_RX_SLOTS, lead),
		.tx_slots = ring_size(MIN_TX_SLOTS, lead + QUEUED_SECONDS * rate),
		.tx_lead = lead,
		.slot_bytes = chains * sizeof(int16_t[2]) * CARD_SLOT_SAMPLES,
	};
	uint32_t slots = layout.rx_slots + layout.tx_slots;
	size_t control = sizeof(struct mimolink_control) + slots * sizeof(struct mimolink_slot);

	layout.data_offset = DIV_ROUND_UP(control, PAGE_BYTES) * PAGE_BYTES;
	layout.map_bytes = layout.data_offset + slots * layout.slot_bytes;
	return layout;
}

struct port *port_create(struct card *card, struct error *err)
{
	uint32_t chains = card_read(card, ML_CHAINS);
	struct port *port;

	if (!chains || chains > MAX_CHAINS) {
		error_write(err, "the card does not answer, or has no usable chains");
		return NULL;
	}
	port = calloc(1, sizeof(*port));
	if (!port) {
		error_write(err, "out of memory");
		return NULL;
	}
	port->card = card;
	port->layout = plan_layout(card, chains);
	port->traits = port_read_traits(card);
	if (make_memory(port)) {
		error_write(err, "cannot make the rings: %m");
		port_destroy(port);
		return NULL;
	}
	for (size_t i = 0; i < port->layout.rx_slots + port->layout.tx_slots; i++)
		port->descs[i].address =
			htole64(port->layout.data_offset + i * port->layout.slot_bytes);
	card_connect(card, &(struct card_bus){ .dma = dma, .host = port });
	return port;
}

void port_destroy(struct port *port)
{
	if (!port)
		return;
	card_connect(port->card, NULL);
	if (port->control)
		munmap(port->control, port->layout.map_bytes);
	if (port->memfd >= 0)
		close(port->memfd);
	free(port);
}

int port_memfd(const struct port *port)
{
	return port->memfd;
}

const struct mimolink_layout *port_layout(const struct port *port)
{
	return &port->layout;
}

const struct card_traits *port_traits(const struct port *port)
{
	return &port->traits;
}

static void set_up_ring(struct card *card, uint32_t ring, uint64_t base, uint32_t size,
			uint32_t tail, uint32_t head)
{
	card_write(card, ring + ML_RING_BASE_LO, base);
	card_write(card, ring + ML_RING_BASE_HI, base >> 32);
	card_write(card, ring + ML_RING_SIZE, size);
	card_write(card, ring + ML_RING_TAIL, tail);
	card_write(card, ring + ML_RING_HEAD, head);
}

/* Starts the card where the cursors are. TX slots that were waiting are dropped. */
void port_run(struct port *port)
{
	port->tx_tail = port->tx_head;
	set_up_ring(port->card, ML_RX_RING, DESCRIPTORS, port->layout.rx_slots, port->rx_tail,
		    port->rx_head);
	set_up_ring(port->card, ML_TX_RING,
		    DESCRIPTORS + port->layout.rx_slots * sizeof(struct ml_desc),
		    port->layout.tx_slots, port->tx_tail, port->tx_head);
	card_write(port->card, ML_CONTROL, ML_CONTROL_RUN);
}

int port_start(struct port *port, struct error *err)
{
	struct mimolink_control *control = port->control;

	if (port->started)
		return error_set(err, EBUSY, "the card is running already");
	port->started = true;
	port->rx_time_known = false;
	port->rx_head = port->rx_tail + port->layout.rx_slots;
	control->rx_produced = control->rx_consumed = port->rx_tail;
	control->tx_produced = control->tx_consumed = port->tx_head;
	port_run(port);
	return 0;
}

void port_stop(struct port *port)
{
	card_write(port->card, ML_CONTROL, 0);
	port->started = false;
}

void port_note_change(struct port *port, enum mimolink_change change)
{
	__atomic_add_fetch(&port->control->changes[change], 1, __ATOMIC_RELEASE);
	port->changes++;
}

static int give_to_card(struct port *port)
{
	struct mimolink_control *control = port->control;
	uint32_t rx_head =
		__atomic_load_n(&control->rx_consumed, __ATOMIC_ACQUIRE) + port->layout.rx_slots;
	uint32_t tx_head = __atomic_load_n(&control->tx_produced, __ATOMIC_ACQUIRE);

	if (rx_head - port->rx_head > port->rx_tail + port->layout.rx_slots - port->rx_head ||
	    tx_head - port->tx_head > port->tx_tail + port->layout.tx_slots - port->tx_head)
		return -EINVAL;
	for (; port->tx_head != tx_head; port->tx_head++) {
		uint32_t index = port->layout.rx_slots + port->tx_head % port->layout.tx_slots;
		struct mimolink_slot slot =
			*(volatile struct mimolink_slot *)&control->slots[index];

		if (!slot.samples || slot.samples > CARD_SLOT_SAMPLES)
			return -EINVAL;
		port->descs[index].time = htole64(slot.time);
		port->descs[index].samples = htole32(slot.samples);
		port->descs[index].flags =
			htole32(slot.flags & (ML_DESC_BURST_START | ML_DESC_BURST_END));
	}
	port->rx_head = rx_head;
	card_write(port->card, ML_TX_RING + ML_RING_HEAD, tx_head);
	card_write(port->card, ML_RX_RING + ML_RING_HEAD, rx_head);
	return 0;
}

/* Returns false if the card shows what cannot be. */
static bool take_from_card(struct port *port)
{
	uint32_t rx_tail = card_read(port->card, ML_RX_RING + ML_RING_TAIL);
	uint32_t tx_tail = card_read(port->card, ML_TX_RING + ML_RING_TAIL);

	if (rx_tail - port->rx_tail > port->rx_head - port->rx_tail ||
	    tx_tail - port->tx_tail > port->tx_head - port->tx_tail)
		return false;
	for (; port->tx_tail != tx_tail; port->tx_tail++)
		if (le32toh(port->descs[port->layout.rx_slots +
					port->tx_tail % port->layout.tx_slots]
				    .flags) &
		    ML_DESC_LATE)
			port->tx_late++;
	for (; port->rx_tail != rx_tail; port->rx_tail++) {
		const struct ml_desc *desc = &port->descs[port->rx_tail % port->layout.rx_slots];
		uint64_t time = le64toh(desc->time);
		int64_t gap = port->rx_time_known ? time - port->rx_time : 0;

		if (le32toh(desc->samples) != CARD_SLOT_SAMPLES)
			return false;
		port->control->slots[port->rx_tail % port->layout.rx_slots] =
			(struct mimolink_slot){
				.time = time,
				.samples = CARD_SLOT_SAMPLES,
				.flags = gap ? MIMOLINK_SLOT_GAP : 0,
			};
		port->rx_lost += MAX(gap, 0);
		port->rx_time = time + CARD_SLOT_SAMPLES;
		port->rx_time_known = true;
	}
	return true;
}

int port_sync(struct port *port)
{
	uint32_t status = card_read(port->card, ML_STATUS);
	int ret;

	if (status == UINT32_MAX)
		return -ENODEV;
	if (status & ML_STATUS_RELOCKED) {
		card_write(port->card, ML_STATUS, ML_STATUS_RELOCKED);
		port_note_change(port, MIMOLINK_CHANGE_RETUNE);
	}
	if (!port->started)
		return 0;
	ret = give_to_card(port);
	if (ret)
		return ret;
	if (!take_from_card(port) || (status & ML_STATUS_FAULT))
		port_reset(port);
	__atomic_store_n(&port->control->tx_consumed, port->tx_tail, __ATOMIC_RELEASE);
	__atomic_store_n(&port->control->rx_produced, port->rx_tail, __ATOMIC_RELEASE);
	return 0;
}

bool port_readable(const struct port *port)
{
	return (port->started && port->rx_tail + port->layout.rx_slots != port->rx_head) ||
	       __atomic_load_n(&port->control->changes_seen, __ATOMIC_ACQUIRE) != port->changes;
}

uint64_t port_news(const struct port *port)
{
	return (uint64_t)port->changes << 32 | port->rx_tail;
}
