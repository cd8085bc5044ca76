// SPDX-License-Identifier: GPL-2.0-or-later
/* The IQ imbalance of both ends' mixers, measured on soundings and corrected. */
#include "phy/fec/rates.h"
#include "rf/iq.h"
#include "tests/support/bursts.h"
#include "tests/support/test.h"

#define ANTENNAS 2
#define SOUNDINGS 12

static const struct ether_mixer senders[ANTENNAS] = { { 0.03, -0.04, 0.03 },
						      { -0.05, 0.01, -0.02 } };
static const struct ether_mixer receivers[ANTENNAS] = { { -0.02, 0.05, -0.03 },
							{ 0.04, 0.02, 0.04 } };

struct scene {
	struct bursts *b;
	struct ether_path path;
	struct tx_correction correction;
	struct tracker tracker;
	struct iq_mixer tx[ANTENNAS], rx[ANTENNAS];
};

/* The closed form: a quarter of the squared errors, with a mean of one half for the skew's sine. */
static double rejection_db(const struct ether_mixer *m)
{
	return -to_db((m->gain * m->gain + m->angle * m->angle + m->skew * m->skew / 2) / 4);
}

/* The weights turn each antenna, as a calibration does. */
static void begin(struct scene *s)
{
	bursts_begin(s->b, ANTENNAS, NULL);
	for (int t = 0; t < OFDM_TONES; t++)
		for (int a = 0; a < ANTENNAS; a++)
			tonemat_set(&s->b->weights, t, a, 0,
				    phasor(1 + a + (a - 0.5) * ofdm_freq[t] +
					   2 * ofdm_freq[t] * ofdm_freq[t]));
	tx_begin(s->b->tx, &s->b->weights, 1, &s->correction);
}

static void sound(struct scene *s, int symbols, bool correct)
{
	struct bursts *b = s->b;
	struct burst_header header = bursts_header(ANTENNAS, 32, symbols);
	struct rx_place place = bursts_place(b, BURSTS_AT);
	struct rx_images images;

	bursts_clear(b, burst_control_samples(&header));
	begin(s);
	tx_control(b->tx, BURSTS_AT, false, &header, b->control);
	bursts_send(b, &s->path);
	bursts_listen(b, 35);
	bursts_feed(b, b->ether.samples);
	ck_assert(rx_header(b->rx, &place, &s->tracker) == HEADER_GOOD && rx_control(b->rx));
	rx_sounding(b->rx);
	rx_sounding_images(b->rx, (struct sender_carrier){ s->correction.carrier, 0 }, &images);
	s->tracker.white[0] = rx_control_result(b->rx)->tracker.white[0];
	for (int a = 0; a < ANTENNAS; a++) {
		iq_observe(&s->rx[a], &images.own[a],
			   &(struct iq_bands){ ofdm_freq, OFDM_TONES, s->tracker.carrier.value,
					       NULL, 0 });
		iq_observe(&s->tx[a], &images.sender[a],
			   &(struct iq_bands){ ofdm_freq, OFDM_TONES, s->correction.carrier,
					       &b->weights, a });
		iq_correct(&s->rx[a], correct);
		iq_correct(&s->tx[a], correct);
		b->frontend.image[a] = s->rx[a].correction;
		tx_set_image(b->tx, a, &s->tx[a].correction);
	}
}

static double data_evm_db(struct scene *s)
{
	struct burst_layout layout =
		bursts_layout((struct burst_shape){ 32, ANTENNAS, 0, 40 }, 0, ANTENNAS, 0);
	struct tx_share share = bursts_share(s->b, &layout, NULL);

	bursts_clear(s->b, burst_data_samples(&layout.shape));
	begin(s);
	tx_data(s->b->tx, BURSTS_AT, &share, 1);
	bursts_send(s->b, &s->path);
	bursts_listen(s->b, 55);
	bursts_receive(s->b, BURSTS_AT, &(struct rx_share){ &layout, &s->tracker, 0, NULL }, 1,
		       RECEIVER_MMSE);
	return bursts_evm_db(rx_share_result(s->b->rx, 0), ANTENNAS);
}

/* The ends share a carrier; or the receiver takes the offset out; or the sender does. */
START_TEST(both_ends_find_and_cancel_their_images)
{
	const bool correct = _i % 2;
	struct scene s = { .b = bursts_create(ANTENNAS, 1, NULL),
			   .path.senders = ANTENNAS,
			   .tracker = bursts_tracker() };
	double evm_db;

	s.path.carrier = _i / 2 ? 0.0052 : 0;
	s.tracker.carrier.value = _i / 2 == 1 ? s.path.carrier : 0;
	s.correction.carrier = _i / 2 == 2 ? -s.path.carrier : 0;
	for (int a = 0; a < ANTENNAS; a++) {
		s.path.gain[0][a][a] = phasor(a);
		s.path.gain[0][a][!a] = 0.6 * I * phasor(a);
		s.path.mixer[a] = senders[a];
		s.b->ether.mixer[a] = receivers[a];
		iq_reset(&s.tx[a]);
		iq_reset(&s.rx[a]);
		ck_assert(isnan(iq_rejection_db(&s.tx[a])));
	}
	for (int i = 0; i < SOUNDINGS; i++) {
		/* No two oscillators keep their phases for ever. */
		for (int k = 0; k < ANTENNAS * ANTENNAS; k++)
			s.path.gain[0][k / ANTENNAS][k % ANTENNAS] *= phasor(1.1);
		sound(&s, 1 + i % 5, correct);
	}
	evm_db = data_evm_db(&s);
	for (int a = 0; a < ANTENNAS; a++) {
		ck_assert_double_eq_tol(iq_rejection_db(&s.tx[a]), rejection_db(&senders[a]), 1);
		ck_assert_double_eq_tol(iq_rejection_db(&s.rx[a]), rejection_db(&receivers[a]), 1);
	}
	ck_assert(correct ? evm_db < -44 : evm_db > -30);
	bursts_destroy(s.b);
}
END_TEST

START_TEST(no_report_makes_a_correction_wild)
{
	static const float values[] = { NAN, INFINITY, -1, 0, 1e-30f, 1, 1e30f };
	const int count = ARRAY_SIZE(values);
	struct iq_mixer mixer;

	iq_reset(&mixer);
	for (int i = 0; i < count * count; i++) {
		struct image_bands bands;

		for (int b = 0; b < IMAGE_BANDS; b++) {
			bands.sum[b] = values[i % count];
			bands.weight[b] = values[i / count];
		}
		iq_observe(&mixer, &bands, &(struct iq_bands){ ofdm_freq, OFDM_TONES, 0, NULL, 0 });
		iq_correct(&mixer, true);
		for (int k = 0; k < IMAGE_TAPS; k++)
			ck_assert(fabsf(mixer.correction.tap[k]) < 0.31f);
	}
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, both_ends_find_and_cancel_their_images, 0, 6);
	tcase_add_test(tests, no_report_makes_a_correction_wild);
}
