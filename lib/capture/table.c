// SPDX-License-Identifier: GPL-2.0-or-later
#include "capture/table.h"

#include <ctype.h>
#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define MAX_FIELDS 256
#define MAX_NUMBER 128
#define UNICODE_MINUS "\u2212"

/* Ends the field at *@line, without its quotes. *@line moves to the next, or becomes NULL. */
static char *cut_field(char **line, char separator)
{
	char *field = *line, *in = field, *out = field;
	bool quoted = false;

	for (; *in && (quoted || *in != separator); in++) {
		if (*in == '"')
			quoted = !quoted;
		else
			*out++ = *in;
	}
	*line = *in ? in + 1 : NULL;
	*out = '\0';
	return text_trim(field);
}

/* Returns the number of fields up to the last that is not empty. */
static int split(char *line, char separator, char **field)
{
	int count = 0, used = 0;

	while (line && count < MAX_FIELDS) {
		field[count] = cut_field(&line, separator);
		if (*field[count])
			used = count + 1;
		/* Columns that are lined up with spaces have no empty fields. */
		if (*field[count] || separator != ' ')
			count++;
	}
	return used;
}

/* "Freq (Hz)" and "# freq_hz" both name freq_hz. */
static bool is_name(const char *field, const char *name)
{
	for (;; field++, name++) {
		field += strspn(field, " _-#()[]");
		name += strspn(name, "_");
		if (tolower((unsigned char)*field) != *name)
			return false;
		if (!*name)
			return true;
	}
}

/* Takes @line as the header, and returns how many of the needed columns it names. */
static int try_header(struct table *t, const char *line, char separator, const char **twice)
{
	char copy[TEXT_MAX_LINE + 1], *field[MAX_FIELDS];
	int found = 0;

	snprintf(copy, sizeof(copy), "%s", line + strspn(line, "#"));
	t->separator = separator;
	t->fields = split(copy, separator, field);
	*twice = NULL;
	for (int c = 0; c < t->count; c++) {
		t->field[c] = -1;
		for (int f = 0; f < t->fields; f++) {
			if (!is_name(field[f], t->columns[c].name))
				continue;
			if (t->field[c] >= 0)
				*twice = t->columns[c].name;
			t->field[c] = f;
		}
		found += t->field[c] >= 0 && !t->columns[c].optional;
	}
	return found;
}

/* Lists the needed columns that the last line tried does not name. */
static bool list_missing(const struct table *t, char *text, size_t size)
{
	text[0] = '\0';
	for (int c = 0; c < t->count; c++) {
		size_t used = strlen(text);

		if (t->field[c] < 0 && !t->columns[c].optional)
			snprintf(text + used, size - used, "%s%s", used ? ", " : "",
				 t->columns[c].name);
	}
	return text[0];
}

int table_open(struct table *t, FILE *file, const struct table_column *columns, int count,
	       struct error *err)
{
	struct error closest;
	char missing[128], *line;
	const char *twice;
	int best = 0, ret = 0;

	*t = (struct table){ .text = text_open(file), .columns = columns, .count = count };
	if (!t->text)
		return error_set(err, ENOMEM, "out of memory");
	try_header(t, "", ',', &twice);
	list_missing(t, missing, sizeof(missing));
	error_write(&closest, "found no CSV header with the columns %s", missing);

	for (int n = 0; n <= TABLE_MAX_TITLE && (ret = text_read_line(t->text, &line, err)) > 0;
	     n++) {
		for (const char *separator = ",;\t| "; *separator; separator++) {
			int found = try_header(t, line, *separator, &twice);

			if (!list_missing(t, missing, sizeof(missing)))
				return twice ? error_set(err, EINVAL, "line %d has two columns %s",
							 n + 1, twice) :
					       0;
			if (found > best)
				error_write(&closest, "line %d: the header has no column %s", n + 1,
					    missing);
			best = MAX(best, found);
		}
	}
	return ret < 0 ? ret : error_set(err, EINVAL, "%s", closest.text);
}

