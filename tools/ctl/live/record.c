// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <limits.h>
#include <string.h>
#include <strings.h>

#include "base/progress.h"
#include "tools/ctl/live/live.h"
#include "tools/ctl/live/sink.h"

#define USUAL_SECONDS 0.1
#define IDLE_SECONDS 0.005

struct flags {
	char output[PATH_MAX];
	bool channel;
	double seconds, count, buffer, timeout;
};

#define FLAG(field) offsetof(struct flags, field)

static const struct option_spec flag_table[] = {
	{ "output", OPTION_TEXT, FLAG(output), .max = PATH_MAX - 1 },
	{ "channel", OPTION_BOOL, .offset = FLAG(channel) },
	{ "seconds", OPTION_REAL, FLAG(seconds), .min = 1e-6, .max = 1e6, .unit = "s" },
	{ "count", OPTION_REAL, FLAG(count), .min = 1, .max = 1e15 },
	{ "buffer", OPTION_REAL, FLAG(buffer), "16M", .min = 1e5, .max = 1e9, .unit = "B" },
	{ "timeout", OPTION_REAL, FLAG(timeout), "30", .min = 0.01, .max = 1e6, .unit = "s" },
	{ 0 },
};

static const struct live_command command = {
	.usage =
		"Usage: mimoctl record [OPTION]... -o FILE\n"
		"Record the samples of every chain as SigMF, with a new capture segment after each\n"
		"gap, or the link's channel estimates as a channel CSV. Ctrl-C ends it early and\n"
		"keeps what has come.\n"
		"\n"
		"  -o, --output FILE    NAME for NAME.sigmf-meta and NAME.sigmf-data, or NAME.csv\n"
		"      --channel        record channel estimates; a name in .csv implies it\n"
		"      --seconds S      stop after this much air time (0.1 unless --count is given)\n"
		"      --count N        stop after N samples of each chain, or N estimates\n"
		"      --buffer BYTES   memory that bridges a slow disk (default 16M)\n"
		"      --timeout S      stop when nothing has come for this long (default 30)\n",
	.flags = flag_table,
};

struct recording {
	const struct flags *flags;
	struct session session;
	struct feed *feed;
	struct sink *sink;
	double sample_rate;
	long long most, span; /* the limits: in samples or estimates, and on the sample clock */
	long long written, covered;
	uint64_t next_time;
	struct error cut_short; /* why it ended before a limit, if not by a signal */
};

static bool is_complete(const struct recording *rec)
{
	return rec->written >= rec->most || rec->covered >= rec->span;
}

static int take_entry(struct recording *rec, const struct feed_entry *entry, struct error *err)
{
	int64_t skipped = entry->time - rec->next_time;
	long long written;

	/* A clock that starts anew takes no air time. */
	if (rec->written && skipped > 0)
		rec->covered += MIN(skipped, rec->span - rec->covered);
	if (is_complete(rec))
		return 0;
	written = rec->sink->write(rec->sink, entry,
				   MIN(rec->most - rec->written, rec->span - rec->covered), err);
	if (written < 0)
		return written;
	rec->written += written;
	rec->next_time = entry->time;
	if (!rec->flags->channel) {
		rec->covered += written;
		rec->next_time += written;
	}
	return 0;
}

/* The daemon sends nothing more on the socket, so a wait on it only shows that it has gone. */
static void wait_for_more(struct recording *rec, double idle)
{
	json_t *message;
	int ret = session_receive(&rec->session, IDLE_SECONDS, &message, NULL);

	if (!ret)
		json_decref(message);
	if (feed_ended(rec->feed))
		error_write(&rec->cut_short, "the radio was retuned, reset or removed");
	else if (ret == -EPIPE)
		error_write(&rec->cut_short, "the daemon has gone");
	else if (idle > rec->flags->timeout)
		error_write(&rec->cut_short, "no %s came for %g s; 'mimoctl status' says why",
			    rec->flags->channel ? "channel estimate" : "samples",
			    rec->flags->timeout);
}

static int drain(struct recording *rec, struct error *err)
{
	double last = monotonic_seconds();
	struct progress progress;
	int ret = 0;

	progress_start(&progress, "recording");
	while (!ret && !live_stopped && !is_complete(rec)) {
		const struct feed_entry *entry = feed_peek(rec->feed);

		if (entry) {
			ret = take_entry(rec, entry, err);
			feed_release(rec->feed);
			last = monotonic_seconds();
		} else if (*rec->cut_short.text) {
			break;
		} else {
			wait_for_more(rec, monotonic_seconds() - last);
		}
		progress_update(&progress, fmax((double)rec->written / rec->most,
						(double)rec->covered / rec->span));
	}
	progress_clear(&progress);
	return ret;
}

