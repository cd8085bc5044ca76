// SPDX-License-Identifier: GPL-2.0-or-later
#include <curses.h>
#include <errno.h>
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "tools/ctl/live/live.h"
#include "tools/ctl/live/words.h"

#define HEAD_ROWS 7
#define STREAM_COLUMNS 43
#define AXIS_COLUMNS 4
/* Keys are not read while it waits for the daemon. */
#define PATIENCE 5

/* Colour pairs. Eigenmode k has pair MODE_PAIR + k % MODE_PAIRS. */
enum {
	GOOD_PAIR = 1,
	BUSY_PAIR,
	BAD_PAIR,
	MODE_PAIR,
	MODE_PAIRS = 6
};

static const struct option_spec interval_flag[] = {
	{ "interval", OPTION_REAL, 0, "0.5", .min = 0.05, .max = 3600, .unit = "s" },
	{ 0 },
};

static const struct live_command command = {
	.usage =
		"Usage: mimoctl top [OPTION]... [DAEMON]\n"
		"Watch the link: its state, each stream's SNR and rate, the eigenmodes across the\n"
		"band, the stations and each chain. The key s shows the stations alone, and q quits.\n"
		"\n"
		"      --interval S     seconds between updates (default 0.5)\n",
	.flags = interval_flag,
	.no_json = true,
};

/* Cuts the text at the screen's edge. */
static void PRINTF_LIKE(4, 5) put(int row, int column, attr_t look, const char *format, ...)
{
	char text[512];
	va_list args;

	if (row >= LINES || column >= COLS)
		return;
	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	attrset(look);
	mvaddnstr(row, column, text, COLS - column);
}

static void put_bar(int row, const char *text)
{
	put(row, 0, A_REVERSE, "%-*s", MIN(COLS, 500), text);
}

/* Breaks @text between words, over up to @rows rows. */
static void put_wrapped(int row, int rows, const char *text)
{
	for (; rows > 0 && *text; rows--) {
		int length = strnlen(text, COLS);
		const char *space = text[length] ? memrchr(text, ' ', length) : NULL;

		if (space)
			length = space + 1 - text;
		put(row++, 0, A_NORMAL, "%.*s", length, text);
		text += length;
	}
}

static void draw_head(const json_t *status)
{
	const char *state = member_text(status, "state"), *reason = member_text(status, "reason");
	int pair = member_flag(status, "carrier") ? BUSY_PAIR : BAD_PAIR;
	struct error title;

	error_write(&title, "%s: %s  %s", member_text(status, "name"), words_radio(status).text,
		    member_text(status, "interface"));
	put_bar(0, title.text);
	put(1, 0, A_BOLD | COLOR_PAIR(strcmp(state, "locked") ? pair : GOOD_PAIR), "%s", state);
	put(1, 14, A_NORMAL, "%s", words_mode(status).text);
	if (*reason) {
		put_wrapped(2, HEAD_ROWS - 2, reason);
		return;
	}
	put(2, 0, A_NORMAL, "%-13s %s", "signal", words_signal(status).text);
	put(3, 0, A_NORMAL, "%-13s %s", "calibration", words_calibration(status).text);
	put(4, 0, A_NORMAL, "%-13s %s", "packets", words_packets(status).text);
	put(5, 0, A_NORMAL, "%-13s %s", "security", words_security(status).text);
	if (*words_diagnosis(status).text)
		put(6, 0, A_NORMAL, "%-13s %s", "limited by", words_diagnosis(status).text);
}

static void draw_streams(const json_t *status, int top, int rows, int left)
{
	const json_t *rx = json_object_get(status, "rx"), *tx = json_object_get(status, "tx");
	const json_t *in = json_object_get(rx, "streams"), *out = json_object_get(tx, "streams");
	int streams = MAX(json_array_size(in), json_array_size(out));

	put(top, left, A_BOLD, "# RX dB %6.1f Mb/s    TX dB %6.1f Mb/s", member_number(rx, "mbps"),
	    member_number(tx, "mbps"));
	for (int i = 0; i < MIN(streams, rows - 1); i++) {
		put(top + 1 + i, left, COLOR_PAIR(MODE_PAIR + i % MODE_PAIRS), "%d", i);
		put(top + 1 + i, left + 2, A_NORMAL, "%s %s",
		    words_stream(json_array_get(in, i)).text,
		    words_stream(json_array_get(out, i)).text);
	}
}

/* Whole decibels a row, so that the rows span all but the deepest fades. */
static void fit_scale(const json_t *modes, int rows, double *high, double *step)
{
	json_t *profile, *point;
	double low = INFINITY;
	size_t mode, i;

	*high = 0;
	json_array_foreach(modes, mode, profile) {
		json_array_foreach(profile, i, point) {
			*high = fmax(*high, json_number_value(point));
			low = fmin(low, json_number_value(point));
		}
	}
	*high = 5 * ceil(*high / 5);
	*step = fmax(ceil((*high - fmax(low, -5)) / (rows - 1)), 1);
}

