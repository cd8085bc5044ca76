/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_COMMANDS_H
#define MIMOLINK_EMU_COMMANDS_H

int cmd_serve(int argc, char **argv);
int cmd_emu_set(int argc, char **argv);
int cmd_emu_status(int argc, char **argv);
int cmd_link(int argc, char **argv);
int cmd_sweep(int argc, char **argv);

#endif
