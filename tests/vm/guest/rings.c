// SPDX-License-Identifier: GPL-2.0-or-later
/* Wrong and unusual uses of /dev/mimoN. After each, the card must still work. */
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/rng.h"
#include "radio/radio.h"
#include "tests/vm/guest/guest.h"
#include "tools/emu/card/pattern.h"

#define GARBAGE_ROUNDS 100

static void start(struct raw_card *card)
{
	EXPECT(raw_open(card, 0));
	EXPECT(!ioctl(card->fd, MIMOLINK_IOC_START));
}

static char *slot_data(const struct raw_card *card, size_t index)
{
	return (char *)card->control + card->layout.data_offset + index * card->layout.slot_bytes;
}

static void expect_samples(struct raw_card *card)
{
	uint32_t index;

	EXPECT(raw_next_batch(card) == POLLIN);
	index = card->control->rx_consumed % card->layout.rx_slots;
	EXPECT(*(uint32_t *)slot_data(card, index) ==
	       card_pattern(card->control->slots[index].time, 0));
}

static void expect_refusal(struct raw_card *card, uint32_t *field, uint32_t garbage)
{
	struct pollfd wait = { .fd = card->fd, .events = POLLIN };
	uint32_t sound = *field;

	*field = garbage;
	EXPECT_ERRNO(ioctl(card->fd, MIMOLINK_IOC_SYNC), EINVAL);
	EXPECT(poll(&wait, 1, 0) == 1 && wait.revents == POLLERR);
	*field = sound;
	expect_samples(card);
}

int check_cursors(UNUSED int argc, UNUSED char **argv)
{
	static const struct mimolink_slot bad_slots[] = {
		{ .samples = 0 },
		{ .samples = UINT32_MAX },
		{ .samples = 1, .flags = MIMOLINK_SLOT_GAP },
	};
	struct mimolink_control *control;
	struct raw_card card;
	struct rng rng = rng_seed(1, 0);

	start(&card);
	control = card.control;
	expect_refusal(&card, &control->rx_consumed, control->rx_consumed - 1);
	expect_refusal(&card, &control->rx_consumed,
		       control->rx_consumed + 2 * card.layout.rx_slots);
	expect_refusal(&card, &control->tx_produced, control->tx_produced - 1);
	expect_refusal(&card, &control->tx_produced,
		       control->tx_produced + card.layout.tx_slots + 1);
	for (size_t i = 0; i < ARRAY_SIZE(bad_slots); i++) {
		control->slots[card.layout.rx_slots + control->tx_produced % card.layout.tx_slots] =
			bad_slots[i];
		expect_refusal(&card, &control->tx_produced, control->tx_produced + 1);
	}

	for (int round = 0; round < GARBAGE_ROUNDS; round++) {
		for (size_t i = 0; i < card.layout.data_offset / sizeof(uint32_t); i++)
			((uint32_t *)control)[i] = rng_next(&rng);
		EXPECT_ERRNO(ioctl(card.fd, MIMOLINK_IOC_SYNC), EINVAL);
	}
	EXPECT_ERRNO(ioctl(card.fd, MIMOLINK_IOC_START), EBUSY);
	EXPECT(!ioctl(card.fd, MIMOLINK_IOC_STOP) && !ioctl(card.fd, MIMOLINK_IOC_START));
	memset(control->changes, 0, sizeof(control->changes));
	expect_samples(&card);
	EXPECT(sysfs_holds("faults", "0") && !sysfs_holds("bad_cursors", "0"));
	return EXIT_SUCCESS;
}

