/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CTL_WORDS_H
#define MIMOLINK_CTL_WORDS_H

#include <jansson.h>

/* Parts of a daemon's status in words, for "status", "chain" and "top". None has a newline. */

/* Returned by value, so that it lasts to the end of the statement that uses it. */
struct words {
	char text[320];
};

/* "ap on pcie:mimo0, 5.18 GHz, 20 MS/s, 41 C" */
struct words words_radio(const json_t *status);
/* "eigen (auto), mmse receiver, 4 chains here and 4 at the peer" */
struct words words_mode(const json_t *status);
struct words words_signal(const json_t *status);
struct words words_calibration(const json_t *status);
struct words words_packets(const json_t *status);
/* "encrypted, with the key roof", or a warning that the link is open. */
struct words words_security(const json_t *status);
/* "limited by clipping: lower rx-gain"; empty if nothing is to be said. */
struct words words_diagnosis(const json_t *status);
struct words words_frame(const json_t *status);
/* "4, of which 3 locked; served together: 0+2" */
struct words words_stations(const json_t *status);
/* "workers, mtu": the edits that wait for a restart. */
struct words words_restart_needed(const json_t *status);

/* "64-QAM 5/6" for the number of a rate; empty for any other. */
struct words words_rate(double number);
/* " 21.3  64-QAM 5/6", or blanks as wide for NULL. */
struct words words_stream(const json_t *stream);

extern const char words_station_heading[];
struct words words_station(const json_t *station);

extern const char words_chain_heading[];
struct words words_chain(const json_t *chain);

#endif
