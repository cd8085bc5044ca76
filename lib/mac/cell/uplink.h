/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_UPLINK_H
#define MIMOLINK_MAC_CELL_UPLINK_H

#include "mac/cell/admission.h"
#include "mac/peer/data_part.h"

/* Receives what an AP's frame plan says will arrive, in its order. Starts zeroed. */

enum expectation_kind {
	EXPECT_SILENCE,
	EXPECT_CONTROL,
	EXPECT_SHARED_DATA, /* of the control parts before it */
	EXPECT_REQUEST,
};

struct expectation {
	enum expectation_kind kind;
	uint64_t start;
	uint64_t tick; /* that announced a grant, or at which a slot for joining ends */
	int station;
	uint32_t serial;
	struct grant grant;
	int group_index; /* for the chooser of its group */
};

/* More than the frames of the longest lead hold. A power of two. */
#define UPLINK_EXPECTATIONS 1024

/* Hears how a station's share of a data part arrived. */
typedef void share_observer(void *arg, int group_index, const struct peer *peer,
			    const struct rx_share_result *result);

struct uplink {
	struct expectation expected[UPLINK_EXPECTATIONS];
	uint32_t first, end;
	bool has_header; /* of the control part under way */
	uint64_t cursor; /* of the search in a slot for joining */
	struct acquisition found;
	bool has_found;
	struct data_part data;
	bool in_data;
	share_observer *observe;
	void *arg;
};

void uplink_expect(struct uplink *uplink, const struct expectation *expectation);

/* Gets as far as the end's samples allow. */
void uplink_advance(struct uplink *uplink, struct roster *roster, struct admission *admission);

static inline bool uplink_receiving(const struct uplink *uplink)
{
	return uplink->has_header || uplink->in_data;
}

/* Gives up what is under way, after a gap in the samples or when a station goes. */
void uplink_interrupt(struct uplink *uplink);
/* Expects nothing any more. */
void uplink_clear(struct uplink *uplink);

#endif
