"""A simulated week, then real minutes through the emulator with random faults and a host that is stopped now and then.

usage: endurance.py [MINUTES [SEED]]
"""

import json
import random
import signal
import socket
import statistics
import sys
import time
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from common import command, cost, resident_megabytes, rows, start, summary, verdict, wait_for

PERIOD = 0.1
LIMITS = {"wheel_z_current_a": 2.2, "coil_x_dipole_a_m2": 50, "coil_y_dipole_a_m2": 50}
NEXT_REQUEST = {"stopped": "clear", "disarmed": "arm", "holding": "resume"}


def week(work: Path) -> list[bool]:
    # Checks see every cycle. The limit of current is the wheels' torque over their constant.
    checks = (
        "checks=[{metric='peak_pointing_error', from='100 s', below='5 deg'}, {metric='peak_current', below='0.25 A'},"
        "{metric='peak_wheel_speed', below='1047 rad/s'}]"
    )
    short, long = (
        cost(command("run", "conasat", "--out", work / name, keys=(f"duration={hours} h", "log.rate=0.1 Hz", checks)))
        for name, hours in [("hours", 7), ("week", 7 * 24)]
    )
    report = summary(work / "week")
    text = f"a week takes {long.seconds:.0f} s and {long.megabytes:.1f} MB; seven hours, {short.megabytes:.1f} MB"
    return [
        verdict(long.megabytes <= short.megabytes + 2, text),
        verdict(not report["alarms"], "; ".join(check["detail"] for check in report["checks"])),
    ]


def operate(work: Path, seconds: float, chance: random.Random) -> list[bool]:
    """Keeps the table at work whatever stops it, and watches both programs' memory."""
    kinds = ["link-down", "commands-lost", "unplug", "restart"]
    faults = ", ".join(
        f"{{at='{at + chance.uniform(0, 20):.1f} s', kind='{chance.choice(kinds)}', duration='{chance.uniform(0.1, 4):.1f} s'}}"
        for at in range(10, int(seconds) - 30, 30)
    )
    link = "sim.link={delay='100 ms', jitter='50 ms', loss=0.05, corruption=0.01}"
    bench = ("one-axis-table", "--port", work / "table")
    table = start(command("emulate", *bench, "--out", work / "emulator", keys=(link, f"sim.faults=[{faults}]")))
    wait_for(work / "table")
    keys = ("duration=24 h", "checks=[]", "steps=[]")
    host = start(command("run", *bench, "--socket", work / "socket", "--out", work / "host", keys=keys))
    memory, began = [], time.monotonic()
    try:
        wait_for(work / "host/summary.json")
        script = socket.socket(socket.AF_UNIX)
        script.connect(str(work / "socket"))
        script.sendall(b'{"request": "watch", "rate_hz": 1}\n')
        for line in script.makefile():
            if time.monotonic() - began > seconds:
                break
            if not (row := json.loads(line).get("row")):
                continue
            memory.append((resident_megabytes(host.pid), resident_megabytes(table.pid)))
            if row["state"] in NEXT_REQUEST:
                script.sendall(json.dumps({"request": NEXT_REQUEST[row["state"]]}).encode() + b"\n")
            elif chance.random() < 0.05:
                step = {"request": "step", "keys": {"point": f"{chance.uniform(-60, 60)} deg"}}
                script.sendall(json.dumps(step).encode() + b"\n")
            elif chance.random() < 0.02:
                host.send_signal(signal.SIGSTOP)
                time.sleep(chance.choice([0.3, 0.7, 2, 8]))
                host.send_signal(signal.SIGCONT)
    finally:
        statuses = []
        for process in (host, table):
            process.terminate()
            statuses.append(process.wait())
    tenth = len(memory) // 10
    middle, last = (
        [statistics.median(it) for it in zip(*part)] for part in (memory[5 * tenth :][:tenth], memory[-tenth:])
    )
    text = f"host {middle[0]:.1f} then {last[0]:.1f} MB; emulator {middle[1]:.1f} then {last[1]:.1f} MB"
    return [
        verdict(statuses == [130, 130], f"both ran until told to end: statuses {statuses}"),
        verdict(all(end < half + 1 for half, end in zip(middle, last)), f"halfway and at the end: {text}"),
    ]


def audit(work: Path) -> list[bool]:
    log, truth = (list(rows(work / name / "telemetry.csv")) for name in ("host", "emulator"))
    events, report = list(rows(work / "host/events.csv")), summary(work / "host")
    worst = max(abs(float(row[name])) / limit for row in log + truth for name, limit in LIMITS.items())
    undriven = [row for row in log if row["state"] in ("stopped", "disarmed")]
    is_off = all(float(row[name]) == 0 for row in undriven for name in LIMITS)
    gaps = [round((float(after["t_s"]) - float(row["t_s"])) / PERIOD) - 1 for row, after in pairwise(log)]
    gaps = [missed for missed in gaps if missed]
    is_counted = (len(gaps), sum(gaps)) == (report["alarms"].get("overrun", 0), report["timing"]["overruns"])

    # A spell without readings shows as lost frames, or else as an alarm of the link or of the host.
    heard = [row for row in log if row["gyro_1_angle_rad"]]
    alarms = [float(event["t_s"]) for event in events if event["message"].startswith(("link_", "overrun"))]
    silences = [(row, after) for row, after in pairwise(heard) if float(after["t_s"]) - float(row["t_s"]) > 0.35]
    unexplained = [
        row["t_s"]
        for row, after in silences
        if row["link_lost_frames"] == after["link_lost_frames"]
        and not any(float(row["t_s"]) <= moment <= float(after["t_s"]) for moment in alarms)
    ]
    stops = sum("-> stopped" in event["message"] for event in events)
    print(
        f"       {len(log)} cycles, {1 - len(undriven) / len(log):.0%} of them driven; {stops} stops; {report['alarms']}"
    )
    return [
        verdict(worst <= 1 + 1e-6 and is_off, f"commands reach {worst:.3f} of their limits, and 0 while stopped"),
        verdict(is_counted, f"{len(gaps)} gaps of {sum(gaps)} cycles; {report['timing']['overruns']} counted"),
        verdict(not unexplained, f"{len(silences)} silences; unexplained: {unexplained}"),
        verdict(report["log"]["dropped_rows"] == 0, f"{report['log']['dropped_rows']} rows dropped"),
        verdict(
            start(command("replay", work / "host", "--out", work / "replay")).wait() == 0, "it replays bit for bit"
        ),
    ]


def main(work: Path, minutes: int = 30, seed: int = 1) -> bool:
    return all(week(work) + operate(work, 60 * minutes, random.Random(seed)) + audit(work))


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder), *map(int, sys.argv[1:])))
