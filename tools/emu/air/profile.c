// SPDX-License-Identifier: GPL-2.0-or-later
/* Power delay profiles: 3GPP TR 38.901, section 7.7.2, and IEEE 802.11-03/940r4 (TGn). */
#include <string.h>

#include "tools/emu/air/multipath.h"

struct profile_tap {
	double delay; /* nanoseconds, or delay spreads */
	double db;
};

struct profile {
	const char *name;
	const struct profile_tap *tap;
	int taps;
	bool scalable;
	bool sight; /* the first tap is a line of sight */
};

static const struct profile_tap one_path[] = { { 0, 0 } };

static const struct profile_tap tdl_a[] = {
	{ 0, -13.4 },	   { 0.3819, 0 },     { 0.4025, -2.2 },	 { 0.5868, -4 },
	{ 0.461, -6 },	   { 0.5375, -8.2 },  { 0.6708, -9.9 },	 { 0.575, -10.5 },
	{ 0.7618, -7.5 },  { 1.5375, -15.9 }, { 1.8978, -6.6 },	 { 2.2242, -16.7 },
	{ 2.1718, -12.4 }, { 2.4942, -15.2 }, { 2.5119, -10.8 }, { 3.0582, -11.3 },
	{ 4.081, -12.7 },  { 4.4579, -16.2 }, { 4.5695, -18.3 }, { 4.7966, -18.9 },
	{ 5.0066, -16.6 }, { 5.3043, -19.9 }, { 9.6586, -29.7 },
};

static const struct profile_tap tdl_c[] = {
	{ 0, -4.4 },	   { 0.2099, -1.2 },  { 0.2219, -3.5 },	 { 0.2329, -5.2 },
	{ 0.2176, -2.5 },  { 0.6366, 0 },     { 0.6448, -2.2 },	 { 0.656, -3.9 },
	{ 0.6584, -7.4 },  { 0.7935, -7.1 },  { 0.8213, -10.7 }, { 0.9336, -11.1 },
	{ 1.2285, -5.1 },  { 1.3083, -6.8 },  { 2.1704, -8.7 },	 { 2.7105, -13.2 },
	{ 4.2589, -13.9 }, { 4.6003, -13.9 }, { 5.4902, -15.8 }, { 5.6077, -17.1 },
	{ 6.3065, -16 },   { 6.6374, -15.7 }, { 7.0427, -21.6 }, { 8.6523, -22.8 },
};

static const struct profile_tap tdl_d[] = {
	{ 0, -0.2 },	  { 0, -13.5 },	    { 0.035, -18.8 }, { 0.612, -21 },	 { 1.363, -22.8 },
	{ 1.405, -17.9 }, { 1.804, -20.1 }, { 2.596, -21.9 }, { 1.775, -22.9 },	 { 4.042, -27.8 },
	{ 7.937, -23.6 }, { 9.424, -24.8 }, { 9.708, -30 },   { 12.525, -27.7 },
};

static const struct profile_tap tgn_b[] = {
	{ 0, 0 },      { 10, -5.4 },  { 20, -2.5 },  { 30, -5.88 }, { 40, -9.15 },
	{ 50, -12.5 }, { 60, -15.6 }, { 70, -18.7 }, { 80, -21.8 },
};

static const struct profile_tap tgn_d[] = {
	{ 0, 0 },	 { 10, -0.9 },	  { 20, -1.7 },	  { 30, -2.6 },	   { 40, -3.5 },
	{ 50, -4.3 },	 { 60, -5.2 },	  { 70, -6.1 },	  { 80, -6.9 },	   { 90, -7.8 },
	{ 110, -4.63 },	 { 140, -7.22 },  { 170, -9.82 }, { 200, -12.42 }, { 240, -13.65 },
	{ 290, -17.95 }, { 340, -22.34 }, { 390, -26.7 },
};

static const struct profile_tap tgn_e[] = {
	{ 0, -2.6 },	 { 10, -3 },	 { 20, -3.5 },	  { 30, -3.9 },	   { 50, 0.07 },
	{ 80, -1.23 },	 { 110, -2.53 }, { 140, -3.83 },  { 180, -3.35 },  { 230, -5.53 },
	{ 280, -7.64 },	 { 330, -9.86 }, { 380, -12.04 }, { 430, -14.21 }, { 490, -15.33 },
	{ 560, -18.34 }, { 640, -20.7 }, { 730, -24.6 },
};

static const struct profile profiles[] = {
	{ "los", one_path, ARRAY_SIZE(one_path), .sight = true },
	{ "flat", one_path, ARRAY_SIZE(one_path), .sight = false },
	{ "tdl-a", tdl_a, ARRAY_SIZE(tdl_a), .scalable = true },
	{ "tdl-c", tdl_c, ARRAY_SIZE(tdl_c), .scalable = true },
	{ "tdl-d", tdl_d, ARRAY_SIZE(tdl_d), .scalable = true, .sight = true },
	{ "tgn-b", tgn_b, ARRAY_SIZE(tgn_b), .scalable = false },
	{ "tgn-d", tgn_d, ARRAY_SIZE(tgn_d), .scalable = false },
	{ "tgn-e", tgn_e, ARRAY_SIZE(tgn_e), .scalable = false },
};

static void copy_taps(struct multipath *c, const struct profile *p)
{
	double total = 0;

	for (int t = 0; t < p->taps; t++)
		total += from_db(p->tap[t].db);
	c->taps = p->taps;
	c->scalable = p->scalable;
	for (int t = 0; t < p->taps; t++) {
		c->tap[t].delay = p->tap[t].delay * (p->scalable ? 1 : 1e-9);
		if (p->sight && !t)
			c->tap[t].sight = from_db(p->tap[t].db) / total;
		else
			c->tap[t].power = from_db(p->tap[t].db) / total;
	}
}

bool profile_load(struct multipath *c, const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(profiles); i++) {
		if (names_match(name, profiles[i].name)) {
			copy_taps(c, &profiles[i]);
			return true;
		}
	}
	return false;
}

void profile_names(char *text, size_t size)
{
	text[0] = '\0';
	for (size_t i = 0; i < ARRAY_SIZE(profiles); i++) {
		size_t used = strlen(text);

		snprintf(text + used, size - used, "%s%s", i ? ", " : "", profiles[i].name);
	}
}
