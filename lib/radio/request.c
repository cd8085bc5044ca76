// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * radio_request(). Each setting has one mailbox that holds the newest value asked for, so there is
 * no queue that could fill up. A thread of the radio's own empties the mailboxes.
 */
#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "radio/backend.h"

/* The card's settings come first, then those of each chain. */
#define CARD_SETTINGS (RADIO_SAMPLE_RATE + 1)
#define CHAIN_SETTINGS (RADIO_RX_DELAY - RADIO_ENABLE + 1)
#define MAILBOXES (CARD_SETTINGS + CHAIN_SETTINGS * MAX_CHAINS)
/* One more bit in the masks stands for radio_request_readings(). */
#define READINGS MAILBOXES
_Static_assert(READINGS < 64, "a mailbox has a bit in a mask");

struct radio_requests {
	pthread_t thread;
	sem_t wake;
	atomic_bool closing;
	_Atomic uint64_t full, in_hand; /* masks of mailboxes */
	_Atomic double value[MAILBOXES];
	_Atomic double reading[MAILBOXES]; /* NAN if there is none */
	atomic_int failure;
};

static int mailbox_of(enum radio_param param, int chain)
{
	if (param < RADIO_ENABLE)
		return param;
	return CARD_SETTINGS + (param - RADIO_ENABLE) * MAX_CHAINS + chain;
}

static int set_quietly(struct radio *radio, enum radio_param param, int chain, double value)
{
	int ret;

	radio->requested = true;
	ret = radio->ops->set(radio, param, chain, value, NULL);
	radio->requested = false;
	return ret;
}

static void take_reading(struct radio *radio, enum radio_param param, int chain)
{
	double value;

	radio->requests->reading[mailbox_of(param, chain)] =
		radio_get(radio, param, chain, &value, NULL) ? NAN : value;
}

static void take_readings(struct radio *radio)
{
	take_reading(radio, RADIO_FREQUENCY, 0);
	for (int chain = 0; chain < radio->info.chains; chain++) {
		take_reading(radio, RADIO_TX_GAIN, chain);
		take_reading(radio, RADIO_RX_GAIN, chain);
	}
}

static void apply(struct radio *radio, int mailbox)
{
	struct radio_requests *requests = radio->requests;
	int of_chain = mailbox - CARD_SETTINGS, ret;
	double value = requests->value[mailbox];

	pthread_mutex_lock(&radio->lock);
	ret = set_quietly(radio, of_chain < 0 ? mailbox : RADIO_ENABLE + of_chain / MAX_CHAINS,
			  MAX(of_chain, 0) % MAX_CHAINS, value);
	pthread_mutex_unlock(&radio->lock);
	if (ret)
		requests->failure = ret;
	else
		requests->reading[mailbox] = value;
}

static void serve_mailbox(struct radio *radio, int mailbox)
{
	struct radio_requests *requests = radio->requests;

	/* In this order, so that the request is always in one of the two masks. */
	requests->in_hand = 1ULL << mailbox;
	requests->full &= ~(1ULL << mailbox);
	if (mailbox == READINGS)
		take_readings(radio);
	else
		apply(radio, mailbox);
	requests->in_hand = 0;
}

static void *serve(void *arg)
{
	struct radio *radio = arg;
	struct radio_requests *requests = radio->requests;

	while (!requests->closing || requests->full) {
		if (!requests->full)
			sem_wait(&requests->wake);
		/* Whole rounds, so that a setting that changes often cannot starve another. */
		for (uint64_t round = requests->full; round; round &= round - 1)
			serve_mailbox(radio, __builtin_ctzll(round));
	}
	return NULL;
}

int radio_requests_start(struct radio *radio, struct error *err)
{
	struct radio_requests *requests = calloc(1, sizeof(*requests));
	sigset_t all, before;
	int ret;

	if (!requests)
		return error_set(err, ENOMEM, "out of memory");
	radio->requests = requests;
	for (int i = 0; i < MAILBOXES; i++)
		requests->reading[i] = NAN;
	sem_init(&requests->wake, 0, 0);
	/* The thread inherits the mask, and so takes none of the program's signals. */
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	ret = pthread_create(&requests->thread, NULL, serve, radio);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (ret) {
		radio->requests = NULL;
		free(requests);
		return error_set(err, ret, "cannot start the radio's thread: %s", strerror(ret));
	}
	pthread_setname_np(requests->thread, "radio");
	return 0;
}

void radio_requests_stop(struct radio *radio)
{
	struct radio_requests *requests = radio->requests;

	if (!requests)
		return;
	requests->closing = true;
	sem_post(&requests->wake);
	pthread_join(requests->thread, NULL);
	sem_destroy(&requests->wake);
	free(requests);
	radio->requests = NULL;
}

static void post(struct radio_requests *requests, int mailbox)
{
	if (!atomic_fetch_or(&requests->full, 1ULL << mailbox))
		sem_post(&requests->wake);
}

int radio_request(struct radio *radio, enum radio_param param, int chain, double value)
{
	struct radio_requests *requests = radio->requests;
	int ret = radio_check(param, chain, radio->info.chains, &value, NULL), mailbox;

	if (ret)
		return ret;
	if (!requests)
		return set_quietly(radio, param, chain, value);
	mailbox = mailbox_of(param, chain);
	requests->value[mailbox] = value;
	post(requests, mailbox);
	return 0;
}

void radio_request_readings(struct radio *radio)
{
	if (radio->requests)
		post(radio->requests, READINGS);
}

int radio_last_reading(struct radio *radio, enum radio_param param, int chain, double *value)
{
	const double any = 0;
	double reading;

	/* Only what can be written has a mailbox. */
	if (radio_check(param, chain, radio->info.chains, &any, NULL))
		return -ENODATA;
	if (!radio->requests)
		return radio->ops->get(radio, param, chain, value, NULL) ? -ENODATA : 0;
	reading = radio->requests->reading[mailbox_of(param, chain)];
	if (isnan(reading))
		return -ENODATA;
	*value = reading;
	return 0;
}

int radio_requests_pending(struct radio *radio)
{
	struct radio_requests *requests = radio->requests;
	uint64_t pending;

	if (!requests)
		return 0;
	pending = requests->full;
	pending |= requests->in_hand;
	return requests->failure ? atomic_exchange(&requests->failure, 0) :
				   __builtin_popcountll(pending);
}
