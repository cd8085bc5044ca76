// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "plot/plot.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/csi.h"

#define MAX_PAIRS (MAX_CHAINS * MAX_CHAINS)
#define MAX_RECORDS 1024
#define MAX_ENTRIES (1 << 20)
#define DELAYS 384
/* The impulse responses span at most this many times the inverse of the bandwidth. */
#define DELAY_CELLS 128
#define SPAN_DB 60
#define IMPULSE_SPAN_DB 35
/* With more pairs of antennas than this, each transmit antenna gets panels of its own. */
#define PAIRS_IN_A_PANEL 6
#define MAX_PANELS (2 * MAX_CHAINS + 2)
#define ALL_TX (-1)

enum panel_kind {
	MAGNITUDE,
	PHASE,
	IMPULSE,
	MODES
};

/* Every @stride-th record, so that a file of any length fits. */
struct selection {
	struct capture_record *record[MAX_RECORDS + 1];
	int count;
	long long seen, stride, entries;
};

/* Sums of power until finish_curves() makes decibels of them. */
struct curves {
	const struct capture_record *first;
	int records;
	int first_delay, delays; /* the part of @ns that is drawn */
	double mhz[CAPTURE_MAX_TONES], ns[DELAYS];
	double magnitude[MAX_PAIRS][CAPTURE_MAX_TONES], phase[MAX_PAIRS][CAPTURE_MAX_TONES];
	double impulse[MAX_PAIRS * DELAYS], mode[MAX_CHAINS][CAPTURE_MAX_TONES];
};

struct page {
	const struct curves *curves;
	bool steering;
	int panels;
	struct plot_panel panel[MAX_PANELS];
	struct plot_line line[MAX_PANELS][MAX_PAIRS + 2 * MAX_CHAINS];
	char title[MAX_PANELS][128];
	char rx_label[MAX_CHAINS][24], tx_label[MAX_CHAINS][24], mode_label[MAX_CHAINS][24];
};

static int entries(const struct capture_record *r)
{
	return r->tones * r->rx * r->tx;
}

static void thin_out(struct selection *s)
{
	for (int i = 0; i < s->count; i++) {
		if (i % 2) {
			s->entries -= entries(s->record[i]);
			free(s->record[i]);
		} else {
			s->record[i / 2] = s->record[i];
		}
	}
	s->count = DIV_ROUND_UP(s->count, 2);
	s->stride *= 2;
}

static int select_record(void *arg, const struct capture_record *r, struct error *err)
{
	struct selection *s = arg;

	if (s->seen++ % s->stride)
		return 0;
	s->record[s->count] = capture_record_copy(r);
	if (!s->record[s->count])
		return error_set(err, ENOMEM, "out of memory");
	s->count++;
	s->entries += entries(r);
	if (s->count > MAX_RECORDS || s->entries > MAX_ENTRIES)
		thin_out(s);
	return 0;
}

static bool same_shape(const struct capture_record *a, const struct capture_record *b)
{
	return a->rx == b->rx && a->tx == b->tx && a->tones == b->tones &&
	       !memcmp(a->freq, b->freq, a->tones * sizeof(*a->freq));
}

/* The first record of the commonest shape. */
static const struct capture_record *find_commonest(const struct selection *s)
{
	int best = 0, most = 0;

	for (int i = 0; i + most < s->count; i++) {
		int count = 0;

		for (int j = i; j < s->count; j++)
			count += same_shape(s->record[i], s->record[j]);
		if (count > most) {
			most = count;
			best = i;
		}
	}
	return s->record[best];
}

static double delay_step(const struct capture_record *r)
{
	if (r->tones < 2)
		return 0;
	return fmin(1 / capture_record_spacing(r),
		    DELAY_CELLS / (r->freq[r->tones - 1] - r->freq[0])) /
	       DELAYS;
}

/* Each packet is timed on its own, so its impulse responses are centred before they are added. */
static int add_record(struct curves *c, const struct capture_record *r)
{
	double step = delay_step(r), power = capture_record_power(r);
	struct tonevals values = { 0 };
	struct tonemat h = { 0 };
	int pairs = r->rx * r->tx;
	int ret = tonevals_init(&values, r->tones) ||
		  capture_record_matrix(r, isnormal(power) ? 1 / sqrt(power) : 0, &h);

	if (!ret) {
		tonemat_svd(&h, NULL, &values, NULL);
		for (int tone = 0; tone < r->tones; tone++) {
			for (int p = 0; p < pairs; p++)
				c->magnitude[p][tone] += norm2(r->h[tone * pairs + p]);
			for (int m = 0; m < MIN(r->rx, r->tx); m++)
				c->mode[m][tone] += power * norm2(tonevals_row(&values, m)[tone]);
		}
		capture_record_impulse(r, capture_record_delay(r) - DELAYS / 2.0 * step, step,
				       DELAYS, c->impulse);
		c->records++;
	}
	tonemat_free(&h);
	tonevals_free(&values);
	return ret;
}

