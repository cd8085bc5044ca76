// SPDX-License-Identifier: GPL-2.0-or-later
/* The pcie: back end, against what sysfs shows. */
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "radio/ring.h"
#include "tests/bench/allocations.h"
#include "tests/vm/guest/guest.h"

#define STATE_FILE "/sys/class/mimolink/mimo0/link/state"

/* Whether the file has changed since it was last read; and reads it again. */
static bool has_changed(int fd)
{
	struct pollfd wait = { .fd = fd, .events = POLLPRI };
	bool changed = poll(&wait, 1, 0) == 1;
	char text[32];

	EXPECT(pread(fd, text, sizeof(text), 0) > 0);
	return changed;
}

int cmd_watch(UNUSED int argc, UNUSED char **argv)
{
	struct pollfd wait = { .fd = open(STATE_FILE, O_RDONLY), .events = POLLPRI };

	for (;;) {
		char text[32];
		ssize_t length = pread(wait.fd, text, sizeof(text), 0);

		EXPECT(length > 0 && write(STDOUT_FILENO, text, length) == length);
		EXPECT(poll(&wait, 1, -1) == 1);
	}
}

int check_status(UNUSED int argc, UNUSED char **argv)
{
	struct radio_link_status status = {
		.state = "locked",
		.mode = "eigen",
		.streams = 2,
		.snr_db = { 31.25F, -0.5F },
		.bits = { 7.5F, 0.25F },
		.calibrated = true,
		.calibration_age = 1.5,
		.calibration_residual_db = -33.125F,
	};
	int state = open(STATE_FILE, O_RDONLY);
	struct radio *radio;

	has_changed(state);
	EXPECT(!radio_open("pcie:mimo0", 0, &radio, NULL) && !has_changed(state));
	EXPECT(!radio_publish(radio, &status, NULL) && has_changed(state));
	EXPECT(sysfs_holds("link/state", "locked") && sysfs_holds("link/mode", "eigen"));
	EXPECT(sysfs_holds("link/streams", "2"));
	EXPECT(sysfs_holds("link/stream0_snr", "31.250") &&
	       sysfs_holds("link/stream1_snr", "-0.500"));
	EXPECT(sysfs_holds("link/stream0_rate", "7.500") &&
	       sysfs_holds("link/stream1_rate", "0.250"));
	EXPECT(sysfs_holds("link/calibration_age", "1.500"));
	EXPECT(sysfs_holds("link/calibration_residual", "-33.125"));

	status.streams = 1;
	EXPECT(!radio_publish(radio, &status, NULL) && !has_changed(state));
	EXPECT(!sysfs_holds("link/stream1_snr", "-0.500") && errno == ENODATA);
	radio_close(radio);
	EXPECT(has_changed(state));
	EXPECT(sysfs_holds("link/state", "down") && sysfs_holds("link/streams", "0"));
	return EXIT_SUCCESS;
}

int check_params(UNUSED int argc, UNUSED char **argv)
{
	static const struct {
		enum radio_param param;
		int event;
		double value;
		const char *file, *text;
	} cases[] = {
		{ RADIO_FREQUENCY, RADIO_RETUNED, 5.825e9, "frequency", "5825000000" },
		{ RADIO_SAMPLE_RATE, 0, 20e6, "sample_rate", "20000000" },
		{ RADIO_ENABLE, RADIO_GAIN_CHANGED, 0, "chain1/enable", "0" },
		{ RADIO_TX_GAIN, RADIO_GAIN_CHANGED, -3.25, "chain1/tx_gain", "-3.250" },
		{ RADIO_RX_GAIN, RADIO_GAIN_CHANGED, 12, "chain1/rx_gain", "12.000" },
		{ RADIO_TX_DELAY, 0, 63, "chain1/tx_delay", "63" },
		{ RADIO_RX_DELAY, 0, 5, "chain1/rx_delay", "5" },
	};
	struct radio *radio;
	struct error err;
	double value;

	EXPECT(radio_open("pcie:../null", 0, &radio, &err) == -EINVAL);
	EXPECT(radio_open("pcie:mimo9", 0, &radio, &err) == -ENODEV && strstr(err.text, "mimo9"));
	EXPECT(!radio_open("pcie:mimo0", 0, &radio, NULL));
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		EXPECT(!radio_set(radio, cases[i].param, 1, cases[i].value, NULL));
		EXPECT(radio_sync(radio) == cases[i].event);
		/* None of these may wrap into the valid range. */
		EXPECT(radio_set(radio, cases[i].param, 1, 0x1p32 * 1000, NULL) == -ERANGE);
		EXPECT(radio_set(radio, cases[i].param, 1, -0x1p32, NULL) == -ERANGE);
	}
	EXPECT(!radio_reset(radio, NULL) && radio_sync(radio) == RADIO_WAS_RESET);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		EXPECT(!radio_get(radio, cases[i].param, 1, &value, NULL) &&
		       value == cases[i].value);
		EXPECT(sysfs_holds(cases[i].file, cases[i].text));
	}
	for (int param = 0; param <= RADIO_CHAIN_TEMPERATURE; param++)
		EXPECT(!radio_get(radio, param, 0, &value, NULL));
	EXPECT(!radio_get(radio, RADIO_FREQUENCY_MAX, 0, &value, NULL) && value == 6e9);
	EXPECT(!radio_get(radio, RADIO_RX_POWER, 0, &value, NULL) && value < 0);
	return EXIT_SUCCESS;
}

