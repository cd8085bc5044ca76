// SPDX-License-Identifier: GPL-2.0-or-later
#include "radio/soapy.h"

#include <SoapySDR/Version.h>
#include <stdlib.h>

#include "radio/soapy/private.h"

static void take_text(char *to, size_t size, char *text)
{
	snprintf(to, size, "%s", text ? text : "");
	free(text);
}

void soapy_get_facts(struct radio *radio, struct soapy_facts *facts)
{
	struct soapy_radio *soapy = to_soapy(radio);

	*facts = (struct soapy_facts){
		.model = soapy->settings.model,
		.tx_mtu = soapy->writer.mtu,
		.rx_mtu = soapy->reader.mtu,
		.continuous = soapy->settings.continuous,
		.overflows = soapy->overflows,
		.jumps = soapy->jumps,
	};
	snprintf(facts->library, sizeof(facts->library), "%s", SoapySDR_getLibVersion());
	take_text(facts->hardware, sizeof(facts->hardware),
		  SoapySDRDevice_getHardwareKey(soapy->device));
	take_text(facts->tx_antenna, sizeof(facts->tx_antenna),
		  SoapySDRDevice_getAntenna(soapy->device, SOAPY_SDR_TX, 0));
	take_text(facts->rx_antenna, sizeof(facts->rx_antenna),
		  SoapySDRDevice_getAntenna(soapy->device, SOAPY_SDR_RX, 0));
}

void soapy_visit_hardware(struct radio *radio,
			  void (*visit)(void *arg, const char *key, const char *value), void *arg)
{
	SoapySDRKwargs list = SoapySDRDevice_getHardwareInfo(to_soapy(radio)->device);

	for (size_t i = 0; i < list.size; i++)
		visit(arg, list.keys[i], list.vals[i]);
	SoapySDRKwargs_clear(&list);
}

void soapy_hold_lead(struct radio *radio, int samples)
{
	radio->info.tx_lead = samples;
	to_soapy(radio)->max_lead = samples;
}
