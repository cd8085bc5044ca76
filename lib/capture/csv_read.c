// SPDX-License-Identifier: GPL-2.0-or-later
/* The channel CSV: every row is checked and sorted first, and then the records are put together. */
#include <errno.h>
#include <string.h>

#include "capture/reader.h"
#include "capture/rows.h"
#include "capture/table.h"

#define MAX_PAIRS (MAX_CHAINS * MAX_CHAINS)
/* Far beyond any measurement, and far enough from overflow for sums of squares. */
#define MAX_MAGNITUDE 1e100

enum {
	RECORD,
	TIME,
	FREQ,
	RX,
	TX,
	RE,
	IM,
	COLUMNS
};

static const struct table_column columns[COLUMNS] = {
	[RECORD] = { "record", true }, [TIME] = { "time_s", true }, [FREQ] = { "freq_hz", false },
	[RX] = { "rx", false },	       [TX] = { "tx", false },	    [RE] = { "re", false },
	[IM] = { "im", false },
};

struct csv {
	struct rows *rows;
	int key; /* the column that tells records apart; it may be absent */
	bool has_key;
	long long total, taken;
	struct row next;
	bool has_next;
	uint64_t present[CAPTURE_MAX_TONES]; /* bit rx * MAX_CHAINS + tx */
};

static int check_row(const double *value, struct error *err)
{
	for (int c = 0; c < COLUMNS; c++) {
		bool antenna = c == RX || c == TX;

		if ((antenna || c == RECORD) && (value[c] < 0 || value[c] != floor(value[c])))
			return error_set(err, EINVAL, "%s %g is not an index; they run 0, 1, 2",
					 columns[c].name, value[c]);
		if (antenna && value[c] >= MAX_CHAINS)
			return error_set(
				err, ERANGE,
				"%s %g is beyond the limit of %d antennas, numbered from 0",
				columns[c].name, value[c], MAX_CHAINS);
		if (fabs(value[c]) > MAX_MAGNITUDE)
			return error_set(err, ERANGE, "%s %g is beyond the limit of %g",
					 columns[c].name, value[c], MAX_MAGNITUDE);
	}
	return 0;
}

static int too_many_tones(long long line, struct error *err)
{
	return error_set(err, E2BIG, "line %lld: the record has more than the limit of %d tones",
			 line, CAPTURE_MAX_TONES);
}

static int read_rows(struct csv *csv, struct table *table, struct error *err)
{
	double value[TABLE_MAX_COLUMNS], last_key = 0;
	int in_record = 0, ret;

	csv->key = table->field[RECORD] >= 0 ? RECORD : TIME;
	csv->has_key = table->field[csv->key] >= 0;
	while ((ret = table_read(table, value, err)) > 0) {
		long long line = text_line_number(table->text);

		ret = check_row(value, err);
		if (ret) {
			error_prefix(err, "line %lld", line);
			return ret;
		}
		/* Spares the reading of a huge file that is bound to be refused. */
		in_record = value[csv->key] == last_key ? in_record + 1 : 1;
		last_key = value[csv->key];
		if (in_record > CAPTURE_MAX_TONES * MAX_PAIRS)
			return too_many_tones(line, err);
		ret = rows_add(csv->rows,
			       &(struct row){ last_key, value[TIME], value[FREQ], value[RE],
					      value[IM], line, value[RX], value[TX] },
			       err);
		if (ret)
			return ret;
		csv->total++;
	}
	return ret;
}

static int advance(struct csv *csv, struct error *err)
{
	int ret = rows_take(csv->rows, &csv->next, err);

	csv->has_next = ret > 0;
	csv->taken++;
	return MIN(ret, 0);
}

