// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/port.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "radio/backend.h"

#define MIN_RX_SLOTS 128
#define MIN_TX_SLOTS 64
#define MAX_SLOTS 2048
/* A host may queue this much beyond the TX lead: two of the link's longest frames. */
#define QUEUED_SECONDS 8e-3
#define PAGE_BYTES 4096
/* Bus addresses. Below this they are offsets into the memfd. */
#define DESCRIPTORS (1ULL << 40)

struct port {
	struct card *card;
	int memfd;
	struct mimolink_layout layout;
	struct mimolink_control *control;
	struct card_traits traits;
	struct ml_desc descs[2 * MAX_SLOTS];
	bool started, rx_time_known;
	uint32_t rx_head, rx_tail, tx_head, tx_tail, changes;
	uint64_t rx_time, rx_lost, tx_late;
};

/* The parameters that are one register each: its value is @scale times theirs. */
static const struct {
	uint32_t offset;
	double scale;
	int32_t min, max;
} chain_registers[] = {
	[RADIO_ENABLE] = { ML_CHAIN_ENABLE, 1, 0, 1 },
	[RADIO_TX_GAIN] = { .offset = ML_CHAIN_TX_GAIN, .scale = 1e3 },
	[RADIO_RX_GAIN] = { .offset = ML_CHAIN_RX_GAIN, .scale = 1e3 },
	[RADIO_TX_DELAY] = { ML_CHAIN_TX_DELAY, 1, 0, ML_DELAY_MAX },
	[RADIO_RX_DELAY] = { ML_CHAIN_RX_DELAY, 1, 0, ML_DELAY_MAX },
	[RADIO_RX_POWER] = { .offset = ML_CHAIN_POWER, .scale = 1e3 },
	[RADIO_RX_CLIPPED] = { .offset = ML_CHAIN_CLIPPED, .scale = 1 },
	[RADIO_CHAIN_TEMPERATURE] = { .offset = ML_CHAIN_TEMPERATURE, .scale = 1e3 },
};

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

static bool has_1_1(struct card *card)
{
	return card_read(card, ML_VERSION) >= ML_VERSION_1_1;
}

static struct card_gain_range read_gains(struct card *card, uint32_t block)
{
	return (struct card_gain_range){ card_read(card, block + ML_GAINS_MIN),
					 card_read(card, block + ML_GAINS_MAX),
					 card_read(card, block + ML_GAINS_STEP) };
}

static struct card_traits read_traits(struct card *card)
{
	uint32_t sample_rate = card_read(card, ML_SAMPLE_RATE);

	if (!has_1_1(card))
		return card_traits_assumed(sample_rate);
	return (struct card_traits){
		.sample_rate = sample_rate,
		.turnaround_ns = card_read(card, ML_TURNAROUND),
		.gain_time_ns = card_read(card, ML_GAIN_TIME),
		.rf_delay = card_read(card, ML_RF_DELAY),
		.rx_gain = read_gains(card, ML_RX_GAINS),
		.tx_gain = read_gains(card, ML_TX_GAINS),
	};
}

/* A ring that holds @samples, and a quarter more for the short slots that end bursts. */
static uint32_t ring_size(uint32_t slots, double samples)
{
	while (slots < MAX_SLOTS && slots * CARD_SLOT_SAMPLES < 1.25 * samples)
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
	port->traits = read_traits(card);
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
static void run(struct port *port)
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
	run(port);
	return 0;
}

void port_stop(struct port *port)
{
	card_write(port->card, ML_CONTROL, 0);
	port->started = false;
}

static void note_change(struct port *port, enum mimolink_change change)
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
		note_change(port, MIMOLINK_CHANGE_RETUNE);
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

static uint64_t frequency(struct card *card)
{
	return card_read(card, ML_FREQUENCY_LO) | (uint64_t)card_read(card, ML_FREQUENCY_HI) << 32;
}

static void retune(struct card *card, uint64_t hertz)
{
	card_write(card, ML_FREQUENCY_LO, hertz);
	card_write(card, ML_FREQUENCY_HI, hertz >> 32);
}

void port_reset(struct port *port)
{
	uint32_t saved[MAX_CHAINS][ML_CHAIN_POWER / sizeof(uint32_t)];
	struct card *card = port->card;
	uint64_t hertz = frequency(card);

	for (size_t k = 0; k < port->layout.chains; k++)
		for (size_t i = 0; i < ARRAY_SIZE(saved[k]); i++)
			saved[k][i] = card_read(card, ML_CHAIN(k) + i * sizeof(uint32_t));
	card_write(card, ML_CONTROL, ML_CONTROL_RESET);
	retune(card, hertz);
	for (size_t k = 0; k < port->layout.chains; k++)
		for (size_t i = 0; i < ARRAY_SIZE(saved[k]); i++)
			card_write(card, ML_CHAIN(k) + i * sizeof(uint32_t), saved[k][i]);
	if (port->started)
		run(port);
	note_change(port, MIMOLINK_CHANGE_RESET);
}

