"""The speed of a whole simulation, beside a peer's, and the cost of one cycle with each filter.

usage: speed.py [PEER COMMAND...]

The peer flies 30,000 s at 10 Hz, and prints JSON whose `wall_s` is the time of that alone.
"""

import json
import shutil
import statistics
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from common import Cost, command, cost, summary, verdict

FILTERS = (
    "gyro triad triad-kf mekf mukf qekf qukf eekf eukf dkf dkfuo daekf daukf eaekf eaukf avekf avukf magekf magukf"
)


def fly(out: Path, bench: str, *keys: str) -> tuple[Cost, float]:
    """With the median cycle, in microseconds."""
    spent = cost(command("run", bench, "--headless", "--out", out, keys=("log.rate=1 Hz", *keys)))
    cycle = summary(out)["timing"]["cycle_median_us"]
    shutil.rmtree(out)
    return spent, cycle


def main(out: Path, peer: list[str]) -> bool:
    ours, theirs = [], []
    for _ in range(3):
        ours.append(fly(out, "conasat")[0])
        if peer:
            theirs.append(json.loads(subprocess.run(peer, capture_output=True, check=True).stdout)["wall_s"])
    seconds, memory = statistics.median(it.seconds for it in ours), max(it.megabytes for it in ours)
    results = [verdict(memory < 30, f"conasat takes {seconds:.2f} s and {memory:.1f} MB")]
    if theirs:
        baseline = statistics.median(theirs)
        results.append(
            verdict(baseline / seconds >= 20, f"the peer takes {baseline:.2f} s: {baseline / seconds:.1f} x")
        )
    for bench, law in [("conasat", "control={law='pid', pid.ki='1e-4 N m/(rad s)'}"), ("three-axis-table", "seed=1")]:
        cycle = statistics.median(fly(out, bench, law, "duration=3000 s")[1] for _ in range(5))
        results.append(verdict(cycle <= 5, f"a cycle of {bench} with mekf, PID and unloading takes {cycle:.2f} us"))
    for kind in FILTERS.split():
        cycle = statistics.median(fly(out, "itasat", f"estimator.kind={kind}")[1] for _ in range(5))
        print(f"       a cycle of itasat with {kind} takes {cycle:.1f} us")
    return all(results)


if __name__ == "__main__":
    with TemporaryDirectory() as work:
        sys.exit(not main(Path(work) / "run", sys.argv[1:]))
