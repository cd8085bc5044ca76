// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/scheduler.h"

/* Less data than this is not worth another station's reference. */
#define LEAST_DATA_SAMPLES 2000
/* A station that has been idle gets no more than this much air time ahead of the busy ones. */
#define MAX_CREDIT 10000

/* One call of scheduler_share(). */
struct sharing {
	const struct scheduler_input *in;
	const int64_t *used;
	int order[LINK_MAX_STATIONS], count;
	int control[LINK_MAX_STATIONS], data[LINK_MAX_STATIONS]; /* given so far */
	unsigned int served, group;
	int left, shared;
};

static void sort_stations(struct scheduler *scheduler, struct sharing *s)
{
	int64_t least = INT64_MAX;

	for (int i = 0; i < LINK_MAX_STATIONS; i++)
		if (s->in->present >> i & 1 && s->in->demand[i].data >= s->in->samples / 2)
			least = MIN(least, scheduler->used[i]);
	for (int i = 0; i < LINK_MAX_STATIONS; i++) {
		int at = s->count;

		if (least != INT64_MAX)
			scheduler->used[i] = MAX(scheduler->used[i], least - MAX_CREDIT);
		if (!(s->in->present >> i & 1))
			continue;
		for (; at && scheduler->used[s->order[at - 1]] > scheduler->used[i]; at--)
			s->order[at] = s->order[at - 1];
		s->order[at] = i;
		s->count++;
	}
}

/* Gives a station a control part, if it has none and there is room for that and @more. */
static bool admit(struct sharing *s, int station, int more)
{
	const struct scheduler_input *in = s->in;
	int least = in->demand[station].least + in->gap, price = in->price ? in->price[station] : 0;

	if (s->served >> station & 1)
		return more <= s->left;
	if (least + more > s->left)
		return false;
	if (price && price > *in->budget) {
		*in->refused += price;
		return false;
	}
	if (price)
		*in->budget -= price;
	s->served |= 1u << station;
	s->control[station] = in->demand[station].least;
	s->left -= least;
	return true;
}

/* Raises *@given to @wanted, as far as the room goes. */
static void raise_to(struct sharing *s, int *given, int wanted)
{
	int more = CLAMP(wanted - *given, 0, s->left);

	*given += more;
	s->left -= more;
}

static void complete_control(struct sharing *s, int station)
{
	const struct demand *demand = &s->in->demand[station];

	raise_to(s, &s->control[station], demand->control + demand->sounding);
}

static void serve_controls(struct sharing *s)
{
	for (int i = 0; i < s->count; i++)
		if (s->in->promised >> s->order[i] & 1)
			admit(s, s->order[i], 0);
	for (int i = 0; i < s->count; i++) {
		int station = s->order[i];
		const struct demand *demand = &s->in->demand[station];

		if (!((s->in->due | s->served) >> station & 1) || !admit(s, station, 0))
			continue;
		complete_control(s, station);
		if (demand->measure && demand->reference <= s->left)
			raise_to(s, &s->data[station], demand->reference);
	}
}

/* Returns whether a group has taken the rest of the region. */
static bool serve_group(struct sharing *s, int first)
{
	const struct scheduler_input *in = s->in;
	int order[LINK_MAX_STATIONS], count = 0, budget = in->price ? *in->budget : 0;
	int room = s->left;

	for (int i = first; i < s->count; i++) {
		int station = s->order[i];
		int price = in->price && !(s->served >> station & 1) ? in->price[station] : 0;

		/* One that suits every group must not get more than its share for that. */
		if (in->demand[station].data < s->left / 3 || count == MAX_CHAINS ||
		    s->used[station] > s->used[s->order[first]] + in->samples)
			continue;
		if (price > budget) {
			*in->refused += price;
			continue;
		}
		budget -= price;
		order[count++] = station;
	}
	if (count < 2 || order[0] != s->order[first])
		return false;
	s->group = in->choose_group(in->arg, order, count, room);
	for (int i = 0; i < count; i++) {
		int station = order[i];

		if (!(s->group >> station & 1))
			continue;
		s->left += s->data[station];
		s->data[station] = 0;
		if (admit(s, station, 0))
			complete_control(s, station);
		else
			s->group &= ~(1u << station);
	}
	if (!s->group)
		return false;
	s->shared = MAX(s->left - in->gap, 0);
	s->left = 0;
	return true;
}

static void serve_data(struct sharing *s)
{
	for (int i = 0; i < s->count; i++) {
		int station = s->order[i];
		const struct demand *demand = &s->in->demand[station];

		if (!demand->data)
			continue;
		if (s->in->choose_group && demand->data >= s->left / 2 && serve_group(s, i))
			return;
		if (!admit(s, station,
			   demand->reference - s->data[station] +
				   MIN(demand->data, LEAST_DATA_SAMPLES)))
			continue;
		complete_control(s, station);
		raise_to(s, &s->data[station], demand->reference + demand->data);
	}
}

void scheduler_share(struct scheduler *scheduler, const struct scheduler_input *in,
		     struct region *region)
{
	struct sharing s = { .in = in, .used = scheduler->used, .left = MAX(in->samples, 0) };
	int spare;

	sort_stations(scheduler, &s);
	serve_controls(&s);
	serve_data(&s);
	/* What is left over lets packets go that arrive before the burst is made. */
	spare = s.left / MAX(__builtin_popcount(s.served), 1);
	*region = (struct region){ .group = s.group, .shared_samples = s.shared };
	for (unsigned int grouped = 0; grouped < 2; grouped++)
		for (int i = 0; i < s.count; i++) {
			int station = s.order[i], samples = s.control[station] + s.data[station];

			if (!(s.served >> station & 1) || (s.group >> station & 1) != grouped)
				continue;
			region->assignment[region->count++] =
				(struct assignment){ station, s.control[station], samples + spare };
			scheduler->used[station] +=
				samples + (grouped ? s.shared / __builtin_popcount(s.group) : 0);
		}
}
