// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/feedback/snr_report.h"

#include <errno.h>

#include "dsp/feedback/rice.h"

#define STREAMS_BITS 3
#define WIDTH_BITS 4
#define MAX_WIDTH ((1 << WIDTH_BITS) - 1)
#define MAX_CELLS 256

/* Levels count quarters of a dB from the floor. A stream's cells differ by whole steps. */
#define FLOOR_DB (-20)
#define CEILING_DB 63
#define LEVELS_PER_DB 4
#define STEP LEVELS_PER_DB
#define LEVEL_BITS 9
#define TOP_LEVEL ((CEILING_DB - FLOOR_DB) * LEVELS_PER_DB)
/* A run goes on while its cells are within this many steps of its level. */
#define RUN_TOLERANCE 0.7f

/* Cells of 2^width tones; the last may hold fewer. */
struct cells {
	int width, count, tones;
	float nats[MAX_CHAINS][MAX_CELLS]; /* the sum of log(1 + SINR) */
};

static int cell_count(int tones, int width)
{
	return DIV_ROUND_UP(tones, 1 << width);
}

static int cell_tones(const struct cells *cells, int cell)
{
	return MIN(1 << cells->width, cells->tones - (cell << cells->width));
}

static void fill_cells(struct cells *cells, const struct tonevals *sinr, int streams)
{
	const float ceiling = from_db(CEILING_DB);

	*cells = (struct cells){ .tones = sinr->tones };
	while (cell_count(sinr->tones, cells->width) > MAX_CELLS)
		cells->width++;
	cells->count = cell_count(sinr->tones, cells->width);
	for (int s = 0; s < streams; s++) {
		const float *row = tonevals_row(sinr, s);

		for (int t = 0; t < sinr->tones; t++)
			if (row[t] > 0)
				cells->nats[s][t >> cells->width] += logf(1 + MIN(row[t], ceiling));
	}
}

static void join_cells(struct cells *cells, int streams)
{
	for (int s = 0; s < streams; s++)
		for (int c = 0; c < cells->count; c++)
			cells->nats[s][c / 2] =
				cells->nats[s][c] + (c % 2 ? cells->nats[s][c / 2] : 0);
	cells->count = cell_count(cells->tones, ++cells->width);
}

static float cell_level(const struct cells *cells, int stream, int cell)
{
	float sinr = expf(cells->nats[stream][cell] / cell_tones(cells, cell)) - 1;
	float level = (10 / (float)M_LN10 * logf(sinr) - FLOOR_DB) * LEVELS_PER_DB;

	return level > 0 ? MIN(level, TOP_LEVEL) : 0;
}

static void put_stream(struct bit_writer *w, const struct cells *cells, int stream)
{
	float first = cell_level(cells, stream, 0), level = first, bias = 0;
	int16_t steps[MAX_CELLS];

	for (int c = 1; c < cells->count; c++) {
		float wanted = cell_level(cells, stream, c), change = (wanted - level) / STEP;

		steps[c - 1] = fabsf(change) > RUN_TOLERANCE ? lrintf(change) : 0;
		level += STEP * steps[c - 1];
		bias += (wanted - level) * cell_tones(cells, c);
	}
	/* The first level moves all the others, so it takes up their mean error. */
	first += bias / cells->tones;
	bits_put(w, lrintf(MAX(first, 0)), LEVEL_BITS);
	if (cells->count > 1)
		rice_put(w, steps, cells->count - 1);
}

int snr_report_encode(const struct tonevals *sinr, int streams, uint8_t *report, int size)
{
	struct cells cells;

	if (size < SNR_REPORT_MIN_BYTES(streams))
		return -ENOSPC;
	for (fill_cells(&cells, sinr, streams); cells.width <= MAX_WIDTH;
	     join_cells(&cells, streams)) {
		struct bit_writer w = { .data = report, .size = size };

		bits_put(&w, streams - 1, STREAMS_BITS);
		bits_put(&w, cells.width, WIDTH_BITS);
		for (int s = 0; s < streams && !w.overrun; s++)
			put_stream(&w, &cells, s);
		if (!w.overrun)
			return bits_bytes_written(&w);
	}
	return -ENOSPC;
}

static bool get_stream(struct bit_reader *r, int16_t *levels, int count)
{
	levels[0] = bits_get(r, LEVEL_BITS);
	if (count > 1 && !rice_get(r, levels + 1, count - 1))
		return false;
	for (int c = 0; c < count; c++) {
		int level = c ? levels[c - 1] + STEP * levels[c] : levels[0];

		/* Rounding and the shift by the mean error can each pass an end by one step. */
		if (level < -2 * STEP || level > TOP_LEVEL + 2 * STEP)
			return false;
		levels[c] = level;
	}
	return !r->overrun;
}

static void expand_stream(const int16_t *levels, int width, float *row, int tones)
{
	for (int t = 0; t < tones; t++) {
		int level = levels[t >> width];

		if (t && level == levels[(t - 1) >> width])
			row[t] = row[t - 1];
		else
			row[t] = from_db(FLOOR_DB + (double)level / LEVELS_PER_DB);
	}
}

int snr_report_decode(const uint8_t *report, int bytes, struct tonevals *sinr)
{
	struct bit_reader r = { .data = report, .size = MAX(bytes, 0) };
	int streams = bits_get(&r, STREAMS_BITS) + 1;
	int width = bits_get(&r, WIDTH_BITS);
	int count = cell_count(sinr->tones, width);
	int16_t levels[MAX_CHAINS][MAX_CELLS] = { 0 };

	if (count > MAX_CELLS)
		return -EBADMSG;
	for (int s = 0; s < streams; s++)
		if (!get_stream(&r, levels[s], count))
			return -EBADMSG;
	if (DIV_ROUND_UP(r.at, 8) != r.size)
		return -EBADMSG;
	for (int s = 0; s < streams; s++)
		expand_stream(levels[s], width, tonevals_row(sinr, s), sinr->tones);
	return streams;
}