static int open_sink(struct recording *rec, const json_t *status, struct error *err)
{
	const json_t *radio = json_object_get(status, "radio");
	const struct flags *flags = rec->flags;
	const struct sink_info info = {
		.path = flags->output,
		.radio = member_text(radio, "name"),
		.frequency = member_number(radio, "frequency_hz"),
		.sample_rate = member_number(radio, "sample_rate_hz"),
		.chains = json_array_size(json_object_get(status, "chain")),
		.entry_bytes = feed_data_bytes(rec->feed),
	};
	double seconds = flags->seconds || flags->count ? flags->seconds : USUAL_SECONDS;

	if (!(info.sample_rate > 0))
		return error_set(err, EIO, "the radio does not tell its sample rate");
	rec->sample_rate = info.sample_rate;
	rec->most = flags->count ? llround(flags->count) : LLONG_MAX;
	rec->span = seconds ? MAX(llround(seconds * info.sample_rate), 1) : LLONG_MAX;
	rec->sink = (flags->channel ? sink_open_channel : sink_open_samples)(&info, err);
	return rec->sink ? 0 : -EIO;
}

static int begin(struct recording *rec, const char *daemon, struct error *err)
{
	const char *kind = feed_kind_names[rec->flags->channel ? FEED_CHANNEL : FEED_SAMPLES];
	json_t *status;
	int ret;

	if (session_open(&rec->session, daemon, SESSION_SECONDS, err))
		return -EIO;
	status = session_call(
		&rec->session, "record",
		json_pack("{s:s, s:I}", "kind", kind, "buffer", llround(rec->flags->buffer)), err);
	if (!status)
		return -EIO;
	rec->feed = feed_attach(rec->session.passed_fd, err);
	rec->session.passed_fd = -1;
	ret = rec->feed ? open_sink(rec, status, err) : -EIO;
	json_decref(status);
	return ret;
}

static void print_summary(const struct recording *rec, long long gaps, bool json)
{
	const struct flags *flags = rec->flags;
	FILE *out = strcmp(flags->output, "-") ? stdout : stderr;
	const char *unit = flags->channel ? "estimates" : "samples";
	long long dropped = feed_dropped(rec->feed);
	double seconds = rec->covered / rec->sample_rate;

	if (json) {
		json_t *summary = json_pack("{s:o, s:I, s:f, s:I, s:I}", "file",
					    control_text(flags->output), unit, rec->written,
					    "seconds", seconds, "gaps", gaps, "overruns", dropped);

		live_print_json(summary);
		json_decref(summary);
		return;
	}
	fprintf(out, "%s: %lld %s over %g s", flags->output, rec->written, unit, seconds);
	if (!flags->channel)
		fprintf(out, ", %lld gap%s", gaps, gaps == 1 ? "" : "s");
	if (dropped)
		fprintf(out, "; the buffer overran %lld times, try a larger --buffer", dropped);
	fputc('\n', out);
}

static int record(struct recording *rec, const struct live_args *args, struct error *err)
{
	long long gaps;
	int ret = begin(rec, args->daemon, err);

	if (ret)
		return ret;
	live_catch_signals();
	ret = drain(rec, err);
	session_close(&rec->session);
	if (!ret && !rec->written)
		ret = error_set(err, ENODATA, "nothing was recorded: %s",
				live_stopped ? "interrupted" : rec->cut_short.text);
	gaps = rec->sink->gaps;
	if (rec->sink->close(rec->sink, !ret, err) || ret)
		return -EIO;
	print_summary(rec, gaps, args->json);
	if (is_complete(rec) || !*rec->cut_short.text)
		return 0;
	return error_set(err, EPIPE, "the recording ended early: %s", rec->cut_short.text);
}

int cmd_record(int argc, char **argv)
{
	struct flags flags;
	struct recording rec = { .flags = &flags };
	struct live_args args;
	const char *suffix;
	struct error err;
	int ret = live_parse(&command, argc, argv, &args, &flags);

	if (ret != LIVE_GO_ON)
		return ret;
	if (!*flags.output)
		return command_misuse("record needs -o FILE");
	suffix = strrchr(flags.output, '.');
	flags.channel |= suffix && !strcasecmp(suffix, ".csv");
	if (!strcmp(flags.output, "-") && (!flags.channel || args.json))
		return command_misuse("-o - is for --channel without --json");
	ret = record(&rec, &args, &err);
	session_close(&rec.session);
	feed_close(rec.feed);
	return ret ? command_fail("%s", err.text) : EXIT_SUCCESS;
}