void table_close(struct table *t)
{
	text_close(t->text);
	t->text = NULL;
}

/* Plain decimals of up to 15 digits are a quotient of two exact numbers; strtod() is far slower. */
static bool parse_plain(const char *text, double *value, char *mark)
{
	bool negative = *text == '-';
	int64_t digits = 0, divisor = 1;
	int count = 0;

	for (text += negative; *text; text++) {
		if (*text >= '0' && *text <= '9' && count++ < 15) {
			digits = digits * 10 + (*text - '0');
			divisor *= *mark ? 10 : 1;
		} else if ((*text == '.' || *text == ',') && !*mark) {
			*mark = *text;
		} else {
			return false;
		}
	}
	*value = (double)(negative ? -digits : digits) / (double)divisor;
	return count;
}

/* Returns NULL, or what is wrong with the text. */
static const char *parse_number(const char *text, double *value, char *mark)
{
	char copy[MAX_NUMBER], *at, *end;
	bool minus = !strncmp(text, UNICODE_MINUS, strlen(UNICODE_MINUS));

	*mark = '\0';
	if (parse_plain(text, value, mark))
		return NULL;
	if (snprintf(copy, sizeof(copy), "%s%s", minus ? "-" : "",
		     text + (minus ? strlen(UNICODE_MINUS) : 0)) >= (int)sizeof(copy))
		return "is too long for a number";
	at = strpbrk(copy, ".,");
	if (at && strpbrk(at + 1, ".,"))
		return "is not a plain number; save it without thousands separators";
	if (at) {
		*mark = *at;
		*at = '.';
	}
	*value = strtod(copy, &end);
	if (end == copy || *end)
		return "is not a number";
	return isfinite(*value) ? NULL : "is not finite";
}

static int parse_column(struct table *t, const char *name, const char *text, double *value,
			struct error *err)
{
	long long line = text_line_number(t->text);
	const char *fault;
	char mark;

	if (!*text)
		return error_set(err, EINVAL, "line %lld has no value for %s", line, name);
	fault = parse_number(text, value, &mark);
	if (fault)
		return error_set(err, EINVAL, "line %lld: %s '%.40s' %s", line, name, text, fault);
	if (mark && !t->decimal_mark) {
		t->decimal_mark = mark;
		t->mark_line = line;
	}
	/* With both marks in one file, 1,234 could be either of two numbers. */
	if (mark && mark != t->decimal_mark)
		return error_set(err, EINVAL,
				 "line %lld: %s '%.40s' has '%c' where line %lld has '%c'; "
				 "use one decimal mark and no thousands separators",
				 line, name, text, mark, t->mark_line, t->decimal_mark);
	return 0;
}

/* Empty rows, comments, and the header again where files were joined. */
static bool is_filler(const struct table *t, char **field, int fields)
{
	if (!fields || field[0][0] == '#')
		return true;
	for (int c = 0; c < t->count; c++)
		if (t->field[c] >= 0 &&
		    (t->field[c] >= fields || !is_name(field[t->field[c]], t->columns[c].name)))
			return false;
	return true;
}

int table_read(struct table *t, double *value, struct error *err)
{
	char *line, *field[MAX_FIELDS];
	int fields, ret;

	do {
		ret = text_read_line(t->text, &line, err);
		if (ret <= 0)
			return ret;
		fields = split(line, t->separator, field);
	} while (is_filler(t, field, fields));
	if (fields > t->fields)
		return error_set(err, EINVAL, "line %lld has %d fields, and the header %d%s",
				 text_line_number(t->text), fields, t->fields,
				 t->separator == ',' ? "; decimal commas need ';' between fields" :
						       "");
	for (int c = 0; c < t->count; c++) {
		value[c] = 0;
		if (t->field[c] < 0)
			continue;
		ret = parse_column(t, t->columns[c].name,
				   t->field[c] < fields ? field[t->field[c]] : "", &value[c], err);
		if (ret)
			return ret;
	}
	return 1;
}
