/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CTL_COMMANDS_H
#define MIMOLINK_CTL_COMMANDS_H

int cmd_list(int argc, char **argv);
int cmd_status(int argc, char **argv);
int cmd_stations(int argc, char **argv);
int cmd_web(int argc, char **argv);
int cmd_top(int argc, char **argv);
int cmd_get(int argc, char **argv);
int cmd_set(int argc, char **argv);
int cmd_chain(int argc, char **argv);
int cmd_calibrate(int argc, char **argv);
int cmd_monitor(int argc, char **argv);
int cmd_record(int argc, char **argv);
int cmd_reset(int argc, char **argv);
int cmd_reload(int argc, char **argv);
int cmd_metrics(int argc, char **argv);
int cmd_keygen(int argc, char **argv);
int cmd_radio_test(int argc, char **argv);
int cmd_csi_info(int argc, char **argv);
int cmd_csi_convert(int argc, char **argv);
int cmd_csi_calibrate(int argc, char **argv);
int cmd_csi_delay(int argc, char **argv);
int cmd_csi_capacity(int argc, char **argv);
int cmd_csi_plot(int argc, char **argv);
int cmd_iq_align(int argc, char **argv);
int cmd_iq_plot(int argc, char **argv);

#endif
