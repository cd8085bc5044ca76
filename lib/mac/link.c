// SPDX-License-Identifier: GPL-2.0-or-later
/* The link's life cycle, its states and its packet interface. */
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>

#include "mac/private.h"

/* What is left of half a frame after a header and two slots. */
#define MAX_TX_LEAD 14000
/* Bursts without a word from the peer after which it counts as gone. */
#define MAX_SILENCE 12

/* Unsent bytes that the link takes: enough for this many bursts, and no fewer than the minimum. */
#define QUEUE_BURSTS 8
#define QUEUE_MIN_BYTES 65536

/* Class selector 5, expedited forwarding, and network control. */
#define URGENT_DSCP 40

static int allocate(struct link *link)
{
	struct tonemat *matrices[] = {
		&link->chains.weights, &link->calibration.uplink, &link->eigen.basis,
		&link->eigen.sent,     &link->channel.modes,	  &link->advice.matrix,
		&link->advice.modes,   &link->sender.reference,	  &link->work[0],
		&link->work[1],
	};

	link->modem = modem_create(link->config.pool);
	if (!link->modem)
		return -ENOMEM;
	for (size_t i = 0; i < ARRAY_SIZE(matrices); i++)
		modem_matrices(link->modem, matrices[i], 1);
	history_init(&link->channel.sounding, link->modem);
	history_init(&link->channel.reference, link->modem);
	burst_tx_init(&link->tx, link->modem);
	link->reports.encoder = feedback_create(OFDM_TONES);
	link->reports.decoder = feedback_create(OFDM_TONES);
	if (burst_rx_init(&link->rx, link->modem) || arq_init(&link->arq) || job_init(&link->job) ||
	    tonevals_init(&link->advice.values, OFDM_TONES) ||
	    coarse_init(&link->calibration.coarse_uplink) ||
	    coarse_init(&link->calibration.coarse_downlink) || !link->reports.encoder ||
	    !link->reports.decoder)
		return -ENOMEM;
	return 0;
}

static int check_config(const struct link_config *config, struct error *err)
{
	if (config->chains < 1 || config->chains > MAX_CHAINS)
		return error_set(err, EINVAL, "the radio has %d chains; a link takes 1 to %d",
				 config->chains, MAX_CHAINS);
	if (config->tx_lead > MAX_TX_LEAD)
		return error_set(err, EINVAL,
				 "the radio needs a burst %d samples ahead; a link allows %d",
				 config->tx_lead, MAX_TX_LEAD);
	return link_settings_check(&config->settings, config->chains, 0, err);
}

struct link *link_create(const struct link_config *config, struct error *err)
{
	struct link *link;

	if (check_config(config, err))
		return NULL;
	link = alloc_aligned(1, sizeof(*link));
	if (link)
		link->config = *config;
	if (!link || allocate(link)) {
		link_destroy(link);
		error_write(err, "out of memory");
		return NULL;
	}
	link->settings = link->own_settings = config->settings;
	link->scheme = (struct scheme){ MODE_OPEN, BASIS_ANTENNAS };
	link->channel.distortion = 1;
	chains_init(link);
	receive_restart(link);
	return link;
}

void link_destroy(struct link *link)
{
	if (!link)
		return;
	if (link->reports.encoder)
		feedback_destroy(link->reports.encoder);
	if (link->reports.decoder)
		feedback_destroy(link->reports.decoder);
	tonemat_free(&link->calibration.coarse_uplink);
	tonemat_free(&link->calibration.coarse_downlink);
	tonevals_free(&link->advice.values);
	job_free(&link->job);
	arq_free(&link->arq);
	burst_rx_free(&link->rx);
	modem_destroy(link->modem);
	free(link);
}

void link_tell(struct link *link, enum link_event event, const char *format, ...)
{
	char text[sizeof(struct error)];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	link->config.ops->event(link->config.host, event, text);
}

bool link_connected(const struct link *link)
{
	return link->tracking_peer && link->peer.control.hearing && link->peer.silent < MAX_SILENCE;
}

