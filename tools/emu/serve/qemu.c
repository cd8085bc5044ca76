// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * All that we know of QEMU's private protocols. x-pci-proxy-dev forwards a function's accesses over
 * one socket for each card. It has no way to raise an interrupt without KVM, so the messages go as
 * memory writes over a qtest socket, which also tells us how the IOMMU is set up.
 */
#include "tools/emu/serve/qemu.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/emu/card/function.h"
#include "tools/emu/serve/guest_memory.h"

#define TESTED_VERSION "7.2."
#define MAX_ARGUMENTS 256
/* The AP's card, then the station's; known in advance, so that device_add can name them. */
#define FIRST_CARD_FD 100

/* Of the q35 machine. */
#define VTD_STATUS 0xfed9001c
#define VTD_STATUS_TRANSLATING 0x80000000
#define VTD_ROOT_TABLE 0xfed90020
#define ECAM 0xb0000000
#define FIRST_PORT_SLOT 0x10

enum proxy_command {
	PROXY_MEMORY,
	PROXY_REPLY,
	PROXY_CONFIG_WRITE,
	PROXY_CONFIG_READ,
	PROXY_BAR_WRITE,
	PROXY_BAR_READ,
	PROXY_INTX,
	PROXY_RESET,
};

struct proxy_message {
	int32_t command;
	uint64_t bytes;
	union {
		uint64_t reply;
		struct {
			uint64_t address[GUEST_REGIONS], bytes[GUEST_REGIONS],
				offset[GUEST_REGIONS];
		} memory;
		struct {
			uint32_t offset, value, bytes;
		} config;
		struct {
			uint64_t address, value;
			uint32_t bytes;
		} bar;
	};
};

#define PROXY_HEADER offsetof(struct proxy_message, reply)

enum answer {
	ANSWER_STATUS,
	ANSWER_ROOT_TABLE,
	ANSWER_BUS_AP,
	ANSWER_BUS_STA,
	ANSWERS
};

struct slot {
	struct qemu *qemu;
	int socket;
	struct function function;
	struct guest_memory memory;
};

struct qemu {
	pid_t pid;
	bool gone, failed;
	struct slot slots[2];
	int qtest;
	char in[256], out[16384];
	size_t in_bytes, out_bytes;
	unsigned int asked, answered;
	uint64_t answers[ANSWERS];
};

/* Only queues: to block on qtest while QEMU waits for an access would be a deadlock. */
static PRINTF_LIKE(2, 3) void qtest_command(struct qemu *qemu, const char *format, ...)
{
	size_t room = sizeof(qemu->out) - qemu->out_bytes, length;
	va_list arguments;

	va_start(arguments, format);
	length = vsnprintf(qemu->out + qemu->out_bytes, room, format, arguments);
	va_end(arguments);
	if (length < room)
		qemu->out_bytes += length;
}

static void qtest_flush(struct qemu *qemu)
{
	ssize_t sent = send(qemu->qtest, qemu->out, qemu->out_bytes, MSG_DONTWAIT | MSG_NOSIGNAL);

	if (sent <= 0)
		return;
	qemu->out_bytes -= sent;
	memmove(qemu->out, qemu->out + sent, qemu->out_bytes);
}

static bool knows_buses(const struct qemu *qemu)
{
	return (qemu->slots[0].socket < 0 || qemu->answers[ANSWER_BUS_AP]) &&
	       (qemu->slots[1].socket < 0 || qemu->answers[ANSWER_BUS_STA]);
}

/*
 * The bus numbers are asked for only until we have them. While the guest is in the middle of an
 * access to configuration space, QEMU refuses ours, which then reads as 0.
 */
static void ask_about_iommu(struct qemu *qemu)
{
	if (!qemu_ready(qemu))
		return;
	qtest_command(qemu, "readl %#x\nreadq %#x\n", VTD_STATUS, VTD_ROOT_TABLE);
	qemu->answered = 0;
	qemu->asked = knows_buses(qemu) ? ANSWER_BUS_AP : ANSWERS;
	for (unsigned int side = 0; ANSWER_BUS_AP + side < qemu->asked; side++)
		qtest_command(qemu, "readb %#x\n",
			      ECAM + ((FIRST_PORT_SLOT + side) << 15) + PCI_SECONDARY_BUS);
}

