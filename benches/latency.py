"""From a telemetry frame to the last byte of the command that answers it, beside `cat` on the same pseudo-terminal."""

import os
import pty
import select
import signal
import statistics
import struct
import subprocess
import sys
import termios
import time
import tty
from pathlib import Path
from tempfile import TemporaryDirectory

from common import ROOT, command, percentile, start, verdict

sys.path.append(str(ROOT / "examples"))
from flight_computer import CONNECT, HELLO, TELEMETRY, frame, messages

PERIOD, FRAMES, ROUNDS = 0.01, 300, 10
# A table at rest: the wheel z with its limit, and a gyro of one axis.
DEVICES = b"\x02" + struct.pack("<BBfB", 1, 2, 2.2, 1) + b"z" + struct.pack("<BBfB", 16, 1, 0, 4) + b"gyro"
KEYS = (
    *("coils=false", "magnetometer=false", "gyro.noise=0 deg/sqrt(h)", "link.baud=1000000", "steps=[]", "checks=[]"),
    *("control.rate=100 Hz", "control.trigger=arrival"),
)


def exchanges(table: int, session: bytes) -> list[float]:
    """In microseconds. The first second, in which the host connects, is left out."""
    began, times = time.monotonic(), []
    for number in range(1, FRAMES):
        head = session + struct.pack("<HIHHBB", number, round(number * PERIOD * 1e6), 0, 0xFFFF, 0, 0b11)
        telemetry, answer = frame(TELEMETRY, head + struct.pack("<HffHi", 0, 0, 0, 0, 0)), b""
        time.sleep(max(0, began + number * PERIOD - time.monotonic()))
        termios.tcflush(table, termios.TCIFLUSH)
        sent = time.perf_counter()
        os.write(table, telemetry)
        while answer.count(0) < 2 and select.select([table], [], [], PERIOD)[0]:
            answer += os.read(table, 1024)
        times.append((time.perf_counter() - sent) * 1e6)
    return times[100:]


def main(work: Path) -> bool:
    table, far = pty.openpty()
    ours, echoes = [], []
    for turn in range(ROUNDS):
        tty.setraw(far)
        with subprocess.Popen(["cat"], stdin=far, stdout=far) as echo:
            echoes += exchanges(table, b"\x01\x00")
            echo.kill()
        termios.tcflush(table, termios.TCIFLUSH)
        words = command("run", "slew-90", "--arm", "--port", os.ttyname(far), "--out", work / str(turn), keys=KEYS)
        with start([*words, *sys.argv[1:]]) as host:
            terms = next(fields for kind, fields in messages(table) if kind == CONNECT)
            os.write(table, frame(HELLO, terms + DEVICES))
            ours += exchanges(table, terms[:2])
            host.send_signal(signal.SIGINT)
        if host.returncode != 130:
            sys.exit((work / str(turn) / "events.csv").read_text())
    mine, base = statistics.median(ours), statistics.median(echoes)
    print(f"       p99 {percentile(ours, 0.99):.0f} us; the echo's {percentile(echoes, 0.99):.0f} us")
    return verdict(mine - base <= 100, f"median {mine:.0f} us; the echo's {base:.0f} us")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder)))