static int csv_open(struct reader *r, struct error *err)
{
	struct csv *csv = r->state;
	struct table table;
	int ret;

	csv->rows = rows_create();
	if (!csv->rows)
		return error_set(err, ENOMEM, "out of memory");
	ret = table_open(&table, r->file, columns, COLUMNS, err);
	if (ret == -EILSEQ)
		error_write(
			err,
			"unknown format; valid: channel CSV, Intel 5300, Atheros or FeitCSI log, "
			"pcap or pcapng with Nexmon CSI or beamforming reports");
	if (!ret)
		ret = read_rows(csv, &table, err);
	table_close(&table);
	if (!ret)
		ret = rows_sort(csv->rows, err);
	if (ret)
		return ret;
	progress_clear(&r->progress);
	if (r->options.progress)
		progress_start(&r->progress, "records");
	return advance(csv, err);
}

/* Puts a row in its place, with room for every pair of antennas on each tone. */
static int place(struct csv *csv, struct capture_record *out, const struct row *row,
		 struct error *err)
{
	int pair = row->rx * MAX_CHAINS + row->tx;

	if (!out->tones || row->freq != out->freq[out->tones - 1]) {
		if (out->tones == CAPTURE_MAX_TONES)
			return too_many_tones(row->line, err);
		csv->present[out->tones] = 0;
		out->freq[out->tones++] = row->freq;
	}
	if (csv->present[out->tones - 1] >> pair & 1)
		return error_set(err, EINVAL, "line %lld repeats rx %d, tx %d at %.10g Hz%s",
				 (long long)row->line, row->rx, row->tx, row->freq,
				 csv->has_key ? " within a record" :
						"; several records need a column named record");
	csv->present[out->tones - 1] |= UINT64_C(1) << pair;
	out->h[(out->tones - 1) * MAX_PAIRS + pair] = __builtin_complex(row->re, row->im);
	out->rx = MAX(out->rx, row->rx + 1);
	out->tx = MAX(out->tx, row->tx + 1);
	out->line = MIN(out->line, (long long)row->line);
	out->time = fmin(out->time, row->time);
	return 0;
}

/* Closes the gaps that place() left, and finds the rows that never came. */
static int compact(const struct csv *csv, struct capture_record *out, struct error *err)
{
	for (int tone = 0; tone < out->tones; tone++) {
		for (int i = 0; i < out->rx * out->tx; i++) {
			int rx = i / out->tx, tx = i % out->tx, pair = rx * MAX_CHAINS + tx;

			if (!(csv->present[tone] >> pair & 1))
				return error_set(
					err, EINVAL,
					"the record that starts on line %lld has no row for "
					"rx %d, tx %d at %.10g Hz%s",
					out->line, rx, tx, out->freq[tone],
					pair || tone ? "" : "; antennas are numbered from 0");
			*capture_at(out, tone, rx, tx) = out->h[tone * MAX_PAIRS + pair];
		}
	}
	return 0;
}

static int csv_next(struct reader *r, struct error *err)
{
	struct capture_record *out = &r->record;
	struct csv *csv = r->state;
	double key = csv->next.record;
	int ret = 0;

	if (!csv->has_next)
		return 0;
	out->rx = out->tx = out->tones = 0;
	out->line = csv->next.line;
	out->time = csv->next.time;
	while (!ret && csv->has_next && csv->next.record == key) {
		ret = place(csv, out, &csv->next, err);
		if (!ret)
			ret = advance(csv, err);
	}
	if (!ret)
		ret = compact(csv, out, err);
	if (ret)
		return ret;
	if (csv->key == RECORD && key != (double)r->summary.records)
		reader_note(r, "renumbered, so that records run from 0 without gaps");
	progress_update(&r->progress, (double)csv->taken / (double)csv->total);
	return 1;
}

static void csv_close(struct reader *r)
{
	rows_destroy(((struct csv *)r->state)->rows);
}

const struct capture_format csv_format = {
	.name = "csv",
	.state_size = sizeof(struct csv),
	.open = csv_open,
	.next = csv_next,
	.close = csv_close,
};