static void take_answer(struct qemu *qemu, uint64_t value)
{
	bool translating;

	qemu->answers[qemu->answered++ % ANSWERS] = value;
	if (!qemu_ready(qemu))
		return;
	translating = qemu->answers[ANSWER_STATUS] & VTD_STATUS_TRANSLATING;
	for (int side = 0; side < 2; side++) {
		struct guest_memory *memory = &qemu->slots[side].memory;

		memory->translating = translating;
		memory->root_table = qemu->answers[ANSWER_ROOT_TABLE];
		memory->bus = qemu->answers[ANSWER_BUS_AP + side];
	}
	if (translating && !knows_buses(qemu))
		ask_about_iommu(qemu);
}

static bool qtest_receive(struct qemu *qemu)
{
	ssize_t got =
		read(qemu->qtest, qemu->in + qemu->in_bytes, sizeof(qemu->in) - qemu->in_bytes);
	char *end;

	if (got <= 0)
		return false;
	qemu->in_bytes += got;
	while ((end = memchr(qemu->in, '\n', qemu->in_bytes))) {
		/* A write is answered by a bare "OK". */
		if (!strncmp(qemu->in, "OK 0x", 5))
			take_answer(qemu, strtoull(qemu->in + 3, NULL, 16));
		qemu->in_bytes -= end + 1 - qemu->in;
		memmove(qemu->in, end + 1, qemu->in_bytes);
	}
	return true;
}

bool qemu_ready(const struct qemu *qemu)
{
	return qemu->asked == qemu->answered;
}

static bool dma(void *host, uint64_t address, void *data, size_t bytes, bool write)
{
	return guest_memory_dma(&((struct slot *)host)->memory, address, data, bytes, write);
}

static void interrupt(void *host, uint64_t address, uint32_t data)
{
	qtest_command(((struct slot *)host)->qemu, "writel %#" PRIx64 " %#x\n", address, data);
}

static bool reply(const struct slot *slot, uint64_t value, size_t bytes)
{
	struct proxy_message message;

	memset(&message, 0, sizeof(message));
	message.command = PROXY_REPLY;
	message.bytes = bytes;
	message.reply = value;
	return send(slot->socket, &message, PROXY_HEADER + bytes, MSG_NOSIGNAL) > 0;
}

static bool give_up(struct qemu *qemu, const char *cause)
{
	fprintf(stderr, "mimoemu: %s\n", cause);
	qemu->failed = true;
	return false;
}

static bool map_memory(struct slot *slot, const struct proxy_message *message, const int *fds,
		       int count)
{
	guest_memory_clear(&slot->memory);
	for (int i = 0; i < count; i++)
		if (!guest_memory_add(&slot->memory, fds[i], message->memory.offset[i],
				      message->memory.address[i], message->memory.bytes[i]))
			return give_up(slot->qemu, "cannot map the guest's memory");
	return true;
}

static bool write_bar(struct slot *slot, const struct proxy_message *message)
{
	struct card *card = slot->function.card;
	bool was_running = card_running(card);

	if (message->bar.bytes == sizeof(uint32_t))
		function_write(&slot->function, message->bar.address, message->bar.value);
	if (!was_running && card_running(card)) {
		if (!slot->memory.region_count)
			return give_up(slot->qemu,
				       "QEMU needs a memory-backend-memfd with share=on");
		ask_about_iommu(slot->qemu);
	}
	return reply(slot, 0, sizeof(uint64_t));
}

static bool obey(struct slot *slot, const struct proxy_message *message, const int *fds, int count)
{
	struct function *function = &slot->function;
	uint64_t value = UINT64_MAX;

	switch (message->command) {
	case PROXY_MEMORY:
		return map_memory(slot, message, fds, count);
	case PROXY_CONFIG_WRITE:
		function_config_write(function, message->config.offset, message->config.bytes,
				      message->config.value);
		return reply(slot, 0, sizeof(value));
	case PROXY_CONFIG_READ:
		value = function_config_read(function, message->config.offset,
					     message->config.bytes);
		return reply(slot, value, sizeof(value));
	case PROXY_BAR_WRITE:
		return write_bar(slot, message);
	case PROXY_BAR_READ:
		if (message->bar.bytes == sizeof(uint32_t))
			value = function_read(function, message->bar.address);
		return reply(slot, value, sizeof(value));
	case PROXY_INTX:
		return true;
	case PROXY_RESET:
		function_reset(function);
		return reply(slot, 0, 0);
	default:
		return give_up(slot->qemu, "QEMU sent a proxy command that we do not know");
	}
}

