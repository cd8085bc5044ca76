// SPDX-License-Identifier: GPL-2.0-or-later
/* An input is the metadata, a zero byte and the samples. What opens is also aligned. */
#include <string.h>

#include "capture/sigmf.h"
#include "dsp/delay/align.h"
#include "tests/fuzz/fuzz.h"

#define MOST_ALIGNED 4

int fuzz_rounds = 600;

static int read_samples(void *arg, int segment, int channel, long long start, int count,
			float complex *out)
{
	int ret = sigmf_read(arg, segment, channel, start, count, out, NULL);

	for (int n = 0; n < count; n++)
		fuzz_assert(isfinite(norm2(out[n])));
	return ret;
}

static void advance(void *arg UNUSED, double share)
{
	fuzz_assert(share > 0 && share <= 1);
}

static void align(struct sigmf_reader *reader)
{
	const struct sigmf_info *info = sigmf_info(reader);
	struct iq_alignment result[MOST_ALIGNED];
	long long length[MOST_ALIGNED];
	const struct align_source source = { MIN(info->channels, MOST_ALIGNED),
					     MIN(info->segments, MOST_ALIGNED),
					     length,
					     read_samples,
					     advance,
					     reader };

	for (int s = 0; s < source.segments; s++)
		length[s] = info->segment[s].frames;
	if (iq_align_measure(&source, 0, 100, result))
		return;
	for (const struct iq_alignment *a = result; a < result + source.channels; a++) {
		fuzz_assert(isfinite(a->delay) && isfinite(a->phase) && isnormal(a->gain));
		fuzz_assert(a->confidence >= 0 && a->confidence <= 1);
	}
}

static bool open_and_align(const uint8_t *data, size_t size)
{
	size_t split = strnlen((const char *)data, size), rest = MIN(split + 1, size);
	FILE *meta = fmemopen((void *)data, split, "r");
	FILE *samples = fmemopen((void *)(data + rest), size - rest, "r");
	struct sigmf_reader *reader;
	struct error err = { "" };
	long long frames = 0;

	fuzz_assert(meta && samples);
	reader = sigmf_open_streams(meta, samples, "input", &err);
	if (reader) {
		const struct sigmf_info *info = sigmf_info(reader);

		for (int s = 0; s < info->segments; s++) {
			fuzz_assert(info->segment[s].first == frames &&
				    info->segment[s].frames >= 0);
			frames += info->segment[s].frames;
		}
		fuzz_assert(frames == info->frames &&
			    frames * info->channels * 2 <= (long long)size);
		align(reader);
	} else {
		fuzz_assert(!strncmp(err.text, "input.sigmf-", 12) && !strchr(err.text, '\n'));
	}
	sigmf_close(reader);
	fclose(meta);
	fclose(samples);
	return frames > 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	open_and_align(data, size);
	return 0;
}

void fuzz_seeds(void)
{
	static const char *const texts[] = {
		"{\"global\":{\"core:datatype\":\"ci16_le\",\"core:version\":\"1.2.0\","
		"\"core:num_channels\":2,\"core:sample_rate\":5e6}}",
		"{\"global\":{\"core:datatype\":\"cf32_be\",\"core:num_channels\":2}}",
		"\xef\xbb\xbf{\"global\":{\"core:datatype\":\"cu8\",\"core:num_channels\":4,"
		"\"core:offset\":10,\"core:trailing_bytes\":3,\"core:dataset\":\"x\"},\"captures\":["
		"{\"core:sample_start\":10,\"core:header_bytes\":8,\"core:frequency\":1e9},"
		"{\"core:sample_start\":50}]}",
	};
	uint8_t input[1024];

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		size_t length = strlen(texts[i]) + 1;

		memcpy(input, texts[i], length);
		for (size_t n = 0; n < sizeof(input) - length; n++)
			input[length + n] = (n / 16) * (n / 16) * 37 % 113 + n % 2;
		fuzz_assert(open_and_align(input, sizeof(input)));
		fuzz_seed(input, sizeof(input));
	}
}
