// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/calfile.h"

#include <errno.h>
#include <jansson.h>
#include <string.h>

#include "base/option.h"
#include "base/output.h"

#define FORMAT "mimolink-calibration"
#define VERSION 1
#define MAX_BYTES 32768

/* Far beyond any real chain, and small enough that the weights stay finite as floats. */
#define MAX_DELAY 256
#define MAX_LOG_GAIN 16
#define MAX_PHASE 1e4

static int read_chain(json_t *chain, double *delay, double complex *term, struct error *err)
{
	double log_gain = 0;
	json_t *terms;

	if (json_unpack(chain, "{s:F, s:o}", "delay", delay, "terms", &terms) ||
	    json_array_size(terms) != CAL_TERMS)
		return error_set(err, EBADMSG, "needs a delay and %d terms", CAL_TERMS);
	for (int n = 0; n < CAL_TERMS; n++) {
		double re, im;

		if (json_unpack(json_array_get(terms, n), "[FF!]", &re, &im))
			return error_set(err, EBADMSG, "term %d is not a pair of numbers", n);
		log_gain += fabs(re);
		if (log_gain > MAX_LOG_GAIN || fabs(im) > MAX_PHASE)
			return error_set(err, EBADMSG, "term %d is out of range", n);
		term[n] = re + I * im;
	}
	if (fabs(*delay) > MAX_DELAY)
		return error_set(err, EBADMSG, "the delay is out of range");
	return 0;
}

static int read_json(json_t *root, struct calfile *saved, struct error *err)
{
	struct cal_model *model = &saved->model;
	const char *format;
	json_int_t version;
	json_error_t fault;
	json_t *chains;

	if (json_unpack(root, "{s:s, s:I}", "format", &format, "version", &version) ||
	    strcmp(format, FORMAT) != 0)
		return error_set(err, EBADMSG, "not a calibration file");
	if (version != VERSION)
		return error_set(err, EBADMSG, "version %lld; this daemon reads version %d",
				 version, VERSION);
	if (json_unpack_ex(root, &fault, 0, "{s:F, s:F, s:o}", "frequency_hz", &saved->frequency,
			   "sample_rate_hz", &saved->sample_rate, "chains", &chains))
		return error_set(err, EBADMSG, "%s", fault.text);
	if (json_array_size(chains) < 1 || json_array_size(chains) > MAX_CHAINS)
		return error_set(err, EBADMSG, "needs 1 to %d chains", MAX_CHAINS);
	model->chains = json_array_size(chains);
	for (int i = 0; i < model->chains; i++) {
		if (read_chain(json_array_get(chains, i), &model->delay[i], model->term[i], err)) {
			error_prefix(err, "chain %d", i);
			return -EBADMSG;
		}
	}
	return 0;
}

int calfile_read(FILE *file, struct calfile *saved, struct error *err)
{
	char text[MAX_BYTES + 1];
	size_t bytes = fread(text, 1, sizeof(text), file);
	json_error_t fault;
	json_t *root;
	int ret;

	*saved = (struct calfile){ 0 };
	if (ferror(file))
		return error_set(err, EIO, "%s", strerror(errno));
	if (bytes > MAX_BYTES)
		return error_set(err, EBADMSG, "too large for a calibration file");
	root = json_loadb(text, bytes, JSON_REJECT_DUPLICATES, &fault);
	if (!root)
		return error_set(err, EBADMSG, "damaged at line %d: %s", fault.line, fault.text);
	ret = read_json(root, saved, err);
	json_decref(root);
	return ret;
}

int calfile_write(FILE *file, const struct calfile *saved, struct error *err)
{
	const struct cal_model *model = &saved->model;
	json_t *chains = json_array(), *root;
	int ret = 0;

	/* Jansson refuses what is not finite. */
	for (int i = 0; i < model->chains; i++) {
		json_t *terms = json_array();

		for (int n = 0; n < CAL_TERMS; n++)
			ret |= json_array_append_new(terms,
						     json_pack("[ff]", creal(model->term[i][n]),
							       cimag(model->term[i][n])));
		ret |= json_array_append_new(
			chains, json_pack("{s:o, s:f}", "terms", terms, "delay", model->delay[i]));
	}
	root = json_pack("{s:s, s:i, s:f, s:f, s:o}", "format", FORMAT, "version", VERSION,
			 "frequency_hz", saved->frequency, "sample_rate_hz", saved->sample_rate,
			 "chains", chains);
	if (ret || !root)
		ret = error_set(err, EINVAL, "the calibration is not finite");
	else if (json_dumpf(root, file, JSON_INDENT(1)) || fputc('\n', file) == EOF)
		ret = error_set(err, EIO, "%s", strerror(errno));
	json_decref(root);
	return ret;
}

int calfile_save(const char *path, const struct calfile *saved, struct error *err)
{
	struct output out;
	int ret = output_open(&out, path, err);

	if (!ret)
		ret = calfile_write(out.file, saved, err);
	if (!ret)
		ret = output_commit(&out, err);
	output_discard(&out);
	return ret;
}

static int compare(double saved, double now, const char *unit, struct error *err)
{
	char then_text[40], now_text[40];

	if (fabs(saved - now) < 1)
		return 0;
	format_real(saved, unit, then_text, sizeof(then_text));
	format_real(now, unit, now_text, sizeof(now_text));
	return error_set(err, ESTALE, "it was made at %s, and the radio is at %s", then_text,
			 now_text);
}

int calfile_check(const struct calfile *saved, const struct calfile *now, struct error *err)
{
	if (saved->model.chains != now->model.chains)
		return error_set(err, ESTALE, "it has %d chains, and the radio has %d",
				 saved->model.chains, now->model.chains);
	if (compare(saved->frequency, now->frequency, "Hz", err))
		return -ESTALE;
	return compare(saved->sample_rate, now->sample_rate, "S/s", err);
}