static bool proxy_receive(struct slot *slot)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int[GUEST_REGIONS]))];
	struct proxy_message message = { 0 };
	struct iovec iov = { &message, PROXY_HEADER };
	struct msghdr header = {
		.msg_iov = &iov,
		.msg_iovlen = 1,
		.msg_control = control,
		.msg_controllen = sizeof(control),
	};
	int fds[GUEST_REGIONS], count = 0;
	struct cmsghdr *rights;
	bool ok;

	if (recvmsg(slot->socket, &header, MSG_WAITALL | MSG_CMSG_CLOEXEC) != PROXY_HEADER)
		return false;
	rights = CMSG_FIRSTHDR(&header);
	if (rights) {
		count = (rights->cmsg_len - CMSG_LEN(0)) / sizeof(int);
		memcpy(fds, CMSG_DATA(rights), count * sizeof(int));
	}
	if (message.bytes > sizeof(message) - PROXY_HEADER)
		ok = give_up(slot->qemu, "QEMU sent a proxy message that is too long");
	else
		ok = (!message.bytes || recv(slot->socket, &message.memory, message.bytes,
					     MSG_WAITALL) == (ssize_t)message.bytes) &&
		     obey(slot, &message, fds, count);
	for (int i = 0; i < count; i++)
		close(fds[i]);
	return ok;
}

void qemu_poll_fds(const struct qemu *qemu, struct pollfd *fds)
{
	for (int side = 0; side < 2; side++)
		fds[side] = (struct pollfd){ .fd = qemu->slots[side].socket, .events = POLLIN };
	fds[2] = (struct pollfd){ .fd = qemu->qtest, .events = POLLIN };
	if (qemu->out_bytes)
		fds[2].events |= POLLOUT;
}

bool qemu_service(struct qemu *qemu, const struct pollfd *fds)
{
	for (int side = 0; side < 2; side++) {
		struct slot *slot = &qemu->slots[side];

		if (slot->socket < 0)
			continue;
		if (fds[side].revents && !proxy_receive(slot))
			qemu->gone = true;
		card_signal(slot->function.card);
		function_deliver(&slot->function);
	}
	if ((fds[2].revents & ~POLLOUT) && !qtest_receive(qemu))
		qemu->gone = true;
	if (qemu->out_bytes)
		qtest_flush(qemu);
	return !qemu->gone;
}

/* Runs @argv in a child that dies with us. @out replaces its standard output, unless it is -1. */
static pid_t spawn(char *const *argv, int out)
{
	pid_t pid = fork();
	sigset_t none;

	if (pid)
		return pid;
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (out >= 0)
		dup2(out, STDOUT_FILENO);
	execvp(argv[0], argv);
	_exit(127);
}

static int check_version(char *program, struct error *err)
{
	static const char greeting[] = "QEMU emulator version ";
	char text[512] = "", *version = text + strlen(greeting);
	int ends[2];
	pid_t pid;

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
		return error_set(err, EIO, "cannot make a socket: %m");
	pid = spawn((char *[]){ program, "--version", NULL }, ends[1]);
	close(ends[1]);
	recv(ends[0], text, sizeof(text) - 1, MSG_WAITALL);
	close(ends[0]);
	if (pid > 0)
		waitpid(pid, NULL, 0);
	if (strncmp(text, greeting, strlen(greeting)) != 0)
		return error_set(err, ENOENT, "cannot run '%s', or it is not QEMU", program);
	version[strcspn(version, " \n")] = '\0';
	if (strncmp(version, TESTED_VERSION, strlen(TESTED_VERSION)) != 0 &&
	    !getenv("MIMOEMU_ANY_QEMU"))
		return error_set(err, EPROTO,
				 "QEMU is %s, and we know the private protocol of " TESTED_VERSION
				 "x; set MIMOEMU_ANY_QEMU=1 to try it",
				 version);
	return 0;
}

