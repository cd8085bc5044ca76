// SPDX-License-Identifier: GPL-2.0-or-later
/* Faults of a bladeRF with two channels, which would otherwise show only as a link that is down. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "radio/soapy/private.h"

#define PROBE_START_SECONDS 0.005
#define PROBE_PACKETS 4
#define PROBE_TIMEOUT_US 1000000

static int check_fpga(struct soapy_radio *soapy, struct error *err)
{
	SoapySDRKwargs facts = SoapySDRDevice_getHardwareInfo(soapy->device);
	const char *version = SoapySDRKwargs_get(&facts, "fpga_version");
	int ret = 0;

	if (version && strverscmp(version, "0.12") >= 0 && strverscmp(version, "0.15.2") < 0)
		ret = error_set(
			err, EOPNOTSUPP,
			"%s cannot keep time on two channels: FPGA images 0.12 to 0.15.1 stamp them wrongly, and it has %s; load a newer image, or use chains=1",
			soapy->radio.info.name, version);
	SoapySDRKwargs_clear(&facts);
	return ret;
}

/* Returns a negative SoapySDR error, or else it was taken. */
static int send_zeros(struct soapy_radio *soapy, uint64_t time, int packets)
{
	const void *buffers[MAX_CHAINS];
	int ret = 0;

	for (int k = 0; k < soapy->radio.info.chains; k++)
		buffers[k] = memset(soapy->wire[SOAPY_SDR_TX][k], 0,
				    soapy->writer.mtu * sizeof(float[2]));
	for (int i = 0; i < packets && ret >= 0; i++) {
		int flags =
			(i ? 0 : SOAPY_SDR_HAS_TIME) | (i == packets - 1 ? SOAPY_SDR_END_BURST : 0);

		ret = SoapySDRDevice_writeStream(soapy->device, soapy->streams[SOAPY_SDR_TX],
						 buffers, soapy->writer.mtu, &flags,
						 soapy_to_ns(soapy, time), PROBE_TIMEOUT_US);
	}
	return ret;
}

/*
 * Older versions of libbladeRF advance the TX timestamp by the samples of both channels. SoapySDR
 * does not give the library's version, but the fault shows in two silent bursts: the library
 * refuses the second as overlapping the first, although there is a gap between them.
 */
static int check_tx_stamps(struct soapy_radio *soapy, struct error *err)
{
	const uint64_t start = soapy_clock(soapy) + soapy_seconds(soapy, PROBE_START_SECONDS);

	if (send_zeros(soapy, start, PROBE_PACKETS) < 0 ||
	    send_zeros(soapy, start + (PROBE_PACKETS + 2) * soapy->writer.mtu, 1) !=
		    SOAPY_SDR_TIME_ERROR)
		return 0;
	return error_set(
		err, EOPNOTSUPP,
		"%s cannot keep time on two channels: this libbladeRF advances their TX timestamps twice too fast, as Debian 12's does; install libbladeRF 2024.05 or later, or use chains=1",
		soapy->radio.info.name);
}

int soapy_check_driver(struct soapy_radio *soapy, struct error *err)
{
	const char *driver = SoapySDRKwargs_get(&soapy->settings.device_args, "driver");
	int ret;

	if (strcmp(driver, "bladerf") != 0 || soapy->radio.info.chains < 2)
		return 0;
	ret = check_fpga(soapy, err);
	return ret || !soapy->streams[SOAPY_SDR_TX] ? ret : check_tx_stamps(soapy, err);
}
