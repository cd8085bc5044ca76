// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/receiver.h"

#include <stdlib.h>

#include "phy/rx/control.h"
#include "phy/rx/data.h"

/* The two kinds of part share only what keeps nothing from one call to the next. */
struct receiver {
	struct control_rx control;
	struct data_rx data;
	struct estimator *estimator;
	struct equaliser *control_equaliser, *data_equaliser;
};

struct receiver *receiver_create(int antennas, struct pool *pool)
{
	struct receiver *rx = alloc_aligned(1, sizeof(*rx));

	if (!rx)
		return NULL;
	rx->estimator = estimator_create(antennas, pool);
	rx->control_equaliser = equaliser_create(antennas, 1, BURST_MAX_CONTROL_SYMBOLS, NULL);
	rx->data_equaliser = equaliser_create(antennas, MAX_CHAINS, BURST_MAX_SYMBOLS, pool);
	if (rx->estimator && rx->control_equaliser && rx->data_equaliser &&
	    !control_rx_init(&rx->control, antennas, rx->estimator, rx->control_equaliser) &&
	    !data_rx_init(&rx->data, antennas, rx->estimator, rx->data_equaliser, pool))
		return rx;
	receiver_destroy(rx);
	return NULL;
}

void receiver_destroy(struct receiver *rx)
{
	if (!rx)
		return;
	control_rx_free(&rx->control);
	data_rx_free(&rx->data);
	estimator_destroy(rx->estimator);
	equaliser_destroy(rx->control_equaliser);
	equaliser_destroy(rx->data_equaliser);
	free(rx);
}

enum header_result rx_header(struct receiver *rx, const struct rx_place *place,
			     const struct tracker *tracker)
{
	return control_rx_header(&rx->control, place, tracker);
}

bool rx_control(struct receiver *rx)
{
	return control_rx_section(&rx->control);
}

void rx_sounding(struct receiver *rx)
{
	control_rx_sounding(&rx->control);
}

void rx_sounding_images(struct receiver *rx, struct sender_carrier carrier,
			struct rx_images *images)
{
	control_rx_images(&rx->control, carrier, images);
}

const struct rx_control *rx_control_result(const struct receiver *rx)
{
	return &rx->control.result;
}

int rx_begin_data(struct receiver *rx, const struct rx_place *place, const struct rx_share *shares,
		  int count)
{
	return data_rx_begin(&rx->data, place, shares, count);
}

void rx_reference(struct receiver *rx)
{
	data_rx_reference(&rx->data);
}

const struct tonemat *rx_all_columns(const struct receiver *rx)
{
	return &rx->data.first;
}

void rx_reference_images(struct receiver *rx, struct sender_carrier carrier,
			 struct rx_images *images)
{
	data_rx_images(&rx->data, carrier, images);
}

void rx_keep_up(struct receiver *rx)
{
	data_rx_keep_up(&rx->data);
}

void rx_data(struct receiver *rx, const struct rx_share *shares, const struct filter_choice *choice)
{
	data_rx_decode(&rx->data, shares, choice, false);
}

void rx_start_data(struct receiver *rx, const struct rx_share *shares,
		   const struct filter_choice *choice)
{
	data_rx_decode(&rx->data, shares, choice, true);
}

bool rx_decode_block(struct receiver *rx)
{
	return pool_help(&rx->data.decoding);
}

void rx_finish_data(struct receiver *rx)
{
	pool_finish(&rx->data.decoding);
}

const struct rx_share_result *rx_share_result(const struct receiver *rx, int share)
{
	return &rx->data.result[share];
}

uint64_t rx_clipped(const struct receiver *rx)
{
	return rx->control.part.clipped + rx->data.part.clipped;
}
