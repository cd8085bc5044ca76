/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_PROCESS_H
#define MIMOLINK_DAEMON_PROCESS_H

#include <sched.h>
#include <sys/types.h>

#include "control/config.h"

/* Scheduling, memory and privileges of the daemon's process. */

enum thread_kind {
	THREAD_SAMPLES,
	THREAD_WORKER,
	THREAD_OTHER,
	THREAD_KINDS,
};

struct process {
	cpu_set_t cpus[THREAD_KINDS];
	int priority;
	bool lock_memory;
	const char *user; /* to become, or NULL */
	uid_t uid;
	gid_t gid;
	bool has_admin_group;
	gid_t admin_group;
};

/* Works out what @config asks for, and changes nothing. @config must outlive @process. */
int process_plan(struct process *process, const struct daemon_config *config, struct error *err);

/* Makes a folder and its parents. One that is new belongs to the user that the daemon becomes. */
int process_make_folder(const struct process *process, const char *path, struct error *err);

/*
 * Locks the memory, takes the real-time priority and then gives up privileges. Those belong to a
 * thread, so this comes before the first thread is made.
 */
int process_confine(const struct process *process, struct error *err);

/*
 * Schedules the calling thread as one of @kind, for the threads that it then makes to inherit.
 * THREAD_OTHER comes last, for it gives up the priority for good.
 */
int process_act_as(const struct process *process, enum thread_kind kind, struct error *err);

#endif
