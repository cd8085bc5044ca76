// SPDX-License-Identifier: GPL-2.0-or-later
/* The exported functions that read IQ recordings. */
#include <stdlib.h>

#include "api/api.h"
#include "capture/sigmf.h"

/* Samples in one call of sigmf_read(), whose count is an int. */
#define MOST_AT_ONCE (1 << 20)

struct mimolink_recording {
	struct sigmf_reader *reader;
	struct mimolink_segment segment[];
};

static int check_open(const char *const *paths, int count, const struct sigmf_raw *raw)
{
	for (int i = 0; i < count; i++)
		if (!paths || !paths[i])
			return api_fail(EINVAL, "paths[%d] is NULL", i);
	if (raw->channels < 0 || raw->channels > SIGMF_MAX_CHANNELS)
		return api_fail(EINVAL, "channels: %d; valid: 1 to %d", raw->channels,
				SIGMF_MAX_CHANNELS);
	if (!isfinite(raw->sample_rate) || raw->sample_rate < 0)
		return api_fail(EINVAL, "sample rate: %g is no rate", raw->sample_rate);
	return 0;
}

int mimolink_recording_open(const char *const *paths, int count, const struct mimolink_raw *raw,
			    struct mimolink_recording **recording,
			    struct mimolink_recording_info *info)
{
	struct sigmf_raw assumed = { 0 };
	const struct sigmf_info *found;
	struct mimolink_recording *r;
	struct sigmf_reader *reader;

	if (raw)
		assumed = (struct sigmf_raw){ raw->datatype, raw->channels, raw->sample_rate_hz };
	if (!recording || !info)
		return api_fail(EINVAL, "recording or info is NULL");
	if (check_open(paths, count, &assumed))
		return -EINVAL;
	reader = sigmf_open_all(paths, count, &assumed, api_error());
	if (!reader)
		return -EINVAL;
	found = sigmf_info(reader);
	r = malloc(sizeof(*r) + found->segments * sizeof(*r->segment));
	if (!r) {
		sigmf_close(reader);
		return api_fail(ENOMEM, "out of memory");
	}
	r->reader = reader;
	for (int s = 0; s < found->segments; s++)
		r->segment[s] = (struct mimolink_segment){ found->segment[s].first,
							   found->segment[s].frames,
							   found->segment[s].frequency };
	*info = (struct mimolink_recording_info){ .channels = found->channels,
						  .segments = found->segments,
						  .samples = found->frames,
						  .surplus_samples = found->surplus_frames,
						  .sample_rate_hz = found->sample_rate,
						  .segment = r->segment };
	*recording = r;
	return 0;
}

int mimolink_recording_read(struct mimolink_recording *r, int channel, long long start,
			    long long count, mimolink_complex *samples)
{
	const struct sigmf_info *info;

	if (!r || !samples)
		return api_fail(EINVAL, "recording or samples is NULL");
	info = sigmf_info(r->reader);
	if (channel < 0 || channel >= info->channels)
		return api_fail(EINVAL, "channel: %d; valid: 0 to %d", channel, info->channels - 1);
	if (start < 0 || count < 0 || count > info->frames - start)
		return api_fail(EINVAL, "%lld samples from %lld on are not among the %lld of %s",
				count, start, info->frames, info->name);
	for (int s = 0; count;) {
		long long at = start - info->segment[s].first;
		long long left = MIN(count, info->segment[s].frames - at);
		int now = (int)CLAMP(left, 0, MOST_AT_ONCE);
		int ret = sigmf_read(r->reader, s, channel, at, now, samples, api_error());

		if (ret)
			return ret;
		s += !now;
		start += now;
		samples += now;
		count -= now;
	}
	return 0;
}

void mimolink_recording_close(struct mimolink_recording *r)
{
	if (r)
		sigmf_close(r->reader);
	free(r);
}
