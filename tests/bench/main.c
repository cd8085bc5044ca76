// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <getopt.h>
#include <jansson.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "base/pool.h"
#include "base/simd.h"
#include "tests/bench/bench.h"

#define BATCH_NS 4e5
#define LEAST_BATCHES 2

static void (*const parts[])(void) = {
	bench_matrices, bench_coding, bench_spatial, bench_calibration, bench_link, bench_paced,
};

static const char usage[] =
	"Usage: bench [--json FILE] [--paced SECONDS] [ROW]...\n"
	"Times the rows whose names begin with a ROW, or all, and checks their results.\n"
	"A ROW that ends in a full stop is a whole name. A paced row runs for 10 s, or SECONDS.\n";

static char **wishes;
static json_t *rows;
static double paced_seconds = 10;

bool bench_wanted(const char *name)
{
	char whole[64];

	snprintf(whole, sizeof(whole), "%s.", name);
	for (char **wish = wishes; *wish; wish++)
		if (!strncmp(whole, *wish, strlen(*wish)))
			return true;
	return !*wishes;
}

double bench_paced_seconds(void)
{
	return paced_seconds;
}

void bench_fail(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	fputs("bench: ", stderr);
	vfprintf(stderr, format, args);
	fputc('\n', stderr);
	va_end(args);
	exit(EXIT_FAILURE);
}

/* Lists and objects are for the JSON alone. */
static void print_cell(const char *key, const json_t *value)
{
	double number = json_number_value(value);

	if (json_is_string(value))
		printf("  %s %-18s", key, json_string_value(value));
	else if (json_is_number(value))
		printf("  %s %7.*f", key,
		       json_is_integer(value) || number >= 1000 ? 0 :
		       fabs(number) < 0.1			? 4 :
								  2,
		       number);
}

void bench_row(const char *name, const char *format, ...)
{
	json_t *row = json_pack("{ss}", "name", name), *cells, *value;
	const char *key;
	va_list args;

	va_start(args, format);
	cells = json_vpack_ex(NULL, 0, format, args);
	va_end(args);
	if (json_object_update(row, cells) || json_array_append_new(rows, row))
		bench_fail("%s has no valid figures", name);
	printf("%-20s", name);
	json_object_foreach(cells, key, value)
		print_cell(key, value);
	putchar('\n');
	fflush(stdout);
	json_decref(cells);
}

struct pool *bench_pair(void)
{
	static struct pool *pair;
	struct error err;

	if (!pair)
		pair = pool_create(2, &err);
	if (!pair)
		bench_fail("%s", err.text);
	return pair;
}

double bench_time(void (*job)(void *arg), void *arg, double seconds)
{
	double end = monotonic_ns() + seconds * 1e9, best = INFINITY;
	long calls = 1;

	for (int batches = 0; batches < LEAST_BATCHES || monotonic_ns() < end;) {
		double start = monotonic_ns(), took;

		for (long i = 0; i < calls; i++)
			job(arg);
		took = monotonic_ns() - start;
		if (took < BATCH_NS) {
			calls += calls / 2 + 1;
			continue;
		}
		best = fmin(best, took / calls);
		batches++;
	}
	return best;
}

int main(int argc, char **argv)
{
	static const struct option options[] = { { "json", required_argument, NULL, 'j' },
						 { "paced", required_argument, NULL, 'p' },
						 { "help", no_argument, NULL, 'h' },
						 { 0 } };
	const char *path = NULL;
	int option;

	while ((option = getopt_long(argc, argv, "h", options, NULL)) != -1) {
		if (option == 'j')
			path = optarg;
		else if (option == 'p')
			paced_seconds = strtod(optarg, NULL);
		if ((option != 'j' && option != 'p') ||
		    !(paced_seconds > 0 && paced_seconds < 1e6)) {
			fputs(usage, option == 'h' ? stdout : stderr);
			return option == 'h' ? 0 : 2;
		}
	}
	wishes = argv + optind;
	rows = json_array();
	printf("Vector path: %s\n", simd_name());
	for (size_t i = 0; i < ARRAY_SIZE(parts); i++)
		parts[i]();
	if (!json_array_size(rows)) {
		fprintf(stderr, "bench: no row's name begins with '%s'\n", *wishes);
		return 2;
	}
	if (path && json_dump_file(rows, path, JSON_INDENT(1) | JSON_REAL_PRECISION(5)))
		bench_fail("cannot write %s: %s", path, strerror(errno));
	json_decref(rows);
	return 0;
}
