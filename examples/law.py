"""A control law for airbench: the error sets a rate, and a PI loop holds that rate.

airbench run examples/python.toml --allow-external
"""

import json
import sys
from typing import TypedDict


class Wheel(TypedDict):
    max_torque_n_m: float


class Setup(TypedDict):
    inertia_kg_m2: list[list[float]]
    wheels: list[Wheel]
    parameters: dict[str, float]


class Situation(TypedDict):
    elapsed_s: float
    error_rad: list[float]
    rate_error_rad_s: list[float]


class Cascade:
    def __init__(self, setup: Setup) -> None:
        self.bandwidth = setup["parameters"].get("bandwidth", 2.0)
        self.inertia = [setup["inertia_kg_m2"][axis][axis] for axis in range(3)]
        self.max_torque = setup["wheels"][0]["max_torque_n_m"]
        self.integral = [0.0, 0.0, 0.0]

    def torque(self, now: Situation, axis: int) -> float:
        wanted = max(-0.2, min(0.2, now["error_rad"][axis] * self.bandwidth / 5))
        rate_error = wanted + now["rate_error_rad_s"][axis]
        proportional = self.inertia[axis] * self.bandwidth * rate_error
        if abs(proportional) < self.max_torque:
            self.integral[axis] += proportional * now["elapsed_s"] * self.bandwidth / 4
        return proportional + self.integral[axis]


def main() -> None:
    law = Cascade(json.loads(sys.stdin.readline()))
    print(f"bandwidth {law.bandwidth} rad/s", file=sys.stderr)  # goes to events.csv
    print(json.dumps({"ready": True}), flush=True)
    for line in sys.stdin:
        now: Situation = json.loads(line)
        torque = [law.torque(now, axis) for axis in range(3)]
        print(json.dumps({"torque_n_m": torque}), flush=True)


if __name__ == "__main__":
    main()
