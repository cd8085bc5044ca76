# SPDX-License-Identifier: GPL-2.0-or-later
"""The daemon's threads, privileges and memory. MIMOLINK_SOAK=1 adds the long run."""
import os
import subprocess

import pytest

from testbed import ADDRESS, NOBODY, Bed, needs_network, needs_root, slow, until

NET_ADMIN = 1 << 12


def kilobytes(daemon, field):
    return int(daemon.proc(field).split()[0])


def may_use_real_time():
    return subprocess.run(["chrt", "--fifo", "5", "true"], capture_output=True).returncode == 0


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two processors")
def test_the_sample_path_and_its_workers_are_pinned():
    first, second = sorted(os.sched_getaffinity(0))[:2]
    with Bed() as bed:
        ap, _ = bed.link("-s", "workers=2", "-s", f"cpus={first},{second}")
        cpus = {thread: os.sched_getaffinity(thread) for thread in ap.threads()}
        assert [cpus[t] for t, name in ap.threads().items() if name == "samples"] == [{first}]
        assert list(cpus.values()).count({second}) == 1


@pytest.mark.skipif(not may_use_real_time(), reason="needs the right to real-time scheduling")
def test_only_the_sample_path_has_the_real_time_priority():
    with Bed("--speed", 0.01) as bed:
        ap = bed.daemon("ap", "-s", "priority=5")
        assert [(name, os.sched_getparam(thread).sched_priority)
                for thread, name in ap.threads().items()
                if os.sched_getscheduler(thread) == os.SCHED_FIFO] == [("samples", 5)]


@needs_root
def test_memory_is_locked_when_asked():
    with Bed("--speed", 0.01) as bed:
        assert kilobytes(bed.daemon("ap"), "VmLck") == 0
        assert kilobytes(bed.daemon("sta", "-s", "lock-memory=on"), "VmLck") > 0


@needs_network
def test_after_set_up_the_daemon_keeps_only_the_privilege_that_it_needs():
    with Bed() as bed:
        bed.air.chmod(0o666)
        ap, _ = bed.link("-s", "user=nobody", "-s", "workers=2", network=True)
        for thread in ap.threads():
            assert ap.proc("Uid", thread).split() == [str(NOBODY)] * 4
            assert int(ap.proc("CapPrm", thread), 16) & ~NET_ADMIN == 0
        assert ap.proc("NoNewPrivs") == "1"
        bed.ping(count=1)
        until(ap.calibration.exists)
        assert ap.stop() == 0 and "warning" not in ap.log()


def run_traffic(bed, megabytes):
    server = bed.spawn(*bed.sta.enter, "iperf3", "--server", "--one-off", "--forceflush",
                       stdout=subprocess.PIPE)
    until(lambda: "listening" in server.stdout.readline())
    bed.ap.run("iperf3", "--client", ADDRESS["sta"], "--bytes", f"{megabytes}M", "--bidir",
               "--window", "256K", "--interval", 0)
    server.wait()


@needs_network
@slow
def test_at_8x8_the_daemon_stays_under_100_mb_and_does_not_grow():
    """Growth counts from before the first traffic: it would be page faults on the sample path."""
    def resident():
        return [kilobytes(daemon, "VmRSS") for daemon in (ap, sta)]

    def one_round():
        run_traffic(bed, 16)
        ap.ctl("calibrate", "--wait", 300)
        ap.ctl("metrics")
        return resident()

    with Bed("--antennas", "8x8", "--snr", 25) as bed:
        ap, sta = bed.link(network=True)
        bed.ping(count=1)
        sizes = [resident()] + [one_round() for _ in range(12)]
        peaks = [kilobytes(daemon, "VmHWM") for daemon in (ap, sta)]
        print(f"resident kB {sizes}, peak {peaks}, {bed.air_status()['seconds']:.1f} s of air")
        assert max(peaks) < 100_000
        assert all(last - first < 512 for first, last in zip(sizes[0], sizes[-1]))
