// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/end.h"

#include <errno.h>
#include <stdlib.h>

#include "mac/peer/notes.h"

/* Both ends' oscillators may be this far off, in opposite directions. */
#define MAX_OSCILLATOR_ERROR 52e-6
/* Zeros after a burst for the filters of a radio that knows of no delay. */
#define LEAST_TAIL 32
/* What the receiver needs past the end of a control part, and what the timing may be off by. */
#define LEAD_MARGIN 256
#define REFUSAL_LOG_SECONDS 10

static double carrier_range(const struct radio_traits *radio)
{
	return fmin(2 * MAX_OSCILLATOR_ERROR * fmax(radio->frequency, 6e9) / radio->sample_rate,
		    0.45);
}

static void forget_mixers(struct end *end)
{
	for (int c = 0; c < end->chains.count; c++) {
		iq_reset(&end->rx_mixer[c]);
		iq_reset(&end->tx_mixer[c]);
	}
	end_correct_mixers(end, false);
	end_correct_mixers(end, true);
}

static void send_early(void *arg, const int16_t *const *iq, int samples)
{
	const struct end *end = arg;

	end->config.ops->transmit_early(end->config.host, end->run_time, iq, samples,
					TX_MAX_SAMPLES);
}

int end_init(struct end *end, const struct link_config *config)
{
	const int chains = config->radio.chains;

	end->config = *config;
	end->events = (struct event_sink){ .event = config->ops->event, .host = config->host };
	end->settings.values = end->chain_settings = config->settings;
	if (config->identity.keys)
		end->keys = *config->identity.keys;
	random_init(&end->random, config->identity.seed);
	wipe_secret(end->config.identity.seed, sizeof(end->config.identity.seed));
	end->config.identity.keys = NULL;

	end->receiver = receiver_create(chains, config->pool);
	end->acquirer = acquirer_create(chains, carrier_range(&config->radio));
	end->transmitter = transmitter_create(chains, config->pool);
	end->blocks = alloc_aligned(BURST_MAX_BLOCKS, sizeof(*end->blocks));
	if (!end->receiver || !end->acquirer || !end->transmitter || !end->blocks ||
	    chains_init(&end->chains, chains, ofdm_freq, OFDM_TONES) ||
	    frontend_init(&end->frontend, chains) || noise_init(&end->noise, chains) ||
	    workspace_init(&end->workspace) ||
	    job_init(&end->job, config->ops->start_job, config->host))
		return -ENOMEM;
	if (config->ops->transmit_early)
		tx_watch(end->transmitter, send_early, end);
	end->chains.split = config->settings.delay == DELAY_SPLIT;
	forget_mixers(end);
	return 0;
}

void end_free(struct end *end)
{
	job_free(&end->job);
	workspace_free(&end->workspace);
	noise_free(&end->noise);
	frontend_free(&end->frontend);
	chains_free(&end->chains);
	free(end->blocks);
	if (end->transmitter)
		transmitter_destroy(end->transmitter);
	if (end->acquirer)
		acquirer_destroy(end->acquirer);
	if (end->receiver)
		receiver_destroy(end->receiver);
	wipe_secret(&end->decoding, sizeof(end->decoding));
	wipe_secret(&end->keys, sizeof(end->keys));
	wipe_secret(&end->random, sizeof(end->random));
}

int end_lead(const struct end *end)
{
	const struct radio_traits *radio = &end->config.radio;

	return radio->tx_lead + radio->slot_samples + radio->turnaround + LEAD_MARGIN;
}

void end_adjust(struct end *end, enum radio_knob knob, int chain, double value)
{
	end->adjusting |= knob != KNOB_TX_DELAY;
	end->config.ops->adjust(end->config.host, knob, chain, value);
}

static void adjust_chain(void *end, enum radio_knob knob, int chain, double value)
{
	end_adjust(end, knob, chain, value);
}

/* The radio's clock is ahead of the newest sample, but by less than the lead. */
void end_radio_settled(struct end *end)
{
	if (end->adjusting)
		end->settled =
			end_now(end) + end->config.radio.tx_lead + end->config.radio.gain_delay;
	end->adjusting = false;
}

