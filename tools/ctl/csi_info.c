// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>

#include "tools/ctl/commands.h"
#include "tools/ctl/csi.h"

#define MAX_SHAPES 64

struct shape {
	int rx, tx, tones;
	double low, high; /* Hz */
	long long records;
};

struct survey {
	struct shape shape[MAX_SHAPES];
	int shapes;
	long long records, unlisted;
	double earliest, latest;
};

static bool has_shape(const struct capture_record *r, const struct shape *s)
{
	return r->rx == s->rx && r->tx == s->tx && r->tones == s->tones && r->freq[0] == s->low &&
	       r->freq[r->tones - 1] == s->high;
}

/* Keeps the commonest shape first. */
static int count_record(void *arg, const struct capture_record *r, struct error *err UNUSED)
{
	struct survey *s = arg;
	int i = 0;

	s->records++;
	s->earliest = fmin(s->earliest, r->time);
	s->latest = fmax(s->latest, r->time);
	while (i < s->shapes && !has_shape(r, &s->shape[i]))
		i++;
	if (i == MAX_SHAPES) {
		s->unlisted++;
		return 0;
	}
	if (i == s->shapes)
		s->shape[s->shapes++] = (struct shape){
			r->rx, r->tx, r->tones, r->freq[0], r->freq[r->tones - 1], 0
		};
	for (s->shape[i].records++; i && s->shape[i].records > s->shape[i - 1].records; i--) {
		struct shape rarer = s->shape[i - 1];

		s->shape[i - 1] = s->shape[i];
		s->shape[i] = rarer;
	}
	return 0;
}

static json_t *tally_json(const struct capture_tally *tally)
{
	json_t *list = json_array();

	for (int i = 0; i < tally->kinds; i++)
		json_array_append_new(list, json_pack("{sssI}", "reason", tally->kind[i].reason,
						      "count", tally->kind[i].count));
	return list;
}

static json_t *senders_json(const struct capture_senders *s)
{
	json_t *list = json_array();
	char text[CAPTURE_ADDRESS_TEXT];

	for (const struct capture_sender *p = s->sender; p < s->sender + s->count; p++)
		json_array_append_new(list, json_pack("{sssI}", "address",
						      capture_format_address(&p->address, text),
						      "records", p->records));
	return list;
}

static json_t *survey_json(const struct survey *s, const struct capture_summary *summary)
{
	json_t *shapes = json_array();

	for (const struct shape *p = s->shape; p < s->shape + s->shapes; p++)
		json_array_append_new(shapes, json_pack("{sisisisfsfsI}", "rx", p->rx, "tx", p->tx,
							"tones", p->tones, "low_hz", p->low,
							"high_hz", p->high, "records", p->records));
	return json_pack("{ss ss? ss sI sI so so si si si so sI sf so sI}", "format",
			 summary->format, "variant", summary->variant, "holds",
			 summary->steering ? "steering" : "channel", "records", s->records,
			 "skipped", summary->skipped.total, "skipped_reasons",
			 tally_json(&summary->skipped), "notes", tally_json(&summary->notes), "rx",
			 s->shape[0].rx, "tx", s->shape[0].tx, "tones", s->shape[0].tones, "shapes",
			 shapes, "records_of_other_shapes", s->unlisted, "duration_s",
			 s->latest - s->earliest, "senders", senders_json(&summary->senders),
			 "records_of_other_senders", summary->senders.unlisted);
}

static void print_tally(const char *heading, const struct capture_tally *tally)
{
	for (int i = 0; i < tally->kinds; i++)
		printf("%-9s %lld %s\n", i ? "" : heading, tally->kind[i].count,
		       tally->kind[i].reason);
}

static void print_senders(const struct capture_senders *s)
{
	char text[CAPTURE_ADDRESS_TEXT];

	for (int i = 0; i < s->count; i++)
		printf("%-9s %lld from %s\n", i ? "" : "senders", s->sender[i].records,
		       capture_format_address(&s->sender[i].address, text));
	if (s->unlisted)
		printf("%-9s %lld from others\n", "", s->unlisted);
}

static void print_survey(const struct survey *s, const struct capture_summary *summary)
{
	printf(summary->variant ? "format    %s (%s)\n" : "format    %s\n", summary->format,
	       summary->variant);
	printf("records   %lld over %.6g s\n", s->records, s->latest - s->earliest);
	for (const struct shape *p = s->shape; p < s->shape + s->shapes; p++)
		printf("%-9s %lld of %d %s x %d tx, %d tone%s from %.8g to %.8g MHz\n",
		       p == s->shape ? "shapes" : "", p->records, p->rx,
		       summary->steering ? "streams" : "rx", p->tx, p->tones,
		       p->tones == 1 ? "" : "s", p->low / 1e6, p->high / 1e6);
	if (s->unlisted)
		printf("%-9s %lld of other shapes\n", "", s->unlisted);
	print_senders(&summary->senders);
	if (!summary->skipped.total)
		puts("skipped   0");
	print_tally("skipped", &summary->skipped);
	print_tally("notes", &summary->notes);
}

int cmd_csi_info(int argc, char **argv)
{
	static const struct csi_command command = {
		.usage = "FILE [OPTION]...",
		.about =
			"Show a capture's format, its records, their shapes and senders, and what is skipped.",
		.steering = true,
	};
	struct survey survey = { .earliest = INFINITY, .latest = -INFINITY };
	struct capture_summary summary;
	struct csi_call call;
	struct error err;
	int status = csi_parse(&command, argc, argv, &call, NULL);

	if (status != CSI_PROCEED)
		return status;
	if (csi_read(&call, call.file, count_record, &survey, &summary, &err))
		return command_fail("%s", err.text);
	if (call.json)
		return csi_print_json(survey_json(&survey, &summary));
	print_survey(&survey, &summary);
	return EXIT_SUCCESS;
}
