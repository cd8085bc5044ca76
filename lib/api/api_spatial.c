// SPDX-License-Identifier: GPL-2.0-or-later
/* The exported functions that steer and separate streams. */
#include <float.h>

#include "api/api.h"
#include "dsp/matrix/algebra.h"
#include "dsp/steering/precoder.h"
#include "dsp/steering/receiver.h"

/* A channel, and room for a matrix and a list of values that are derived from it. */
struct work {
	struct tonemat h, matrix;
	struct tonevals values;
};

static void release(struct work *w)
{
	tonemat_free(&w->h);
	tonemat_free(&w->matrix);
	tonevals_free(&w->values);
}

static int begin(struct work *w, const struct mimolink_channel *channel)
{
	*w = (struct work){ 0 };
	if (!api_load(&w->h, channel) && !api_room(&w->matrix, channel->tones) &&
	    !tonevals_init(&w->values, channel->tones))
		return 0;
	release(w);
	return api_fail(ENOMEM, "out of memory");
}

/* Hands over the matrix's first @cols columns and the first @count values. */
static void finish(struct work *w, int cols, float complex *matrix, int count, float *values)
{
	for (int t = 0; t < w->h.tones; t++) {
		for (int row = 0; row < w->matrix.rows; row++)
			for (int col = 0; col < cols; col++)
				*matrix++ = tonemat_get(&w->matrix, t, row, col);
		for (int i = 0; values && i < count; i++)
			*values++ = tonevals_row(&w->values, i)[t];
	}
	release(w);
}

static int check_k(const float complex *k, int tones, int chains, const char *name)
{
	if (!k)
		return api_fail(EINVAL, "%s is NULL", name);
	for (int at = 0; at < tones * chains; at++)
		if (!isnormal(norm2(k[at])))
			return api_fail(EINVAL, "%s[%d][%d] is zero or not finite", name,
					at / chains, at % chains);
	return 0;
}

int mimolink_reverse(const struct mimolink_channel *heard, const mimolink_complex *k_own,
		     const mimolink_complex *k_peer, mimolink_complex *reverse)
{
	if (api_check(heard, "heard") || check_k(k_own, heard->tones, heard->rx, "k_own") ||
	    check_k(k_peer, heard->tones, heard->tx, "k_peer"))
		return -EINVAL;
	if (!reverse || reverse == heard->h)
		return api_fail(EINVAL, "reverse is NULL, or is the input");
	for (int t = 0; t < heard->tones; t++)
		for (int peer = 0; peer < heard->tx; peer++)
			for (int own = 0; own < heard->rx; own++)
				*reverse++ =
					heard->h[(t * heard->rx + own) * heard->tx + peer] *
					(k_peer[t * heard->tx + peer] / k_own[t * heard->rx + own]);
	return 0;
}

int mimolink_beamform(const struct mimolink_channel *channel, int streams,
		      mimolink_complex *weights, float *gains)
{
	struct work w;

	if (api_check(channel, "channel"))
		return -EINVAL;
	if (streams < 1 || streams > MIN(channel->rx, channel->tx))
		return api_fail(EINVAL, "streams: %d; valid: 1 to %d", streams,
				MIN(channel->rx, channel->tx));
	if (!weights)
		return api_fail(EINVAL, "weights is NULL");
	if (begin(&w, channel))
		return -ENOMEM;
	tonemat_svd(&w.h, NULL, &w.values, &w.matrix);
	tonemat_align_phase(&w.matrix);
	finish(&w, streams, weights, streams, gains);
	return 0;
}

static int check_noise(double noise)
{
	return noise >= 0 && noise <= FLT_MAX ? 0 :
						api_fail(EINVAL, "noise: %g is no power", noise);
}

int mimolink_precode(const struct mimolink_channel *channel, double noise,
		     mimolink_complex *weights, float *sinr)
{
	struct work w;

	if (api_check(channel, "channel") || check_noise(noise))
		return -EINVAL;
	if (noise == 0 && channel->rx > channel->tx)
		return api_fail(EINVAL,
				"zero forcing cannot keep %d streams apart with %d antennas",
				channel->rx, channel->tx);
	if (!weights)
		return api_fail(EINVAL, "weights is NULL");
	if (begin(&w, channel))
		return -ENOMEM;
	precoder_rzf(&w.h, (float)noise, &w.matrix, &w.values);
	finish(&w, channel->rx, weights, channel->rx, sinr);
	return 0;
}

int mimolink_receiver(const struct mimolink_channel *channel, int method, double noise,
		      mimolink_complex *filter, float *sinr)
{
	struct work w;

	if (api_check(channel, "channel"))
		return -EINVAL;
	if (method != MIMOLINK_RECEIVER_MMSE && method != MIMOLINK_RECEIVER_ZF)
		return api_fail(EINVAL, "method: %d is no MIMOLINK_RECEIVER_ value", method);
	if (method == MIMOLINK_RECEIVER_ZF && channel->tx > channel->rx)
		return api_fail(EINVAL, "zero forcing cannot separate %d streams on %d antennas",
				channel->tx, channel->rx);
	if (check_noise(noise))
		return -EINVAL;
	if (!filter)
		return api_fail(EINVAL, "filter is NULL");
	if (begin(&w, channel))
		return -ENOMEM;
	if (method == MIMOLINK_RECEIVER_ZF)
		receiver_zf(&w.h, (float)noise, &w.matrix, &w.values);
	else
		receiver_mmse(&w.h, (float)noise, &w.matrix, &w.values);
	finish(&w, channel->rx, filter, channel->tx, sinr);
	return 0;
}
