/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The program that the VM tests run inside the guest. */
#ifndef MIMOLINK_TESTS_VM_GUEST_GUEST_H
#define MIMOLINK_TESTS_VM_GUEST_GUEST_H
#include <errno.h>
#include <stdbool.h>

#include "radio/netlink.h"
#include "uapi/mimolink.h"

#define EXPECT(condition) \
	((condition) ? (void)0 : expectation_failed(__FILE__, __LINE__, #condition))
#define EXPECT_ERRNO(call, code) EXPECT((long)(call) == -1 && errno == (code))

__attribute__((noreturn)) void expectation_failed(const char *file, int line, const char *text);

/* A card as the bare ABI shows it. */
struct raw_card {
	int fd;
	struct mimolink_layout layout;
	struct mimolink_control *control;
};

/* Opens and maps mimo@number. Returns false, with errno set, if it cannot be opened. */
bool raw_open(struct raw_card *card, int number);
void raw_close(struct raw_card *card);
/* Releases all RX slots, and waits for more. Returns poll()'s revents. */
int raw_next_batch(struct raw_card *card);

/* Whether the file @name of mimo0 in sysfs holds the line @text. */
bool sysfs_holds(const char *name, const char *text);

/* A request with the u32 attributes that follow as type and value, up to a type of 0. */
struct nl_msg *request_with(struct netlink *netlink, enum mimolink_command command, int card, ...);
/* A request that says that mimo0's link is in @state. */
struct nl_msg *link_request(struct netlink *netlink, uint64_t owner, const char *state);

int cmd_stream(int argc, char **argv);
int cmd_ask(int argc, char **argv);
int cmd_epoll(int argc, char **argv);
int cmd_info(int argc, char **argv);
int cmd_race(int argc, char **argv);
int cmd_watch(int argc, char **argv);

/* Each of these checks the driver of mimo0, and exits at the first thing that is wrong. */
int check_cursors(int argc, char **argv);
int check_mmap(int argc, char **argv);
int check_partial_unmap(int argc, char **argv);
int check_fork(int argc, char **argv);
int check_second_opener(int argc, char **argv);
int check_malformed(int argc, char **argv);
int check_unprivileged(int argc, char **argv);
int check_events(int argc, char **argv);
int check_status(int argc, char **argv);
int check_params(int argc, char **argv);
int check_realtime(int argc, char **argv);

#endif
