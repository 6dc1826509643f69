"""Stands in for a flight computer: the host's side of docs/protocol.md, turning one wheel's table by 90 degrees.

airbench emulate slew-90 --port ./table --judge
python3 examples/flight_computer.py ./table
"""

import math
import os
import struct
import sys
import tty
import zlib
from collections.abc import Iterator

CONNECT, HELLO, TELEMETRY, COMMAND = 1, 2, 3, 4
WHEEL, GYRO = 1, 16
SESSION, PERIOD_US, TIMEOUT_MS = 0x0FC1, 100_000, 900
TARGET = math.radians(90)
EARTH_RATE = 7.292115e-5 * math.sin(math.radians(-23.21))  # about the vertical, at the preset's latitude


def frame(kind: int, fields: bytes) -> bytes:
    payload = bytes([1, kind]) + fields
    # These frames are too short for COBS to need its blocks of 254.
    runs = (payload + struct.pack("<I", zlib.crc32(payload))).split(b"\0")
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in runs) + b"\0"


def unstuffed(stuffed: bytes) -> bytes:
    plain = b""
    while stuffed:
        length = stuffed[0]
        plain += stuffed[1:length] + (b"\0" if length < 255 and stuffed[length:] else b"")
        stuffed = stuffed[length:]
    return plain


def messages(port: int) -> Iterator[tuple[int, bytes]]:
    """The type and the fields of each sound frame, until the table is gone."""
    pending = b""
    try:
        while chunk := os.read(port, 1024):
            *whole, pending = (pending[-1280:] + chunk).split(b"\0")
            for plain in map(unstuffed, whole):
                if len(plain) >= 6 and plain[0] == 1 and struct.pack("<I", zlib.crc32(plain[:-4])) == plain[-4:]:
                    yield plain[1], plain[2:-4]
    except OSError:
        return


def devices_of(hello: bytes) -> list[tuple[int, int]]:
    """Each device's kind and number of channels."""
    devices, place = [], 9
    for _ in range(hello[8]):
        devices.append((hello[place], hello[place + 1]))
        place += 7 + hello[place + 6]
    return devices


def gyro_count(telemetry: bytes, devices: list[tuple[int, int]]) -> int | None:
    place = 13 + (len(devices) + 7) // 8
    mask = int.from_bytes(telemetry[13:place], "little")
    for index, (kind, channels) in enumerate(devices):
        if mask >> index & 1:
            if kind == GYRO:
                return int.from_bytes(telemetry[place + 2 : place + 6], "little")
            place += 2 + 4 * channels
    return None


def signed(difference: int) -> int:
    """Of two counters that wrap at 32 bits."""
    return (difference + 2**31) % 2**32 - 2**31


def main(path: str) -> None:
    port = os.open(path, os.O_RDWR | os.O_NOCTTY)
    tty.setraw(port)
    devices: list[tuple[int, int]] = []
    last: tuple[int, int] | None = None
    sequence, angle, integral = 0, 0.0, 0.0
    for kind, fields in messages(port):
        if kind == HELLO:
            devices = devices_of(fields)
        elif kind == TELEMETRY and not devices:
            os.write(port, frame(CONNECT, struct.pack("<HIH", SESSION, PERIOD_US, TIMEOUT_MS)))
        elif kind == TELEMETRY and (count := gyro_count(fields, devices)) is not None:
            time = int.from_bytes(fields[4:8], "little")
            if last and (elapsed := signed(time - last[0]) * 1e-6) > 0:
                rate = signed(count - last[1]) * 1e-7 / elapsed - EARTH_RATE
                angle += rate * elapsed
                proportional = 30 * (rate - max(-0.2, min(0.2, 0.4 * (TARGET - angle))))
                integral += 0.4 * proportional * elapsed if abs(proportional) < 2.2 else 0
                sequence = (sequence + 1) % 2**16
                wheel = [kind for kind, _ in devices].index(WHEEL)
                mask = (1 << wheel).to_bytes((len(devices) + 7) // 8, "little")
                head = struct.pack("<HHI", SESSION, sequence, time)
                os.write(port, frame(COMMAND, head + mask + struct.pack("<f", proportional + integral)))
            last = (time, count)


if __name__ == "__main__":
    main(sys.argv[1])
