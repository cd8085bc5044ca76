// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdint.h>
#include <string.h>

#include "capture/capture.h"

#define MAX_NUMBER 32
#define MAX_ROW (6 * MAX_NUMBER)
#define VALUE_DIGITS 12
#define EXACT_DIGITS 15

static const double powers_of_ten[] = { 1e0,  1e1,  1e2,  1e3,	1e4,  1e5,  1e6,  1e7,	1e8, 1e9,
					1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18 };

/* Writes @number backwards from @end, with a point before its last @decimals digits. */
static char *put_digits(char *end, uint64_t number, int decimals)
{
	for (; decimals >= 4 && number % 10000 == 0; decimals -= 4)
		number /= 10000;
	for (; decimals && number % 10 == 0; decimals--)
		number /= 10;
	if (decimals) {
		for (; decimals; decimals--, number /= 10)
			*--end = '0' + number % 10;
		*--end = '.';
	}
	do {
		*--end = '0' + number % 10;
		number /= 10;
	} while (number);
	return end;
}

/*
 * Like "%.*g" and then @after, and returns the end; it may scribble up to MAX_NUMBER bytes. A log
 * of a gigabyte has a billion numbers, which take printf() several minutes.
 */
static char *put_number(char *to, double value, int digits, char after)
{
	double size = fabs(value);
	char text[2 * MAX_NUMBER] = "", *end = text + MAX_NUMBER, *start;
	int decimals = digits - 1;

	if (size != 0 && (size < 1e-4 || size >= powers_of_ten[digits]))
		return to + snprintf(to, MAX_NUMBER, "%.*g%c", digits, value, after);
	while (size >= powers_of_ten[digits - decimals])
		decimals--;
	while (size != 0 && size * powers_of_ten[decimals] < powers_of_ten[digits - 1] &&
	       decimals < digits + 3)
		decimals++;
	start = put_digits(end, llrint(size * powers_of_ten[decimals]), decimals);
	if (value < 0)
		*--start = '-';
	*end++ = after;
	memcpy(to, start, MAX_NUMBER);
	return to + (end - start);
}

void capture_write_header(FILE *file)
{
	fputs("record,time_s,freq_hz,rx,tx,re,im\n", file);
}

void capture_write_record(FILE *file, const struct capture_record *r)
{
	char prefix[MAX_ROW], rows[MAX_CHAINS * MAX_CHAINS * MAX_ROW];
	char *after_time = put_number(prefix, r->index, EXACT_DIGITS, ',');

	after_time = put_number(after_time, r->time, EXACT_DIGITS, ',');
	for (int tone = 0; tone < r->tones; tone++) {
		size_t length = put_number(after_time, r->freq[tone], EXACT_DIGITS, ',') - prefix;
		char *at = rows;

		for (int rx = 0; rx < r->rx; rx++) {
			for (int tx = 0; tx < r->tx; tx++) {
				double complex h = *capture_at(r, tone, rx, tx);

				at = mempcpy(at, prefix, length);
				at = mempcpy(at, (char[]){ '0' + rx, ',', '0' + tx, ',' }, 4);
				at = put_number(at, creal(h), VALUE_DIGITS, ',');
				at = put_number(at, cimag(h), VALUE_DIGITS, '\n');
			}
		}
		fwrite(rows, 1, at - rows, file);
	}
}
