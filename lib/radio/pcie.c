// SPDX-License-Identifier: GPL-2.0-or-later
/* The pcie: back end: a card behind mimolink.ko. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "radio/netlink.h"
#include "radio/ring.h"
#include "radio/traits.h"

struct pcie_radio {
	struct ring_radio ring;
	struct netlink netlink;
	bool old_driver; /* it knows only cards of version 1.0, and OWNER only in LINK_SET */
};

static const struct {
	int attribute;
	enum {
		U32,
		U64,
		MILLI
	} type;
	int achieved; /* the attribute to read, if the driver has it */
} params[] = {
	[RADIO_FREQUENCY] = { MIMOLINK_A_FREQUENCY, U64, 0 },
	[RADIO_SAMPLE_RATE] = { MIMOLINK_A_SAMPLE_RATE, U32, 0 },
	[RADIO_TEMPERATURE] = { MIMOLINK_A_TEMPERATURE, MILLI, 0 },
	[RADIO_RX_LOST] = { MIMOLINK_A_RX_LOST, U64, 0 },
	[RADIO_TX_LATE] = { MIMOLINK_A_TX_LATE, U64, 0 },
	[RADIO_FREQUENCY_MIN] = { MIMOLINK_A_FREQUENCY_MIN, U64, 0 },
	[RADIO_FREQUENCY_MAX] = { MIMOLINK_A_FREQUENCY_MAX, U64, 0 },
	[RADIO_SAMPLE_RATE_MIN] = { MIMOLINK_A_SAMPLE_RATE_MIN, U32, 0 },
	[RADIO_SAMPLE_RATE_MAX] = { MIMOLINK_A_SAMPLE_RATE_MAX, U32, 0 },
	[RADIO_CLOCK] = { MIMOLINK_A_CLOCK, U64, 0 },
	[RADIO_ENABLE] = { MIMOLINK_A_ENABLE, U32, 0 },
	[RADIO_TX_GAIN] = { MIMOLINK_A_TX_GAIN, MILLI, MIMOLINK_A_TX_GAIN_ACHIEVED },
	[RADIO_RX_GAIN] = { MIMOLINK_A_RX_GAIN, MILLI, MIMOLINK_A_RX_GAIN_ACHIEVED },
	[RADIO_TX_DELAY] = { MIMOLINK_A_TX_DELAY, U32, 0 },
	[RADIO_RX_DELAY] = { MIMOLINK_A_RX_DELAY, U32, 0 },
	[RADIO_RX_POWER] = { MIMOLINK_A_RX_POWER, MILLI, 0 },
	[RADIO_RX_CLIPPED] = { MIMOLINK_A_RX_CLIPPED, U32, 0 },
	[RADIO_CHAIN_TEMPERATURE] = { MIMOLINK_A_TEMPERATURE, MILLI, 0 },
};

static struct pcie_radio *to_pcie(struct radio *radio)
{
	return container_of(radio, struct pcie_radio, ring.radio);
}

/* Saturates, so that the driver refuses a huge value and does not see a wrapped one. */
static int32_t to_milli(double value)
{
	return lrint(fmin(fmax(1e3 * value, INT32_MIN), INT32_MAX));
}

static void pcie_close(struct radio *radio)
{
	struct pcie_radio *pcie = to_pcie(radio);

	ring_unmap(&pcie->ring);
	if (radio->fd >= 0)
		close(radio->fd);
	netlink_close(&pcie->netlink);
	free(pcie);
}

static int pcie_start(struct radio *radio, struct error *err)
{
	if (ioctl(radio->fd, MIMOLINK_IOC_START)) {
		int code = errno;

		return error_set(err, code, "cannot start %s: %m", radio->info.name);
	}
	ring_started(&to_pcie(radio)->ring);
	return 0;
}

static void pcie_stop(struct radio *radio)
{
	ioctl(radio->fd, MIMOLINK_IOC_STOP);
	ring_stopped(&to_pcie(radio)->ring);
}

static int pcie_sync(struct radio *radio)
{
	struct ring_radio *ring = &to_pcie(radio)->ring;

	/* A caller that has only read, and has read everything, polls next. That does the same. */
	if ((ring_give(ring) != RING_RELEASED || ring_has_rx(ring)) &&
	    ioctl(radio->fd, MIMOLINK_IOC_SYNC))
		return -errno;
	return ring_take(ring);
}

static bool pcie_rx_peek(struct radio *radio, struct radio_slot *slot)
{
	ring_take_rx(&to_pcie(radio)->ring);
	return ring_rx_peek(radio, slot);
}

