// SPDX-License-Identifier: GPL-2.0-or-later
/* Joining, and the keys of a link, from the station's attempts to the nonces of its blocks. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "mac/cell/admission.h"
#include "mac/peer/send.h"
#include "mac/station/joining.h"
#include "phy/fec/rates.h"
#include "tests/support/test.h"

#define SIZE (16 + CIPHER_TAG_BYTES)
#define SLOT 20

static const uint8_t header[BURST_HEADER_BYTES] = "some header", plain[SIZE] = "known plaintext";
static struct secure sender, receiver;

struct sealed {
	uint32_t counter;
	uint8_t control[SIZE], block[SIZE];
};

static void pair(void)
{
	struct cipher keys[2];

	cipher_init(&keys[0], cipher_fastest(), (uint8_t[CIPHER_KEY_BYTES]){ 1 });
	cipher_init(&keys[1], cipher_fastest(), (uint8_t[CIPHER_KEY_BYTES]){ 2 });
	secure_start(&sender, &keys[0], &keys[1]);
	secure_start(&receiver, &keys[1], &keys[0]);
}

static struct sealed seal(struct secure *secure)
{
	struct sealed burst = { .counter = secure_begin(secure) & 0xffff };

	memcpy(burst.control, plain, SIZE);
	memcpy(burst.block, plain, SIZE);
	secure_seal(secure, SECURE_CONTROL, header, burst.control, SIZE);
	secure_seal(secure, BURST_MAX_BLOCKS - 1, NULL, burst.block, SIZE);
	return burst;
}

static bool opens(struct secure *secure, struct sealed burst)
{
	uint8_t control[SIZE], block[SIZE];

	return secure_open_control(secure, burst.counter, header, burst.control, control, SIZE) &&
	       secure_open_block(secure, BURST_MAX_BLOCKS - 1, burst.block, block, SIZE) &&
	       !memcmp(control, plain, 16) && !memcmp(block, plain, 16);
}

static int compare_streams(const void *a, const void *b)
{
	return memcmp(a, b, 16);
}

/* The same plaintext goes again and again, so a key and nonce that repeated would show. */
START_TEST(no_nonce_repeats_across_retransmission_renewal_and_the_wrap)
{
	enum {
		BURSTS = 0x10000 + 2 * SECURE_BURSTS_PER_KEY
	};
	static uint8_t seen[2 * BURSTS][16];
	int failures = 0, repeats = 0;

	pair();
	for (int i = 0; i < BURSTS; i++) {
		struct sealed burst = seal(&sender);

		memcpy(seen[2 * i], burst.control, 16);
		memcpy(seen[2 * i + 1], burst.block, 16);
		/* One outage spans three keys, and shorter ones fall on the other renewals. */
		if (i % 7 > 2 && (i < 4000 || i > 13000))
			failures += !opens(&receiver, burst);
	}
	qsort(seen, ARRAY_SIZE(seen), 16, compare_streams);
	for (size_t i = 1; i < ARRAY_SIZE(seen); i++)
		repeats += !compare_streams(seen[i - 1], seen[i]);
	ck_assert_int_eq(failures, 0);
	ck_assert_int_eq(repeats, 0);
}
END_TEST

START_TEST(each_key_serves_its_number_of_bursts)
{
	struct cipher first;

	pair();
	first = sender.send;
	for (int i = 0; i < SECURE_BURSTS_PER_KEY; i++)
		secure_begin(&sender);
	ck_assert_mem_eq(&sender.send, &first, sizeof(first));
	secure_begin(&sender);
	ck_assert_mem_ne(&sender.send, &first, sizeof(first));
}
END_TEST

