// SPDX-License-Identifier: GPL-2.0-or-later
#include "radio/traits.h"

#include "kernel/regs.h"

struct card_traits card_traits_assumed(uint32_t sample_rate)
{
	return (struct card_traits){
		.sample_rate = sample_rate,
		.turnaround_ns = ML_ASSUMED_TURNAROUND,
		.gain_time_ns = ML_ASSUMED_GAIN_TIME,
		.rf_delay = ML_ASSUMED_RF_DELAY,
		.rx_gain = { ML_RX_GAIN_MIN, ML_RX_GAIN_MAX, 1 },
		.tx_gain = { ML_TX_GAIN_MIN, ML_TX_GAIN_MAX, 1 },
	};
}

static int to_samples(uint32_t ns, uint32_t sample_rate)
{
	return MIN(DIV_ROUND_UP((uint64_t)ns * sample_rate, 1000000000), INT32_MAX);
}

static struct radio_gain_range to_db_range(const struct card_gain_range *range)
{
	return (struct radio_gain_range){ range->min / 1e3, range->max / 1e3, range->step / 1e3 };
}

void card_traits_to_info(const struct card_traits *traits, struct radio_info *info)
{
	info->turnaround = to_samples(traits->turnaround_ns, traits->sample_rate);
	info->gain_delay = to_samples(traits->gain_time_ns, traits->sample_rate);
	info->rf_delay = MIN(traits->rf_delay, ML_RF_DELAY_MAX);
	info->rx_gain = to_db_range(&traits->rx_gain);
	info->tx_gain = to_db_range(&traits->tx_gain);
}
