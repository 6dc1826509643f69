"""Exchange XBee frames through Digi's library. Usage: xbee.py PORT host|radio 1|2."""

# mypy: disable-error-code="import-untyped, import-not-found"

import sys

import serial
from digi.xbee.devices import RemoteXBeeDevice, XBeeDevice
from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.models.mode import OperatingMode
from digi.xbee.packets.common import ReceivePacket, TransmitPacket
from digi.xbee.packets.factory import build_frame

TABLE = XBee64BitAddress.from_hex_string("0013A200400A0127")
EVERY_BYTE = bytes(range(256))


def host(port: str, mode: OperatingMode) -> None:
    """Use the emulated radio, whose far end sends each packet back."""
    device = XBeeDevice(port, 9600)
    device.open()
    try:
        assert device.operating_mode == mode
        assert str(device.get_64bit_addr()) == "0013A20041AEB54E"
        for start in range(0, 256, 64):
            payload = EVERY_BYTE[start : start + 64]
            device.send_data(RemoteXBeeDevice(device, TABLE), payload)
            message = device.read_data(20)
            assert message.data == payload
            assert message.remote_device.get_64bit_addr() == TABLE
    finally:
        device.close()


def radio(port: str, mode: OperatingMode) -> None:
    """Be the radio of a host that sends every byte value back once it has them all."""
    is_escaped = mode == OperatingMode.ESCAPED_API_MODE
    line = serial.Serial(port, timeout=20)

    def read() -> int:
        byte: int = line.read(1)[0]
        return line.read(1)[0] ^ 0x20 if is_escaped and byte == 0x7D else byte

    for start in range(0, 256, 64):
        payload = bytearray(EVERY_BYTE[start : start + 64])
        packet = ReceivePacket(TABLE, XBee16BitAddress.UNKNOWN_ADDRESS, 1, payload)
        line.write(packet.output(escaped=is_escaped))
    echo = bytearray()
    while len(echo) < 256:
        frame = bytearray(read() for _ in range(3))
        frame.extend(read() for _ in range(int.from_bytes(frame[1:], "big") + 1))
        packet = build_frame(frame, mode)
        if isinstance(packet, TransmitPacket):
            assert packet.x64bit_dest_addr == TABLE
            assert packet.transmit_options == 1
            echo += packet.rf_data
    assert echo == EVERY_BYTE


if __name__ == "__main__":
    role = {"host": host, "radio": radio}[sys.argv[2]]
    role(sys.argv[1], OperatingMode.get(int(sys.argv[3])))
