// SPDX-License-Identifier: GPL-2.0-or-later
/* Threads on two processors use two cards at once, while one of the cards comes and goes. */
#include <fcntl.h>
#include <glob.h>
#include <netlink/genl/genl.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "tests/vm/guest/guest.h"

#define CARDS 2

static atomic_bool ending;
static atomic_int requests, reads;

static void pin(int cpu)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	CPU_SET(cpu, &cpus);
	EXPECT(!sched_setaffinity(0, sizeof(cpus), &cpus));
}

static void call(struct netlink *netlink, struct nl_msg *request)
{
	int ret = netlink_call(netlink, request, NULL);

	EXPECT(!ret || ret == -ENODEV);
	requests += !ret;
}

static void *send_requests(UNUSED void *arg)
{
	struct netlink netlink;

	pin(1);
	EXPECT(!netlink_open(&netlink, NULL));
	for (int i = 0; !ending; i++) {
		int card = i % CARDS;

		call(&netlink, request_with(&netlink, MIMOLINK_CMD_CHAIN_SET, card,
					    MIMOLINK_A_CHAIN, 1, MIMOLINK_A_RX_GAIN, i % 1000, 0));
		call(&netlink,
		     request_with(&netlink, i % 7 ? MIMOLINK_CMD_CARD_GET : MIMOLINK_CMD_RESET,
				  card, 0));
		EXPECT(genl_send_simple(netlink.socket, netlink.family, MIMOLINK_CMD_CARD_GET,
					MIMOLINK_GENL_VERSION, NLM_F_DUMP) > 0);
		netlink_close(&netlink);
		EXPECT(!netlink_open(&netlink, NULL));
	}
	return NULL;
}

static void *read_files(UNUSED void *arg)
{
	char text[64];
	glob_t files;

	pin(1);
	EXPECT(!glob("/sys/class/mimolink/*/{*,chain1/*,link/*,device/hwmon/*/temp*}", GLOB_BRACE,
		     NULL, &files));
	for (size_t i = 0; !ending; i++) {
		int fd = open(files.gl_pathv[i % files.gl_pathc], O_RDONLY);

		if (fd < 0)
			continue;
		reads += read(fd, text, sizeof(text)) > 0;
		close(fd);
	}
	return NULL;
}

int cmd_race(int argc, char **argv)
{
	pthread_t threads[2];
	int opens = 0, enough;

	EXPECT(argc == 2);
	enough = atoi(argv[1]);
	EXPECT(!pthread_create(&threads[0], NULL, send_requests, NULL));
	EXPECT(!pthread_create(&threads[1], NULL, read_files, NULL));
	pin(0);
	for (int round = 0; opens < enough || requests < enough || reads < enough; round++) {
		struct raw_card card;

		if (!raw_open(&card, round % CARDS)) {
			EXPECT(errno == ENODEV || errno == ENOENT || errno == ENXIO);
			continue;
		}
		opens++;
		if (ioctl(card.fd, MIMOLINK_IOC_START))
			EXPECT(errno == ENODEV);
		for (int batch = 0; batch < round % 5; batch++)
			raw_next_batch(&card);
		raw_close(&card);
	}
	ending = true;
	for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
		pthread_join(threads[i], NULL);
	printf("{\"opens\": %d, \"requests\": %d, \"reads\": %d}\n", opens, requests, reads);
	return EXIT_SUCCESS;
}
