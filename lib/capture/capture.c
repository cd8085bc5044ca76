// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/text.h"
#include "capture/reader.h"

#define PICOSCENES_MAGIC 0x20150315

struct capture {
	struct reader reader;
	const struct capture_format *format;
	char *name;
	FILE *source;
	bool owns_source;
	double source_size; /* 0 if unknown */
	uint64_t position;
	double first_time;
	int noted_senders;
	uint8_t head[READER_HEAD];
};

/* Returns the reason's place in the tally. */
static int count(struct capture_tally *tally, const char *reason)
{
	int i = 0;

	while (i < tally->kinds && strcmp(tally->kind[i].reason, reason) != 0)
		i++;
	if (i == CAPTURE_MAX_REASONS)
		tally->kind[--i].reason = "for other reasons";
	else if (i == tally->kinds)
		tally->kind[tally->kinds++].reason = reason;
	tally->kind[i].count++;
	tally->total++;
	return i;
}

void reader_skip(struct reader *r, const char *reason)
{
	count(&r->summary.skipped, reason);
}

void reader_note(struct reader *r, const char *reason)
{
	count(&r->summary.notes, reason);
}

void reader_warn(struct reader *r, const char *reason)
{
	r->summary.notes.kind[count(&r->summary.notes, reason)].warning = true;
}

void capture_describe_tally(const struct capture_tally *tally, char *text, size_t size)
{
	text[0] = '\0';
	for (int i = 0; i < tally->kinds; i++) {
		size_t used = strlen(text);

		snprintf(text + used, size - used, "%s%lld %s", i ? ", " : "", tally->kind[i].count,
			 tally->kind[i].reason);
	}
}

/* Plays the head again before the rest, so that detection also works on a pipe. */
static ssize_t read_source(void *cookie, char *to, size_t size)
{
	struct capture *c = cookie;

	if (c->position < c->reader.head_size) {
		size = MIN(size, c->reader.head_size - c->position);
		memcpy(to, c->head + c->position, size);
	} else {
		size = fread(to, 1, size, c->source);
		if (ferror(c->source))
			return -1;
	}
	c->position += size;
	progress_update(&c->reader.progress,
			c->source_size > 0 ? (double)c->position / c->source_size : -1);
	return size;
}

