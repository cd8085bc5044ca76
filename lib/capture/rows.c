// SPDX-License-Identifier: GPL-2.0-or-later
#include "capture/rows.h"

#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/scratch.h"

#define BATCH_ROWS (1 << 18)
#define WINDOW_ROWS 128

/* A sorted stretch of the file, with a window on its next rows. */
struct run {
	int64_t next, end; /* rows of the file that are not yet in the window */
	int at, count;
	struct row window[WINDOW_ROWS];
};

struct rows {
	struct row *batch;
	size_t count, room, taken;
	FILE *file;
	int64_t written;
	struct row last_written;
	struct run **run; /* once sorted, a heap with the least row first */
	size_t runs;
};

static int compare(const void *left, const void *right)
{
	const struct row *a = left, *b = right;

	if (a->record != b->record)
		return a->record < b->record ? -1 : 1;
	if (a->freq != b->freq)
		return a->freq < b->freq ? -1 : 1;
	if (a->rx != b->rx)
		return a->rx < b->rx ? -1 : 1;
	if (a->tx != b->tx)
		return a->tx < b->tx ? -1 : 1;
	return (a->line > b->line) - (a->line < b->line);
}

struct rows *rows_create(void)
{
	return calloc(1, sizeof(struct rows));
}

void rows_destroy(struct rows *rows)
{
	if (!rows)
		return;
	if (rows->file)
		fclose(rows->file);
	for (size_t i = 0; i < rows->runs; i++)
		free(rows->run[i]);
	free(rows->run);
	free(rows->batch);
	free(rows);
}

static void sort_batch(struct rows *rows)
{
	for (size_t i = 1; i < rows->count; i++) {
		if (compare(&rows->batch[i - 1], &rows->batch[i]) > 0) {
			qsort(rows->batch, rows->count, sizeof(*rows->batch), compare);
			return;
		}
	}
}

static int start_run(struct rows *rows)
{
	struct run **list = reallocarray(rows->run, rows->runs + 1, sizeof(struct run *));

	if (!list)
		return -ENOMEM;
	rows->run = list;
	list[rows->runs] = calloc(1, sizeof(struct run));
	if (!list[rows->runs])
		return -ENOMEM;
	list[rows->runs++]->next = rows->written;
	return 0;
}

/* A file that is already in order makes a single run. */
static int spill(struct rows *rows, struct error *err)
{
	sort_batch(rows);
	if (!rows->file)
		rows->file = scratch_open();
	if (!rows->file ||
	    fwrite(rows->batch, sizeof(*rows->batch), rows->count, rows->file) != rows->count ||
	    fflush(rows->file))
		return scratch_error(err);
	if ((!rows->runs || compare(&rows->last_written, rows->batch) > 0) && start_run(rows))
		return error_set(err, ENOMEM, "out of memory");
	rows->written += rows->count;
	rows->run[rows->runs - 1]->end = rows->written;
	rows->last_written = rows->batch[rows->count - 1];
	rows->count = 0;
	return 0;
}

int rows_add(struct rows *rows, const struct row *row, struct error *err)
{
	int ret = rows->count == BATCH_ROWS ? spill(rows, err) : 0;

	if (ret)
		return ret;
	if (rows->count == rows->room) {
		size_t room = MAX(2 * rows->room, 1024);
		struct row *batch = reallocarray(rows->batch, room, sizeof(*batch));

		if (!batch)
			return error_set(err, ENOMEM, "out of memory");
		rows->batch = batch;
		rows->room = room;
	}
	rows->batch[rows->count++] = *row;
	return 0;
}

static int fill_window(struct rows *rows, struct run *run, struct error *err)
{
	ssize_t size;

	run->at = 0;
	run->count = MIN(run->end - run->next, WINDOW_ROWS);
	size = run->count * sizeof(struct row);
	if (pread(fileno(rows->file), run->window, size, run->next * sizeof(struct row)) != size)
		return scratch_error(err);
	run->next += run->count;
	return 0;
}

static bool precedes(const struct run *a, const struct run *b)
{
	return compare(&a->window[a->at], &b->window[b->at]) < 0;
}

static void sift_down(struct rows *rows, size_t i)
{
	for (size_t child = 2 * i + 1; child < rows->runs; i = child, child = 2 * i + 1) {
		struct run *parent = rows->run[i];

		if (child + 1 < rows->runs && precedes(rows->run[child + 1], rows->run[child]))
			child++;
		if (!precedes(rows->run[child], parent))
			return;
		rows->run[i] = rows->run[child];
		rows->run[child] = parent;
	}
}

int rows_sort(struct rows *rows, struct error *err)
{
	int ret;

	if (!rows->file) {
		sort_batch(rows);
		return 0;
	}
	ret = spill(rows, err);
	for (size_t i = rows->runs; i-- && !ret;) {
		ret = fill_window(rows, rows->run[i], err);
		sift_down(rows, i);
	}
	return ret;
}

int rows_take(struct rows *rows, struct row *row, struct error *err)
{
	struct run *run;

	if (rows->taken < rows->count) {
		*row = rows->batch[rows->taken++];
		return 1;
	}
	if (!rows->runs)
		return 0;
	run = rows->run[0];
	*row = run->window[run->at++];
	if (run->at == run->count && fill_window(rows, run, err))
		return -EIO;
	if (!run->count) {
		rows->run[0] = rows->run[--rows->runs];
		free(run);
	}
	sift_down(rows, 0);
	return 1;
}
