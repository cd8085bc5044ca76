// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/process.h"

#include <errno.h>
#include <grp.h>
#include <limits.h>
#include <pwd.h>
#include <string.h>
#include <sys/capability.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

/* The bounds of the program's code, from the linker. */
extern const char __executable_start[], __etext[];

static int parse_cpus(const char *text, cpu_set_t *cpus, struct error *err)
{
	char copy[CONFIG_VALUE_SIZE], *rest = copy, *item;

	CPU_ZERO(cpus);
	snprintf(copy, sizeof(copy), "%s", text);
	while ((item = strsep(&rest, ","))) {
		const char *from = strsep(&item, "-");
		long long first, last;

		if (parse_int(from, 0, CPU_SETSIZE - 1, &first, NULL) ||
		    parse_int(item ? item : from, first, CPU_SETSIZE - 1, &last, NULL))
			return error_set(err, EINVAL, "cpus: '%.60s' is not a list such as 2,4-5",
					 text);
		for (; first <= last; first++)
			CPU_SET(first, cpus);
	}
	return 0;
}

/* @set without @part, unless that leaves nothing. */
static void all_but(cpu_set_t *result, const cpu_set_t *set, const cpu_set_t *part)
{
	CPU_XOR(result, set, part);
	CPU_AND(result, result, set);
	if (!CPU_COUNT(result))
		*result = *set;
}

static int plan_cpus(struct process *process, const struct daemon_config *config, struct error *err)
{
	cpu_set_t usual, chosen, *samples = &process->cpus[THREAD_SAMPLES];
	long present = sysconf(_SC_NPROCESSORS_CONF);

	if (sched_getaffinity(0, sizeof(usual), &usual))
		return error_set(err, EIO, "cannot list the processors: %s", strerror(errno));
	for (int kind = 0; kind < THREAD_KINDS; kind++)
		process->cpus[kind] = usual;
	chosen = usual;
	if (*config->cpus) {
		if (parse_cpus(config->cpus, &chosen, err))
			return -EINVAL;
		CPU_ZERO(samples);
		for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
			if (CPU_ISSET(cpu, &chosen) && cpu >= present)
				return error_set(err, ERANGE,
						 "cpus: there is no processor %d; valid: 0 to %ld",
						 cpu, present - 1);
			if (CPU_ISSET(cpu, &chosen) && !CPU_COUNT(samples))
				CPU_SET(cpu, samples);
		}
		all_but(&process->cpus[THREAD_WORKER], &chosen, samples);
		all_but(&process->cpus[THREAD_OTHER], &usual, &chosen);
	}
	if (config->priority && config->workers > CPU_COUNT(&chosen))
		return error_set(
			err, EINVAL,
			"workers: %d real-time threads need a processor each; there are %d",
			config->workers, CPU_COUNT(&chosen));
	return 0;
}

int process_plan(struct process *process, const struct daemon_config *config, struct error *err)
{
	*process = (struct process){
		.priority = config->priority,
		.lock_memory = config->lock_memory,
		.uid = geteuid(),
	};
	if (*config->user) {
		const struct passwd *user = getpwnam(config->user);

		if (!user)
			return error_set(err, ENOENT, "user: there is no user '%s'", config->user);
		process->user = user->pw_uid == process->uid ? NULL : config->user;
		process->uid = user->pw_uid;
		process->gid = user->pw_gid;
	}
	if (*config->admin_group) {
		const struct group *group = getgrnam(config->admin_group);

		if (!group)
			return error_set(err, ENOENT, "admin-group: there is no group '%s'",
					 config->admin_group);
		process->has_admin_group = true;
		process->admin_group = group->gr_gid;
	}
	return plan_cpus(process, config, err);
}

int process_make_folder(const struct process *process, const char *path, struct error *err)
{
	size_t length = strlen(path);
	char part[PATH_MAX];

	for (size_t end = 1; end <= length; end++) {
		if (end < length && path[end] != '/')
			continue;
		snprintf(part, sizeof(part), "%.*s", (int)end, path);
		if (!access(part, F_OK))
			continue;
		if ((mkdir(part, 0755) && errno != EEXIST) || chmod(part, 0755) ||
		    (process->user && end == length && chown(part, process->uid, process->gid)))
			return error_set(err, EIO, "cannot make the folder %s: %s", part,
					 strerror(errno));
	}
	return 0;
}

static int lock_memory(struct error *err)
{
	/* On fault, or every stack and library would count in full. Buffers are touched at birth.
	 */
	if (mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) ||
	    mlock(__executable_start, (uintptr_t)__etext - (uintptr_t)__executable_start))
		return error_set(err, EPERM, "lock-memory: %s; it takes root or CAP_IPC_LOCK",
				 strerror(errno));
	return 0;
}

static int become_user(const struct process *process, struct error *err)
{
	if (prctl(PR_SET_KEEPCAPS, 1, 0, 0, 0) || initgroups(process->user, process->gid) ||
	    setgid(process->gid) || setuid(process->uid))
		return error_set(err, EPERM, "cannot become the user %s: %s", process->user,
				 strerror(errno));
	return 0;
}

static void keep_if_held(cap_t kept, cap_t held, cap_value_t capability)
{
	cap_flag_value_t value;

	if (cap_get_flag(held, capability, CAP_PERMITTED, &value) || value != CAP_SET)
		return;
	cap_set_flag(kept, CAP_PERMITTED, 1, &capability, CAP_SET);
	cap_set_flag(kept, CAP_EFFECTIVE, 1, &capability, CAP_SET);
}

static int drop_capabilities(const struct process *process, struct error *err)
{
	cap_t held = cap_get_proc(), kept = cap_init();
	int ret = 0;

	if (held && kept) {
		/* The driver asks for it on each change of the card. */
		keep_if_held(kept, held, CAP_NET_ADMIN);
		if (process->lock_memory)
			keep_if_held(kept, held, CAP_IPC_LOCK);
		/* Whoever runs it as root expects it to reach the files that it was given. */
		if (process->uid == 0)
			keep_if_held(kept, held, CAP_DAC_OVERRIDE);
	}
	if (!held || !kept || cap_set_proc(kept) || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
		ret = error_set(err, EPERM, "cannot drop privileges: %s", strerror(errno));
	cap_free(held);
	cap_free(kept);
	return ret;
}

int process_confine(const struct process *process, struct error *err)
{
	const struct sched_param realtime = { .sched_priority = process->priority };

	if (process->lock_memory && lock_memory(err))
		return -EPERM;
	if (process->priority && sched_setscheduler(0, SCHED_FIFO, &realtime))
		return error_set(err, EPERM, "priority: %s; it takes root or CAP_SYS_NICE",
				 strerror(errno));
	if (process->user && become_user(process, err))
		return -EPERM;
	return drop_capabilities(process, err);
}

int process_act_as(const struct process *process, enum thread_kind kind, struct error *err)
{
	const struct sched_param ordinary = { 0 };

	if (sched_setaffinity(0, sizeof(cpu_set_t), &process->cpus[kind]))
		return error_set(err, EINVAL, "cpus: this process may not run on those: %s",
				 strerror(errno));
	if (kind == THREAD_OTHER && process->priority &&
	    sched_setscheduler(0, SCHED_OTHER, &ordinary))
		return error_set(err, EPERM, "cannot leave the real-time priority: %s",
				 strerror(errno));
	return 0;
}