static void draw_modes(const json_t *modes, int top, int rows, int columns)
{
	int height = rows - 1, width = columns - AXIS_COLUMNS - 1;
	double high, step;

	put(top, 0, A_BOLD, " dB eigenmodes across the band");
	if (!json_array_size(modes) || height < 2 || width < 1)
		return;
	fit_scale(modes, height, &high, &step);
	for (int row = 0; row < height; row++)
		put(top + 1 + row, 0, A_NORMAL, "%3.0f|", high - row * step);
	/* The strongest comes last, and so on top. */
	for (int mode = json_array_size(modes) - 1; mode >= 0; mode--) {
		const json_t *profile = json_array_get(modes, mode);

		for (int x = 0; x < width; x++) {
			size_t point = x * json_array_size(profile) / width;
			double row =
				(high - json_number_value(json_array_get(profile, point))) / step;

			if (row < height - 0.5)
				put(top + 1 + lround(row), AXIS_COLUMNS + x,
				    COLOR_PAIR(MODE_PAIR + mode % MODE_PAIRS), "%d", mode);
		}
	}
}

static void draw_stations(const json_t *status, int top, int rows)
{
	const json_t *stations = json_object_get(status, "stations");
	int count = json_array_size(stations), shown = count < rows ? count : rows - 2;

	put_bar(top, words_station_heading);
	for (int i = 0; i < shown; i++)
		put(top + 1 + i, 0, A_NORMAL, "%s",
		    words_station(json_array_get(stations, i)).text);
	if (shown < count)
		put(top + rows - 1, 0, A_BOLD, "%s; the key s shows them all",
		    words_stations(status).text);
}

static void draw(const json_t *status, bool only_stations)
{
	int stations = json_array_size(json_object_get(status, "stations"));
	const json_t *chains = json_object_get(status, "chain");
	int count = json_array_size(chains), left = MAX(COLS - STREAM_COLUMNS, 0);
	int middle = MAX(LINES - HEAD_ROWS - count - 1, 1), row = HEAD_ROWS + middle;
	/* The stations take up to half of the rows that the plot would have. */
	int station_rows = stations > 1 && middle >= 6 ? MIN(stations + 1, middle / 2) : 0;

	draw_head(status);
	if (only_stations) {
		draw_stations(status, HEAD_ROWS, MAX(LINES - HEAD_ROWS, 2));
		return;
	}
	middle -= station_rows;
	if (station_rows)
		draw_stations(status, HEAD_ROWS + middle, station_rows);
	if (left > 30)
		draw_modes(json_object_get(status, "eigenmodes_db"), HEAD_ROWS, middle, left);
	draw_streams(status, HEAD_ROWS, middle, left > 30 ? left : 0);
	put_bar(row, words_chain_heading);
	for (int i = 0; i < count; i++)
		put(row + 1 + i, 0,
		    member_flag(json_array_get(chains, i), "dead") ? COLOR_PAIR(BAD_PAIR) :
								     A_NORMAL,
		    "%s", words_chain(json_array_get(chains, i)).text);
}

static void set_colours(void)
{
	static const short colours[] = {
		[GOOD_PAIR] = COLOR_GREEN,
		COLOR_YELLOW,
		COLOR_RED,
		[MODE_PAIR] = COLOR_GREEN,
		COLOR_CYAN,
		COLOR_YELLOW,
		COLOR_MAGENTA,
		COLOR_BLUE,
		COLOR_RED,
	};

	if (!has_colors() || start_color() == ERR)
		return;
	use_default_colors();
	for (size_t pair = 1; pair < ARRAY_SIZE(colours); pair++)
		init_pair(pair, colours[pair], -1);
}

/*
 * Assumes nothing of the terminal's size, cursor or contents. They can change while a picture is on
 * its way, and sending only the differences would never mend that.
 */
static void start_picture(void)
{
	struct winsize size;

	if (!ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) && size.ws_row && size.ws_col &&
	    is_term_resized(size.ws_row, size.ws_col))
		resizeterm(size.ws_row, size.ws_col);
	mvcur(-1, -1, 0, 0);
	erase();
	redrawwin(stdscr);
}

/* Once a daemon has answered, waits for that one alone when it restarts. */
static void watch(struct session *session, const char *daemon)
{
	bool only_stations = false;
	char name[64];
	int key = 0;

	while (key != 'q' && key != 'Q' && !live_stopped) {
		json_t *status = NULL;
		struct error err;

		if (session->fd >= 0 || !session_open(session, daemon, PATIENCE, &err))
			status = session_call(session, "status", NULL, &err);
		start_picture();
		if (status) {
			snprintf(name, sizeof(name), "%s", member_text(status, "name"));
			daemon = daemon ? daemon : name;
			draw(status, only_stations);
		} else {
			session_close(session);
			put_bar(0, "waiting for the daemon; q quits");
			put_wrapped(2, HEAD_ROWS, err.text);
		}
		json_decref(status);
		key = getch();
		only_stations ^= key == 's';
	}
}

int cmd_top(int argc, char **argv)
{
	struct session session;
	struct live_args args;
	struct error err;
	double interval;
	SCREEN *screen;
	int ret = live_parse(&command, argc, argv, &args, &interval);

	if (ret != LIVE_GO_ON)
		return ret;
	if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
		return command_fail("top needs a terminal; 'mimoctl status' does not");
	ret = session_open(&session, args.daemon, PATIENCE, &err);
	if (ret && ret != -ENOENT)
		return command_fail("%s", err.text);
	live_catch_signals();
	screen = newterm(NULL, stdout, stdin);
	if (screen) {
		cbreak();
		noecho();
		curs_set(0);
		timeout(lround(1e3 * interval));
		set_colours();
		watch(&session, args.daemon);
		endwin();
		delscreen(screen);
	}
	session_close(&session);
	return screen ? EXIT_SUCCESS : command_fail("the terminal's type is unknown; set TERM");
}
