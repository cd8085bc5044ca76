// SPDX-License-Identifier: GPL-2.0-or-later
/* The exported functions that read channel captures. */
#include <locale.h>
#include <stdlib.h>
#include <string.h>

#include "api/api.h"
#include "capture/capture.h"

_Static_assert(MIMOLINK_MAX_TONES == CAPTURE_MAX_TONES, "every record is a valid channel");

struct mimolink_capture {
	FILE *file;
	struct capture *capture;
	char *path;
	/* 1 while there may be more, and then what the last read returned. */
	int state;
	struct error failure;
	char sender[CAPTURE_ADDRESS_TEXT];
	float complex h[CAPTURE_MAX_TONES * MAX_CHAINS * MAX_CHAINS];
};

/* A CSV is parsed as it is opened, and its numbers must not follow the caller's locale. */
static int open_in_c_locale(struct mimolink_capture *c, const struct capture_options *options)
{
	locale_t plain = newlocale(LC_ALL_MASK, "C", NULL), before;

	if (!plain)
		return api_fail(ENOMEM, "out of memory");
	before = uselocale(plain);
	c->capture = capture_open_stream(c->file, c->path, options, api_error());
	uselocale(before);
	freelocale(plain);
	return c->capture ? 0 : -EINVAL;
}

int mimolink_capture_open(const char *path, const char *sender, int flags,
			  struct mimolink_capture **capture)
{
	struct capture_options options = { .one_sender = sender,
					   .steering = flags & MIMOLINK_CAPTURE_REPORTS,
					   .all_bins = flags & MIMOLINK_CAPTURE_ALL_BINS };
	struct mimolink_capture *c;
	int ret;

	if (!path || !capture)
		return api_fail(EINVAL, "path or capture is NULL");
	if (flags & ~(MIMOLINK_CAPTURE_REPORTS | MIMOLINK_CAPTURE_ALL_BINS))
		return api_fail(EINVAL, "flags: %d is no set of MIMOLINK_CAPTURE_ values", flags);
	if (sender && capture_parse_address(sender, &options.sender, api_error()))
		return -EINVAL;
	c = calloc(1, sizeof(*c));
	if (!c)
		return api_fail(ENOMEM, "out of memory");
	c->state = 1;
	c->path = strdup(path);
	c->file = c->path ? fopen(path, "re") : NULL;
	ret = c->file ? open_in_c_locale(c, &options) : -errno;
	if (!c->file)
		error_write(api_error(), "%s: %s", path, strerror(-ret));
	if (ret)
		mimolink_capture_close(c);
	else
		*capture = c;
	return ret;
}

static int read_record(struct mimolink_capture *c, struct mimolink_record *record)
{
	const struct capture_record *r;
	int ret = capture_next(c->capture, &r, &c->failure);
	double energy = 0;

	if (ret <= 0)
		return ret;
	for (int at = 0; at < capture_entries(r); at++) {
		c->h[at] = r->h[at];
		energy += norm2(c->h[at]);
	}
	if (!isfinite(energy) || (energy == 0 && capture_record_power(r) > 0))
		return error_set(&c->failure, ERANGE,
				 "%s: record %lld has values beyond single precision", c->path,
				 r->index);
	*record = (struct mimolink_record){ { r->tones, r->rx, r->tx, r->freq, c->h },
					    r->time,
					    r->has_sender ?
						    capture_format_address(&r->sender, c->sender) :
						    NULL };
	return 1;
}

int mimolink_capture_next(struct mimolink_capture *c, struct mimolink_record *record)
{
	if (!c || !record)
		return api_fail(EINVAL, "capture or record is NULL");
	if (c->state > 0)
		c->state = read_record(c, record);
	if (c->state < 0)
		*api_error() = c->failure;
	return c->state;
}

const char *mimolink_capture_format(const struct mimolink_capture *c)
{
	return c ? capture_summary(c->capture)->format : NULL;
}

int mimolink_capture_remark(const struct mimolink_capture *c, int index,
			    struct mimolink_remark *remark)
{
	const struct capture_summary *summary;
	const struct capture_tally *tally;
	bool skipped;

	if (!c || !remark || index < 0)
		return api_fail(EINVAL, "capture or remark is NULL, or the index is negative");
	summary = capture_summary(c->capture);
	skipped = index < summary->skipped.kinds;
	tally = skipped ? &summary->skipped : &summary->notes;
	index -= skipped ? 0 : summary->skipped.kinds;
	if (index >= tally->kinds)
		return 0;
	*remark = (struct mimolink_remark){ MIMOLINK_REMARK_SKIPPED, tally->kind[index].count,
					    tally->kind[index].reason };
	if (!skipped)
		remark->kind =
			tally->kind[index].warning ? MIMOLINK_REMARK_WARNING : MIMOLINK_REMARK_NOTE;
	return 1;
}

void mimolink_capture_close(struct mimolink_capture *c)
{
	if (!c)
		return;
	capture_close(c->capture);
	if (c->file)
		fclose(c->file);
	free(c->path);
	free(c);
}
