// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/retune.h"

void retune_announce(struct retune *retune, double from, double to, uint64_t start,
		     uint64_t deadline)
{
	if (retune->state != RETUNE_TRIAL)
		*retune = (struct retune){ RETUNE_ANNOUNCED, from, to, start, deadline };
}

enum retune_action retune_step(struct retune *retune, uint64_t now)
{
	switch (retune->state) {
	case RETUNE_ANNOUNCED:
		if (now < retune->start)
			break;
		retune->state = RETUNE_TRIAL;
		return RETUNE_GO;
	case RETUNE_TRIAL:
		/* A clock that has started anew ends the trial too. */
		if (now < retune->deadline && now >= retune->start)
			break;
		retune->state = RETUNE_IDLE;
		return RETUNE_RETURN;
	case RETUNE_IDLE:
		break;
	}
	return RETUNE_WAIT;
}

bool retune_stay(struct retune *retune)
{
	if (retune->state != RETUNE_TRIAL)
		return false;
	retune->state = RETUNE_IDLE;
	return true;
}
