/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_CLASSES_H
#define MIMOLINK_MAC_PEER_CLASSES_H

#include "mac/arq/arq.h"

/*
 * With traffic-classes=separate, signalling, urgent and broadcast traffic each get an allocation in
 * the data part: subcarrier groups on a stream, at an MCS with a margin of its own. Bulk traffic
 * has the rest. What has no allocation goes as usual, in the control section or among the bulk.
 */
struct classes {
	/* Of the burst being made. */
	unsigned int chosen; /* a bit for each logical channel that is to have an allocation */
	struct {
		int stream;
		uint32_t groups; /* 0 if it has none */
	} place[LCHAN_COUNT];

	bool crowded; /* the last burst had no room for all that was chosen */
};

/* Begins a burst, in which no class has an allocation yet. */
void classes_begin(struct classes *classes);

/*
 * Chooses the classes that wait, for a data part of about @symbols. Returns the bytes that they
 * add.
 */
int classes_choose(struct classes *classes, const struct arq *arq, double symbols);

/* Takes their allocations out of @layout. Each block has @overhead bytes. */
void classes_allocate(struct classes *classes, const struct arq *arq, struct burst_layout *layout,
		      int overhead);

/* What waits of @lchan for the control section. */
int classes_control_backlog(const struct classes *classes, const struct arq *arq, enum lchan lchan);

/* Fills @size bytes of @block, which has this @index in its burst. Returns the bytes used. */
int classes_fill(const struct classes *classes, struct arq *arq, struct burst_block *block,
		 int index, int size);

#endif
