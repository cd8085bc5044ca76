// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/ctl/web/site.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "phy/fec/rates.h"
#include "tools/ctl/live/session.h"
#include "tools/ctl/live/words.h"

#define CHART_LIBRARY "/usr/share/javascript/chart.js/chart.min.js"
#define SCRIPT "text/javascript; charset=utf-8"

/* Seconds: however many browsers watch, a daemon is asked once in this time. */
#define FRESH_ENOUGH 0.2
/* Seconds for which a daemon that does not answer may hold up the other requests. */
#define PATIENCE 3

/*
 * Puts a file of the page into the program, with a zero after it. mk/host.mk names the files too.
 */
#define EMBED(name, file)                                   \
	__asm__(".pushsection .rodata\n" #name ":\n"        \
		".incbin \"tools/ctl/web/page/" file "\"\n" \
		".byte 0\n"                                 \
		".popsection\n");                           \
	extern const char(name)[] __attribute__((visibility("hidden")))

EMBED(index_html, "index.html");
EMBED(style_css, "style.css");
EMBED(charts_js, "charts.js");
EMBED(page_js, "page.js");

static const struct {
	const char *path, *type, *text;
} files[] = {
	{ "/", "text/html; charset=utf-8", index_html },
	{ "/style.css", "text/css; charset=utf-8", style_css },
	{ "/charts.js", SCRIPT, charts_js },
	{ "/page.js", SCRIPT, page_js },
};

int site_open(struct site *site, const char *daemon, struct error *err)
{
	const char *path = getenv("MIMOLINK_CHART_JS");
	size_t room = 0;
	ssize_t size;
	FILE *file;

	*site = (struct site){ .daemon = daemon, .recent = json_object() };
	path = path && *path ? path : CHART_LIBRARY;
	file = fopen(path, "re");
	size = file ? getdelim(&site->chart_library, &room, '\0', file) : -1;
	if (size < 0)
		error_write(err, "cannot read %s: %s; it comes with the package libjs-chart.js",
			    path, strerror(errno));
	if (file)
		fclose(file);
	site->chart_library_size = size;
	return size < 0 ? -ENOENT : 0;
}

void site_close(struct site *site)
{
	free(site->chart_library);
	json_decref(site->recent);
}

static json_t *ask(const char *daemon)
{
	json_t *status = NULL, *scope = NULL;
	struct session session;
	struct error err;

	if (!session_open(&session, daemon, PATIENCE, &err))
		status = session_call(&session, "status", NULL, &err);
	if (status)
		scope = session_call(&session, "scope", NULL, NULL);
	session_close(&session);
	if (!status)
		return json_pack("{s:o}", "error", control_text(err.text));
	return json_pack("{s:o, s:o?}", "status", status, "scope", scope);
}

static json_t *ask_or_recall(struct site *site, const char *daemon)
{
	json_t *answer = json_object_get(site->recent, daemon);

	if (monotonic_seconds() - member_number(answer, "asked") < FRESH_ENOUGH)
		return json_copy(answer);
	answer = ask(daemon);
	json_object_set_new(answer, "asked", json_real(monotonic_seconds()));
	json_object_set_new(site->recent, daemon, json_copy(answer));
	return answer;
}

/* A request chooses only among the daemons that are listed, so it never names a path. */
static const char *choose(const json_t *daemons, const char *wanted)
{
	json_t *name;
	size_t i;

	json_array_foreach(daemons, i, name)
		if (!wanted || !strcmp(wanted, json_string_value(name)))
			return json_string_value(name);
	return NULL;
}

static json_t *rate_names(void)
{
	json_t *names = json_array();

	for (int rate = 0; rate < RATE_COUNT; rate++)
		json_array_append_new(names, json_string(words_rate(rate).text));
	return names;
}

static char *describe(struct site *site, const char *wanted)
{
	json_t *daemons = site->daemon ? json_pack("[s]", site->daemon) : session_list(), *answer;
	const char *daemon = choose(daemons, wanted);
	char *text;

	if (daemon)
		answer = ask_or_recall(site, daemon);
	else
		answer = json_pack("{s:s}", "error",
				   wanted ? "that daemon does not run" : "no daemon runs");
	json_object_del(answer, "asked");
	json_object_set_new(answer, "daemon", daemon ? json_string(daemon) : json_null());
	json_object_set_new(answer, "daemons", daemons);
	json_object_set_new(answer, "rates", rate_names());
	text = json_dumps(answer, JSON_COMPACT | JSON_REAL_PRECISION(15));
	json_decref(answer);
	return text;
}

int site_get(struct site *site, const char *path, const char *daemon, struct document *document)
{
	char *text;

	for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
		if (strcmp(path, files[i].path) != 0)
			continue;
		*document = (struct document){ files[i].type, files[i].text, strlen(files[i].text),
					       NULL };
		return 0;
	}
	if (!strcmp(path, "/chart.min.js")) {
		*document = (struct document){ SCRIPT, site->chart_library,
					       site->chart_library_size, NULL };
		return 0;
	}
	if (strcmp(path, "/live.json") != 0)
		return -ENOENT;
	text = describe(site, daemon);
	if (!text)
		return -ENOMEM;
	*document = (struct document){ "application/json", text, strlen(text), text };
	return 0;
}
