// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>

#include "plot/plot.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/csi.h"
#include "tools/ctl/csi_curves.h"

#define SPAN_DB 60
#define HISTORY_SPAN_DB 20
/* With more pairs of antennas than this, each transmit antenna gets panels of its own. */
#define PAIRS_IN_A_PANEL 6
#define MAX_PANELS (4 * MAX_CHAINS + 3)
#define ALL_TX (-1)

enum panel_kind {
	MAGNITUDE,
	PHASE,
	IMPULSE,
	MODES,
	RX_POWER,
	MODE_POWER,
	HISTORY
};

struct page {
	const struct curves *curves;
	bool steering;
	int panels, columns;
	struct plot_panel panel[MAX_PANELS];
	struct plot_line line[MAX_PANELS][PAIRS_IN_A_PANEL + 3 * MAX_CHAINS];
	struct plot_image image[MAX_CHAINS];
	char title[MAX_PANELS][128];
	char rx_label[MAX_CHAINS][24], tx_label[MAX_CHAINS][24], mode_label[MAX_CHAINS][24];
};

static struct plot_line pair_line(const struct curves *c, enum panel_kind kind, int pair)
{
	if (kind == IMPULSE)
		return (struct plot_line){ .x = &c->ns[c->first_delay],
					   .y = &c->impulse[pair * CURVES_DELAYS + c->first_delay],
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

static int plain_lines(const struct page *p, enum panel_kind kind, struct plot_line *line)
{
	const struct curves *c = p->curves;
	int count = kind == RX_POWER ? c->first->rx : MIN(c->first->rx, c->first->tx);

	for (int i = 0; i < count; i++) {
		if (kind == MODES)
			line[i] = (struct plot_line){ p->mode_label[i], c->mhz, c->mode[i],
						      c->first->tones, .colour = i };
		else if (kind == MODE_POWER)
			line[i] = (struct plot_line){ p->mode_label[i], c->when, c->mode_power[i],
						      c->records, .colour = i };
		else
			line[i] = (struct plot_line){ p->rx_label[i], c->when, c->rx_power[i],
						      c->records, .colour = i };
	}
	return count;
}

/* Panels of one kind share their scale. The title is the kind's name, and then @detail. */
static struct plot_panel *new_panel(struct page *p, enum panel_kind kind, const char *detail)
{
	static const char frequency[] = "Offset from the carrier (MHz)";
	static const char mode_gain[] = "Squared singular value (dB)";
	static const struct plot_panel forms[] = {
		[MAGNITUDE] = { "Responses", frequency, "Power (dB)", .y_span = SPAN_DB },
		[PHASE] = { "Phase", frequency, "Phase (degrees)", .y_span = 0 },
		[IMPULSE] = { "Impulse responses", "Delay from the centre of the echoes (ns)",
			      "Power (dB)", .y_span = CURVES_IMPULSE_SPAN_DB },
		[MODES] = { "Eigenmodes", frequency, mode_gain, .y_span = SPAN_DB },
		[RX_POWER] = { "Power over time", NULL, "Power (dB)", .y_span = SPAN_DB },
		[MODE_POWER] = { "Eigenmodes over time", NULL, mode_gain, .y_span = SPAN_DB },
		[HISTORY] = { "Each tone over time:", NULL, frequency, .y_span = HISTORY_SPAN_DB },
	};
	struct plot_panel *panel = &p->panel[p->panels];

	*panel = forms[kind];
	snprintf(p->title[p->panels], sizeof(*p->title), "%s%s",
		 p->steering && kind == MAGNITUDE ? "Magnitude of V" : panel->title, detail);
	panel->title = p->title[p->panels++];
	panel->scale = 1 + kind;
	if (!panel->x_label)
		panel->x_label = p->curves->timed ? "Time (s)" : "Record";
	return panel;
}

static void add_lines(struct page *p, enum panel_kind kind, int tx)
{
	struct plot_line *line = p->line[p->panels];
	struct plot_panel *panel;
	char detail[96] = "";

	if (tx != ALL_TX)
		snprintf(detail, sizeof(detail), " from tx %d", tx);
	if (kind == PHASE)
		snprintf(detail + strlen(detail), sizeof(detail) - strlen(detail),
			 " in record %lld%s", p->curves->first->index,
			 p->steering ? "" : ", without the common delay");
	panel = new_panel(p, kind, detail);
	panel->lines = line;
	panel->line_count =
		kind < MODES ? pair_lines(p, kind, tx, line) : plain_lines(p, kind, line);
}

static void add_history(struct page *p, int rx)
{
	const struct curves *c = p->curves;
	char detail[48];

	p->image[rx] = (struct plot_image){ "Change from the tone's mean (dB)",
					    c->when,
					    c->mhz,
					    c->records,
					    c->first->tones,
					    &c->history[rx * c->records * c->first->tones] };
	snprintf(detail, sizeof(detail), " %s from tx 0", p->rx_label[rx]);
	new_panel(p, HISTORY, detail)->image = &p->image[rx];
}

/* The columns of V are orthonormal and have arbitrary phases: they have no echoes and no modes. */
static void lay_out(struct page *p)
{
	const struct capture_record *r = p->curves->first;
	bool apart = r->rx > 1 && r->tx > 1 && r->rx * r->tx > PAIRS_IN_A_PANEL;
	bool phase_beside = apart || p->steering;

	for (int i = 0; i < MAX_CHAINS; i++) {
		snprintf(p->rx_label[i], sizeof(*p->rx_label), "%s %d",
			 p->steering ? "stream" : "rx", i);
		snprintf(p->tx_label[i], sizeof(*p->tx_label), "tx %d", i);
		snprintf(p->mode_label[i], sizeof(*p->mode_label), "mode %d", i);
	}
	p->columns = apart && !p->steering ? 3 : 2;
	for (int row = 0; row < (apart ? r->tx : 1); row++) {
		int tx = apart ? row : ALL_TX;

		add_lines(p, MAGNITUDE, tx);
		if (!p->steering)
			add_lines(p, IMPULSE, tx);
		if (phase_beside)
			add_lines(p, PHASE, tx);
	}
	if (!p->steering)
		add_lines(p, MODES, ALL_TX);
	if (!phase_beside)
		add_lines(p, PHASE, ALL_TX);
	if (p->curves->records == 1)
		return;
	if (!p->steering) {
		add_lines(p, MODE_POWER, ALL_TX);
		add_lines(p, RX_POWER, ALL_TX);
	}
	for (int rx = 0; rx < r->rx; rx++)
		add_history(p, rx);
}

static int draw(const struct curves *c, const struct csi_call *call,
		const struct capture_summary *summary, struct error *err)
{
	const char *slash = strrchr(call->file, '/');
	char subtitle[256], which[128];
	struct page page = { .curves = c, .steering = summary->steering };

	if (c->seen == 1)
		snprintf(which, sizeof(which), "record %lld", c->first->index);
	else if (c->records == c->seen)
		snprintf(which, sizeof(which), "mean power of %d records", c->records);
	else
		snprintf(which, sizeof(which), "mean power of %d of %lld records%s%s", c->records,
			 c->seen, c->stride > 1 ? ", evenly spread" : "",
			 c->records < c->kept_count ? ", without those of other shapes" : "");
	snprintf(subtitle, sizeof(subtitle), "%s: %d %s \u00d7 %d tx, %d tones; %s",
		 summary->format, c->first->rx, summary->steering ? "streams" : "rx", c->first->tx,
		 c->first->tones, which);
	lay_out(&page);
	return plot_write(&(struct plot){ slash ? slash + 1 : call->file, subtitle, page.panel,
					  page.panels, page.columns },
			  call->output, err);
}

static int run(const struct csi_call *call, struct curves *c)
{
	struct capture_summary summary;
	struct error err;

	if (csi_read(call, call->file, curves_add, c, &summary, &err) ||
	    curves_finish(c, summary.steering, &err) || draw(c, call, &summary, &err))
		return command_fail("%s", err.text);
	csi_warn(call->file, &summary);
	if (!call->json)
		return EXIT_SUCCESS;
	return csi_print_json(json_pack("{sssIsIsi}", "format", summary.format, "records", c->seen,
					"skipped", summary.skipped.total, "drawn", c->records));
}

int cmd_csi_plot(int argc, char **argv)
{
	static const struct csi_command command = {
		.usage = "FILE -o OUT.svg|png [OPTION]...",
		.about =
			"Draw a capture's responses, phases, impulse responses and eigenmodes, and how\n"
			"the channel changes over time.",
		.steering = true,
		.output = CSI_NEEDS_OUTPUT,
	};
	struct curves *curves;
	struct csi_call call;
	struct error err;
	int status = csi_parse(&command, argc, argv, &call, NULL);

	if (status != CSI_PROCEED)
		return status;
	if (plot_check_path(call.output, &err))
		return command_misuse("%s", err.text);
	curves = curves_create();
	status = curves ? run(&call, curves) : command_fail("out of memory");
	curves_destroy(curves);
	return status;
}
