// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/state.h"

static enum link_state next_state(const struct state_machine *machine, struct state_facts facts)
{
	if (!facts.connected)
		return LINK_SEARCHING;
	if (facts.aligned && facts.calibrated)
		return LINK_LOCKED;
	if (machine->was_locked)
		return LINK_RECALIBRATING;
	return facts.aligned ? LINK_CALIBRATING : LINK_ALIGNING;
}

bool state_step(struct state_machine *machine, struct state_facts facts)
{
	enum link_state before = machine->state;

	machine->state = next_state(machine, facts);
	machine->was_locked |= machine->state == LINK_LOCKED;
	return machine->state != before;
}
