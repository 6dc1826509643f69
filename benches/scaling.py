"""Ten times the duration, log or runs should take at most 11 times as long, in the same memory. Best of three."""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from common import ROOT, Cost, command, cost, verdict


def measure(work: Path, scale: int) -> dict[str, Cost]:
    work.mkdir()
    run, campaign = work / "run", ROOT / "bench-configs/campaigns/slew-90.toml"
    costs = {
        "run": cost(command("run", "conasat", "--out", run, keys=(f"duration={1500 * scale} s",))),
        "replay": cost(command("replay", run, "--out", work / "replay")),
        "export": cost(command("export", run, "--format", "mcap", "--out", work / "run.mcap")),
        "report": cost(command("report", run, "--out", work / "run.html")),
        "campaign": cost(command("campaign", campaign, "--runs", 30 * scale, "--out", work / "c", keys=("checks=[]",))),
    }
    shutil.rmtree(work)
    return costs


def main(work: Path) -> bool:
    rounds = [[measure(work, scale) for scale in (1, 10)] for _ in range(3)]
    results = []
    for name in rounds[0][0]:
        small, large = (min(pair[size][name] for pair in rounds) for size in (0, 1))
        is_met = large.seconds <= 11 * small.seconds and large.megabytes <= small.megabytes + 2
        times = f"{small.seconds:.2f} to {large.seconds:.2f} s ({large.seconds / small.seconds:.1f} x)"
        results.append(verdict(is_met, f"{name}: {times}, {small.megabytes:.1f} to {large.megabytes:.1f} MB"))
    return all(results)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder) / "work"))
