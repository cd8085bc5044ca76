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
    "Applying the filter": {"filter_symbol"},
    "Following the pilots": {"follow_pilots"},
    "Making the filter": {"equaliser_decode"},
    "Noise, timing and channel estimates": {"burst_rx_header", "burst_rx_estimate",
                                            "channel_measure"},
    "Choosing rates": {"advice_update"},
    "SVD": {"svd_kernel_avx2", "svd_kernel_portable"},
    "Copying samples in": {"frontend_add"},
    "Packets": {"arq_take_blocks"},
    "The rest": {"link_receive"},
}
TRANSMIT = {
    "CRC, LDPC and mapping": {"encode_block"},
    "Transforms, with conversion": {"ofdm_modulate"},
    "Pilots and precoding": {"emit", "emit_coded"},
    "Copying samples out": {"on_transmit"},
    "Packets": {"link_send", "arq_fill_blocks"},
    "The rest": {"transmit_due"},
}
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
        if "player_play" not in stack or "link_run_job" in stack:
            continue
        sending = stack & {"transmit_due", "link_send"}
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
