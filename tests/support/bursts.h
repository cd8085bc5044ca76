/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_SUPPORT_BURSTS_H
#define MIMOLINK_SUPPORT_BURSTS_H

#include "phy/rx/acquire.h"
#include "phy/rx/receiver.h"
#include "phy/tx/transmitter.h"
#include "tests/support/ether.h"

/* Sends parts of bursts through the ether, and receives them as a link would. */

/* Where a run's first part lies. The silence before it serves to measure the noise. */
#define BURSTS_AT 3000
#define BURSTS_TAIL 200
#define BURSTS_SILENT_SYMBOLS 8

struct bursts {
	struct ether ether;
	struct transmitter *tx;
	struct receiver *rx;
	struct frontend frontend;
	struct noise noise;
	struct tonemat weights;
	struct burst_block sent[MAX_CHAINS][BURST_MAX_BLOCKS];
	struct burst_blocks blocks[MAX_CHAINS]; /* by the first column of their share */
	uint8_t control[BURST_MAX_CONTROL_BYTES];
};

/* For a receiver with @antennas. It ends the test when memory is short. */
struct bursts *bursts_create(int antennas, uint64_t seed, struct pool *pool);
void bursts_destroy(struct bursts *b);

/* A stream at @rate on each of @columns bare antennas. */
struct burst_layout bursts_layout(struct burst_shape shape, int first_column, int columns,
				  int rate);
struct burst_header bursts_header(int antennas, int prefix, int symbols);

/* Begins a run of @antennas with weights of one. @correction may be NULL. */
void bursts_begin(struct bursts *b, int antennas, const struct tx_correction *correction);
/* Fills the blocks of @layout at random. */
struct tx_share bursts_share(struct bursts *b, const struct burst_layout *layout,
			     const struct tonemat *reference);
/* Ends the run, and adds it to the ether. */
void bursts_send(struct bursts *b, const struct ether_path *path);

/* Adds noise, starts the front end anew, and measures the silence at the start. */
void bursts_listen(struct bursts *b, double snr_db);
/* Gives the front end the samples before @end. */
void bursts_feed(struct bursts *b, int end);
struct rx_place bursts_place(const struct bursts *b, double time);

/* Receives a data part at @time. Returns how many blocks failed; a wrong one ends the test. */
int bursts_receive(struct bursts *b, double time, const struct rx_share *shares, int count,
		   enum receiver_kind kind);

/* Empties the ether, for parts of @samples from BURSTS_AT on. */
void bursts_clear(struct bursts *b, int samples);
/* That of a sender with no offsets. */
struct tracker bursts_tracker(void);
/* Of the worst of the first @streams. */
double bursts_evm_db(const struct rx_share_result *result, int streams);
/* Searches the ether from where the front end stands, and reads the first header that it finds. */
enum header_result bursts_search(struct bursts *b, double max_offset, struct acquisition *found);

#endif
