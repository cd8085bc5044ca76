/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_WORLD_H
#define MIMOLINK_EMU_WORLD_H

#include "radio/radio.h"
#include "tools/emu/air/air.h"

/* A card model for each side of the air, the air between them, and their clock. */
struct world;

struct world *world_create(const struct air_config *config, struct error *err);
/* Close the world's radios first. */
void world_destroy(struct world *world);

struct air *world_air(const struct world *world);
/* NULL for a side that is absent. */
struct card *world_card(const struct world *world, int side);
/* How many cards there are. */
int world_cards(const struct world *world);
double world_seconds(const struct world *world);

/* What a chain's TX or RX delay register holds. */
int world_delay(const struct world *world, int side, int chain, bool tx);

/*
 * Applies KEY=VALUE: "retune=SIDE", which that side's radio reports as RADIO_RETUNED; a card's
 * fault such as "ap.stall=rx"; or anything that air_assign() takes.
 */
int world_assign(struct world *world, const char *key_equals_value, struct error *err);
/* Checks SECONDS:KEY=VALUE now, and applies it when the clock gets there. */
int world_schedule(struct world *world, const char *seconds_key_value, struct error *err);
void world_help(FILE *out);

/*
 * A radio in this process, with no radio_fd(). radio_close() ends it. @side is 0 for the AP, 1 + K
 * for station K, or AIR_STRANGER.
 */
int world_radio_open(struct world *world, int side, struct radio **radio, struct error *err);

/*
 * Runs the virtual clock until it has to wait for a host to release RX slots, and shows the new
 * slots to the radios. Returns how many slots of time passed, all sides added up.
 */
int world_run(struct world *world);

/* The parts of world_run(), for a caller with a clock of its own. */
bool world_waits_for(const struct world *world, int side);
void world_advance(struct world *world);

/* Puts a driver in this process on @side's card, and takes it off. */
struct port *world_attach(struct world *world, int side, struct error *err);
void world_detach(struct world *world, int side);

#endif