START_TEST(a_burst_that_is_changed_moved_or_repeated_changes_nothing)
{
	struct sealed old, burst;
	uint8_t out[SIZE], other[BURST_HEADER_BYTES] = "some heades";

	pair();
	old = seal(&sender);
	burst = seal(&sender);
	for (int bit = 0; bit < 8 * SIZE + 16; bit++) {
		struct sealed changed = burst;

		if (bit < 8 * SIZE)
			changed.control[bit / 8] ^= 1 << bit % 8;
		else
			changed.counter ^= 1 << (bit - 8 * SIZE);
		ck_assert(!opens(&receiver, changed));
	}
	ck_assert(!secure_open_control(&receiver, burst.counter, other, burst.control, out, SIZE));
	ck_assert(!secure_open_control(&receiver, burst.counter, header, burst.control, out, 3));
	ck_assert(!opens(&sender, burst));
	ck_assert_uint_eq(receiver.next_received, 0);

	ck_assert(opens(&receiver, burst));
	ck_assert(!secure_open_block(&receiver, 0, burst.block, out, SIZE));
	ck_assert(!secure_open_block(&receiver, BURST_MAX_BLOCKS - 1, old.block, out, SIZE));
	ck_assert(!opens(&receiver, burst) && !opens(&receiver, old));
	/* Nor once the low bits of the count are the same again. */
	while (sender.next_sent < 0x10000) {
		old = seal(&sender);
		ck_assert(old.counter % 0x4000 != 0x3fff || opens(&receiver, old));
	}
	ck_assert(!opens(&receiver, burst) && opens(&receiver, seal(&sender)));
}
END_TEST

/* An AP that has a key for each of two stations. The tests stand in for its receiver. */
static const struct keyring keys = { 2, { { { 1 }, "first" }, { { 2 }, "second" } } };
static struct end ap;
static struct roster roster;
static struct admission admission;
static struct random draws;
static int delivered;
static bool offers_aes;

struct applicant {
	struct joining joining;
	int bytes;
	uint8_t request[JOIN_REQUEST_BYTES(true)];
	struct secure secure;
};

static void on_deliver(void *host UNUSED, const uint8_t *packet UNUSED, int bytes UNUSED)
{
	delivered++;
}

static void on_event(void *host UNUSED, enum link_event event UNUSED, const char *text UNUSED)
{
}

static void start_ap(void)
{
	static const struct link_ops ops = { .deliver = on_deliver, .event = on_event };
	struct link_config config = { .radio = { .chains = 1, .sample_rate = 20e6 },
				      .identity = { .address = { 2 }, .keys = &keys },
				      .ops = &ops };

	option_defaults(link_options, &config.settings);
	memset(&ap, 0, sizeof(ap));
	memset(&roster, 0, sizeof(roster));
	ck_assert_int_eq(end_init(&ap, &config) ?: roster_init(&roster, &ap), 0);
	admission_restart(&admission, &ap);
	random_init(&draws, keys.entry[0].key);
	delivered = 0;
	offers_aes = false;
}

static void stop_ap(void)
{
	roster_free(&roster);
	end_free(&ap);
}

static void apply(struct applicant *station, const struct keyring_entry *key, int address)
{
	struct invitation invitation = { .challenge = admission.challenge[0],
					 .slots = 1ull << (SLOT - 1),
					 .has_aes = offers_aes };

	*station = (struct applicant){ 0 };
	joining_invite(&station->joining, &invitation, 0, 0);
	station->bytes = joining_request(&station->joining,
					 &(struct join_request){ .address = { 2, address } }, key,
					 &draws, station->request);
}

static struct member *hear(const struct applicant *station, uint64_t slot)
{
	struct rx_control *rx = (struct rx_control *)rx_control_result(ap.receiver);

	rx->header.control_bytes = station->bytes;
	memcpy(rx->data, station->request, station->bytes);
	admission.answers = 0;
	return admission_request(&admission, &roster, slot, 0);
}

static int answer(struct applicant *station, const uint8_t *data, int bytes)
{
	struct join_answer fields = { 0 };
	struct cipher pair[2];
	int verdict = joining_answer(&station->joining, data, bytes, true, &fields, pair);

	if (verdict == JOIN_ACCEPTED)
		secure_start(&station->secure, &pair[0], &pair[1]);
	return verdict;
}

static struct member *join(struct applicant *station, const struct keyring_entry *key, int address)
{
	struct member *member;

	apply(station, key, address);
	member = hear(station, SLOT);
	ck_assert_ptr_nonnull(member);
	ck_assert_int_eq(answer(station, admission.answer->data, admission.answer->bytes),
			 JOIN_ACCEPTED);
	return member;
}

START_TEST(each_handshake_gives_new_keys)
{
	struct applicant first, again;
	struct member *member;
	struct sealed before;

	start_ap();
	join(&first, keys.entry, 1);
	before = seal(&first.secure);
	member = join(&again, keys.entry, 1);
	ck_assert(!opens(&member->peer->secure, before));
	ck_assert(opens(&member->peer->secure, seal(&again.secure)));
	ck_assert(opens(&again.secure, seal(&member->peer->secure)));
	ck_assert_mem_ne(&first.secure.send, &again.secure.send, sizeof(struct cipher));
	ck_assert_mem_ne(&first.secure.receive, &again.secure.receive, sizeof(struct cipher));
	stop_ap();
}
END_TEST