static struct nl_msg *begin(struct pcie_radio *pcie, enum mimolink_command command)
{
	return netlink_request(&pcie->netlink, command, pcie->ring.layout.card);
}

static struct nl_msg *begin_param(struct pcie_radio *pcie, enum radio_param param, int chain,
				  bool set)
{
	struct nl_msg *request;

	if (param < RADIO_ENABLE)
		return begin(pcie, set ? MIMOLINK_CMD_CARD_SET : MIMOLINK_CMD_CARD_GET);
	request = begin(pcie, set ? MIMOLINK_CMD_CHAIN_SET : MIMOLINK_CMD_CHAIN_GET);
	if (request)
		nla_put_u32(request, MIMOLINK_A_CHAIN, chain);
	return request;
}

static int pcie_get(struct radio *radio, enum radio_param param, int chain, double *value,
		    struct error *err)
{
	struct pcie_radio *pcie = to_pcie(radio);
	int ret = netlink_call(&pcie->netlink, begin_param(pcie, param, chain, false), err);
	const struct nlattr *attr = pcie->netlink.attrs[params[param].achieved] ?:
					    pcie->netlink.attrs[params[param].attribute];

	if (ret)
		return ret;
	if (!attr)
		return error_set(err, EAGAIN, "%s cannot tell the %s now", radio->info.name,
				 radio_param_name(param));
	if (params[param].type == MILLI)
		*value = nla_get_s32(attr) / 1e3;
	else
		*value = params[param].type == U64 ? nla_get_u64(attr) : nla_get_u32(attr);
	return 0;
}

static uint32_t reply_word(const struct pcie_radio *pcie, int attribute)
{
	return pcie->netlink.attrs[attribute] ? nla_get_u32(pcie->netlink.attrs[attribute]) : 0;
}

/* Fills in the parts of the radio's info that follow the sample rate, and the gains. */
static int describe(struct pcie_radio *pcie, struct error *err)
{
	struct radio *radio = &pcie->ring.radio;
	int ret = netlink_call(&pcie->netlink, begin(pcie, MIMOLINK_CMD_CARD_GET), err);
	struct card_traits traits = {
		.sample_rate = reply_word(pcie, MIMOLINK_A_SAMPLE_RATE),
		.turnaround_ns = reply_word(pcie, MIMOLINK_A_TURNAROUND),
		.gain_time_ns = reply_word(pcie, MIMOLINK_A_GAIN_TIME),
		.rf_delay = reply_word(pcie, MIMOLINK_A_RF_DELAY),
		.rx_gain = { reply_word(pcie, MIMOLINK_A_RX_GAIN_MIN),
			     reply_word(pcie, MIMOLINK_A_RX_GAIN_MAX),
			     reply_word(pcie, MIMOLINK_A_RX_GAIN_STEP) },
		.tx_gain = { reply_word(pcie, MIMOLINK_A_TX_GAIN_MIN),
			     reply_word(pcie, MIMOLINK_A_TX_GAIN_LIMIT),
			     reply_word(pcie, MIMOLINK_A_TX_GAIN_STEP) },
	};
	struct mimolink_layout layout;

	if (ret)
		return ret;
	pcie->old_driver = !pcie->netlink.attrs[MIMOLINK_A_TURNAROUND];
	if (pcie->old_driver)
		traits = card_traits_assumed(traits.sample_rate);
	card_traits_to_info(&traits, &radio->info);
	if (!ioctl(radio->fd, MIMOLINK_IOC_LAYOUT, &layout))
		radio->info.tx_lead = layout.tx_lead;
	return 0;
}

static int pcie_set(struct radio *radio, enum radio_param param, int chain, double value,
		    struct error *err)
{
	struct pcie_radio *pcie = to_pcie(radio);
	int attribute = params[param].attribute;
	struct nl_msg *request;
	int ret;

	if (params[param].type != MILLI &&
	    (value < 0 || value > (params[param].type == U32 ? UINT32_MAX : 1e18)))
		return error_set(err, ERANGE, "the %s cannot be %g", radio_param_name(param),
				 value);
	request = begin_param(pcie, param, chain, true);
	if (!request)
		return error_set(err, ENOMEM, "out of memory");
	if (params[param].type == MILLI)
		nla_put_s32(request, attribute, to_milli(value));
	else if (params[param].type == U64)
		nla_put_u64(request, attribute, llrint(value));
	else
		nla_put_u32(request, attribute, llrint(value));
	if (radio->requested && !pcie->old_driver)
		nla_put_u64(request, MIMOLINK_A_OWNER, pcie->ring.layout.owner);
	ret = netlink_call(&pcie->netlink, request, err);
	return ret || param != RADIO_SAMPLE_RATE || radio->requested ? ret : describe(pcie, err);
}

