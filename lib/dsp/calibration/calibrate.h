/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_CALIBRATION_CALIBRATE_H
#define MIMOLINK_DSP_CALIBRATION_CALIBRATE_H

#include "dsp/calibration/cal_model.h"
#include "dsp/matrix/tonemat.h"

/* Initial calibration: finds Kap and Ksta with (Hdn * Kap)^T = Hup * Ksta. */
struct calibrator;

enum cal_method {
	CAL_ML,
	CAL_MMSE,
	CAL_RATIO,
};

enum cal_side {
	CAL_AP,
	CAL_STA,
};

/* Both directions of one channel. They may differ by an unknown gain, phase and timing. */
struct cal_pair {
	const struct tonemat *downlink; /* station antennas by AP antennas */
	const struct tonemat *uplink;	/* AP antennas by station antennas */
	const double *freq;		/* of each tone, in cycles per sample, rising */
};

/* Returns NULL when out of memory. Nothing allocates afterwards. */
struct calibrator *calibrator_create(int max_tones);
void calibrator_destroy(struct calibrator *calibrator);

/*
 * Fits both sides across the tones. Returns 0, or -EDOM when the two directions have nothing in
 * common or hold a value that is not finite. The AP's first chain that is not silent gets K = 1,
 * and the gain, phase and timing between the directions land in @sta. Where the tones' spacing
 * leaves delays ambiguous, those of one side are taken to lie as close together as they can.
 */
int calibrator_fit(struct calibrator *calibrator, enum cal_method method,
		   const struct cal_pair *pair, struct cal_model *ap, struct cal_model *sta);

/*
 * The median over tones of |(Hdn Kap)^T - c Hup Ksta|^2 / |Hdn Kap|^2, linear, with the best
 * scalar c on each tone. It tells how well a calibration from elsewhere fits @pair.
 */
double calibrator_check(struct calibrator *calibrator, const struct cal_pair *pair,
			const struct cal_model *ap, const struct cal_model *sta);

/*
 * After calibrator_fit(): solves tone @index on its own, and gives what each chain of each side
 * needs there beyond @model, as a logarithm with no common part. That is 0 for a silent chain, and
 * on a tone that does not determine it.
 */
void calibrator_detail(const struct calibrator *calibrator, enum cal_method method,
		       const struct cal_pair *pair, const struct cal_model model[2], int index,
		       float complex detail[2][MAX_CHAINS]);

/* A calibration on the tones of one pair, with what is known of its quality. */
struct cal_solution {
	double complex (*k)[2][MAX_CHAINS]; /* [tone][side][chain]; the caller gives the room */
	int unsolved; /* tones that do not determine their own K, and got the fit's, or 1 */
	/*
	 * The median over tones of |(Hdn Kap)^T - Hup Ksta|^2 / |Hdn Kap|^2, without silent chains.
	 */
	double residual;
	bool fitted; /* whether the members below hold anything */
	struct cal_model model[2];
	/* A bit for each chain that is not heard both ways. It gets the mean K of its side. */
	unsigned int silent[2];
	double variance[2][MAX_CHAINS]; /* of each chain's mean phase, and of its log gain */
};

/*
 * calibrator_fit(), or with @per_tone a solution of each tone on its own. The latter also serves
 * chains that no smooth model describes. Returns 0 or -EDOM.
 */
int calibrator_solve(struct calibrator *calibrator, enum cal_method method, bool per_tone,
		     const struct cal_pair *pair, struct cal_solution *solution);

/* A side's TX minus RX delays times @scale, as delay_refer() gives them. NAN without a fit. */
void cal_solution_delays(const struct cal_solution *solution, enum cal_side side, double scale,
			 double *out);

#endif
