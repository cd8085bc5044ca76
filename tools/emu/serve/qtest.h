/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_SERVE_QTEST_H
#define MIMOLINK_EMU_SERVE_QTEST_H

#include <poll.h>

#include "tools/emu/serve/guest_memory.h"

/* Where on the root bus the port of the AP's card sits; the station's is next. */
#define QTEST_FIRST_PORT_SLOT 0x10

enum qtest_answer {
	QTEST_STATUS,
	QTEST_ROOT_TABLE,
	QTEST_BUS_AP,
	QTEST_BUS_STA,
	QTEST_ANSWERS
};

/*
 * QEMU's qtest socket, through which we reach the guest's address space. x-pci-proxy-dev cannot
 * raise an interrupt without KVM, so the messages go this way. It also shows the IOMMU's setup.
 */
struct qtest {
	int socket;
	struct guest_memory *memory[2]; /* of each side's card, or NULL */
	char in[256], out[16384];
	size_t in_bytes, out_bytes;
	unsigned int asked, answered;
	uint64_t answers[QTEST_ANSWERS];
};

void qtest_write(struct qtest *qtest, uint64_t address, uint32_t data);

/* The answers go into each card's memory. Until they are there, qtest_ready() is false. */
void qtest_ask_about_iommu(struct qtest *qtest);
bool qtest_ready(const struct qtest *qtest);

struct pollfd qtest_poll_fd(const struct qtest *qtest);
/* Takes answers and sends what is queued. Returns false once QEMU has gone. */
bool qtest_service(struct qtest *qtest, const struct pollfd *fd);

#endif
