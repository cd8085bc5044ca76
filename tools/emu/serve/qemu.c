// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/serve/qemu.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/emu/serve/proxy.h"
#include "tools/emu/serve/qtest.h"

/* Both protocols are private to QEMU, and may change with its version. */
#define TESTED_VERSION "7.2."
#define MAX_ARGUMENTS 256
/* The AP's card, then the station's; known in advance, so that device_add can name them. */
#define FIRST_CARD_FD 100

struct qemu {
	pid_t pid;
	bool gone;
	struct proxy proxies[2];
	struct qtest qtest;
};

bool qemu_ready(const struct qemu *qemu)
{
	return qtest_ready(&qemu->qtest);
}

void qemu_poll_fds(const struct qemu *qemu, struct pollfd *fds)
{
	for (int side = 0; side < 2; side++)
		fds[side] = (struct pollfd){ .fd = qemu->proxies[side].socket, .events = POLLIN };
	fds[2] = qtest_poll_fd(&qemu->qtest);
}

bool qemu_service(struct qemu *qemu, const struct pollfd *fds)
{
	for (int side = 0; side < 2; side++) {
		struct proxy *proxy = &qemu->proxies[side];

		if (proxy->socket < 0)
			continue;
		if (fds[side].revents && !proxy_receive(proxy))
			qemu->gone = true;
		card_signal(proxy->function.card);
		function_deliver(&proxy->function);
	}
	if (!qtest_service(&qemu->qtest, &fds[2]))
		qemu->gone = true;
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
	int theirs[3] = { -1, -1, make_socket(&qemu->qtest.socket, 0) }, count = 0;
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
		theirs[side] = make_socket(&qemu->proxies[side].socket, FIRST_CARD_FD + side);
		ok &= theirs[side] >= 0;
		/* A faster port never shows its link as active, for which Linux 6.1 may wait. */
		snprintf(text[side], sizeof(text[side]),
			 "pcie-root-port,id=mimo-port%d,addr=%#x,chassis=%d,x-speed=2_5,x-width=4",
			 side, QTEST_FIRST_PORT_SLOT + side, QTEST_FIRST_PORT_SLOT + side);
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
	qemu->qtest.socket = -1;
	for (int side = 0; side < 2; side++) {
		struct proxy *proxy = &qemu->proxies[side];

		proxy->socket = -1;
		if (!cards->given[side])
			continue;
		proxy_attach(proxy, world_card(world, side), &qemu->qtest);
		qemu->qtest.memory[side] = &proxy->memory;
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
	bool ok = !qemu->proxies[0].failed && !qemu->proxies[1].failed, left = qemu->gone && ok;
	int status = 0;

	if (qemu->pid > 0) {
		/* It may be waiting for an answer, and then it would not act on SIGTERM. */
		if (!left)
			kill(qemu->pid, SIGKILL);
		waitpid(qemu->pid, &status, 0);
		if (left && WIFSIGNALED(status))
			fprintf(stderr, "mimoemu: QEMU: %s\n", strsignal(WTERMSIG(status)));
	}
	for (int side = 0; side < 2; side++)
		proxy_close(&qemu->proxies[side]);
	if (qemu->qtest.socket >= 0)
		close(qemu->qtest.socket);
	free(qemu);
	return ok && !(left && status);
}