int cmd_info(int argc, char **argv)
{
	const struct radio_info *info;
	struct ring_radio *ring;
	struct radio *radio;

	EXPECT(argc == 2 && !radio_open(argv[1], 0, &radio, NULL));
	info = radio_info(radio);
	ring = container_of(radio, struct ring_radio, radio);
	printf("{\"tx_lead\": %d, \"turnaround\": %d, \"rf_delay\": %d, \"gain_delay\": %d, ",
	       info->tx_lead, info->turnaround, info->rf_delay, info->gain_delay);
	printf("\"rx_gain\": [%g, %g, %g], \"tx_gain\": [%g, %g, %g], \"rings\": [%u, %u]}\n",
	       info->rx_gain.min, info->rx_gain.max, info->rx_gain.step, info->tx_gain.min,
	       info->tx_gain.max, info->tx_gain.step, ring->layout.rx_slots, ring->layout.tx_slots);
	return EXIT_SUCCESS;
}

static long waits(void)
{
	struct rusage usage;

	EXPECT(!getrusage(RUSAGE_THREAD, &usage));
	return usage.ru_nvcsw;
}

/* Streams until the requests are done. Returns what radio_requests_pending() said last. */
static int stream_while_pending(struct radio *radio)
{
	struct pollfd wait = { .fd = radio_fd(radio), .events = POLLIN };
	struct radio_slot slot;
	int pending;

	do {
		EXPECT(poll(&wait, 1, -1) == 1);
		pending = radio_requests_pending(radio);
		while (radio_rx_peek(radio, &slot))
			radio_rx_release(radio);
		EXPECT(radio_sync(radio) == 0);
	} while (pending > 0);
	return pending;
}

int check_realtime(UNUSED int argc, UNUSED char **argv)
{
	struct radio *radio;
	long allocated;
	double gain;

	EXPECT(!radio_open("pcie:mimo0", 0, &radio, NULL) && !radio_start(radio, NULL));
	allocated = thread_allocations();
	for (int round = 1; round <= 20; round++) {
		long waited = waits();

		EXPECT(!radio_request(radio, RADIO_RX_GAIN, 1, -round));
		EXPECT(!radio_request(radio, RADIO_RX_GAIN, 1, round));
		EXPECT(!radio_request(radio, RADIO_TX_DELAY, 0, round));
		EXPECT(!radio_request(radio, RADIO_FREQUENCY, 0, 5e9 + round));
		EXPECT(radio_requests_pending(radio) >= 0 && waits() == waited);
		EXPECT(!stream_while_pending(radio));
	}
	EXPECT(!radio_request(radio, RADIO_TX_GAIN, 0, 99));
	EXPECT(stream_while_pending(radio) == -ERANGE && !stream_while_pending(radio));
	EXPECT(thread_allocations() == allocated);
	EXPECT(sysfs_holds("chain1/rx_gain", "20.000") && sysfs_holds("chain0/tx_delay", "20"));
	EXPECT(sysfs_holds("frequency", "5000000020"));

	/* The ordinary setter does allocate, and its change is reported. */
	EXPECT(!radio_set(radio, RADIO_RX_GAIN, 1, 0, NULL) && thread_allocations() > allocated);
	EXPECT(radio_sync(radio) == RADIO_GAIN_CHANGED);
	allocated = thread_allocations();
	radio_request_readings(radio);
	EXPECT(!stream_while_pending(radio) && !radio_last_reading(radio, RADIO_RX_GAIN, 1, &gain));
	EXPECT(gain == 0 && thread_allocations() == allocated);
	return EXIT_SUCCESS;
}
