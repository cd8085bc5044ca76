# SPDX-License-Identifier: GPL-2.0-or-later
"""Usage: profile_link.py BENCH ROW

Runs a link row of the benchmark under perf, and shares the samples of the timed work among stages.
"""
import collections
import subprocess
import sys
import tempfile

# A sample belongs to the first stage that names a function on its stack.
RECEIVE = {
    "LDPC iterations": {"ldpc_iterate_avx512", "ldpc_iterate_avx2", "ldpc_iterate_portable"},
    "Demapping": {"demap"},
    "Decoder set-up, decisions and CRC": {"fec_decode"},
    "Transforms, with conversion and weights": {"transform_symbol"},
    "Following the pilots": {"pilots_follow"},
    "Making the filter": {"filter_design"},
    "Applying the filter": {"equaliser_decode"},
    "Choosing rates": {"adaptation_judge", "adaptation_report"},
    "Noise, timing and channel estimates": {"estimator_run", "noise_measure", "peer_take_control",
                                            "peer_take_reference", "data_rx_decode"},
    "Copying samples in": {"frontend_add"},
    "Packets": {"peer_take_data"},
    "The rest": {"link_receive"},
}
TRANSMIT = {
    "CRC, LDPC and mapping": {"encode_block"},
    "Transforms, with conversion": {"ofdm_modulate", "modulate"},
    "Pilots and precoding": {"write_symbol", "tx_run_write"},
    "Copying samples out": {"on_transmit"},
    "Packets": {"link_send", "peer_fill_data"},
    "The rest": {"link_receive"},
}
SENDING = {"link_send", "tx_begin", "tx_control", "tx_data", "peer_open_burst", "peer_fill_data",
           "peer_send_control", "end_send_run"}
# The link keeps whole symbols on its stack, and perf must copy all of it to unwind.
RECORD = ["perf", "record", "-q", "-e", "cpu-clock:u", "-F", "2000", "--call-graph", "dwarf,65528"]


def stacks(command):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*RECORD, "-o", f"{folder}/data", *command], check=True)
        text = subprocess.run(["perf", "script", "-i", f"{folder}/data", "-F", "ip,sym",
                               "--no-inline"], check=True, stdout=subprocess.PIPE, text=True).stdout
    for sample in text.split("\n\n"):
        # The compiler names its copies of a function NAME.isra.0 and so on.
        yield {line.split()[1].split(".")[0] for line in sample.splitlines() if line.strip()}


def main(command):
    counts = {"Receiving": collections.Counter(), "Sending": collections.Counter()}
    for stack in stacks(command):
        if not stack >= {"time_play", "player_take"} or "link_run_job" in stack:
            continue
        sending = stack & SENDING
        for stage, functions in (TRANSMIT if sending else RECEIVE).items():
            if stack & functions:
                counts["Sending" if sending else "Receiving"][stage] += 1
                break
    for side, stages in counts.items():
        total = sum(stages.values())
        if not total:
            sys.exit("no sample fell in the link: name a row such as rx_4x4, and build with -g")
        print(f"{side}, {total} samples")
        for stage, count in stages.most_common():
            print(f"{100 * count / total:7.1f} %  {stage}")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(sys.argv[1:])