/* Returns QEMU's end, which it inherits, as the lowest free descriptor from @lowest; or -1. */
static int make_socket(int *ours, int lowest)
{
	int ends[2], theirs;

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
		return -1;
	*ours = ends[0];
	theirs = fcntl(ends[1], F_DUPFD, lowest);
	close(ends[1]);
	return theirs;
}

static pid_t launch(struct qemu *qemu, const struct qemu_cards *cards, char **given)
{
	char *argv[MAX_ARGUMENTS + 16] = { 0 }, text[5][128];
	int theirs[3] = { -1, -1, make_socket(&qemu->qtest, 0) }, count = 0;
	bool ok = theirs[2] >= 0;
	pid_t pid;

	for (; given[count]; count++)
		argv[count] = given[count];
	snprintf(text[4], sizeof(text[4]), "socket,id=mimo-qtest,fd=%d", theirs[2]);
	argv[count++] = "-chardev";
	argv[count++] = text[4];
	argv[count++] = "-object";
	argv[count++] = "qtest,id=mimo-irq,chardev=mimo-qtest,log=/dev/null";
	for (int side = 0; side < 2; side++) {
		if (!cards->given[side])
			continue;
		theirs[side] = make_socket(&qemu->slots[side].socket, FIRST_CARD_FD + side);
		ok &= theirs[side] >= 0;
		/* A faster port never shows its link as active, for which Linux 6.1 may wait. */
		snprintf(text[side], sizeof(text[side]),
			 "pcie-root-port,id=mimo-port%d,addr=%#x,chassis=%d,x-speed=2_5,x-width=4",
			 side, FIRST_PORT_SLOT + side, FIRST_PORT_SLOT + side);
		snprintf(text[2 + side], sizeof(text[side]),
			 "x-pci-proxy-dev,id=mimo%d,bus=mimo-port%d,fd=%d", side, side,
			 theirs[side]);
		argv[count++] = "-device";
		argv[count++] = text[side];
		if (cards->hotplug)
			continue;
		argv[count++] = "-device";
		argv[count++] = text[2 + side];
	}
	pid = ok ? spawn(argv, -1) : -1;
	for (size_t i = 0; i < ARRAY_SIZE(theirs); i++)
		if (theirs[i] >= 0)
			close(theirs[i]);
	return pid;
}

struct qemu *qemu_start(struct world *world, const struct qemu_cards *cards, char **argv,
			struct error *err)
{
	struct qemu *qemu;

	if (!argv[0]) {
		error_write(err, "QEMU's command is empty");
		return NULL;
	}
	for (int i = 0; argv[i]; i++) {
		if (i == MAX_ARGUMENTS) {
			error_write(err, "QEMU's command has more than %d words", MAX_ARGUMENTS);
			return NULL;
		}
	}
	if (check_version(argv[0], err))
		return NULL;
	qemu = calloc(1, sizeof(*qemu));
	if (!qemu) {
		error_write(err, "out of memory");
		return NULL;
	}
	qemu->qtest = -1;
	for (int side = 0; side < 2; side++) {
		struct slot *slot = &qemu->slots[side];

		slot->qemu = qemu;
		slot->socket = -1;
		if (cards->given[side])
			function_init(&slot->function, world_card(world, side),
				      &(struct function_bus){ dma, interrupt, slot });
	}
	qemu->pid = launch(qemu, cards, argv);
	if (qemu->pid > 0)
		return qemu;
	error_write(err, "cannot start QEMU: %m");
	qemu_finish(qemu);
	return NULL;
}

bool qemu_finish(struct qemu *qemu)
{
	bool ok = !qemu->failed, left = qemu->gone && ok;
	int status = 0;

	if (qemu->pid > 0) {
		/* It may be waiting for an answer, and then it would not act on SIGTERM. */
		if (!left)
			kill(qemu->pid, SIGKILL);
		waitpid(qemu->pid, &status, 0);
		if (left && WIFSIGNALED(status))
			fprintf(stderr, "mimoemu: QEMU: %s\n", strsignal(WTERMSIG(status)));
	}
	for (int side = 0; side < 2; side++) {
		struct slot *slot = &qemu->slots[side];

		if (slot->function.card)
			card_connect(slot->function.card, NULL);
		if (slot->socket >= 0)
			close(slot->socket);
		guest_memory_clear(&slot->memory);
	}
	if (qemu->qtest >= 0)
		close(qemu->qtest);
	free(qemu);
	return ok && !(left && status);
}
