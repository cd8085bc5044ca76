# SPDX-License-Identifier: GPL-2.0-or-later
"""Usage: profile_link.py BENCH ROW

Runs a link row of the benchmark under perf, and shares the samples of the timed work among stages.
"""
import collections
import os
import subprocess
import sys
import tempfile

# A sample belongs to the first stage that names a function on its stack, or the library it is in.
STAGES = {
    "Copying, and the rest of the C library": {"libc.so.6"},
    "Calibration and other jobs": {"job_run"},
    "LDPC iterations": {"ldpc_iterate_avx512", "ldpc_iterate_avx2", "ldpc_iterate_portable"},
    "Demapping": {"demap"},
    "Decoder set-up, decisions and CRC": {"decode_block"},
    "CRC, encoding and mapping": {"encode_block"},
    "Transforms, with conversion": {"transform_symbol", "ofdm_modulate", "modulate"},
    "Precoding, with the pilots": {"write_symbol", "tx_run_write", "scatter"},
    "Filtering, with the pilots": {"equaliser_decode"},
    "Choosing rates": {"adaptation_judge", "adaptation_report", "make_request"},
    "Noise, timing and channel estimates": {"estimator_run", "estimator_refine", "noise_measure",
                                            "peer_take_control", "peer_take_reference",
                                            "data_rx_reference"},
}
REST = "The rest"
RECORD = ["perf", "record", "-q", "-e", "cpu-clock:u", "-F", "4000", "--call-graph", "fp"]


def stacks(command):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*RECORD, "-o", f"{folder}/data", *command], check=True)
        text = subprocess.run(["perf", "script", "-i", f"{folder}/data", "-F", "ip,sym,dso",
                               "--no-inline"], check=True, stdout=subprocess.PIPE, text=True).stdout
    for sample in text.split("\n\n"):
        frames = [line.split() for line in sample.splitlines() if line.strip()]
        if frames:
            library = os.path.basename(frames[0][-1].strip("()"))
            # The compiler names its copies of a function NAME.isra.0 and so on.
            yield {library} | {frame[1].split(".")[0] for frame in frames}


def main(command):
    counts = collections.Counter(
        next((stage for stage, names in STAGES.items() if stack & names), REST)
        for stack in stacks(command) if stack >= {"time_play", "player_take"})
    total = sum(counts.values())
    if not total:
        sys.exit("no sample fell in the link: name a row such as link_4x4")
    print(f"{total} samples")
    for stage, count in counts.most_common():
        print(f"{100 * count / total:7.1f} %  {stage}")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(sys.argv[1:])
