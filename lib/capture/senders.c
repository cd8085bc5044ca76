// SPDX-License-Identifier: GPL-2.0-or-later
/* Tells the senders in a capture apart by their MAC addresses. */
#include <ctype.h>
#include <errno.h>
#include <string.h>

#include "base/text.h"
#include "capture/reader.h"

/* An error message lists at most this many. */
#define MOST_NAMED 8

int capture_parse_address(const char *text, struct capture_address *address, struct error *err)
{
	struct capture_address read = { { 0 } };
	const int wanted = 2 * sizeof(read.byte);
	const char *at = text;
	char shown[40];
	int digits = 0;

	for (; digits < wanted && isxdigit((unsigned char)*at); digits++) {
		int digit = *at <= '9' ? *at - '0' : tolower(*at) - 'a' + 10;

		read.byte[digits / 2] = read.byte[digits / 2] << 4 | digit;
		if (*++at && digits % 2 && digits + 1 < wanted && strchr(":-.", *at))
			at++;
	}
	if (digits == wanted && !*at) {
		*address = read;
		return 0;
	}
	snprintf(shown, sizeof(shown), "%s", text);
	return error_set(err, EINVAL, "'%s' is not a MAC address like 02:00:00:00:00:01",
			 text_make_printable(shown));
}

const char *capture_format_address(const struct capture_address *address, char *text)
{
	const unsigned char *b = address->byte;

	snprintf(text, CAPTURE_ADDRESS_TEXT, "%02x:%02x:%02x:%02x:%02x:%02x", b[0], b[1], b[2],
		 b[3], b[4], b[5]);
	return text;
}

/* Keeps the commonest first. */
static void count_sender(struct capture_senders *s, const struct capture_address *address)
{
	int i = 0;

	while (i < s->count && memcmp(&s->sender[i].address, address, sizeof(*address)) != 0)
		i++;
	if (i == CAPTURE_MAX_SENDERS) {
		s->unlisted++;
		return;
	}
	if (i == s->count)
		s->sender[s->count++] = (struct capture_sender){ *address, 0 };
	for (s->sender[i].records++; i && s->sender[i].records > s->sender[i - 1].records; i--) {
		struct capture_sender rarer = s->sender[i - 1];

		s->sender[i - 1] = s->sender[i];
		s->sender[i] = rarer;
	}
}

bool reader_take_sender(struct reader *r, const uint8_t *address)
{
	struct capture_record *record = &r->record;

	record->has_sender = address;
	if (address) {
		memcpy(record->sender.byte, address, sizeof(record->sender.byte));
		count_sender(&r->summary.senders, &record->sender);
	}
	if (!r->options.one_sender ||
	    (address && !memcmp(&record->sender, &r->options.sender, sizeof(record->sender))))
		return true;
	reader_skip(r, address ? "from other senders" : "that name no sender");
	return false;
}

int reader_refuse_sender(const struct reader *r, struct error *err)
{
	const struct capture_senders *s = &r->summary.senders;
	char valid[MOST_NAMED * (CAPTURE_ADDRESS_TEXT + 2)] = "", text[CAPTURE_ADDRESS_TEXT];

	for (int i = 0; i < MIN(s->count, MOST_NAMED); i++)
		snprintf(valid + strlen(valid), sizeof(valid) - strlen(valid), "%s%s",
			 i ? ", " : "", capture_format_address(&s->sender[i].address, text));
	return error_set(err, ENODATA, "there is no record from %s; valid: %s%s",
			 capture_format_address(&r->options.sender, text), valid,
			 s->count > MOST_NAMED ? ", and more that csi info lists" : "");
}