static int pcie_reset(struct radio *radio, struct error *err)
{
	struct pcie_radio *pcie = to_pcie(radio);

	return netlink_call(&pcie->netlink, begin(pcie, MIMOLINK_CMD_RESET), err);
}

static int pcie_publish(struct radio *radio, const struct radio_link_status *status,
			struct error *err)
{
	struct pcie_radio *pcie = to_pcie(radio);
	struct nl_msg *request = begin(pcie, MIMOLINK_CMD_LINK_SET);

	if (!request)
		return error_set(err, ENOMEM, "out of memory");
	nla_put_u64(request, MIMOLINK_A_OWNER, pcie->ring.layout.owner);
	nla_put_string(request, MIMOLINK_A_LINK_STATE, status->state);
	nla_put_string(request, MIMOLINK_A_LINK_MODE, status->mode);
	if (status->calibrated) {
		nla_put_u32(request, MIMOLINK_A_CALIBRATION_AGE,
			    to_milli(fmax(status->calibration_age, 0)));
		nla_put_s32(request, MIMOLINK_A_CALIBRATION_RESIDUAL,
			    to_milli(status->calibration_residual_db));
	}
	for (int i = 0; i < status->streams; i++) {
		struct nlattr *nest = nla_nest_start(request, NLA_F_NESTED | MIMOLINK_A_STREAM);

		nla_put_s32(request, MIMOLINK_STREAM_A_SNR, to_milli(status->snr_db[i]));
		nla_put_u32(request, MIMOLINK_STREAM_A_RATE, to_milli(status->bits[i]));
		nla_nest_end(request, nest);
	}
	return netlink_call(&pcie->netlink, request, err);
}

static const struct radio_ops pcie_ops = {
	.close = pcie_close,
	.start = pcie_start,
	.stop = pcie_stop,
	.sync = pcie_sync,
	.rx_peek = pcie_rx_peek,
	.rx_release = ring_rx_release,
	.tx_room = ring_tx_room,
	.tx_claim = ring_tx_claim,
	.tx_commit = ring_tx_commit,
	.get = pcie_get,
	.set = pcie_set,
	.reset = pcie_reset,
	.publish = pcie_publish,
};

static int explain_open(const char *name, int code, struct error *err)
{
	switch (code) {
	case ENOENT:
	case ENXIO:
		return error_set(err, ENODEV, "there is no card %s%s; see 'mimoctl list'", name,
				 access("/sys/module/mimolink", F_OK) ?
					 ", and the driver is not loaded" :
					 "");
	case EBUSY:
		return error_set(err, EBUSY, "%s is busy: another program has it open", name);
	case ENODEV:
		return error_set(err, ENODEV, "%s does not answer; see the kernel's log", name);
	default:
		return error_set(err, code, "cannot open /dev/%s: %s", name, strerror(code));
	}
}

static int attach(struct pcie_radio *pcie, struct error *err)
{
	struct radio *radio = &pcie->ring.radio;
	char path[sizeof("/dev/") + sizeof(radio->info.name)];
	int ret;

	snprintf(path, sizeof(path), "/dev/%s", radio->info.name);
	radio->fd = open(path, O_RDWR | O_CLOEXEC);
	if (radio->fd < 0)
		return explain_open(radio->info.name, errno, err);
	if (ioctl(radio->fd, MIMOLINK_IOC_LAYOUT, &pcie->ring.layout))
		return error_set(err, ENOTTY, "%s is not a mimolink card", path);
	ret = ring_map(&pcie->ring, radio->fd, err);
	if (!ret)
		ret = netlink_open(&pcie->netlink, err);
	return ret ? ret : describe(pcie, err);
}

int radio_open_pcie(const char *name, UNUSED int side, struct radio **radio, struct error *err)
{
	struct pcie_radio *pcie;
	int length = 0, ret;

	if (sscanf(name, "mimo%*3[0-9]%n", &length) == EOF || !length || name[length])
		return error_set(err, EINVAL, "'%s' is not a card's name, such as mimo0", name);
	pcie = calloc(1, sizeof(*pcie));
	if (!pcie)
		return error_set(err, ENOMEM, "out of memory");
	pcie->ring.radio = (struct radio){ .ops = &pcie_ops, .fd = -1 };
	snprintf(pcie->ring.radio.info.name, sizeof(pcie->ring.radio.info.name), "%s", name);
	ret = attach(pcie, err);
	if (ret)
		pcie_close(&pcie->ring.radio);
	else
		*radio = &pcie->ring.radio;
	return ret;
}
