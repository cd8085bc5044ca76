// SPDX-License-Identifier: GPL-2.0-or-later
/* "mimoctl list", which needs neither the driver nor root. */
#include <glob.h>
#include <jansson.h>
#include <limits.h>
#include <pci/pci.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/command.h"
#include "base/option.h"
#include "kernel/regs.h"
#include "tools/ctl/commands.h"

#define DEVICES "/sys/bus/pci/devices"
#define DRIVER "mimolink"
#define MAX_CARDS 64
#define SAMPLE_BITS 32
/* At the payload size that every host supports, a packet adds 24 bytes to each 128. */
#define PACKET_EFFICIENCY (128.0 / (128 + 24))

/* Zero where it is not known. */
struct pcie_link {
	double gigatransfers;
	int lanes;
};

/* The driver tells the name, the states, the chains and the rate; without it they stay empty. */
struct card {
	char address[32], id[16], driver[64];
	char name[32], state[32], link_state[32];
	struct pcie_link link, best;
	int chains;
	double sample_rate;
};

static void read_text(const char *folder, const char *name, char *text, size_t size)
{
	char path[PATH_MAX];
	FILE *file;

	snprintf(path, sizeof(path), "%s/%s", folder, name);
	file = fopen(path, "re");
	if (!file || !fgets(text, size, file))
		*text = '\0';
	text[strcspn(text, "\n")] = '\0';
	if (file)
		fclose(file);
}

static double read_number(const char *folder, const char *name)
{
	char text[64];

	read_text(folder, name, text, sizeof(text));
	return strtod(text, NULL);
}

static void ask_driver(struct card *card)
{
	char pattern[128];
	glob_t found;

	snprintf(pattern, sizeof(pattern), DEVICES "/%s/" DRIVER "/mimo*", card->address);
	if (!glob(pattern, 0, NULL, &found)) {
		const char *folder = found.gl_pathv[0];

		snprintf(card->name, sizeof(card->name), "%s", strrchr(folder, '/') + 1);
		read_text(folder, "card_state", card->state, sizeof(card->state));
		read_text(folder, "link/state", card->link_state, sizeof(card->link_state));
		card->chains = read_number(folder, "chains");
		card->sample_rate = read_number(folder, "sample_rate");
	}
	globfree(&found);
}

/* Returns whether @dev is one of ours. */
static bool examine(struct pci_dev *dev, struct card *card)
{
	const char *driver;
	char folder[128];

	pci_fill_info(dev, PCI_FILL_IDENT | PCI_FILL_DRIVER);
	driver = pci_get_string_property(dev, PCI_FILL_DRIVER);
	if ((dev->vendor_id != ML_PCI_VENDOR || dev->device_id != ML_PCI_DEVICE) &&
	    (!driver || strcmp(driver, DRIVER) != 0))
		return false;

	*card = (struct card){ 0 };
	snprintf(card->address, sizeof(card->address), "%04x:%02x:%02x.%d", dev->domain, dev->bus,
		 dev->dev, dev->func);
	snprintf(card->id, sizeof(card->id), "%04x:%04x", dev->vendor_id, dev->device_id);
	snprintf(card->driver, sizeof(card->driver), "%s", driver ? driver : "");
	/* Only root could read these from configuration space. */
	snprintf(folder, sizeof(folder), DEVICES "/%s", card->address);
	card->link.gigatransfers = read_number(folder, "current_link_speed");
	card->link.lanes = read_number(folder, "current_link_width");
	card->best.gigatransfers = read_number(folder, "max_link_speed");
	card->best.lanes = read_number(folder, "max_link_width");
	ask_driver(card);
	return true;
}

static __attribute__((noreturn)) PRINTF_LIKE(1, 2) void on_pci_error(char *format, ...)
{
	va_list arguments;
	char text[256];

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	exit(command_fail("cannot scan the PCI bus: %s", text));
}

static int by_address(const void *a, const void *b)
{
	return strcmp(((const struct card *)a)->address, ((const struct card *)b)->address);
}

static int find_cards(struct card *cards)
{
	struct pci_access *bus;
	int count = 0;

	if (access(DEVICES, F_OK))
		return 0;
	bus = pci_alloc();
	bus->method = PCI_ACCESS_SYS_BUS_PCI;
	bus->error = on_pci_error;
	pci_init(bus);
	pci_scan_bus(bus);
	for (struct pci_dev *dev = bus->devices; dev && count < MAX_CARDS; dev = dev->next)
		count += examine(dev, &cards[count]);
	pci_cleanup(bus);
	qsort(cards, count, sizeof(*cards), by_address);
	return count;
}