static void make_decibels(double *sum, int count, int records)
{
	for (int i = 0; i < count; i++)
		sum[i] = 10 * log10(sum[i] / records);
}

static void unwrap_phases(struct curves *c, double delay)
{
	const struct capture_record *r = c->first;
	int pairs = r->rx * r->tx;

	for (int p = 0; p < pairs; p++) {
		double *phase = c->phase[p], turns;

		for (int tone = 0; tone < r->tones; tone++) {
			double before = tone ? phase[tone - 1] : 0;
			double degrees = carg(r->h[tone * pairs + p]) * 180 / M_PI +
					 360 * r->freq[tone] * delay;

			phase[tone] = before + remainder(degrees - before, 360);
		}
		turns = round(phase[r->tones / 2] / 360);
		for (int tone = 0; tone < r->tones; tone++)
			phase[tone] -= 360 * turns;
	}
}

/* Leaves out the delays at both ends where nothing reaches into the picture. */
static void crop_delays(struct curves *c, int pairs)
{
	int first = DELAYS, last = 0;
	double top = -INFINITY;

	for (int i = 0; i < pairs * DELAYS; i++)
		top = fmax(top, c->impulse[i]);
	for (int i = 0; i < pairs * DELAYS; i++) {
		if (c->impulse[i] >= top - IMPULSE_SPAN_DB) {
			first = MIN(first, i % DELAYS);
			last = MAX(last, i % DELAYS);
		}
	}
	c->first_delay = MAX(first - DELAYS / 16, 0);
	c->delays = MIN(last + DELAYS / 16, DELAYS) - c->first_delay;
}

static void finish_curves(struct curves *c, bool steering)
{
	const struct capture_record *r = c->first;
	double step = delay_step(r);

	for (int tone = 0; tone < r->tones; tone++)
		c->mhz[tone] = r->freq[tone] / 1e6;
	for (int i = 0; i < DELAYS; i++)
		c->ns[i] = (i - DELAYS / 2.0) * step * 1e9;
	for (int p = 0; p < r->rx * r->tx; p++)
		make_decibels(c->magnitude[p], r->tones, c->records);
	for (int m = 0; m < MIN(r->rx, r->tx); m++)
		make_decibels(c->mode[m], r->tones, c->records);
	make_decibels(c->impulse, r->rx * r->tx * DELAYS, c->records);
	crop_delays(c, r->rx * r->tx);
	unwrap_phases(c, steering ? 0 : capture_record_delay(r));
}

static struct plot_line pair_line(const struct curves *c, enum panel_kind kind, int pair)
{
	if (kind == IMPULSE)
		return (struct plot_line){ .x = &c->ns[c->first_delay],
					   .y = &c->impulse[pair * DELAYS + c->first_delay],
					   .points = c->delays };
	return (struct plot_line){ .x = c->mhz,
				   .y = kind == PHASE ? c->phase[pair] : c->magnitude[pair],
				   .points = c->first->tones };
}

/* The colour tells the receive antenna and the dashes the transmit antenna. Returns the count. */
static int pair_lines(const struct page *p, enum panel_kind kind, int only_tx,
		      struct plot_line *line)
{
	const struct capture_record *r = p->curves->first;
	int n = 0;

	for (int rx = 0; rx < r->rx; rx++)
		line[n++] = (struct plot_line){ .label = p->rx_label[rx], .colour = rx };
	for (int tx = 0; only_tx == ALL_TX && tx < r->tx; tx++)
		line[n++] =
			(struct plot_line){ .label = p->tx_label[tx], .colour = -1, .dash = tx };
	for (int pair = 0; pair < r->rx * r->tx; pair++) {
		if (only_tx != ALL_TX && only_tx != pair % r->tx)
			continue;
		line[n] = pair_line(p->curves, kind, pair);
		line[n].colour = pair / r->tx;
		line[n++].dash = only_tx == ALL_TX ? pair % r->tx : 0;
	}
	return n;
}

static int mode_lines(const struct page *p, struct plot_line *line)
{
	const struct curves *c = p->curves;
	int modes = MIN(c->first->rx, c->first->tx);

	for (int m = 0; m < modes; m++)
		line[m] = (struct plot_line){ p->mode_label[m], c->mhz, c->mode[m], c->first->tones,
					      .colour = m };
	return modes;
}