static const char *foreign_format(const uint8_t *head, size_t size)
{
	static const char *const known[][2] = {
		{ "\x1f\x8b", "compressed with gzip; unpack it first" },
		{ "\xfd\x37zXZ", "compressed with xz; unpack it first" },
		{ "\x28\xb5\x2f\xfd", "compressed with zstd; unpack it first" },
		{ "PK\x03\x04", "a zip archive or a workbook; unpack it, or save it as CSV" },
		{ "\xd0\xcf\x11\xe0", "a workbook; save it as CSV" },
		{ "MATLAB ", "a MATLAB file; write it as a channel CSV" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(known); i++)
		if (size >= strlen(known[i][0]) && !memcmp(head, known[i][0], strlen(known[i][0])))
			return known[i][1];
	return size ? NULL : "empty";
}

/* The magic number follows a frame's length, which has 16 bits in old logs and 32 in later ones. */
static bool is_picoscenes(const uint8_t *head, size_t size)
{
	return size >= 8 && (read_field(head + 2, 4, false) == PICOSCENES_MAGIC ||
			     read_field(head + 4, 4, false) == PICOSCENES_MAGIC);
}

/* These logs are text, so one is looked for only in what is no channel CSV. */
static bool is_esp32(const uint8_t *head, size_t size)
{
	return memmem(head, size, "CSI_DATA", strlen("CSI_DATA"));
}

static int refuse_log(const char *name, struct error *err)
{
	return error_set(err, EINVAL,
			 "this is %s log, which mimolink does not read; write it as a channel CSV",
			 name);
}

static const struct capture_format *detect(struct reader *r, struct error *err)
{
	const char *foreign = foreign_format(r->head, r->head_size);

	if (frames_detect(r->head, r->head_size))
		return frames_open(r, err);
	if (is_picoscenes(r->head, r->head_size)) {
		refuse_log("a PicoScenes", err);
		return NULL;
	}
	if (feitcsi_detect(r->head, r->head_size))
		return &feitcsi_format;
	if (intel_detect(r->head, r->head_size))
		return &intel_format;
	if (atheros_detect(r->head, r->head_size))
		return &atheros_format;
	if (!foreign)
		return &csv_format;
	error_write(err, "the file is %s", foreign);
	return NULL;
}

static int start(struct capture *c, struct error *err)
{
	struct reader *r = &c->reader;
	struct stat st;
	int ret;

	if (!fstat(fileno(c->source), &st) && S_ISREG(st.st_mode))
		c->source_size = st.st_size;
	r->head = c->head;
	r->head_size = fread(c->head, 1, sizeof(c->head), c->source);
	if (ferror(c->source))
		return error_set(err, EIO, "%s", strerror(errno));
	if (r->options.progress)
		progress_start(&r->progress, "reading");
	r->file = fopencookie(c, "r", (cookie_io_functions_t){ .read = read_source });
	r->record.freq = malloc(CAPTURE_MAX_TONES * sizeof(*r->record.freq));
	r->record.h = malloc(CAPTURE_MAX_TONES * sizeof(*r->record.h) * MAX_CHAINS * MAX_CHAINS);
	if (!r->file || !r->record.freq || !r->record.h)
		return error_set(err, ENOMEM, "out of memory");

	c->format = detect(r, err);
	if (!c->format)
		return -EINVAL;
	r->summary.format = c->format->name;
	r->summary.steering = c->format->steering;
	r->state = calloc(1, MAX(c->format->state_size, 1));
	if (!r->state)
		return error_set(err, ENOMEM, "out of memory");
	ret = c->format->open ? c->format->open(r, err) : 0;
	if (ret && c->format == &csv_format && is_esp32(r->head, r->head_size))
		return refuse_log("an ESP32", err);
	if (!ret && r->options.one_sender && !c->format->senders)
		return error_set(err, EINVAL, "the records of this %s file name no sender",
				 c->format->name);
	return ret;
}

/* An error may quote the file, whose bytes must not drive the terminal. */
static void name_error(const char *name, struct error *err)
{
	error_prefix(err, "%s", name);
	if (err)
		text_make_printable(err->text);
}

struct capture *capture_open_stream(FILE *file, const char *name,
				    const struct capture_options *options, struct error *err)
{
	struct capture *c = calloc(1, sizeof(*c));

	if (c) {
		c->source = file;
		c->name = strdup(name);
		if (options)
			c->reader.options = *options;
	}
	if (!c || !c->name)
		error_write(err, "out of memory");
	else if (!start(c, err))
		return c;
	name_error(name, err);
	capture_close(c);
	return NULL;
}

struct capture *capture_open(const char *path, const struct capture_options *options,
			     struct error *err)
{
	struct capture *c;
	FILE *file;

	if (!strcmp(path, "-"))
		return capture_open_stream(stdin, "standard input", options, err);
	file = fopen(path, "re");
	if (!file) {
		error_write(err, "%s", strerror(errno));
		name_error(path, err);
		return NULL;
	}
	c = capture_open_stream(file, path, options, err);
	if (c)
		c->owns_source = true;
	else
		fclose(file);
	return c;
}

void capture_close(struct capture *c)
{
	if (!c)
		return;
	progress_clear(&c->reader.progress);
	if (c->reader.state && c->format->close)
		c->format->close(&c->reader);
	frames_close(&c->reader);
	if (c->reader.file)
		fclose(c->reader.file);
	if (c->owns_source)
		fclose(c->source);
	free(c->reader.state);
	free(c->reader.record.freq);
	free(c->reader.record.h);
	free(c->name);
	free(c);
}

static int check_end(const struct reader *r, struct error *err)
{
	const struct capture_tally *skipped = &r->summary.skipped;
	char reasons[sizeof(err->text)];

	if (r->summary.records && r->options.one_record)
		return error_set(err, ERANGE, "there is no record %lld; valid: 0 to %lld",
				 r->options.record, r->summary.records - 1);
	if (r->summary.records)
		return 0;
	if (r->options.one_sender && r->summary.senders.count)
		return reader_refuse_sender(r, err);
	if (r->pcap && (!skipped->kinds || (skipped->kinds == 1 &&
					    !strcmp(skipped->kind[0].reason, SKIP_OTHER_FRAMES))))
		return error_set(err, ENODATA, NOTHING_OF_OURS " among its %lld frame%s",
				 skipped->total, skipped->total == 1 ? "" : "s");
	capture_describe_tally(skipped, reasons, sizeof(reasons));
	return error_set(err, ENODATA, "no usable record in this %s file%s%s", r->summary.format,
			 *reasons ? "; skipped " : "", reasons);
}

/* This note counts senders, where the others count records. */
static void note_senders(struct capture *c)
{
	struct reader *r = &c->reader;

	if (r->options.one_sender || r->options.one_record || r->summary.senders.count < 2)
		return;
	for (; c->noted_senders < r->summary.senders.count; c->noted_senders++)
		reader_warn(r, "senders, whose records are mixed; --sender picks one");
}

static int find_record(struct capture *c, struct error *err)
{
	struct reader *r = &c->reader;

	if (r->options.one_record && r->summary.records > MAX(r->options.record, 0))
		return 0;
	do {
		int ret = c->format->next(r, err);

		if (ret <= 0)
			return ret ? ret : check_end(r, err);
		if (c->format->steering && !r->options.steering)
			return error_set(
				err, EINVAL,
				"beamforming reports hold steering vectors and not the channel; "
				"only csi info, convert and plot read them");
		note_senders(c);
		r->record.index = r->summary.records++;
		if (!r->record.index && c->format->relative_time)
			c->first_time = r->record.time;
		r->record.time -= c->first_time;
	} while (r->options.one_record && r->record.index != r->options.record);
	return 1;
}

int capture_next(struct capture *c, const struct capture_record **record, struct error *err)
{
	int ret = find_record(c, err);

	*record = &c->reader.record;
	if (ret <= 0)
		progress_clear(&c->reader.progress);
	if (ret < 0)
		name_error(c->name, err);
	return ret;
}

const struct capture_summary *capture_summary(const struct capture *c)
{
	return &c->reader.summary;
}
