/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CTL_CSI_CHAINS_H
#define MIMOLINK_CTL_CSI_CHAINS_H

#include "dsp/calibration/steps.h"
#include "tools/ctl/csi.h"

/* What "csi calibrate" and "csi delay" share: records made ready, and reports on chains. */

/* A record at unit power, on normalised tones. Start from zero; it can be loaded repeatedly. */
struct response {
	long long index;
	struct tonemat h;
	double scale; /* @h over the record */
	double ns;    /* of one sample */
	double hz[CAPTURE_MAX_TONES], freq[CAPTURE_MAX_TONES];
};

int response_load(struct response *response, const struct capture_record *record,
		  struct error *err);

bool response_comparable(const struct response *a, const struct response *b);

/* Writes "FILE: line 12: record 3", without the line where the format has none. */
void describe_record(const char *path, const struct capture_record *record, char *text,
		     size_t size);

/* NAN becomes null. */
json_t *json_reals(const double *values, int count);
/* The numbers of the set bits. */
json_t *json_chains(unsigned int chains);

/* Prints a row of a table, from such an array. */
void print_reals(const char *label, const json_t *values);
void print_chain_heading(const char *label, int chains);

/* Appends a step to the JSON array @steps. A NAN in @change stands for what is not known. */
int add_step(json_t *steps, long long record, const char *side, int chain,
	     const struct chain_change *change, double ns, struct error *err);
void print_steps(const json_t *steps, const char *what, long long reference);

#endif
