// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "base/command.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/live/live.h"

static const struct command csi_commands[] = {
	{ "info", "FILE", "show a capture's format, records and shapes", cmd_csi_info },
	{ "convert", "FILE -o OUT.csv", "write a capture as a channel CSV", cmd_csi_convert },
	{ "calibrate", "OPTION...", "calibrate from a downlink and an uplink", cmd_csi_calibrate },
	{ "delay", "FILE", "estimate each chain's delay", cmd_csi_delay },
	{ "capacity", "FILE --snr DB", "show the mean rate of each receiver", cmd_csi_capacity },
	{ "plot", "FILE -o OUT.svg|png", "draw responses and eigenmodes", cmd_csi_plot },
	{ 0 },
};

static const struct command iq_commands[] = {
	{ "align", "FILE...", "measure each channel's delay, phase and gain", cmd_iq_align },
	{ "plot", "FILE... -o OUT", "draw each channel's spectrum and power", cmd_iq_plot },
	{ 0 },
};

static const struct command radio_commands[] = {
	{ "test", "SPEC", "check an SDR, and find the settings for it", cmd_radio_test },
	{ 0 },
};

static int cmd_radio(int argc, char **argv)
{
	return command_dispatch("mimoctl radio", "Work on an SDR that no daemon is using.",
				radio_commands, argc, argv);
}

static int cmd_csi(int argc, char **argv)
{
	return command_dispatch("mimoctl csi", "Work on channel captures.", csi_commands, argc,
				argv);
}

static int cmd_iq(int argc, char **argv)
{
	return command_dispatch("mimoctl iq", "Work on IQ recordings.", iq_commands, argc, argv);
}

static const struct command commands[] = {
	{ "list", "", "find cards and show their PCIe links", cmd_list },
	{ "status", "", "show the link and the card", cmd_status },
	{ "stations", "", "list an access point's stations", cmd_stations },
	{ "web", "", "serve a live page for a browser", cmd_web },
	{ "top", "", "watch the link live", cmd_top },
	{ "get", "[KEY]...", "show settings", cmd_get },
	{ "set", "KEY=VALUE...", "change settings", cmd_set },
	{ "chain", "[N [KEY=VALUE]...]", "show or change chains", cmd_chain },
	{ "calibrate", "", "calibrate again", cmd_calibrate },
	{ "monitor", "", "print events as they happen", cmd_monitor },
	{ "record", "-o FILE", "record samples or channel estimates", cmd_record },
	{ "reset", "", "reset the card", cmd_reset },
	{ "reload", "", "apply the edits in the daemon's file", cmd_reload },
	{ "metrics", "", "print metrics for Prometheus", cmd_metrics },
	{ "keygen", "-o FILE", "write a new secret key", cmd_keygen },
	{ "radio", "COMMAND", "check an SDR", cmd_radio },
	{ "csi", "COMMAND", "work on channel captures", cmd_csi },
	{ "iq", "COMMAND", "work on IQ recordings", cmd_iq },
	{ 0 },
};

int main(int argc, char **argv)
{
	/* As for ip and git, the option that says where to act may come before the command. */
	if (argc > 3 && (!strcmp(argv[1], "-d") || !strcmp(argv[1], "--daemon"))) {
		setenv(LIVE_DAEMON_VARIABLE, argv[2], 1);
		argc -= 2;
		argv += 2;
	}
	return command_dispatch("mimoctl", "Control a mimolink radio host, or analyse captures.",
				commands, argc, argv);
}