START_TEST(the_ends_use_aes_only_if_both_can)
{
	const bool station_can = _i & 1;
	struct applicant station;
	struct member *member;

	if (!test_use_path(SIMD_PATH_AVX2))
		return;
	start_ap();
	offers_aes = _i & 2 && cipher_fastest() == CIPHER_AESGCM;
	test_use_path(station_can ? SIMD_PATH_AVX2 : SIMD_PATH_PORTABLE);
	member = join(&station, keys.entry, 1);
	ck_assert_int_eq(station.secure.send.kind == CIPHER_AESGCM, offers_aes && station_can);
	ck_assert(opens(&member->peer->secure, seal(&station.secure)));
	ck_assert(opens(&station.secure, seal(&member->peer->secure)));

	/* An AP must not run instructions that its processor lacks, whatever a request asks for. */
	apply(&station, keys.entry, 2);
	test_use_path(SIMD_PATH_PORTABLE);
	ck_assert_int_eq(!hear(&station, SLOT), offers_aes && station_can);
	stop_ap();
}
END_TEST

START_TEST(a_request_holds_only_in_its_slot_and_while_its_challenge_is_fresh)
{
	struct applicant station;

	start_ap();
	apply(&station, keys.entry, 1);
	ck_assert_ptr_null(hear(&station, SLOT + 1));
	for (int changes = 0; changes < 3; changes++) {
		ck_assert(!!hear(&station, SLOT) == (changes < 2));
		admission.answers = 0;
		admission.inviting = true;
		tx_begin(ap.transmitter, &ap.chains.weights, 1, &(struct tx_correction){ 0 });
		admission_send(&admission, &roster, 1000 * (uint64_t)(changes + 1),
			       BURST_PREAMBLE_SYMBOL, TICK_SAMPLES, false);
	}
	stop_ap();
}
END_TEST

START_TEST(a_false_answer_neither_ends_an_attempt_nor_opens_the_link)
{
	uint8_t forged[JOIN_ANSWER_BYTES(true)] = { JOIN_ACCEPTED, 9 };
	struct applicant station;

	start_ap();
	apply(&station, keys.entry, 1);
	ck_assert_ptr_nonnull(hear(&station, SLOT));
	ck_assert_int_eq(answer(&station, forged, JOIN_ANSWER_BYTES(false)), -EBADMSG);
	ck_assert_int_eq(answer(&station, forged, sizeof(forged)), -EBADMSG);
	ck_assert_int_eq(answer(&station, (uint8_t[]){ JOIN_HAS_NO_KEY }, 1), JOIN_HAS_NO_KEY);
	ck_assert_int_eq(answer(&station, admission.answer->data, admission.answer->bytes),
			 JOIN_ACCEPTED);
	stop_ap();
}
END_TEST

/* Whether the AP's host gets a frame that @member sends from that address. */
static bool passes(struct member *member, int source)
{
	const uint8_t frame[20] = { 2, 0, 0, 0, 0, 0, 2, source };
	int before = delivered;

	member->peer->deliver(member->peer->deliver_arg, member->peer, frame, sizeof(frame));
	return delivered > before;
}

START_TEST(one_station_cannot_speak_as_another)
{
	struct applicant honest, cheat;
	struct member *first, *second;

	start_ap();
	first = join(&honest, &keys.entry[0], 1);
	second = join(&cheat, &keys.entry[1], 2);
	ck_assert(!opens(&first->peer->secure, seal(&cheat.secure)));
	ck_assert(passes(first, 1) && passes(second, 2) && passes(first, 77));
	ck_assert(!passes(second, 1) && !passes(second, 77) && !passes(second, 0));

	/* Another key cannot take its place, and its own only once it misses its grants. */
	first->misses = 1;
	apply(&cheat, &keys.entry[1], 1);
	ck_assert_ptr_null(hear(&cheat, SLOT));
	first->misses = 0;
	first->confirmed = true;
	apply(&cheat, &keys.entry[0], 1);
	ck_assert_ptr_null(hear(&cheat, SLOT));
	ck_assert(opens(&first->peer->secure, seal(&honest.secure)));

	roster_remove(&roster, second, "");
	ck_assert(!passes(join(&cheat, &keys.entry[1], 0), 0));
	stop_ap();
}
END_TEST