static void add_panel(struct page *p, enum panel_kind kind, int tx)
{
	static const char frequency[] = "Offset from the carrier (MHz)";
	static const struct plot_panel forms[] = {
		[MAGNITUDE] = { "Responses", frequency, "Power (dB)", .y_span = SPAN_DB },
		[PHASE] = { "Phase", frequency, "Phase (degrees)", .y_span = 0 },
		[IMPULSE] = { "Impulse responses", "Delay from the centre of the echoes (ns)",
			      "Power (dB)", .y_span = IMPULSE_SPAN_DB },
		[MODES] = { "Eigenmodes", frequency, "Squared singular value (dB)",
			    .y_span = SPAN_DB },
	};
	struct plot_panel *panel = &p->panel[p->panels];
	struct plot_line *line = p->line[p->panels];
	char *title = p->title[p->panels++], from[24] = "", when[64] = "";

	if (tx != ALL_TX)
		snprintf(from, sizeof(from), " from tx %d", tx);
	if (kind == PHASE)
		snprintf(when, sizeof(when), " in record %lld%s", p->curves->first->index,
			 p->steering ? "" : ", without the common delay");
	snprintf(title, sizeof(*p->title), "%s%s%s",
		 p->steering && kind == MAGNITUDE ? "Magnitude of V" : forms[kind].title, from,
		 when);
	*panel = forms[kind];
	panel->title = title;
	panel->lines = line;
	panel->line_count = kind == MODES ? mode_lines(p, line) : pair_lines(p, kind, tx, line);
}

/* The columns of V are orthonormal and have arbitrary phases: they have no echoes and no modes. */
static void lay_out(struct page *p)
{
	const struct capture_record *r = p->curves->first;
	bool apart = r->rx > 1 && r->tx > 1 && r->rx * r->tx > PAIRS_IN_A_PANEL;

	for (int i = 0; i < MAX_CHAINS; i++) {
		snprintf(p->rx_label[i], sizeof(*p->rx_label), "%s %d",
			 p->steering ? "stream" : "rx", i);
		snprintf(p->tx_label[i], sizeof(*p->tx_label), "tx %d", i);
		snprintf(p->mode_label[i], sizeof(*p->mode_label), "mode %d", i);
	}
	for (int tx = 0; tx < (apart ? r->tx : 1); tx++) {
		add_panel(p, MAGNITUDE, apart ? tx : ALL_TX);
		add_panel(p, p->steering ? PHASE : IMPULSE, apart ? tx : ALL_TX);
	}
	if (!p->steering) {
		add_panel(p, MODES, ALL_TX);
		add_panel(p, PHASE, ALL_TX);
	}
}

static int plot_selection(struct curves *c, const struct selection *s, const struct csi_call *call,
			  const struct capture_summary *summary, struct error *err)
{
	const char *slash = strrchr(call->file, '/');
	char subtitle[256], which[128];
	struct page page = { .curves = c, .steering = summary->steering };
	struct plot plot = { slash ? slash + 1 : call->file, subtitle, page.panel, .columns = 2 };

	c->first = find_commonest(s);
	for (int i = 0; i < s->count; i++)
		if (same_shape(s->record[i], c->first) && add_record(c, s->record[i]))
			return error_set(err, ENOMEM, "out of memory");
	finish_curves(c, summary->steering);
	if (s->seen == 1)
		snprintf(which, sizeof(which), "record %lld", c->first->index);
	else if (c->records == s->seen)
		snprintf(which, sizeof(which), "mean power of %d records", c->records);
	else
		snprintf(which, sizeof(which), "mean power of %d of %lld records%s%s", c->records,
			 s->seen, s->stride > 1 ? ", evenly spread" : "",
			 c->records < s->count ? ", without those of other shapes" : "");
	snprintf(subtitle, sizeof(subtitle), "%s: %d %s \u00d7 %d tx, %d tones; %s",
		 summary->format, c->first->rx, summary->steering ? "streams" : "rx", c->first->tx,
		 c->first->tones, which);
	lay_out(&page);
	plot.panel_count = page.panels;
	return plot_write(&plot, call->output, err);
}

static int run(const struct csi_call *call, struct selection *s, struct curves *c)
{
	struct capture_summary summary;
	struct error err;

	if (csi_read(call, call->file, select_record, s, &summary, &err) ||
	    plot_selection(c, s, call, &summary, &err))
		return command_fail("%s", err.text);
	csi_warn(call->file, &summary);
	if (!call->json)
		return EXIT_SUCCESS;
	return csi_print_json(json_pack("{sssIsIsi}", "format", summary.format, "records", s->seen,
					"skipped", summary.skipped.total, "drawn", c->records));
}

int cmd_csi_plot(int argc, char **argv)
{
	static const struct csi_command command = {
		.usage = "FILE -o OUT.svg|png [OPTION]...",
		.about = "Draw a capture's responses, phases, impulse responses and eigenmodes.",
		.steering = true,
		.output = CSI_NEEDS_OUTPUT,
	};
	struct selection selection = { .stride = 1 };
	struct curves *curves;
	struct csi_call call;
	struct error err;
	int status = csi_parse(&command, argc, argv, &call, NULL);

	if (status != CSI_PROCEED)
		return status;
	if (plot_check_path(call.output, &err))
		return command_misuse("%s", err.text);
	curves = calloc(1, sizeof(*curves));
	status = curves ? run(&call, &selection, curves) : command_fail("out of memory");
	for (int i = 0; i < selection.count; i++)
		free(selection.record[i]);
	free(curves);
	return status;
}
