// SPDX-License-Identifier: GPL-2.0-or-later
/* A capture as the channel: what tones measure through the air against what the file holds. */
#include <unistd.h>

#include "capture/capture.h"
#include "tests/unit/air_probe.h"

/*
 * How far the air is from record 0 of a capture, over the used band. Only a delay and a phase that
 * all pairs share are left open. With @turned, the station has the antennas that sent.
 */
static double replay_error_db(const char *path, bool turned)
{
	static double complex product[CAPTURE_MAX_TONES];
	static double f[CAPTURE_MAX_TONES];
	struct capture *capture = capture_open(path, NULL, NULL);
	double measured = 0, replayed = 0, best = 0;
	const struct capture_record *r;
	struct air *air;
	int tones = 0;

	ck_assert(capture && capture_next(capture, &r, NULL) == 1);
	air = make(turned ? r->rx : r->tx, turned ? r->tx : r->rx, path, 1, IDEAL);
	for (int t = 0; t < r->tones; t++) {
		f[tones] = r->freq[t] / RATE;
		if (fabs(f[tones]) > 122 / 256.0)
			continue;
		product[tones] = 0;
		for (int tx = 0; tx < r->tx; tx++) {
			uint64_t start = (t * r->tx + tx) * SPAN;

			exchange(air, turned, tx, start, f[tones]);
			for (int rx = 0; rx < r->rx; rx++) {
				double complex h = sample(rx, EDGE) *
						   phasor(-2 * M_PI * f[tones] * (start + EDGE));

				product[tones] += h * conj(*capture_at(r, t, rx, tx));
				measured += norm2(*capture_at(r, t, rx, tx));
				replayed += norm2(h);
			}
		}
		tones++;
	}
	for (int i = -16000; i < 48000; i++) {
		double complex sum = 0;

		for (int t = 0; t < tones; t++)
			sum += product[t] * phasor(2 * M_PI * f[t] * i / 1000);
		best = fmax(best, norm2(sum));
	}
	ck_assert_double_eq_tol(replayed / (tones * r->rx * r->tx), 1, 0.05);
	air_destroy(air);
	capture_close(capture);
	return to_db(1 - best / (measured * replayed));
}

/* Three paths over 40 MHz, in a record that was timed a microsecond late. */
START_TEST(a_capture_is_replayed)
{
	char path[] = "/tmp/mimolink-test-XXXXXX";
	struct air_config config = { { 3, 3 }, path, 0, RATE, CARRIER, 1 };
	FILE *file = fdopen(mkstemp(path), "w");
	struct error err;

	fputs("freq_hz,rx,tx,re,im\n", file);
	for (int k = -58; k <= 58; k++) {
		for (int p = 0; p < 6; p++) {
			double f = k * 312500.0;
			double complex h = 0;

			for (int echo = 0; echo < 3; echo++)
				h += phasor(p * p * echo -
					    2 * M_PI * f * (1e-6 + 130e-9 * echo + 17e-9 * p)) *
				     500 / (1 + echo);
			fprintf(file, "%f,%d,%d,%f,%f\n", f, p / 2, p % 2, creal(h), cimag(h));
		}
	}
	fclose(file);
	ck_assert_double_lt(replay_error_db(path, false), -45);
	ck_assert_double_lt(replay_error_db(path, true), -45);
	ck_assert(!air_create(&config, &err) && strstr(err.text, "--antennas 2x3"));
	config.antennas[0] = 2;
	config.sample_rate = 80e6;
	ck_assert(!air_create(&config, &err) && strstr(err.text, "too little for 80 MS/s"));
	unlink(path);
}
END_TEST

static const char *const captures[] = {
	"channels/measured_4x4.csv",	"nexmon/ubilocate_4x4.pcap",
	"intel5300/csiread_ap_3x2.dat", "intel5300/csikit_ht40_3x2.dat",
	"atheros/csiread_3x2_le.dat",	"atheros/lopatin_outer_2x2_be.dat",
};

/* The taps do not follow a measurement's own noise, so that much is left. */
START_TEST(a_real_capture_is_replayed)
{
	const char *path = test_data(captures[_i]);

	if (path)
		ck_assert_double_lt(replay_error_db(path, false), -30);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_test(tests, a_capture_is_replayed);
	tcase_add_loop_test(tests, a_real_capture_is_replayed, 0, ARRAY_SIZE(captures));
}