bool end_disturbed(const struct end *end, uint64_t start)
{
	return end->adjusting || start < end->settled;
}

void end_start_over(struct end *end, const char *cause)
{
	end->chains.calibrated = end->aligned = false;
	end->restarts++;
	snprintf(end->cause, sizeof(end->cause), "%s", cause);
}

void end_follow_settings(struct end *end, const struct link_settings *settings)
{
	const struct link_settings *old = &end->chain_settings;

	if (settings->delay != old->delay || settings->delay_method != old->delay_method ||
	    settings->calibration != old->calibration ||
	    settings->calibration_fit != old->calibration_fit)
		end_start_over(end, "the settings changed");
	if (settings->calibration_fit != old->calibration_fit)
		chains_clear_detail(&end->chains);
	notes_warn(&end->warned, settings, &end->events);
	if (settings->delay != old->delay)
		chains_clear(&end->chains);
	if (settings->calibration == CALIBRATION_OFF)
		chains_calibrate(&end->chains, NULL, 0);
	end->chains.split = settings->delay == DELAY_SPLIT;
	end->chain_settings = *settings;
}

void end_retune(struct end *end, double frequency)
{
	end->config.radio.frequency = frequency;
	end_adjust(end, KNOB_FREQUENCY, 0, frequency);
	forget_mixers(end);
	end_start_over(end, "the radio was retuned");
}

void end_review_chains(struct end *end)
{
	unsigned int all = (1u << end->chains.count) - 1, old = end->chains.dead;
	unsigned int dead = (end->receivers.silent | end->silent_transmitters) & all;

	if (dead == old || dead == all)
		return;
	for (int c = 0; c < end->chains.count; c++) {
		if ((dead & ~old) >> c & 1)
			tell(&end->events, LINK_EVENT_WARNING,
			     "chain %d is dead or switched off, and is left out: its %s is silent",
			     c, end->receivers.silent >> c & 1 ? "receiver" : "transmitter");
		if ((old & ~dead) >> c & 1)
			tell(&end->events, LINK_EVENT_NOTICE, "chain %d works again", c);
	}
	chains_set_dead(&end->chains, dead);
	end_start_over(end, "the chains in use changed");
}

void end_apply_changes(struct end *end, bool receiving)
{
	if (!receiving && chains_apply_rx(&end->chains, end->frontend.delay, adjust_chain, end))
		end->counters.delay_updates++;
	chains_write_tx(&end->chains, end_now(end), adjust_chain, end);
}

void end_correct_mixers(struct end *end, bool tx)
{
	for (int c = 0; c < end->chains.count; c++) {
		struct iq_mixer *mixer = tx ? &end->tx_mixer[c] : &end->rx_mixer[c];

		iq_correct(mixer, end->settings.values.iq_correction);
		if (tx)
			tx_set_image(end->transmitter, c, &mixer->correction);
		else
			end->frontend.image[c] = mixer->correction;
	}
	end->image_version += tx;
	end->correcting_mixers = end->settings.values.iq_correction;
}

void end_measure_noise(struct end *end, uint64_t time)
{
	const struct link_settings *settings = &end->chain_settings;

	if (time < end->frontend.first || time + NOISE_SAMPLES > end_now(end))
		return;
	/* A new delay turns an interferer's direction, which must not pass for a pulse. */
	if (end->noise.coloured && (end->noise_disturbed || end_disturbed(end, time)))
		end->noise.count = 0;
	end->noise_disturbed = end_disturbed(end, time);
	noise_measure(&end->noise, &end->frontend, time,
		      settings->whitening && settings->receiver != RECEIVER_MATCHED);
}

