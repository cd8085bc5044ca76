// SPDX-License-Identifier: GPL-2.0-or-later
#include "rf/agc.h"

/* dB against level_of_overload(): where a step puts the loudest signal, and what forces one. */
#define TARGET_DB (-4.5f)
#define CEILING_DB 2.0f
#define LEAST_RAISE_DB 4.5f
/*
 * A raise that has to be undone within 10 s at 20 MS/s shows that the level swings. For the next
 * 60 s a raise then needs more room, so that the gain comes to rest where the peaks fit.
 */
#define REVERSAL_SAMPLES 200000000
#define CAUTION_SAMPLES 1200000000
#define CAUTION_DB 6
#define MOST_CAUTION_DB 18

/* Noise this far above the rounding loses 0.6 dB of SNR to it, and this far 0.14 dB. */
#define URGENT_NOISE_DB 9
#define ENOUGH_NOISE_DB 15
/*
 * A real converter has noise of its own, which may be up to this strong. While no more noise than
 * that shows, a signal this far below the target is raised too.
 */
#define CONVERTER_NOISE_DBFS (-56.0f)
#define FAINT_DB 20

/* With nothing heard: noise that is hidden in the rounding, and the step when none of it shows. */
#define HIDDEN_NOISE_DB 3
#define BLIND_STEP_DB 20

/* A chain gets a gain of its own when it is this far below the loudest, and at most this more. */
#define OWN_GAIN_DB 6
#define MOST_OWN_GAIN_DB 12

/*
 * The brief span is longer than an AP takes to hear each of 16 stations three times. At 20 MS/s
 * they are 75 ms and 1 s, and the gains may rise without delay for the first 20 ms of a signal.
 */
#define BRIEF_SAMPLES 1500000
#define LASTING_SAMPLES 20000000
#define FRESH_SAMPLES 400000

static void peak_clear(struct agc_peak *peak, uint64_t now)
{
	for (int c = 0; c < MAX_CHAINS; c++)
		peak->level[0][c] = peak->level[1][c] = LEVEL_SILENT;
	peak->since = now;
}

static void peak_age(struct agc_peak *peak, uint64_t now, uint64_t span)
{
	if (now - peak->since < span)
		return;
	for (int c = 0; c < MAX_CHAINS; c++) {
		peak->level[1][c] = peak->level[0][c];
		peak->level[0][c] = LEVEL_SILENT;
	}
	peak->since = now;
}

/* Gives each chain's level, and returns the highest. */
static float peak_levels(const struct agc_peak *peak, int chains, float *level)
{
	float loudest = LEVEL_SILENT;

	for (int c = 0; c < chains; c++) {
		level[c] = fmaxf(peak->level[0][c], peak->level[1][c]);
		loudest = fmaxf(loudest, level[c]);
	}
	return loudest;
}

void agc_restart(struct agc *agc, int chains, uint64_t now)
{
	agc->chains = chains;
	agc->epoch++;
	agc->started = now;
	if (agc->heard > now)
		agc->heard = 0;
	peak_clear(&agc->brief, now);
	peak_clear(&agc->lasting, now);
}

static bool track_full(const struct agc *agc, const struct agc_track *track)
{
	return track->epoch == agc->epoch && track->parts >= AGC_TRACK_PARTS;
}

static void track_add(const struct agc *agc, struct agc_track *track, const float *level)
{
	if (track->epoch != agc->epoch)
		*track = (struct agc_track){ .epoch = agc->epoch };
	for (int c = 0; c < agc->chains; c++)
		track->level[track->parts % AGC_TRACK_PARTS][c] = level[c];
	track->parts++;
}

static float track_least(const struct agc_track *track, int chain)
{
	float least = INFINITY;

	for (int i = 0; i < AGC_TRACK_PARTS; i++)
		least = fminf(least, track->level[i][chain]);
	return least;
}

void agc_hear_signal(struct agc *agc, struct agc_track *track, const float *level, uint64_t now)
{
	if (!agc->heard || now - agc->heard > LASTING_SAMPLES)
		agc->settled = now;
	agc->heard = now;
	agc->news = true;
	if (track)
		track_add(agc, track, level);
	if (track && !track_full(agc, track))
		return;
	for (int c = 0; c < agc->chains; c++) {
		float kept_up = track ? track_least(track, c) : level[c];

		agc->brief.level[0][c] = fmaxf(agc->brief.level[0][c], kept_up);
		agc->lasting.level[0][c] = fmaxf(agc->lasting.level[0][c], kept_up);
	}
}

void agc_hear_silence(struct agc *agc, const float *level)
{
	track_add(agc, &agc->silence, level);
	agc->news = true;
}

float agc_loudest(const struct agc *agc)
{
	float level[MAX_CHAINS];

	return peak_levels(&agc->brief, agc->chains, level);
}

static float achievable(const struct gain_range *range, float gain)
{
	/* Whole dB are fine enough, and a radio then comes back to gains that it has had. */
	float step = range->step * fmaxf(roundf(1 / range->step), 1);

	return CLAMP(range->min + step * roundf((gain - range->min) / step), range->min,
		     range->max);
}

