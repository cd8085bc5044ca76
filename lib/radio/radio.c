// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <string.h>

#include "base/optional.h"
#include "radio/backend.h"

#define LOCKED(radio, call)                           \
	({                                            \
		int result_;                          \
		pthread_mutex_lock(&(radio)->lock);   \
		result_ = (call);                     \
		pthread_mutex_unlock(&(radio)->lock); \
		result_;                              \
	})

static int open_soapy(const char *argument, int side, struct radio **radio, struct error *err)
{
	int ret = optional_load(&optional_soapysdr, err);

	return ret ? ret : radio_open_soapy(argument, side, radio, err);
}

static const struct {
	const char *prefix;
	int (*open)(const char *argument, int side, struct radio **radio, struct error *err);
} back_ends[] = {
	{ "pcie:", radio_open_pcie },
	{ "emu:", radio_open_emu },
	{ "soapy:", open_soapy },
};

static const struct {
	const char *name;
	bool of_chain, writable, whole;
} params[] = {
	[RADIO_FREQUENCY] = { .name = "frequency", .writable = true },
	[RADIO_SAMPLE_RATE] = { .name = "sample rate", .writable = true },
	[RADIO_TEMPERATURE] = { .name = "temperature" },
	[RADIO_RX_LOST] = { .name = "count of lost samples" },
	[RADIO_TX_LATE] = { .name = "count of late bursts" },
	[RADIO_FREQUENCY_MIN] = { .name = "lowest frequency" },
	[RADIO_FREQUENCY_MAX] = { .name = "highest frequency" },
	[RADIO_SAMPLE_RATE_MIN] = { .name = "lowest sample rate" },
	[RADIO_SAMPLE_RATE_MAX] = { .name = "highest sample rate" },
	[RADIO_CLOCK] = { .name = "sample clock" },
	[RADIO_ENABLE] = { .name = "enable flag",
			   .of_chain = true,
			   .writable = true,
			   .whole = true },
	[RADIO_TX_GAIN] = { .name = "TX gain", .of_chain = true, .writable = true },
	[RADIO_RX_GAIN] = { .name = "RX gain", .of_chain = true, .writable = true },
	[RADIO_TX_DELAY] = { .name = "TX delay",
			     .of_chain = true,
			     .writable = true,
			     .whole = true },
	[RADIO_RX_DELAY] = { .name = "RX delay",
			     .of_chain = true,
			     .writable = true,
			     .whole = true },
	[RADIO_RX_POWER] = { .name = "RX power", .of_chain = true },
	[RADIO_RX_CLIPPED] = { .name = "count of clipped samples", .of_chain = true },
	[RADIO_CHAIN_TEMPERATURE] = { .name = "chain's temperature", .of_chain = true },
};

const char *radio_param_name(enum radio_param param)
{
	return params[param].name;
}

int radio_check(enum radio_param param, int chain, int chains, const double *value,
		struct error *err)
{
	if ((size_t)param >= ARRAY_SIZE(params))
		return error_set(err, EOPNOTSUPP, "the radio has no parameter %d", param);
	if (params[param].of_chain && (chain < 0 || chain >= chains))
		return error_set(err, EINVAL, "no chain %d: the radio has chains 0 to %d", chain,
				 chains - 1);
	if (!value)
		return 0;
	if (!params[param].writable)
		return error_set(err, EINVAL, "the %s is read only", params[param].name);
	if (!isfinite(*value) || (params[param].whole && *value != rint(*value)))
		return error_set(err, EINVAL, "the %s cannot be %g", params[param].name, *value);
	return 0;
}

static int open_back_end(const char *spec, int side, struct radio **radio, struct error *err)
{
	for (size_t i = 0; i < ARRAY_SIZE(back_ends); i++) {
		size_t length = strlen(back_ends[i].prefix);

		if (!strncmp(spec, back_ends[i].prefix, length))
			return back_ends[i].open(spec + length, side, radio, err);
	}
	return error_set(err, EINVAL,
			 "unknown radio '%s'; use pcie:mimoN, emu:SOCKET or soapy:ARGUMENTS", spec);
}

int radio_open(const char *spec, int side, struct radio **radio, struct error *err)
{
	struct radio *opened = NULL;
	int ret = open_back_end(spec, side, &opened, err);

	if (ret)
		return ret;
	ret = radio_requests_start(opened, err);
	if (ret)
		radio_close(opened);
	else
		*radio = opened;
	return ret;
}

void radio_close(struct radio *radio)
{
	if (!radio)
		return;
	radio_requests_stop(radio);
	radio->ops->close(radio);
}

const struct radio_info *radio_info(const struct radio *radio)
{
	return &radio->info;
}

int radio_start(struct radio *radio, struct error *err)
{
	return LOCKED(radio, radio->ops->start(radio, err));
}

void radio_stop(struct radio *radio)
{
	pthread_mutex_lock(&radio->lock);
	radio->ops->stop(radio);
	pthread_mutex_unlock(&radio->lock);
}

int radio_fd(const struct radio *radio)
{
	return radio->fd;
}

int radio_sync(struct radio *radio)
{
	return radio->ops->sync(radio);
}

bool radio_rx_peek(struct radio *radio, struct radio_slot *slot)
{
	return radio->ops->rx_peek(radio, slot);
}

void radio_rx_release(struct radio *radio)
{
	radio->ops->rx_release(radio);
}

int radio_tx_room(struct radio *radio)
{
	return radio->ops->tx_room(radio);
}

bool radio_tx_claim(struct radio *radio, struct radio_slot *slot)
{
	return radio->ops->tx_claim(radio, slot);
}

void radio_tx_commit(struct radio *radio, const struct radio_slot *slot)
{
	radio->ops->tx_commit(radio, slot);
}

int radio_get(struct radio *radio, enum radio_param param, int chain, double *value,
	      struct error *err)
{
	int ret = radio_check(param, chain, radio->info.chains, NULL, err);

	if (ret || (radio->ops->recall && radio->ops->recall(radio, param, chain, value)))
		return ret;
	return LOCKED(radio, radio->ops->get(radio, param, chain, value, err));
}

int radio_set(struct radio *radio, enum radio_param param, int chain, double value,
	      struct error *err)
{
	int ret = radio_check(param, chain, radio->info.chains, &value, err);

	return ret ? ret : LOCKED(radio, radio->ops->set(radio, param, chain, value, err));
}

int radio_reset(struct radio *radio, struct error *err)
{
	return LOCKED(radio, radio->ops->reset(radio, err));
}

int radio_publish(struct radio *radio, const struct radio_link_status *status, struct error *err)
{
	return radio->ops->publish ? LOCKED(radio, radio->ops->publish(radio, status, err)) : 0;
}
