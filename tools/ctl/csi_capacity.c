// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <stdlib.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/csi.h"
#include "tools/ctl/csi_rates.h"

enum {
	EIGEN,
	WATERFILL,
	ZF,
	MMSE,
	SIC,
	RZF,
	MULTI_USER,
	METHODS
};

static const char *const method_names[METHODS][2] = {
	{ "eigen", "equal power on all eigenmodes" },
	{ "waterfill", "the best power on each eigenmode" },
	{ "zf", "a stream per antenna, zero forcing" },
	{ "mmse", "a stream per antenna, MMSE" },
	{ "sic", "a stream per antenna, MMSE with cancellation" },
	{ "rzf", "a station per receive antenna, all served at once" },
	{ "multi_user", "the same, with a group of stations chosen for each record" },
};

struct capacity {
	double snr_db;
	double energy, entries; /* of the whole file */
	double bits[METHODS];
	long long records, tones;
	struct tonemat h;
	struct tonevals values;
};

static int add_energy(void *arg, const struct capture_record *r, struct error *err UNUSED)
{
	struct capacity *c = arg;
	int entries = capture_entries(r);

	c->energy += capture_record_power(r) * entries;
	c->entries += entries;
	return 0;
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
	return tonevals_init(&c->values, tones);
}

static int add_rates(void *arg, const struct capture_record *r, struct error *err)
{
	struct capacity *c = arg;
	double snr = from_db(c->snr_db), power = c->energy / c->entries;

	if (fit_tones(c, r->tones) || capture_record_matrix(r, 1 / sqrt(power), &c->h))
		return error_set(err, ENOMEM, "out of memory");
	add_mode_rates(c, snr);
	c->bits[ZF] += rates_zero_forcing(r, snr / power);
	c->bits[MMSE] += rates_mmse(r, snr / power);
	c->bits[RZF] += rates_precoded(r, (1U << r->rx) - 1, snr / power);
	c->bits[MULTI_USER] += rates_best_group(r, snr / power);
	c->records++;
	c->tones += r->tones;
	return 0;
}

static int measure(struct capacity *c, const struct csi_call *call, struct capture_summary *summary,
		   struct error *err)
{
	struct csi_call whole = *call;
	struct capture_summary again;
	int ret;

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
			printf("%-10s %7.3f  %s\n", method_names[m][0], c->bits[m] / c->tones,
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
		  .max = 80, .unit = "dB" },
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
	if (csi_keep_pipe(&call, &err) || measure(&c, &call, &summary, &err)) {
		status = command_fail("%s", err.text);
	} else {
		csi_warn(call.file, &summary);
		status = report(&c, summary.skipped.total, call.json);
	}
	if (call.copy)
		fclose(call.copy);
	tonemat_free(&c.h);
	tonevals_free(&c.values);
	return status;
}