int check_mmap(UNUSED int argc, UNUSED char **argv)
{
	const int access = PROT_READ | PROT_WRITE;
	size_t page = getpagesize(), bytes;
	struct raw_card card;
	char *grown;

	start(&card);
	bytes = card.layout.map_bytes;
	EXPECT_ERRNO(mmap(NULL, page, access, MAP_SHARED, card.fd, 0), EINVAL);
	EXPECT_ERRNO(mmap(NULL, bytes + page, access, MAP_SHARED, card.fd, 0), EINVAL);
	EXPECT_ERRNO(mmap(NULL, bytes, access, MAP_SHARED, card.fd, page), EINVAL);
	EXPECT_ERRNO(mmap(NULL, bytes, access, MAP_SHARED, card.fd, 1LL << 44), EINVAL);
	EXPECT_ERRNO(mmap(NULL, bytes, access, MAP_PRIVATE, card.fd, 0), EINVAL);
	EXPECT_ERRNO(ioctl(card.fd, MIMOLINK_IOC_LAYOUT, NULL), EFAULT);
	EXPECT_ERRNO(ioctl(card.fd, _IO(MIMOLINK_IOC_TYPE, 0xff)), ENOTTY);

	/* A mapping can be made longer, but nothing is behind its new end. */
	grown = mremap(card.control, bytes, bytes + page, MREMAP_MAYMOVE);
	EXPECT(grown != MAP_FAILED);
	EXPECT_ERRNO(open(grown + bytes, O_RDONLY), EFAULT);
	card.control = (struct mimolink_control *)grown;
	expect_samples(&card);
	return EXIT_SUCCESS;
}

int check_partial_unmap(UNUSED int argc, UNUSED char **argv)
{
	struct raw_card card, again;
	uint32_t first;

	start(&card);
	expect_samples(&card);
	for (size_t index = 0; index < card.layout.rx_slots; index += 2)
		EXPECT(!munmap(slot_data(&card, index), card.layout.slot_bytes));
	first = card.control->rx_produced;
	while (card.control->rx_produced - first < card.layout.rx_slots)
		EXPECT(raw_next_batch(&card) == POLLIN);

	/* The last piece of the mapping keeps the card open. */
	EXPECT(!close(card.fd) && !munmap(card.control, card.layout.map_bytes - getpagesize()));
	EXPECT(!raw_open(&again, 0) && errno == EBUSY);
	EXPECT(!munmap(card.control, card.layout.map_bytes));
	start(&again);
	expect_samples(&again);
	return EXIT_SUCCESS;
}

int check_fork(UNUSED int argc, UNUSED char **argv)
{
	struct raw_card card;
	int go[2], status;
	pid_t child;
	char byte;

	start(&card);
	expect_samples(&card);
	EXPECT(!pipe(go));
	child = fork();
	if (!child) {
		close(go[1]);
		EXPECT(read(go[0], &byte, 1) == 1);
		for (int batch = 0; batch < 10; batch++)
			expect_samples(&card);
		return EXIT_SUCCESS;
	}
	raw_close(&card);
	EXPECT(sysfs_holds("card_state", "running"));
	EXPECT(write(go[1], "", 1) == 1);
	EXPECT(waitpid(child, &status, 0) == child && status == 0);
	EXPECT(sysfs_holds("card_state", "idle"));
	return EXIT_SUCCESS;
}

int check_second_opener(UNUSED int argc, UNUSED char **argv)
{
	struct raw_card card;
	struct radio *radio;
	struct error err;

	EXPECT_ERRNO(open("/dev/mimo0", O_RDONLY), EACCES);
	start(&card);
	EXPECT(radio_open("pcie:mimo0", 0, &radio, &err) == -EBUSY);
	EXPECT(strstr(err.text, "mimo0 is busy"));
	expect_samples(&card);
	raw_close(&card);
	EXPECT(!radio_open("pcie:mimo0", 0, &radio, &err));
	return EXIT_SUCCESS;
}

/* Takes batches as a client of edge-triggered epoll does, which never polls an empty ring. */
int cmd_epoll(int argc, char **argv)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLET };
	int epoll = epoll_create1(0);
	struct raw_card card;

	EXPECT(argc == 2);
	start(&card);
	EXPECT(!epoll_ctl(epoll, EPOLL_CTL_ADD, card.fd, &event));
	for (int batch = atoi(argv[1]); batch; batch--) {
		EXPECT(epoll_wait(epoll, &event, 1, -1) == 1 && event.events == EPOLLIN);
		card.control->rx_consumed = card.control->rx_produced;
		EXPECT(!ioctl(card.fd, MIMOLINK_IOC_SYNC));
	}
	return EXIT_SUCCESS;
}
