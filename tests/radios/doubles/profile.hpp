/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DOUBLES_PROFILE_HPP
#define MIMOLINK_DOUBLES_PROFILE_HPP

#include <SoapySDR/Constants.h>
#include <SoapySDR/Types.hpp>

enum class Family {
	UHD,
	BLADERF,
	LIME,
	M2SDR,
};

/*
 * One kind of radio, as its driver's source describes it. Times are in samples at 20 MS/s, and
 * pairs are indexed by SOAPY_SDR_TX and SOAPY_SDR_RX. It shares nothing with the back end's own
 * table.
 */
struct Profile {
	Family family;
	std::string driver, type, hardware;
	double full_scale; /* of the native format */
	double max_rate;
	std::vector<double> master_clocks; /* if any, a rate is one of them over an integer */
	SoapySDR::Range frequency;

	struct Direction {
		SoapySDR::Range gain;
		double first_gain;
		double usual_gain; /* at which the emulated card has 0 dB */
		std::vector<std::string> antennas;
		std::string first_antenna;
	} way[2];
	double first_bandwidth; /* 0 if it follows the sample rate */

	int mtu;
	int latency;  /* of the bus, both ways together */
	int rf_delay; /* TX and RX together */
	/* Of a radio that switches one socket: the start and the end that a burst loses. */
	int ramp, cut;
};

const std::vector<Profile> &profiles();

#endif