static enum link_state present_state(const struct link *link)
{
	if (!link->flowing)
		return LINK_DOWN;
	if (!link_connected(link))
		return LINK_SEARCHING;
	if (align_done(link) && link->peer.control.aligned && calibration_settled(link))
		return LINK_LOCKED;
	if (link->was_locked)
		return LINK_RECALIBRATING;
	return align_done(link) && link->peer.control.aligned ? LINK_CALIBRATING : LINK_ALIGNING;
}

void link_update_state(struct link *link)
{
	enum link_state state = present_state(link);

	if (state == link->state)
		return;
	link->state = state;
	if (state == LINK_LOCKED) {
		link->was_locked = true;
		link->counters.locks++;
		link->cause[0] = 0;
	}
	link_tell(link, LINK_EVENT_STATE, "%s", link_state_names[state]);
}

enum link_state link_state(const struct link *link)
{
	return link->state;
}

void link_new_era(struct link *link)
{
	link->era++;
	link->channel.sounding.valid = false;
	link->channel.reference.valid = false;
}

void link_meet(struct link *link, uint32_t session)
{
	link->peer = (struct peer){ .known = true, .session = session };
	link->counters.packets_dropped += arq_restart(&link->arq);
	link->was_locked = false;
	link->sender.request.streams = 0;
	link->sender.control_offset_db = 0;
	link->eigen.valid = false;
	link_new_era(link);
	advice_reset(link);
	reports_reset(link);
	calibration_meet(link);
	align_start(link);
	agree_start(link);
}

void link_recalibrate(struct link *link, const char *cause)
{
	chains_revive(link);
	calibration_start_over(link, cause);
	link_update_state(link);
}

void link_radio_lost(struct link *link)
{
	link->flowing = false;
	link->next_tx = 0;
	receive_restart(link);
	chains_rewrite(link);
	link_recalibrate(link, "the radio was lost");
}

static bool is_urgent(const uint8_t *packet, int bytes)
{
	int at = 12;

	/* An 802.1Q tag */
	if (bytes >= at + 2 && packet[at] == 0x81 && packet[at + 1] == 0x00)
		at += 4;
	if (bytes < at + 4)
		return false;
	switch (packet[at] << 8 | packet[at + 1]) {
	case 0x0800:
		return packet[at + 3] >> 2 >= URGENT_DSCP;
	case 0x86dd:
		return ((packet[at + 2] & 15) << 2 | packet[at + 3] >> 6) >= URGENT_DSCP;
	default:
		return false;
	}
}

bool link_has_room(const struct link *link)
{
	const struct tx_lane *lane = &link->arq.tx[LANE_BULK];

	return lane->end - lane->next <
		       (uint64_t)MAX(QUEUE_BURSTS * link->sender.burst_bytes, QUEUE_MIN_BYTES) &&
	       lane->end - lane->head + LANE_LENGTH_BYTES + LINK_MAX_PACKET <= lane->ring.size;
}

int link_queued(const struct link *link)
{
	return link->arq.tx[LANE_URGENT].packets + link->arq.tx[LANE_BULK].packets;
}

static int queue(struct link *link, const uint8_t *packet, int bytes)
{
	enum lane lane;

	if (bytes < 1 || bytes > LINK_MAX_PACKET)
		return -EMSGSIZE;
	if (!link_has_carrier(link))
		return -ENETDOWN;
	lane = is_urgent(packet, bytes) ? LANE_URGENT : LANE_BULK;
	if (lane == LANE_BULK && !link_has_room(link))
		return -ENOBUFS;
	return tx_lane_queue(&link->arq.tx[lane], packet, bytes) ? 0 : -ENOBUFS;
}

int link_send(struct link *link, const uint8_t *packet, int bytes)
{
	int ret = queue(link, packet, bytes);

	link->counters.packets_sent++;
	link->counters.bytes_sent += MAX(bytes, 0);
	link->counters.packets_dropped += ret != 0;
	return ret;
}
