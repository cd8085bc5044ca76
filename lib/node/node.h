/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_NODE_NODE_H
#define MIMOLINK_NODE_NODE_H

#include "mac/link.h"
#include "radio/radio.h"

/* A link joined to a radio: what the daemon runs, and what "mimoemu link" runs for each end. */
struct node;

/* As their namesakes in struct link_ops. Only @deliver is required. */
struct node_ops {
	void (*deliver)(void *host, const uint8_t *packet, int bytes);
	void (*event)(void *host, enum link_event event, const char *text);
	void (*start_job)(void *host);
	void (*channel)(void *host, uint64_t time, const struct tonemat *h);
	bool (*lose_feedback)(void *host);
	/* Sees each RX slot before the link does. */
	void (*slot)(void *host, const struct radio_slot *slot);
	/* Sees enum radio_events after the link has. */
	void (*radio_events)(void *host, int events);
};

struct node_config {
	enum link_role role;
	struct link_identity identity;
	bool other_version;
	struct link_settings settings;
	struct pool *pool;
	/* For a radio that does not wait: decodes between slots, and hands bursts over in pieces.
	 */
	bool pipelined;
	const struct node_ops *ops;
	void *host;
};

/* Makes a link that fits @radio. The caller owns the radio, and starts and stops it. */
struct node *node_create(struct radio *radio, const struct node_config *config, struct error *err);
void node_destroy(struct node *node);
struct link *node_link(const struct node *node);

/* Bursts that were dropped whole because the TX ring had no room. */
uint64_t node_bursts_dropped(const struct node *node);

/* Whether @radio has the chains, slots and sample rate that the link was made for. */
bool node_fits(const struct node *node, struct radio *radio);

/* Swaps in a radio that fits, or NULL while there is none. */
void node_set_radio(struct node *node, struct radio *radio);

/*
 * Feeds one batch of RX slots to the link, sends its bursts and follows the radio's events. Returns
 * the number of slots, or a negative errno when the radio has failed.
 */
int node_service(struct node *node);

/* Whether node_service() has work without a wait: slots, or blocks to decode. */
bool node_pending(struct node *node);

#endif
