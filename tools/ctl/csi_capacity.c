// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "dsp/algebra.h"
#include "dsp/receiver.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/csi.h"

enum {
	EIGEN,
	WATERFILL,
	ZF,
	MMSE,
	SIC,
	METHODS
};

static const char *const method_names[METHODS][2] = {
	{ "eigen", "equal power on all eigenmodes" },
	{ "waterfill", "the best power on each eigenmode" },
	{ "zf", "a stream per antenna, zero forcing" },
	{ "mmse", "a stream per antenna, MMSE" },
	{ "sic", "a stream per antenna, MMSE with cancellation" },
};

struct capacity {
	double snr_db;
	double energy, entries; /* of the whole file */
	double bits[METHODS];
	long long records, tones;
	struct tonemat h, square;
	struct tonevals values;
};

static int add_energy(void *arg, const struct capture_record *r, struct error *err UNUSED)
{
	struct capacity *c = arg;
	int entries = r->tones * r->rx * r->tx;

	c->energy += capture_record_power(r) * entries;
	c->entries += entries;
	return 0;
}

static double sum_rates(const struct tonevals *sinr, int streams)
{
	double bits = 0;

	for (int tone = 0; tone < sinr->tones; tone++) {
		double product = 1;

		for (int s = 0; s < streams; s++)
			product *= 1.0 + tonevals_row(sinr, s)[tone];
		bits += log2(product);
	}
	return bits;
}

/* With cancellation, the streams' rates add up to log det, which the singular values give. */
static void add_mode_rates(struct capacity *c, double snr)
{
	int modes = MIN(c->h.rows, c->h.cols);

	tonemat_svd(&c->h, NULL, &c->values, NULL);
	for (int tone = 0; tone < c->h.tones; tone++) {
		float gain[MAX_CHAINS] = { 0 }, power[MAX_CHAINS];
		double eigen = 1, filled = 1, cancelled = 1;

		for (int m = 0; m < modes; m++)
			gain[m] = snr * norm2(tonevals_row(&c->values, m)[tone]);
		waterfill(gain, modes, 1, power);
		for (int m = 0; m < modes; m++) {
			eigen *= 1.0 + gain[m] / modes;
			filled *= 1.0 + gain[m] * power[m];
			cancelled *= 1.0 + gain[m] / c->h.cols;
		}
		c->bits[EIGEN] += log2(eigen);
		c->bits[WATERFILL] += log2(filled);
		c->bits[SIC] += log2(cancelled);
	}
}

static int fit_tones(struct capacity *c, int tones)
{
	if (c->values.tones == tones)
		return 0;
	tonevals_free(&c->values);
	tonemat_free(&c->square);
	return tonevals_init(&c->values, tones) ||
	       tonemat_init(&c->square, MAX_CHAINS, MAX_CHAINS, tones);
}

static int add_rates(void *arg, const struct capture_record *r, struct error *err)
{
	static const int first_antennas[MAX_CHAINS] = { 0, 1, 2, 3, 4, 5, 6, 7 };
	struct capacity *c = arg;
	int separable = MIN(r->rx, r->tx);
	double snr = from_db(c->snr_db);

	if (fit_tones(c, r->tones) || capture_record_matrix(r, sqrt(c->entries / c->energy), &c->h))
		return error_set(err, ENOMEM, "out of memory");
	add_mode_rates(c, snr);
	receiver_mmse(&c->h, r->tx / snr, NULL, &c->values);
	c->bits[MMSE] += sum_rates(&c->values, r->tx);
	/* Zero forcing cannot separate more streams than there are receive antennas. */
	tonemat_pick_columns(&c->square, &c->h, first_antennas, NULL, separable);
	receiver_zf(&c->square, separable / snr, NULL, &c->values);
	c->bits[ZF] += sum_rates(&c->values, separable);
	c->records++;
	c->tones += r->tones;
	return 0;
}

static int measure(struct capacity *c, const struct csi_call *call, struct capture_summary *summary,
		   struct error *err)
{
	struct csi_call whole = *call;
	struct capture_summary again;
	struct stat st;
	int ret;

	if (!strcmp(call->file, "-") || (!stat(call->file, &st) && S_ISFIFO(st.st_mode)))
		return error_set(
			err, ESPIPE,
			"%s: capacity reads its input twice, so it needs a file and not a pipe",
			call->file);
	whole.capture.one_record = false;
	ret = csi_read(&whole, call->file, add_energy, c, summary, err);
	if (ret)
		return ret;
	if (!isnormal(c->energy / c->entries))
		return error_set(err, EINVAL, "%s: every value is zero", call->file);
	return csi_read(call, call->file, add_rates, c, &again, err);
}

static int report(const struct capacity *c, long long skipped, bool json)
{
	json_t *object;

	if (!json) {
		printf("mean bit/s/Hz at %g dB over %lld record%s\n", c->snr_db, c->records,
		       c->records == 1 ? "" : "s");
		for (int m = 0; m < METHODS; m++)
			printf("%-9s %7.3f  %s\n", method_names[m][0], c->bits[m] / c->tones,
			       method_names[m][1]);
		return EXIT_SUCCESS;
	}
	object = json_pack("{sfsIsI}", "snr_db", c->snr_db, "records", c->records, "skipped",
			   skipped);
	for (int m = 0; m < METHODS; m++)
		json_object_set_new(object, method_names[m][0], json_real(c->bits[m] / c->tones));
	return csi_print_json(object);
}

int cmd_csi_capacity(int argc, char **argv)
{
	static const struct option_spec flags[] = {
		{ "snr", OPTION_REAL, offsetof(struct capacity, snr_db),
		  .help = "total transmit power over the noise at each antenna", .min = -40,
		  .max = 50, .unit = "dB" },
		{ 0 },
	};
	static const struct csi_command command = {
		.usage = "FILE --snr DB [OPTION]...",
		.about =
			"Show the mean rate that each way of sending and receiving would reach, with the\n"
			"whole file scaled to unit mean power.",
		.flags = flags,
	};
	struct capture_summary summary;
	struct capacity c = { 0 };
	struct csi_call call;
	struct error err;
	int status = csi_parse(&command, argc, argv, &call, &c);

	if (status != CSI_PROCEED)
		return status;
	if (measure(&c, &call, &summary, &err)) {
		status = command_fail("%s", err.text);
	} else {
		csi_warn_skipped(call.file, &summary);
		status = report(&c, summary.skipped.total, call.json);
	}
	tonemat_free(&c.h);
	tonemat_free(&c.square);
	tonevals_free(&c.values);
	return status;
}
