/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_STACK_H
#define MIMOLINK_BASE_STACK_H

#include <string.h>

/* More than the deepest calls of the sample path take. */
#define STACK_TOUCHED_BYTES (256 << 10)

/* For the start of a real-time thread, so that it takes no page fault when its stack grows. */
__attribute__((noinline)) static void stack_touch(void)
{
	char room[STACK_TOUCHED_BYTES];

	explicit_bzero(room, sizeof(room));
}

#endif
