// SPDX-License-Identifier: GPL-2.0-or-later
/* SigMF archives, and the collections in them. */
#include <archive.h>
#include <archive_entry.h>
#include <string.h>

#include "capture/sigmf.h"
#include "tests/fuzz/fuzz.h"

#define READ 8

int fuzz_rounds = 1500;

/* Returns the number of channels, or 0 for a refusal. */
static int open_and_read(const void *data, size_t size)
{
	FILE *file = fmemopen((void *)data, size, "r");
	struct sigmf_reader *reader;
	struct error err = { "" };
	int channels = 0;

	fuzz_assert(file);
	reader = sigmf_open_archive(file, "input", &err);
	if (reader) {
		const struct sigmf_info *info = sigmf_info(reader);
		const struct sigmf_segment *last = &info->segment[info->segments - 1];
		float complex samples[READ];

		channels = info->channels;
		fuzz_assert(channels >= 1 && channels <= SIGMF_MAX_CHANNELS);
		fuzz_assert(last->frames >= 0 && last->first + last->frames == info->frames);
		for (int c = 0; c < channels; c++)
			if (!sigmf_read(reader, info->segments - 1, c, last->frames - READ, READ,
					samples, NULL))
				fuzz_assert(isfinite(norm2(samples[READ - 1])));
	} else {
		fuzz_assert(!strncmp(err.text, "input", 5) && !strchr(err.text, '\n'));
	}
	sigmf_close(reader);
	fclose(file);
	return channels;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	open_and_read(data, size);
	return 0;
}

static void put_file(struct archive *archive, const char *name, const char *content)
{
	struct archive_entry *entry = archive_entry_new();

	archive_entry_set_pathname(entry, name);
	archive_entry_set_mode(entry, AE_IFREG | 0644);
	archive_entry_set_size(entry, strlen(content));
	fuzz_assert(archive_write_header(archive, entry) == ARCHIVE_OK);
	fuzz_assert(archive_write_data(archive, content, strlen(content)) > 0);
	archive_entry_free(entry);
}

static void seed(int format, int filter, bool collection)
{
	struct archive *archive = archive_write_new();
	uint8_t input[8192];
	size_t size;

	archive_write_set_format(archive, format);
	archive_write_add_filter(archive, filter);
	archive_write_set_bytes_per_block(archive, 0);
	/* Stored as they are, the files in a zip archive can be mutated too. */
	if (format == ARCHIVE_FORMAT_ZIP)
		archive_write_zip_set_compression_store(archive);
	fuzz_assert(archive_write_open_memory(archive, input, sizeof(input), &size) == ARCHIVE_OK);
	put_file(archive, "a/a.sigmf-meta",
		 "{\"global\":{\"core:datatype\":\"ci8\",\"core:num_channels\":2,"
		 "\"core:sample_rate\":1e6},\"captures\":[{\"core:frequency\":1e9}]}");
	put_file(archive, "a/a.sigmf-data", "samples of the first two channels");
	put_file(archive, "b.sigmf-meta",
		 "{\"global\":{\"core:datatype\":\"ci16_le\",\"core:dataset\":\"b.raw\"}}");
	put_file(archive, "b.raw", "and those of a third channel");
	if (collection)
		put_file(archive, "all.sigmf-collection",
			 "{\"collection\":{\"core:streams\":[{\"name\":\"b\"},[\"a\",\"0\"]]}}");
	archive_write_free(archive);
	fuzz_assert(open_and_read(input, size) == 3);
	fuzz_seed(input, size);
}

void fuzz_seeds(void)
{
	seed(ARCHIVE_FORMAT_TAR_USTAR, ARCHIVE_FILTER_NONE, true);
	seed(ARCHIVE_FORMAT_TAR_USTAR, ARCHIVE_FILTER_NONE, false);
	seed(ARCHIVE_FORMAT_TAR_USTAR, ARCHIVE_FILTER_XZ, true);
	seed(ARCHIVE_FORMAT_ZIP, ARCHIVE_FILTER_NONE, true);
}
