// SPDX-License-Identifier: GPL-2.0-or-later
#include "api/api.h"

#include "dsp/calibration/band.h"

_Static_assert(MIMOLINK_MAX_ANTENNAS == MAX_CHAINS, "the header states the kernels' limit");

struct error *api_error(void)
{
	static _Thread_local struct error last;

	return &last;
}

const char *mimolink_error(void)
{
	return api_error()->text;
}

const char *mimolink_version(void)
{
	return MIMOLINK_VERSION;
}

int api_check(const struct mimolink_channel *c, const char *name)
{
	if (!c || !c->h)
		return api_fail(EINVAL, "%s: there is no matrix", name);
	if (MIN(c->rx, c->tx) < 1 || MAX(c->rx, c->tx) > MAX_CHAINS)
		return api_fail(EINVAL, "%s: the shape is %dx%d; valid: 1 to %d antennas a side",
				name, c->rx, c->tx, MAX_CHAINS);
	if (c->tones < 1 || c->tones > MIMOLINK_MAX_TONES)
		return api_fail(EINVAL, "%s: %d tones; valid: 1 to %d", name, c->tones,
				MIMOLINK_MAX_TONES);
	for (int at = 0; at < c->tones * c->rx * c->tx; at++)
		if (!isfinite(norm2(c->h[at])))
			return api_fail(EINVAL, "%s: h[%d][%d][%d] is not finite", name,
					at / c->tx / c->rx, at / c->tx % c->rx, at % c->tx);
	return 0;
}

int api_check_tones(const struct mimolink_channel *c, const char *name,
		    const struct mimolink_channel *like)
{
	if (api_check(c, name))
		return -EINVAL;
	if (!c->freq_hz)
		return api_fail(EINVAL, "%s: there are no frequencies", name);
	for (int t = 0; t < c->tones; t++)
		if (!isfinite(c->freq_hz[t] - c->freq_hz[0]) ||
		    (t && c->freq_hz[t] <= c->freq_hz[t - 1]))
			return api_fail(EINVAL, "%s: freq_hz[%d] is not finite, or does not rise",
					name, t);
	if (like && (like->tones != c->tones ||
		     band_first_difference(like->freq_hz, c->freq_hz, c->tones) >= 0))
		return api_fail(EINVAL, "%s: the tones differ from those of the first channel",
				name);
	return 0;
}

int api_room(struct tonemat *m, int tones)
{
	if (!m->v && tonemat_init(m, MAX_CHAINS, MAX_CHAINS, tones))
		return api_fail(ENOMEM, "out of memory");
	return 0;
}

int api_load(struct tonemat *m, const struct mimolink_channel *c)
{
	const float complex *h = c->h;

	if (api_room(m, c->tones))
		return -ENOMEM;
	tonemat_shape(m, c->rx, c->tx);
	for (int t = 0; t < c->tones; t++)
		for (int rx = 0; rx < c->rx; rx++)
			for (int tx = 0; tx < c->tx; tx++)
				tonemat_set(m, t, rx, tx, *h++);
	return 0;
}