/* The gains that put @level at the target. Returns the largest rise of a chain that needs one. */
static float aim(const struct agc *agc, const struct agc_input *in, const float *level,
		 float noise_db, float *gain)
{
	const float target = level_of_overload(in->step) + TARGET_DB;
	const float rounding = level_of_rounding(in->step);
	float common = INFINITY, rise = 0;

	for (int c = 0; c < agc->chains; c++)
		common = fminf(common, in->gain[c] + target - level[c]);
	for (int c = 0; c < agc->chains; c++) {
		float room = in->gain[c] + target - level[c] - common;
		float wanted = in->gain[c] + rounding + ENOUGH_NOISE_DB - in->noise[c] - common;

		gain[c] = achievable(&in->range, common + CLAMP(fminf(room - OWN_GAIN_DB, wanted),
								0, MOST_OWN_GAIN_DB));
		if (in->noise[c] < rounding + noise_db ||
		    (in->noise[c] < CONVERTER_NOISE_DBFS && common > in->gain[c] + FAINT_DB))
			rise = fmaxf(rise, gain[c] - in->gain[c]);
	}
	return rise;
}

static void note_lowering(struct agc *agc, uint64_t now)
{
	if (agc->raised && now - agc->raised < REVERSAL_SAMPLES) {
		agc->caution_db = fminf(agc->caution_db + CAUTION_DB, MOST_CAUTION_DB);
		agc->reversed = now;
	}
	agc->raised = 0;
}

static bool follow_signals(struct agc *agc, const struct agc_input *in, float *gain)
{
	const uint64_t watched = in->now - agc->started;
	const bool fresh = in->now - agc->settled < FRESH_SAMPLES;
	float level[MAX_CHAINS], loudest = peak_levels(&agc->brief, agc->chains, level);
	float rise = aim(agc, in, level, URGENT_NOISE_DB, gain), least;

	if (loudest > level_of_overload(in->step) + CEILING_DB) {
		note_lowering(agc, in->now);
		return true;
	}
	if (in->now - agc->reversed > CAUTION_SAMPLES)
		agc->caution_db = 0;
	least = LEAST_RAISE_DB + agc->caution_db;
	if (rise < least || !(fresh || watched >= BRIEF_SAMPLES)) {
		peak_levels(&agc->lasting, agc->chains, level);
		if (aim(agc, in, level, ENOUGH_NOISE_DB, gain) < least ||
		    !(fresh || watched >= LASTING_SAMPLES))
			return false;
	}
	/* The first signal says little of how loud the others will be. */
	agc->raised = fresh ? 0 : in->now;
	return true;
}

/*
 * With no signal to go by, the noise has to show above the rounding, and steady interference must
 * not clip. A preamble is then found at any level, since it bears hard clipping.
 */
static float follow_silence(const struct agc *agc, const struct agc_input *in)
{
	const float rounding = level_of_rounding(in->step);
	const float target = level_of_overload(in->step) + TARGET_DB;
	const float wanted = fminf(fmaxf(rounding + ENOUGH_NOISE_DB, CONVERTER_NOISE_DBFS),
				   target - OWN_GAIN_DB);
	const uint64_t quiet = in->now - MAX(agc->heard, agc->started);
	float noise = LEVEL_SILENT;

	for (int c = 0; c < agc->chains; c++)
		noise = fmaxf(noise, track_least(&agc->silence, c));
	if (noise > level_of_overload(in->step) + CEILING_DB)
		return target - noise;
	if (agc->heard && in->now - agc->heard < BRIEF_SAMPLES)
		return 0;
	if (noise < rounding + HIDDEN_NOISE_DB)
		return fminf(rounding + URGENT_NOISE_DB - noise, BLIND_STEP_DB);
	return quiet >= LASTING_SAMPLES && wanted - noise >= LEAST_RAISE_DB ? wanted - noise : 0;
}

bool agc_decide(struct agc *agc, const struct agc_input *in, float *gain)
{
	float step;
	bool differs = false;

	agc->news = false;
	peak_age(&agc->brief, in->now, BRIEF_SAMPLES / 2);
	peak_age(&agc->lasting, in->now, LASTING_SAMPLES / 2);
	if (!(in->range.step > 0))
		return false;
	step = track_full(agc, &agc->silence) ? follow_silence(agc, in) : 0;
	if (agc_loudest(agc) > LEVEL_SILENT && step >= 0) {
		if (!follow_signals(agc, in, gain))
			return false;
	} else if (step != 0) {
		for (int c = 0; c < agc->chains; c++)
			gain[c] = achievable(&in->range, in->gain[c] + step);
	} else {
		return false;
	}
	for (int c = 0; c < agc->chains; c++)
		differs |= fabsf(gain[c] - in->gain[c]) > fmaxf(in->range.step / 2, 0.5f);
	return differs;
}
