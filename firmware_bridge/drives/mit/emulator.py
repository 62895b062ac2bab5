"""A Damiao or CubeMars motor in MIT mode."""

import math
import struct

from pmctl._bridge.emulator.device import EmulatedDrive, EmulatorContext
from pmctl._bridge.emulator.machine import Servo
from pmctl._bridge.links.frame import Frame
from pmctl._bridge.node import DriveNode

_MASTER_ID, _TIMEOUT, _MODE, _RANGES = 7, 9, 10, (21, 22, 23)
_TIMEOUT_STEP = 50e-6  # s
_DAMIAO_STATES = {"disabled": 0, "enabled": 1, "watchdog": 0xD, "fault": 0xC}


class EmulatedMit(EmulatedDrive):
    """Ranges that the rig file does not give are those of a motor with a quarter to spare."""

    answers_when_off = True
    """A CubeMars need not: outside motor mode, it may heed only the frames that enter and leave it."""

    def __init__(self, context: EmulatorContext, node: DriveNode) -> None:
        super().__init__(context, node)
        self.servo = Servo(context.machine, node, node.settings.ratio(node.actuator))
        self._node_id, self._is_damiao = node.node_id(1), node.settings.family == "damiao"

    @property
    def state(self) -> str:
        return self._state

    def boot(self) -> None:
        shaft, stated = (
            self.node.shaft(self.node.settings.ratio(self.node.actuator)),
            self.node.settings.ranges.values(),
        )
        defaults = max(12.5, 1.25 * shaft.reach), 1.25 * shaft.max_speed, 1.25 * shaft.max_torque
        timeout = 0 if self._is_damiao else round(self.context.medium.settings.watchdog / _TIMEOUT_STEP)
        self.registers: dict[int, float] = {_MASTER_ID: 0x10 + self._node_id, _TIMEOUT: timeout, _MODE: 1}
        self.registers |= {
            key: one or other for key, one, other in zip(_RANGES, stated, defaults, strict=True)
        }
        self._fed = self.now
        self._enter("disabled")

    def overheat(self) -> None:
        self._enter("fault")

    def poll(self) -> list[Frame]:
        if self._state == "enabled" and 0 < self.registers[_TIMEOUT] * _TIMEOUT_STEP <= self.now - self._fed:
            self._enter("watchdog")
        return []

    def receive(self, frame: Frame) -> list[Frame]:
        if frame.extended or len(frame.data) != 8:
            return []
        if frame.id == 0x7FF and self._is_damiao:
            return self._access_register(frame.data)
        if frame.id != self._node_id:
            return []

        self._fed = self.now
        if self._state == "watchdog" and not self._is_damiao:  # it resumes without a word
            self._enter("enabled")
        special = frame.data[7] if frame.data[:7] == b"\xff" * 7 and frame.data[7] >= 0xFB else None
        if special is None and self._state == "disabled" and not self.answers_when_off:
            return []
        if special is None:
            self._execute(int.from_bytes(frame.data, "big"))
        elif special == 0xFC and self._state == "disabled":
            self._enter("enabled")
        elif special == (0xFD if self._state == "enabled" else 0xFB):
            self._enter("disabled")
        return [self._reply()]

    def _execute(self, word: int) -> None:
        position, velocity, torque = (self.registers[key] for key in _RANGES)
        self.servo.command(
            position * (2 * (word >> 48) / 65535 - 1),
            velocity * (2 * (word >> 36 & 4095) / 4095 - 1),
            torque * (2 * (word & 4095) / 4095 - 1),
            kp=500 * (word >> 24 & 4095) / 4095,
            kd=5 * (word >> 12 & 4095) / 4095,
            limit=torque,
        )

    def _reply(self) -> Frame:
        word, measured = 0, (self.servo.position, self.servo.velocity, self.servo.torque)
        for value, key, bits in zip(measured, _RANGES, (16, 12, 12), strict=True):
            counts = math.floor((value / self.registers[key] + 1) / 2 * (2**bits - 1))
            word = word << bits | counts % 2**bits  # real ones truncate, and wrap
        values = word.to_bytes(5, "big")
        if self._is_damiao:
            head = _DAMIAO_STATES[self._state] << 4 | self._node_id & 15
            return Frame(int(self.registers[_MASTER_ID]), bytes([head, *values, 30, 30]))
        return Frame(0, bytes([self._node_id, *values, 70, self._state == "fault"]))

    def _access_register(self, data: bytes) -> list[Frame]:
        node_id, operation, number = struct.unpack_from("<HBB", data)
        if node_id != self._node_id or number not in self.registers:
            return []
        layout = "<f" if number in _RANGES else "<I"
        if operation == 0x55:
            self.registers[number] = struct.unpack(layout, data[4:])[0]
        return [
            Frame(int(self.registers[_MASTER_ID]), data[:4] + struct.pack(layout, self.registers[number]))
        ]

    def _enter(self, state: str) -> None:
        self._state, self.servo.powered = state, state == "enabled"
