// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define CHUNK 16384
#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define NO_BREAK_SPACE "\xc2\xa0"
#define DOS_END_OF_FILE '\x1a'

struct text {
	FILE *file;
	long long line;
	bool started, ended, after_cr;
	const char *encoding; /* NULL for bytes that need no conversion */
	iconv_t converter;
	char raw[CHUNK];
	size_t raw_size;
	/* Room for an unfinished line, a chunk that has grown by half, and a terminator. */
	char decoded[TEXT_MAX_LINE + 2 * CHUNK];
	size_t at, size;
};

struct text *text_open(FILE *file)
{
	struct text *text = calloc(1, sizeof(*text));

	if (text)
		text->file = file;
	return text;
}

void text_close(struct text *text)
{
	if (text && text->encoding)
		iconv_close(text->converter);
	/* It may have been a key file. */
	if (text)
		explicit_bzero(text, sizeof(*text));
	free(text);
}

/* Without a mark, UTF-16 shows in the zero that goes with each ASCII character. */
static const char *find_encoding(const char *head, size_t size)
{
	if (size >= 4 && !memcmp(head, "\xff\xfe\0\0", 4))
		return "UTF-32LE";
	if (size >= 4 && !memcmp(head, "\0\0\xfe\xff", 4))
		return "UTF-32BE";
	if (size >= 2 && (!memcmp(head, "\xff\xfe", 2) || (head[0] && !head[1])))
		return "UTF-16LE";
	if (size >= 2 && (!memcmp(head, "\xfe\xff", 2) || (!head[0] && head[1])))
		return "UTF-16BE";
	return NULL;
}

static int start(struct text *text, struct error *err)
{
	const char *encoding = find_encoding(text->raw, text->raw_size);

	text->started = true;
	if (!encoding)
		return 0;
	text->converter = iconv_open("UTF-8", encoding);
	if ((intptr_t)text->converter == -1)
		return error_set(err, ENOTSUP, "cannot decode %s on this system", encoding);
	text->encoding = encoding;
	return 0;
}

/* Moves the unfinished line to the front, and decodes more after it. */
static int refill(struct text *text, struct error *err)
{
	size_t kept = text->size - text->at, room = sizeof(text->decoded) - 1 - kept;
	char *in = text->raw, *out = text->decoded + kept;

	memmove(text->decoded, text->decoded + text->at, kept);
	text->raw_size += fread(in + text->raw_size, 1, CHUNK - text->raw_size, text->file);
	if (ferror(text->file))
		return error_set(err, EIO, "%s", strerror(errno));
	if (!text->started && start(text, err))
		return -ENOTSUP;
	text->ended = !text->raw_size;
	if (text->encoding) {
		/* What comes before a fault is delivered first, so that the line number is right.
		 */
		iconv(text->converter, &in, &text->raw_size, &out, &room);
		memmove(text->raw, in, text->raw_size);
	} else {
		out = mempcpy(out, in, text->raw_size);
		text->raw_size = 0;
	}
	*out = '\0';
	text->at = 0;
	text->size = out - text->decoded;
	if (text->size == kept && !text->ended)
		return error_set(err, EILSEQ, "line %lld is not valid %s", text->line + 1,
				 text->encoding);
	return 0;
}

/* Makes the whole of the next line available at text->at, and returns its length. */
static int find_line(struct text *text, struct error *err)
{
	for (;;) {
		size_t length;
		int ret;

		if (text->after_cr && text->at < text->size) {
			text->at += text->decoded[text->at] == '\n';
			text->after_cr = false;
		}
		length = strcspn(text->decoded + text->at, "\r\n");
		if (length > TEXT_MAX_LINE)
			return error_set(err, E2BIG,
					 "line %lld is longer than the limit of %d bytes",
					 text->line + 1, TEXT_MAX_LINE);
		if (text->at + length < text->size && !text->decoded[text->at + length])
			return error_set(err, EILSEQ,
					 "line %lld holds a zero byte, so it is not text",
					 text->line + 1);
		if (text->at + length < text->size || text->ended)
			return length;
		ret = refill(text, err);
		if (ret)
			return ret;
	}
}

int text_read_line(struct text *text, char **line, struct error *err)
{
	int length = find_line(text, err);
	char *first = text->decoded + text->at;

	if (length < 0)
		return length;
	if (text->at == text->size)
		return 0;
	text->after_cr = first[length] == '\r';
	text->at = MIN(text->at + length + 1, text->size);
	text->line++;
	first[length] = '\0';
	if (length && first[length - 1] == DOS_END_OF_FILE)
		first[length - 1] = '\0';
	/* Files that were joined have a mark in the middle. */
	while (!strncmp(first, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)))
		first += strlen(BYTE_ORDER_MARK);
	*line = first;
	return 1;
}

long long text_line_number(const struct text *text)
{
	return text->line;
}

char *text_trim(char *string)
{
	char *end;

	for (;;) {
		if (*string == ' ' || *string == '\t')
			string++;
		else if (!strncmp(string, NO_BREAK_SPACE, 2))
			string += 2;
		else
			break;
	}
	for (end = string + strlen(string); end > string;) {
		if (end[-1] == ' ' || end[-1] == '\t')
			end--;
		else if (end - string >= 2 && !memcmp(end - 2, NO_BREAK_SPACE, 2))
			end -= 2;
		else
			break;
	}
	*end = '\0';
	return string;
}

/* The length of the character at @s, or 0 if it is malformed or not fit to print. */
static int printable_length(const unsigned char *s)
{
	static const unsigned int lowest[] = { 0, 0x20, 0xa0, 0x800, 0x10000 };
	int length = s[0] < 0x7f ? 1 : s[0] < 0xc0 ? 0 : s[0] < 0xe0 ? 2 : s[0] < 0xf0 ? 3 : 4;
	unsigned int code = s[0] & (0xff >> length);

	for (int i = 1; i < length; i++) {
		if ((s[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (s[i] & 0x3f);
	}
	if (code < lowest[length] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff) ||
	    (code >= 0xfdd0 && code <= 0xfdef) || (code & 0xfffe) == 0xfffe)
		return 0;
	return length;
}

char *text_make_printable(char *string)
{
	for (char *s = string; *s;) {
		int length = printable_length((const unsigned char *)s);

		if (length)
			s += length;
		else
			*s++ = '?';
	}
	return string;
}