/* Both in bits a second, each way. */
static double capacity(const struct pcie_link *link)
{
	double coding = link->gigatransfers < 8 ? 8.0 / 10 : 128.0 / 130;

	return 1e9 * link->gigatransfers * link->lanes * coding * PACKET_EFFICIENCY;
}

static double demand(const struct card *card)
{
	return card->chains * card->sample_rate * SAMPLE_BITS;
}

static bool too_slow(const struct card *card)
{
	return capacity(&card->link) > 0 && demand(card) > capacity(&card->link);
}

static void warn(const struct card *card)
{
	char rate[32];

	format_real(card->sample_rate, "S/s", rate, sizeof(rate));
	fprintf(stderr,
		"mimoctl: warning: the PCIe link of %s is too slow: %d chains at %s need %.2f Gb/s, "
		"and it carries %.2f; lower the sample rate%s\n",
		card->name, card->chains, rate, demand(card) / 1e9, capacity(&card->link) / 1e9,
		capacity(&card->best) > capacity(&card->link) ? ", or use a faster slot" : "");
}

static const char *or_dash(const char *text)
{
	return *text ? text : "-";
}

static void print_table(const struct card *cards, int count)
{
	static const char row[] = "%-7s %-13s %-10s %-9s %-13s %-7s %-10s %s\n";

	printf(row, "CARD", "ADDRESS", "ID", "DRIVER", "PCIE", "CHAINS", "STATE", "LINK");
	for (const struct card *card = cards; card < cards + count; card++) {
		char link[32] = "-", chains[16] = "-";

		if (capacity(&card->link) > 0)
			snprintf(link, sizeof(link), "%g GT/s x%d", card->link.gigatransfers,
				 card->link.lanes);
		if (card->chains)
			snprintf(chains, sizeof(chains), "%d", card->chains);
		printf(row, or_dash(card->name), card->address, card->id,
		       *card->driver ? card->driver : "none", link, chains, or_dash(card->state),
		       or_dash(card->link_state));
	}
}

static void put_text(json_t *object, const char *key, const char *text)
{
	json_object_set_new(object, key, *text ? json_string(text) : json_null());
}

static void put_whole(json_t *object, const char *key, double value)
{
	json_object_set_new(object, key, value ? json_integer(llrint(value)) : json_null());
}

static void put_real(json_t *object, const char *key, double value)
{
	json_object_set_new(object, key, value ? json_real(value) : json_null());
}

static void print_json(const struct card *cards, int count)
{
	json_t *list = json_array(), *root = json_pack("{so}", "cards", list);

	for (const struct card *card = cards; card < cards + count; card++) {
		json_t *entry = json_object();

		put_text(entry, "name", card->name);
		put_text(entry, "address", card->address);
		put_text(entry, "id", card->id);
		put_text(entry, "driver", card->driver);
		put_text(entry, "state", card->state);
		put_text(entry, "link_state", card->link_state);
		put_whole(entry, "chains", card->chains);
		put_whole(entry, "sample_rate_hz", card->sample_rate);
		put_real(entry, "pcie_speed_gts", card->link.gigatransfers);
		put_whole(entry, "pcie_width", card->link.lanes);
		put_real(entry, "pcie_max_speed_gts", card->best.gigatransfers);
		put_whole(entry, "pcie_max_width", card->best.lanes);
		put_whole(entry, "pcie_mbps", capacity(&card->link) / 1e6);
		put_whole(entry, "needed_mbps", demand(card) / 1e6);
		json_object_set_new(entry, "pcie_too_slow", json_boolean(too_slow(card)));
		json_array_append_new(list, entry);
	}
	json_dumpf(root, stdout, JSON_INDENT(2));
	putchar('\n');
	json_decref(root);
}

int cmd_list(int argc, char **argv)
{
	static struct card cards[MAX_CARDS];
	bool json = false;
	int count;

	for (int i = 1; i < argc; i++) {
		if (!strcmp(argv[i], "--help") || !strcmp(argv[i], "-h")) {
			puts("Usage: mimoctl list [--json]\n"
			     "Find cards on the PCI bus, with or without a driver, and warn of a PCIe link\n"
			     "that is too slow for a card's chains and sample rate.\n"
			     "\n"
			     "      --json  print JSON\n"
			     "  -h, --help  print this help");
			return EXIT_SUCCESS;
		}
		if (strcmp(argv[i], "--json") != 0)
			return command_misuse("unexpected '%s'; see 'mimoctl list --help'",
					      argv[i]);
		json = true;
	}
	count = find_cards(cards);
	if (json)
		print_json(cards, count);
	else if (count)
		print_table(cards, count);
	else
		puts("no cards on the PCI bus");
	fflush(stdout);
	for (int i = 0; i < count; i++)
		if (too_slow(&cards[i]))
			warn(&cards[i]);
	return EXIT_SUCCESS;
}
