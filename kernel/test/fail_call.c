// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * For the VM tests, on x86-64: makes calls from a module to a kernel function fail. Debian's
 * kernels have no fault injection, and this needs no hooks in the driver.
 */
#include <linux/kprobes.h>
#include <linux/module.h>

static char *function;
module_param(function, charp, 0444);
MODULE_PARM_DESC(function, "the function that is to fail");

static long result;
module_param(result, long, 0444);
MODULE_PARM_DESC(result, "what it then returns");

static int countdown;
module_param(countdown, int, 0644);
MODULE_PARM_DESC(countdown, "which call fails, from 1; reads 0 once it has");

static bool repeat;
module_param(repeat, bool, 0444);
MODULE_PARM_DESC(repeat, "all later calls fail too");

static bool any_caller;
module_param(any_caller, bool, 0444);
MODULE_PARM_DESC(any_caller, "calls from the kernel itself count too");

static long fail(void)
{
	return result;
}

static int divert(struct kprobe *probe, struct pt_regs *regs)
{
	unsigned long caller = regs_get_kernel_stack_nth(regs, 0);

	if (caller < MODULES_VADDR && !any_caller)
		return 0;
	if (countdown ? --countdown : !repeat)
		return 0;
	instruction_pointer_set(regs, (unsigned long)fail);
	return 1;
}

/* A probe without one may be optimised into a jump, which ignores the new instruction pointer. */
static void after(struct kprobe *probe, struct pt_regs *regs, unsigned long flags)
{
}

static struct kprobe probe = {
	.pre_handler = divert,
	.post_handler = after,
};

static int __init fail_call_init(void)
{
	probe.symbol_name = function;
	return register_kprobe(&probe);
}
module_init(fail_call_init);

static void __exit fail_call_exit(void)
{
	unregister_kprobe(&probe);
}
module_exit(fail_call_exit);

MODULE_DESCRIPTION("Fault injection for the mimolink tests");
MODULE_LICENSE("GPL");
