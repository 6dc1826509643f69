"""With the console and the log on: wake-up lateness at 1 kHz beside cyclictest's, and the load at 100 Hz.

usage: console.py [SECONDS [PRIORITY]]

cyclictest, from Debian's rt-tests, runs at the same time and the same priority. Priority 0 is the ordinary one.
"""

import fcntl
import os
import pty
import resource
import statistics
import struct
import subprocess
import sys
import termios
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from common import command, percentile, rows, summary, verdict


def in_a_terminal(out: Path, rate: int, seconds: int, *flags: object) -> tuple[float, float]:
    """Runs the three-axis table at 120 by 40. Gives its real time, and its share of a core."""
    near, far = pty.openpty()
    fcntl.ioctl(far, termios.TIOCSWINSZ, struct.pack("HHHH", 40, 120, 0, 0))
    keys = (f"control.rate={rate} Hz", f"duration={seconds} s", "checks=[]", "sim.link=false")
    words = command("run", "three-axis-table", "--out", out, *flags, keys=keys)
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    with subprocess.Popen(words, stdin=far, stdout=far, stderr=far, start_new_session=True):
        os.close(far)
        with suppress(OSError):
            while os.read(near, 1 << 16):
                pass
    after, elapsed = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter() - began
    return elapsed, (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / elapsed


def lateness(work: Path, seconds: int, priority: int) -> list[bool]:
    policy = f"--priority={priority}" if priority else "--policy=other"
    baseline = ["cyclictest", "--quiet", "--default-system", "--interval=1000", f"--duration={seconds}", policy]
    with (work / "cyclictest").open("w") as log, subprocess.Popen([*baseline, "--verbose"], stdout=log):
        elapsed, _ = in_a_terminal(work / "fast", 1000, seconds, *(["--priority", priority] if priority else []))
    samples = (line.split(":") for line in (work / "cyclictest").read_text().splitlines())
    theirs = [float(parts[2]) for parts in samples if len(parts) == 3 and parts[0].strip() == "0"]
    # After a stall a simulation runs the cycles that it missed, with no wake-up. cyclictest skips them.
    every = (float(row["late_us"]) for row in rows(work / "fast/telemetry.csv"))
    ours = [late for before, late in pairwise(every) if before < 1000]
    results = []
    for name, share, bound in [("median", 0.5, 1.5), ("p99", 0.99, 2.0)]:
        mine, base = percentile(ours, share), percentile(theirs, share)
        results.append(verdict(mine <= bound * base, f"{name} lateness {mine:.0f} us; cyclictest's {base:.0f} us"))
    first, last = (statistics.median(part) for part in (ours[: len(ours) // 10], ours[-len(ours) // 10 :]))
    text = f"median {first:.0f} us in the first tenth, {last:.0f} us in the last; {seconds} s took {elapsed:.2f} s"
    report = summary(work / "fast")
    print(f"       {report['timing']['overruns']} overruns, {report['log']['dropped_rows']} rows dropped")
    return [*results, verdict(abs(last - first) < 100 and abs(elapsed - seconds) < 0.5, text)]


def main(work: Path, seconds: int = 600, priority: int = 0) -> bool:
    _, load = in_a_terminal(work / "slow", 100, min(seconds, 60))
    return all([verdict(load < 0.05, f"at 100 Hz it takes {load:.1%} of a core"), *lateness(work, seconds, priority)])


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder), *map(int, sys.argv[1:])))
