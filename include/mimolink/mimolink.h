/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * libmimolink: calibration, delay estimation and beamforming on your own channel matrices, and
 * readers for channel captures and IQ recordings.
 * Build with the flags of "pkg-config --cflags --libs mimolink".
 *
 * Any threads may call the functions at once, as long as no two use the same open file. Unless it
 * says otherwise, each returns 0 or a negative errno: -EINVAL for a wrong argument or file, -EDOM
 * for data that determines no result, or -ENOMEM. After a failure the outputs are as they were, and
 * mimolink_error() names the cause.
 */
#ifndef MIMOLINK_MIMOLINK_H
#define MIMOLINK_MIMOLINK_H

#ifdef __cplusplus
#include <complex>
typedef std::complex<float> mimolink_complex;
extern "C" {
#else
typedef float _Complex mimolink_complex;
#endif

#define MIMOLINK_API __attribute__((visibility("default")))

#define MIMOLINK_MAX_ANTENNAS 8
#define MIMOLINK_MAX_TONES 4096

/* A matrix on each tone. A delay d turns it by exp(-j 2 pi f d). */
struct mimolink_channel {
	int tones, rx, tx;
	const double *freq_hz;	   /* [tones], rising; only calibration and delays need it */
	const mimolink_complex *h; /* [tones][rx][tx] */
};

/* Such as "0.1.0". */
MIMOLINK_API const char *mimolink_version(void);

/* One line on the calling thread's last failure. */
MIMOLINK_API const char *mimolink_error(void);

enum {
	MIMOLINK_CALIBRATE_ML = 0,
	MIMOLINK_CALIBRATE_MMSE = 1,
	MIMOLINK_CALIBRATE_RATIO = 2,
	/* Or this with a method to solve each tone on its own, with no smooth fit. */
	MIMOLINK_CALIBRATE_PER_TONE = 0x100
};

struct mimolink_calibration {
	/* The median over tones of |(Hdn Kap)^T - Hup Ksta|^2 / |Hdn Kap|^2. */
	double residual_db;
	/* Seconds, against the first chain of the side that is heard. NaN when not known. */
	double ap_tx_minus_rx[MIMOLINK_MAX_ANTENNAS], sta_tx_minus_rx[MIMOLINK_MAX_ANTENNAS];
	/* A bit for each chain that was not heard both ways, and was left out. */
	unsigned int ap_silent, sta_silent;
};

/*
 * Finds the diagonal @k_ap, [tones][AP antennas], and @k_sta, [tones][station antennas], with
 * (downlink * Kap)^T = uplink * Ksta. The two directions may differ by any gain, phase and timing.
 * @report may be NULL.
 */
MIMOLINK_API int mimolink_calibrate(const struct mimolink_channel *downlink,
				    const struct mimolink_channel *uplink, int method,
				    mimolink_complex *k_ap, mimolink_complex *k_sta,
				    struct mimolink_calibration *report);

/*
 * Predicts the channel to the peer, [tones][heard->tx][heard->rx], from the channel @heard from it
 * and the two ends' K. The result is right up to a scalar on each tone.
 */
MIMOLINK_API int mimolink_reverse(const struct mimolink_channel *heard,
				  const mimolink_complex *k_own, const mimolink_complex *k_peer,
				  mimolink_complex *reverse);

/*
 * Finds the orthonormal transmit @weights, [tones][tx][streams], of the strongest eigenmodes, with
 * a phase that is continuous across the tones. @gains, [tones][streams] or NULL, gets their
 * singular values.
 */
MIMOLINK_API int mimolink_beamform(const struct mimolink_channel *channel, int streams,
				   mimolink_complex *weights, float *gains);

/*
 * Finds the transmit @weights, [tones][tx][rx], for a stream to each row of @channel, when those
 * receivers cannot work together. They are regularised zero forcing, H^H (H H^H + @noise I)^-1,
 * with columns of unit norm. @noise is the noise power over the power of one stream; 0 gives plain
 * zero forcing. @sinr, [tones][rx] or NULL, gets each stream's SINR as a ratio, up to 60 dB.
 */
MIMOLINK_API int mimolink_precode(const struct mimolink_channel *channel, double noise,
				  mimolink_complex *weights, float *sinr);

enum {
	MIMOLINK_RECEIVER_MMSE = 0,
	MIMOLINK_RECEIVER_ZF = 1
};

/*
 * Finds the unbiased @filter, [tones][tx][rx], that separates a stream of unit power from each
 * column of @channel, in white noise of power @noise. @sinr, [tones][tx] or NULL, gets each
 * stream's SINR as a ratio, up to 60 dB.
 */
MIMOLINK_API int mimolink_receiver(const struct mimolink_channel *channel, int method, double noise,
				   mimolink_complex *filter, float *sinr);

enum {
	MIMOLINK_DELAY_ML = 0,
	MIMOLINK_DELAY_ENTROPY = 1,
	MIMOLINK_DELAY_SLOPE = 2
};

/*
 * Estimates each chain's delay in seconds, against the first of its side that is heard; NaN for a
 * silent one. The @count snapshots have one shape and the same tones, and any timing. @tx and @rx
 * have room for one value a chain.
 */
MIMOLINK_API int mimolink_delays(const struct mimolink_channel *snapshots, int count, int method,
				 double *tx, double *rx);

/* A file of channel measurements, in any format that "mimoctl csi" reads. */
struct mimolink_capture;

enum {
	/* Also keep the Nexmon and FeitCSI bins that hold no channel. */
	MIMOLINK_CAPTURE_ALL_BINS = 1,
	/* Accept beamforming reports, whose records hold V as [tones][streams][tx]. */
	MIMOLINK_CAPTURE_REPORTS = 2
};

struct mimolink_record {
	struct mimolink_channel channel;
	double time_s;	    /* as a CSV gives it, and otherwise since the first record */
	const char *sender; /* such as "02:00:00:00:00:01", or NULL */
};

enum {
	MIMOLINK_REMARK_SKIPPED = 0,
	MIMOLINK_REMARK_NOTE = 1,
	/* A note that the user should see, such as that senders are mixed. */
	MIMOLINK_REMARK_WARNING = 2
};

/* It reads as "@count @reason", and @reason is a string constant. */
struct mimolink_remark {
	int kind;
	long long count;
	const char *reason;
};

/*
 * @sender is a MAC address whose records alone are read, or NULL. A file that cannot be opened
 * gives the errno of that.
 */
MIMOLINK_API int mimolink_capture_open(const char *path, const char *sender, int flags,
				       struct mimolink_capture **capture);

/*
 * Returns 1 with a @record whose arrays last until the next call, 0 at the end, or a negative
 * errno: also -ENODATA for a file with no usable record, -ERANGE for a value that no float can
 * hold, and -EIO. Further calls repeat the end or the failure.
 */
MIMOLINK_API int mimolink_capture_next(struct mimolink_capture *capture,
				       struct mimolink_record *record);

/* Such as "nexmon". */
MIMOLINK_API const char *mimolink_capture_format(const struct mimolink_capture *capture);

/* Lists what was skipped or noted so far. Returns 1, or 0 for an @index past the last remark. */
MIMOLINK_API int mimolink_capture_remark(const struct mimolink_capture *capture, int index,
					 struct mimolink_remark *remark);

/* Takes NULL too. */
MIMOLINK_API void mimolink_capture_close(struct mimolink_capture *capture);

/* Samples of several channels, in any form that "mimoctl iq" reads. */
struct mimolink_recording;

/* What files without metadata cannot say. Zero or NULL is the default of each. */
struct mimolink_raw {
	const char *datatype; /* a SigMF type, such as "ci16_le"; by default from the file's name */
	int channels;	      /* interleaved in each file; by default one */
	double sample_rate_hz;
};

/* Samples that follow each other with no gap. */
struct mimolink_segment {
	long long first, samples;
	double frequency_hz; /* 0 when unknown */
};

struct mimolink_recording_info {
	int channels, segments;
	long long samples;	   /* of each channel */
	long long surplus_samples; /* by which the longest file outlasts the shortest */
	double sample_rate_hz;	   /* 0 when unknown */
	const struct mimolink_segment *segment; /* [segments], until the recording is closed */
};

/* Puts the channels of @count files side by side. @raw may be NULL. */
MIMOLINK_API int mimolink_recording_open(const char *const *paths, int count,
					 const struct mimolink_raw *raw,
					 struct mimolink_recording **recording,
					 struct mimolink_recording_info *info);

/*
 * Reads @count samples of one channel, with integers scaled to a full scale of one. After -EIO, or
 * -EDOM for a sample that is not finite, @samples may be partly written.
 */
MIMOLINK_API int mimolink_recording_read(struct mimolink_recording *recording, int channel,
					 long long start, long long count,
					 mimolink_complex *samples);

/* Takes NULL too. */
MIMOLINK_API void mimolink_recording_close(struct mimolink_recording *recording);

#ifdef __cplusplus
}
#endif

#endif
