// SPDX-License-Identifier: GPL-2.0-or-later
/* Starts and stops the driver's streams, and the thread that serves them. */
#include <SoapySDR/Formats.h>
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/eventfd.h>

#include "radio/soapy/private.h"

/*
 * One thread serves both directions, so a burst waits for at most one packet to be read. It looks
 * for room before it writes. The bursts that the user made from a slot therefore reach the driver
 * before that slot's place is read into, which keeps them in time on an emulator's virtual clock.
 */
static void *serve_streams(void *arg)
{
	struct soapy_radio *soapy = arg;
	struct soapy_exchange *shared = &soapy->shared;
	int ret = 0;

	while (!ret) {
		bool room;

		while (!sem_trywait(&soapy->wake))
			;
		if (shared->stopping)
			return NULL;
		room = shared->rx_filled - shared->rx_freed <
		       (unsigned int)soapy->settings.rx_queue;
		if (soapy->streams[SOAPY_SDR_TX])
			ret = soapy_write(soapy);
		if (!ret && room)
			ret = soapy_read(soapy);
		else if (!ret)
			sem_wait(&soapy->wake);
	}
	shared->failure = ret;
	eventfd_write(soapy->radio.fd, 1);
	return NULL;
}

static int start_thread(struct soapy_radio *soapy, struct error *err)
{
	sigset_t all, before;
	int ret;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	ret = pthread_create(&soapy->thread, NULL, serve_streams, soapy);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (ret)
		return error_set(err, ret, "cannot start a thread: %s", strerror(ret));
	pthread_setname_np(soapy->thread, "soapy-stream");
	soapy->user.thread = pthread_self();
	soapy->running = true;
	return 0;
}

void soapy_stop(struct radio *radio)
{
	struct soapy_radio *soapy = to_soapy(radio);

	if (soapy->running) {
		soapy->shared.stopping = true;
		sem_post(&soapy->wake);
		pthread_join(soapy->thread, NULL);
		soapy->running = false;
	}
	for (size_t i = 0; i < ARRAY_SIZE(soapy->streams); i++) {
		if (!soapy->streams[i])
			continue;
		SoapySDRDevice_deactivateStream(soapy->device, soapy->streams[i], 0, 0);
		SoapySDRDevice_closeStream(soapy->device, soapy->streams[i]);
		soapy->streams[i] = NULL;
	}
	soapy->shared = (struct soapy_exchange){ 0 };
	soapy->user = (struct soapy_user){ 0 };
	soapy->reader = (struct soapy_reader){ 0 };
	soapy->writer = (struct soapy_writer){ 0 };
}

/* Returns the most samples for one call on the stream, or a negative errno. */
static int open_stream(struct soapy_radio *soapy, int direction, struct error *err)
{
	static const size_t channels[MAX_CHAINS] = { 0, 1, 2, 3, 4, 5, 6, 7 };
	const struct radio_info *info = &soapy->radio.info;
	size_t mtu;

	soapy->streams[direction] =
		SoapySDRDevice_setupStream(soapy->device, direction, SOAPY_SDR_CF32, channels,
					   info->chains, &soapy->settings.stream_args[direction]);
	if (!soapy->streams[direction])
		return error_set(err, EOPNOTSUPP, "%s lacks a stream of %d %s channels: %s",
				 info->name, info->chains, direction == SOAPY_SDR_TX ? "TX" : "RX",
				 SoapySDRDevice_lastError());
	if (soapy->settings.mtu[direction] != OPTION_AUTO)
		return soapy->settings.mtu[direction];
	mtu = SoapySDRDevice_getStreamMTU(soapy->device, soapy->streams[direction]);
	return mtu ? MIN(mtu, SOAPY_MAX_MTU) : SOAPY_SLOT;
}

static int start_streams(struct soapy_radio *soapy, struct error *err)
{
	const bool transmit = soapy->settings.transmit;
	int ret;

	soapy->writer.mtu = transmit ? open_stream(soapy, SOAPY_SDR_TX, err) : 0;
	if (soapy->writer.mtu < 0)
		return soapy->writer.mtu;
	soapy->reader.mtu = open_stream(soapy, SOAPY_SDR_RX, err);
	if (soapy->reader.mtu < 0)
		return soapy->reader.mtu;
	/* TX comes first, because a LimeSDR calibrates itself for seconds at the first start. */
	ret = transmit ? SoapySDRDevice_activateStream(soapy->device, soapy->streams[SOAPY_SDR_TX],
						       0, 0, 0) :
			 0;
	if (ret)
		return error_set(err, EIO, "%s cannot start its TX stream: %s",
				 soapy->radio.info.name,
				 SoapySDRDevice_lastStatus() ? SoapySDRDevice_lastError() :
							       SoapySDR_errToStr(ret));
	ret = soapy->settings.checks ? soapy_check_driver(soapy, err) : 0;
	return ret ? ret : soapy_reader_start(soapy, err);
}

int soapy_start(struct radio *radio, struct error *err)
{
	struct soapy_radio *soapy = to_soapy(radio);
	int ret;

	if (soapy->running)
		return error_set(err, EBUSY, "%s is running already", radio->info.name);
	if (!soapy->tuned && soapy->settings.transmit)
		return error_set(
			err, EINVAL,
			"%s will not transmit until the setting 'frequency' names one that you may use",
			radio->info.name);
	soapy->events = 0;
	soapy->shared.lead = radio->info.tx_lead;
	ret = start_streams(soapy, err);
	if (!ret)
		ret = start_thread(soapy, err);
	if (ret)
		soapy_stop(radio);
	return ret;
}
