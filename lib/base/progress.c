// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/progress.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/util.h"

#define INTERVAL 0.2
#define WIPE "\r\033[K"

static double now(void)
{
	struct timespec t;

	clock_gettime(CLOCK_MONOTONIC_COARSE, &t);
	return t.tv_sec + t.tv_nsec * 1e-9;
}

void progress_start(struct progress *p, const char *label)
{
	const char *terminal = getenv("TERM");

	*p = (struct progress){
		.label = label,
		.enabled = isatty(STDERR_FILENO) && (!terminal || strcmp(terminal, "dumb") != 0),
		.started = now(),
		.due = now() + INTERVAL,
	};
}

void progress_update(struct progress *p, double done)
{
	static const char bar[] = "##############################";
	const int width = sizeof(bar) - 1;
	double elapsed;

	if (!p->enabled || now() < p->due)
		return;
	elapsed = now() - p->started;
	p->due = now() + INTERVAL;
	p->drawn = true;
	done = fmin(done, 1);
	if (done > 0)
		fprintf(stderr, WIPE "%.20s [%-*.*s] %3.0f%%, %.0f s left", p->label, width,
			(int)(done * width), bar, 100 * done, ceil(elapsed * (1 - done) / done));
	else
		fprintf(stderr, WIPE "%.20s, %.0f s so far", p->label, elapsed);
}

void progress_clear(struct progress *p)
{
	if (p->drawn)
		fputs(WIPE, stderr);
	p->drawn = false;
}