const char *end_trouble_text(const struct end *end)
{
	switch (end->trouble) {
	case TROUBLE_DAMAGED:
		return "bursts are heard, but their headers cannot be read: raise the gains if the "
		       "SNR is low, or lower them if samples clip";
	case TROUBLE_VERSION:
		return "the peer speaks another protocol version: run the same release at both ends";
	case TROUBLE_ROLE:
		return "the other end has the same role: make one the ap and the other the sta";
	case TROUBLE_UNANSWERED:
		return "the peer is heard, but does not hear this end: "
		       "check this end's TX gain and the peer's RX gain";
	case TROUBLE_FULL:
		return "the access point is full: it has 16 stations, and takes no more until one "
		       "leaves";
	case TROUBLE_WRONG_KEY:
		return "wrong key: the station's key is not among the access point's; "
		       "give both the same key-file";
	case TROUBLE_PEER_HAS_KEY:
		return "the peer has a key and this end has none: give both the same key-file";
	case TROUBLE_PEER_HAS_NO_KEY:
		return "this end has a key and the peer has none: give both the same key-file";
	default:
		return "nothing is heard from a peer: check that it runs, on the same frequency "
		       "and sample rate, and check the antennas and gains";
	}
}

void end_note_trouble(struct end *end, enum trouble trouble)
{
	bool refusal = trouble >= TROUBLE_FULL;
	uint64_t *told = &end->trouble_told[trouble];

	/* What is vague does not hide what is definite. */
	if (trouble == end->trouble || (trouble == TROUBLE_DAMAGED && end->trouble > trouble) ||
	    (trouble == TROUBLE_UNANSWERED && end->trouble >= TROUBLE_FULL))
		return;
	end->trouble = trouble;
	/* Anyone can provoke refusals of two kinds by turns, and would so fill the log. */
	if (!refusal || (*told && end_now(end) - *told < end_samples(end, REFUSAL_LOG_SECONDS)))
		return;
	*told = end_now(end);
	tell(&end->events, LINK_EVENT_WARNING, "%s: %s",
	     end->config.role == ROLE_AP ? "a station was refused" : "cannot join",
	     end_trouble_text(end));
}

bool end_screen_header(struct end *end, enum header_result result, uint32_t own_cell)
{
	const struct burst_header *header = &rx_control_result(end->receiver)->header;
	bool ap = end->config.role == ROLE_AP;

	if (result == HEADER_DAMAGED) {
		end->counters.header_errors++;
		end_note_trouble(end, TROUBLE_DAMAGED);
	} else if (result == HEADER_OTHER_VERSION ||
		   (result == HEADER_GOOD && end->config.other_version)) {
		end->counters.version_errors++;
		end_note_trouble(end, TROUBLE_VERSION);
		return false;
	} else if (result == HEADER_GOOD && ap && !header->from_station &&
		   header->cell != own_cell) {
		/* A radio that is not deaf while it sends hears its own cell. */
		end->counters.role_errors++;
		end_note_trouble(end, TROUBLE_ROLE);
	}
	return result == HEADER_GOOD && header->from_station == ap;
}

int end_begin_run(struct end *end, uint64_t time, const struct tx_correction *correction)
{
	if (end->correcting_mixers != end->settings.values.iq_correction) {
		end_correct_mixers(end, false);
		end_correct_mixers(end, true);
	}
	end->run_time = time;
	end->tx_carrier = correction->carrier;
	chains_apply_tx(&end->chains, end->queued_until);
	chains_write_tx(&end->chains, end_now(end), adjust_chain, end);
	tx_begin(end->transmitter, &end->chains.weights, sqrt(from_db(-end->power.in_use)),
		 correction);
	return end->config.radio.turnaround;
}

void end_send_run(struct end *end)
{
	const int16_t *iq[MAX_CHAINS];
	int samples = tx_finish(end->transmitter, MAX(end->config.radio.rf_delay, LEAST_TAIL), iq);

	end->config.ops->transmit(end->config.host, end->run_time, iq, samples);
	end->queued_until = end->run_time + samples;
}

enum deadline end_deadline(const struct end *end, uint64_t time)
{
	uint64_t earliest = end_now(end) + end->config.radio.tx_lead;

	if (time < earliest)
		return DEADLINE_MISSED;
	return time < earliest + end->config.radio.slot_samples ? DEADLINE_NOW : DEADLINE_LATER;
}
