// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/serve/qtest.h"

#include <inttypes.h>
#include <linux/pci_regs.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/util.h"

/* Of the q35 machine. */
#define VTD_STATUS 0xfed9001c
#define VTD_STATUS_TRANSLATING 0x80000000
#define VTD_ROOT_TABLE 0xfed90020
#define ECAM 0xb0000000

/* Only queues: to block on qtest while QEMU waits for an access would be a deadlock. */
static PRINTF_LIKE(2, 3) void queue(struct qtest *qtest, const char *format, ...)
{
	size_t room = sizeof(qtest->out) - qtest->out_bytes, length;
	va_list arguments;

	va_start(arguments, format);
	length = vsnprintf(qtest->out + qtest->out_bytes, room, format, arguments);
	va_end(arguments);
	if (length < room)
		qtest->out_bytes += length;
}

static void flush(struct qtest *qtest)
{
	ssize_t sent =
		send(qtest->socket, qtest->out, qtest->out_bytes, MSG_DONTWAIT | MSG_NOSIGNAL);

	if (sent <= 0)
		return;
	qtest->out_bytes -= sent;
	memmove(qtest->out, qtest->out + sent, qtest->out_bytes);
}

static bool knows_buses(const struct qtest *qtest)
{
	return (!qtest->memory[0] || qtest->answers[QTEST_BUS_AP]) &&
	       (!qtest->memory[1] || qtest->answers[QTEST_BUS_STA]);
}

/*
 * The bus numbers are asked for only until we have them. While the guest is in the middle of an
 * access to configuration space, QEMU refuses ours, which then reads as 0.
 */
void qtest_ask_about_iommu(struct qtest *qtest)
{
	if (!qtest_ready(qtest))
		return;
	queue(qtest, "readl %#x\nreadq %#x\n", VTD_STATUS, VTD_ROOT_TABLE);
	qtest->answered = 0;
	qtest->asked = knows_buses(qtest) ? QTEST_BUS_AP : QTEST_ANSWERS;
	for (unsigned int side = 0; QTEST_BUS_AP + side < qtest->asked; side++)
		queue(qtest, "readb %#x\n",
		      ECAM + ((QTEST_FIRST_PORT_SLOT + side) << 15) + PCI_SECONDARY_BUS);
}

static void take_answer(struct qtest *qtest, uint64_t value)
{
	bool translating;

	qtest->answers[qtest->answered++ % QTEST_ANSWERS] = value;
	if (!qtest_ready(qtest))
		return;
	translating = qtest->answers[QTEST_STATUS] & VTD_STATUS_TRANSLATING;
	for (int side = 0; side < 2; side++) {
		struct guest_memory *memory = qtest->memory[side];

		if (!memory)
			continue;
		memory->translating = translating;
		memory->root_table = qtest->answers[QTEST_ROOT_TABLE];
		memory->bus = qtest->answers[QTEST_BUS_AP + side];
	}
	if (translating && !knows_buses(qtest))
		qtest_ask_about_iommu(qtest);
}

static bool receive(struct qtest *qtest)
{
	ssize_t got = read(qtest->socket, qtest->in + qtest->in_bytes,
			   sizeof(qtest->in) - qtest->in_bytes);
	char *end;

	if (got <= 0)
		return false;
	qtest->in_bytes += got;
	while ((end = memchr(qtest->in, '\n', qtest->in_bytes))) {
		/* A write is answered by a bare "OK". */
		if (!strncmp(qtest->in, "OK 0x", 5))
			take_answer(qtest, strtoull(qtest->in + 3, NULL, 16));
		qtest->in_bytes -= end + 1 - qtest->in;
		memmove(qtest->in, end + 1, qtest->in_bytes);
	}
	return true;
}

void qtest_write(struct qtest *qtest, uint64_t address, uint32_t data)
{
	queue(qtest, "writel %#" PRIx64 " %#x\n", address, data);
}

bool qtest_ready(const struct qtest *qtest)
{
	return qtest->asked == qtest->answered;
}

struct pollfd qtest_poll_fd(const struct qtest *qtest)
{
	return (struct pollfd){ .fd = qtest->socket,
				.events = POLLIN | (qtest->out_bytes ? POLLOUT : 0) };
}

bool qtest_service(struct qtest *qtest, const struct pollfd *fd)
{
	bool alive = !(fd->revents & ~POLLOUT) || receive(qtest);

	if (qtest->out_bytes)
		flush(qtest);
	return alive;
}