static uint32_t register_to_read(struct port *port, enum radio_param param)
{
	if ((param == RADIO_TX_GAIN || param == RADIO_RX_GAIN) && has_1_1(port->card))
		return param == RADIO_TX_GAIN ? ML_CHAIN_TX_ACHIEVED : ML_CHAIN_RX_ACHIEVED;
	return chain_registers[param].offset;
}

int port_get(struct port *port, enum radio_param param, int chain, double *value, struct error *err)
{
	int ret = radio_check(param, chain, port->layout.chains, NULL, err);
	uint32_t word;

	if (ret)
		return ret;
	switch (param) {
	case RADIO_FREQUENCY:
		*value = frequency(port->card);
		break;
	case RADIO_SAMPLE_RATE:
		*value = card_read(port->card, ML_SAMPLE_RATE);
		break;
	case RADIO_FREQUENCY_MIN:
		*value = 1e3 * card_read(port->card, ML_FREQUENCY_MIN);
		break;
	case RADIO_FREQUENCY_MAX:
		*value = 1e3 * card_read(port->card, ML_FREQUENCY_MAX);
		break;
	case RADIO_SAMPLE_RATE_MIN:
		*value = card_read(port->card, ML_RATE_MIN);
		break;
	case RADIO_SAMPLE_RATE_MAX:
		*value = card_read(port->card, ML_RATE_MAX);
		break;
	case RADIO_CLOCK:
		word = card_read(port->card, ML_CLOCK_LO);
		*value = (uint64_t)card_read(port->card, ML_CLOCK_HI) << 32 | word;
		break;
	case RADIO_TEMPERATURE:
		*value = (int32_t)card_read(port->card, ML_TEMPERATURE) / 1e3;
		break;
	case RADIO_RX_LOST:
		*value = port->rx_lost;
		break;
	case RADIO_TX_LATE:
		*value = port->tx_late;
		break;
	default:
		word = card_read(port->card, ML_CHAIN(chain) + register_to_read(port, param));
		*value = param == RADIO_RX_CLIPPED ? word :
						     (int32_t)word / chain_registers[param].scale;
	}
	return 0;
}

static int set_chain(struct port *port, enum radio_param param, int chain, double value,
		     bool requested, struct error *err)
{
	uint32_t offset = ML_CHAIN(chain) + chain_registers[param].offset;
	double scale = chain_registers[param].scale;
	double min = chain_registers[param].min / scale, max = chain_registers[param].max / scale;
	uint32_t word;

	if (param == RADIO_TX_GAIN || param == RADIO_RX_GAIN) {
		const struct card_gain_range *range =
			param == RADIO_TX_GAIN ? &port->traits.tx_gain : &port->traits.rx_gain;

		min = range->min / scale;
		max = range->max / scale;
	}
	/* Half a unit of the register is no error: struct radio_info has the ends as floats. */
	if (value < min - 0.5 / scale || value > max + 0.5 / scale)
		return error_set(err, ERANGE, "the %s must be %g to %g", radio_param_name(param),
				 min, max);
	word = lrint(value * scale);
	if (!requested && param != RADIO_TX_DELAY && param != RADIO_RX_DELAY &&
	    word != card_read(port->card, offset))
		note_change(port, MIMOLINK_CHANGE_GAIN);
	card_write(port->card, offset, word);
	return 0;
}

int port_set(struct port *port, enum radio_param param, int chain, double value, bool requested,
	     struct error *err)
{
	double min = 1e3 * card_read(port->card, ML_FREQUENCY_MIN);
	double max = 1e3 * card_read(port->card, ML_FREQUENCY_MAX);
	uint32_t rate = card_read(port->card, ML_SAMPLE_RATE);
	int ret = radio_check(param, chain, port->layout.chains, &value, err);

	if (ret)
		return ret;
	switch (param) {
	case RADIO_SAMPLE_RATE:
		if (rint(value) != rate)
			return error_set(err, ERANGE,
					 "the sample rate must be %u Hz, that of the emulator",
					 rate);
		return 0;
	case RADIO_FREQUENCY:
		if (value < min || value > max)
			return error_set(err, ERANGE, "the frequency must be %g to %g MHz",
					 min / 1e6, max / 1e6);
		retune(port->card, llrint(value));
		if (!requested)
			note_change(port, MIMOLINK_CHANGE_RETUNE);
		return 0;
	default:
		return set_chain(port, param, chain, value, requested, err);
	}
}
