"""What the benchmarks share. AIRBENCH names a binary that is already built; otherwise the release is built."""

import csv
import functools
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


@functools.cache
def program() -> str:
    if "AIRBENCH" not in os.environ:
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
    return os.path.abspath(os.environ.get("AIRBENCH", ROOT / "target/release/airbench"))


def command(*words: object, keys: tuple[str, ...] = ()) -> list[str]:
    return [program(), *map(str, words), *(f"--set={key}" for key in keys)]


def start(words: list[str]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


@dataclass(order=True)
class Cost:
    seconds: float
    megabytes: float


def cost(words: list[str]) -> Cost:
    """Of the whole process. GNU time stands between, because a child inherits the peak memory of a large parent."""
    began = time.perf_counter()
    done = subprocess.run(["time", "-f", "%M", *words], check=False, input="", capture_output=True, text=True)
    if done.returncode != 0:
        sys.exit(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")
    return Cost(time.perf_counter() - began, int(done.stderr.split()[-1]) * 1024 / 1e6)


def resident_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def summary(folder: Path) -> Any:
    return json.loads((folder / "summary.json").read_text())


def rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open(newline="") as file:
        yield from csv.DictReader(file)


def wait_for(path: Path) -> None:
    deadline = time.monotonic() + 30
    while not path.exists():
        if time.monotonic() > deadline:
            sys.exit(f"{path} never came")
        time.sleep(0.02)


def percentile(values: list[float], share: float) -> float:
    return sorted(values)[min(int(share * len(values)), len(values) - 1)]


def verdict(is_met: bool, text: str) -> bool:
    print("met   " if is_met else "MISSED", text, flush=True)
    return is_met