START_TEST(a_data_block_shows_its_plaintext_only_on_an_open_link)
{
	struct applicant station;
	struct peer *peer;

	start_ap();
	peer = join(&station, keys.entry, 1)->peer;
	if (_i)
		secure_start(&peer->secure, NULL, NULL);
	peer->control.layout = (struct burst_layout){ { BURST_MIN_PREFIX, 1, 0, 20 },
						      .columns = 1,
						      .streams = 1,
						      .stream[0].rate = RATE_COUNT - 1 };
	for (int i = 0; i < 1000; i++)
		tx_lchan_queue(&peer->arq.tx[LCHAN_BULK], plain, 16);
	secure_begin(&peer->secure);
	ck_assert_int_gt(peer_fill_data(peer, ap.blocks).blocks->count, 1);
	for (int i = 0; i < peer->blocks.count; i++)
		ck_assert_int_eq(!!memmem(ap.blocks[i].data, FEC_MAX_BYTES, plain, 16), _i);
	stop_ap();
}
END_TEST

START_TEST(a_station_takes_the_first_slot_that_its_lead_allows)
{
	struct invitation invitation = { .tick = 500, .slots = 0x111, .before = 4000 };
	struct joining joining = { 0 };

	joining_invite(&joining, &invitation, 10, 5 * TICK_SAMPLES - 4000 + _i);
	ck_assert_int_eq(joining.state, JOINING_ARMED);
	ck_assert_int_eq(joining.slot, _i ? 19 : 15);
	ck_assert_uint_eq(joining.slot_number, _i ? 509 : 505);
	ck_assert(!joining_expire(&joining, joining.slot + MAX_FRAME_TICKS, &draws));
}
END_TEST

/* Each slot is announced many times, and must count only once towards the wait. */
START_TEST(a_station_that_is_not_answered_waits_for_up_to_sixteen_slots)
{
	const struct invitation invitation = { .slots = 0xf };
	struct joining joining = { 0 };
	int64_t tick = 0;
	int longest = 0;

	random_init(&draws, keys.entry[0].key);
	joining_invite(&joining, &invitation, tick, 0);
	for (int attempt = 0; attempt < 200; attempt++) {
		int64_t from = tick = joining.deadline + 1;
		int skip;

		ck_assert(joining_expire(&joining, tick, &draws));
		skip = joining.skip;
		joining.counted = from;
		ck_assert_int_lt(skip, MIN(4 << MIN(attempt, 2), 16));
		for (; joining.state == JOINING_IDLE; tick++)
			joining_invite(&joining, &invitation, tick, 0);
		ck_assert_int_eq(joining.slot, from + 1 + skip);
		longest = MAX(longest, skip);
	}
	ck_assert_int_eq(longest, 15);

	/* In a loaded cell the slots are rare, and one of them is wait enough. */
	joining = (struct joining){ .skip = 15, .counted = 1 };
	joining_invite(&joining, &invitation, 256, 0);
	ck_assert_int_eq(joining.slot, 257);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_test(tests, no_nonce_repeats_across_retransmission_renewal_and_the_wrap);
	tcase_add_test(tests, each_key_serves_its_number_of_bursts);
	tcase_add_test(tests, a_burst_that_is_changed_moved_or_repeated_changes_nothing);
	tcase_add_test(tests, each_handshake_gives_new_keys);
	tcase_add_loop_test(tests, the_ends_use_aes_only_if_both_can, 0, 4);
	tcase_add_test(tests, a_request_holds_only_in_its_slot_and_while_its_challenge_is_fresh);
	tcase_add_test(tests, a_false_answer_neither_ends_an_attempt_nor_opens_the_link);
	tcase_add_test(tests, one_station_cannot_speak_as_another);
	tcase_add_loop_test(tests, a_data_block_shows_its_plaintext_only_on_an_open_link, 0, 2);
	tcase_add_loop_test(tests, a_station_takes_the_first_slot_that_its_lead_allows, 0, 2);
	tcase_add_test(tests, a_station_that_is_not_answered_waits_for_up_to_sixteen_slots);
}
