"""A board that runs the real C library."""

import re
from collections.abc import Sequence
from typing import Self

from pmctl._bridge.drives.microcontroller.firmware import Firmware
from pmctl._bridge.emulator.device import EmulatedDevice, EmulatorContext
from pmctl._bridge.links.frame import Frame
from pmctl._bridge.node import DriveNode

_TO_DEVICE, _TO_HOST = 0x6C0, 0x6C1
_SERIAL_FRAME = re.compile(rb"\0?[^\0]+\0?|\0")


class EmulatedMicrocontroller(EmulatedDevice):
    def __init__(self, context: EmulatorContext, nodes: Sequence[DriveNode]) -> None:
        self.firmware = Firmware(context.machine, nodes, context.speed_lag)
        self._is_serial = context.medium.is_serial

    @classmethod
    def install(cls, context: EmulatorContext, nodes: Sequence[DriveNode]) -> Sequence[Self]:
        return [cls(context, nodes)]

    @property
    def state(self) -> str:
        return self.firmware.state

    def split(self, stream: bytes) -> list[bytes]:
        return _SERIAL_FRAME.findall(stream)

    def boot(self) -> None:
        self.firmware.boot()

    def overheat(self) -> None:
        self.firmware.failed_amplifier = 0

    def receive(self, frame: Frame) -> list[Frame]:
        if not self._is_serial and (frame.id != _TO_DEVICE or frame.extended):
            return []
        answer = self.firmware.receive(frame.data)
        size = (len(answer) or 1) if self._is_serial else 64 if frame.fd else 8
        return [Frame(_TO_HOST, answer[at : at + size], fd=frame.fd) for at in range(0, len(answer), size)]
