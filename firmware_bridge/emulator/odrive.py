"""An ODrive, with the factory's gains and limits. Its user has set the watchdog and the scales."""

import math
import struct
from typing import Any

from pmctl._bridge.emulator.device import Drive, Site
from pmctl._bridge.emulator.machine import Servo
from pmctl._bridge.links.frame import Frame
from pmctl._bridge.station import Station

VERSION = bytes([2, 4, 4, 58, 0, 6, 10, 0])
ENDPOINTS = {  # under axis0.config; the numbers are made up
    201: ("watchdog_timeout", "f"),
    202: ("enable_watchdog", "?"),
    203: ("can.input_vel_scale", "I"),
    204: ("can.input_torque_scale", "I"),
    205: ("can.encoder_msg_rate_ms", "I"),
    206: ("can.heartbeat_msg_rate_ms", "I"),
    207: ("motor.torque_constant", "f"),
}
_IDLE, _CLOSED_LOOP = 1, 8
_HEARTBEAT, _ESTIMATES = 0x01, 0x09


class ODrive(Drive):
    def __init__(self, site: Site, station: Station) -> None:
        super().__init__(site, station)
        self._servo = Servo(site.machine, station, station.actuator.ratio)
        self._node, self._is_old = station.node(0), site.settings.odrive_firmware == "0.5"
        self._watchdog_bit, self._hot_bit, self._speed_bit = (11, 18, 9) if self._is_old else (24, 13, 15)
        own = station.wiring.odrive
        self.config: dict[str, Any] = {
            "watchdog_timeout": site.medium.settings.watchdog,
            "enable_watchdog": True,
            "can.input_vel_scale": own.input_vel_scale,
            "can.input_torque_scale": own.input_torque_scale,
            "can.encoder_msg_rate_ms": 0,
            "can.heartbeat_msg_rate_ms": 100,
            "motor.torque_constant": own.torque_constant or 0.04,
        }

    @property
    def state(self) -> str:
        return "enabled" if self._servo.powered else self._why_idle

    def boot(self) -> None:
        self._servo.powered, self._has_run, self._why_idle, self._errors = False, False, "disabled", 0
        self._mode, self._position, self._velocity, self._torque = 3, 0.0, 0.0, 0.0
        self._pos_gain, self._vel_gain, self._vel_limit, self._current_limit = 20.0, 1 / 6, 2.0, 10.0
        self._fed = self.now
        self._sent = {_HEARTBEAT: -math.inf, _ESTIMATES: self.now}

    def overheat(self) -> None:
        self._disarm(self._hot_bit, "fault")

    def poll(self) -> list[Frame]:
        if self.config["enable_watchdog"] and self.now - self._fed >= self.config["watchdog_timeout"]:
            self._disarm(self._watchdog_bit, "watchdog")
        if self._servo.powered and abs(self._servo.velocity) > 1.2 * self._vel_limit * math.tau:
            self._disarm(self._speed_bit, "fault")
        frames = []
        for command, name in ((_HEARTBEAT, "heartbeat"), (_ESTIMATES, "encoder")):
            interval = 1e-3 * self.config[f"can.{name}_msg_rate_ms"]
            if interval and self.now - self._sent[command] >= interval:
                self._sent[command] = self.now
                frames += self._tell(command)
        return frames

    def receive(self, frame: Frame) -> list[Frame]:
        if frame.id >> 5 != self._node or frame.extended:
            return []
        command, data = frame.id & 31, frame.data.ljust(8, b"\0")
        if self._is_old or command in (0x0C, 0x0E):
            self._fed = self.now
        if command == 0x04 and not self._is_old:
            return self._access_endpoint(data)
        if not frame.remote:
            self._obey(command, data)
        return [] if frame.data or command == _HEARTBEAT else self._tell(command)

    def _obey(self, command: int, data: bytes) -> None:
        first, second = struct.unpack_from("<ff", data)
        match command:
            case 0x07:
                if data[0] == _CLOSED_LOOP and not (self._errors or self._servo.powered):
                    self._servo.powered = self._has_run = True
                    self._position, self._why_idle = self._servo.position / math.tau, "disabled"
                elif data[0] == _IDLE:
                    self._servo.powered = False
            case 0x0B:
                self._mode = data[0]
            case 0x0C:
                self._position, velocity, torque = struct.unpack_from("<fhh", data)
                self._velocity = velocity / self.config["can.input_vel_scale"]
                self._torque = torque / self.config["can.input_torque_scale"]
            case 0x0E:
                self._torque = first
            case 0x0F:
                self._vel_limit, self._current_limit = first, second
            case 0x18:
                self._errors, self._why_idle = 0, "disabled"
            case 0x1A:
                self._pos_gain = first
            case 0x1B:
                self._vel_gain = first
        self._apply()

    def _apply(self) -> None:
        kd = self._vel_gain / math.tau
        room = [self._vel_gain * side * self._vel_limit - kd * self._servo.velocity for side in (-1, 1)]
        in_position_mode = self._mode == 3
        self._servo.command(
            math.tau * self._position,
            math.tau * max(-self._vel_limit, min(self._velocity, self._vel_limit)),
            self._torque if in_position_mode else max(room[0], min(self._torque, room[1])),
            kp=in_position_mode * self._pos_gain * kd,
            kd=in_position_mode * kd,
            limit=self._current_limit * self.config["motor.torque_constant"],
        )

    def _tell(self, command: int) -> list[Frame]:
        servo, turns = self._servo, (self._has_run or not self._is_old) / math.tau
        match command:
            case 0x00 if not self._is_old:
                data = VERSION
            case 0x01:
                data = struct.pack("<IB3x", self._errors, _CLOSED_LOOP if servo.powered else _IDLE)
            case 0x09:
                data = struct.pack("<ff", servo.position * turns + 0.0, servo.velocity * turns + 0.0)
            case 0x14:
                data = struct.pack("<f", servo.torque / self.config["motor.torque_constant"]) * 2
            case 0x1C if not self._is_old:
                data = struct.pack("<ff", self._torque, servo.torque)
            case _:
                return []
        return [Frame(self._node << 5 | command, data)]

    def _access_endpoint(self, data: bytes) -> list[Frame]:
        is_write, number = struct.unpack_from("<?H", data)
        if number not in ENDPOINTS:
            return []
        name, kind = ENDPOINTS[number]
        if is_write:
            self.config[name] = struct.unpack_from(f"<{kind}", data, 4)[0]
            return []
        return [Frame(self._node << 5 | 0x05, struct.pack(f"<xHx{kind}", number, self.config[name]))]

    def _disarm(self, bit: int, why: str) -> None:
        self._errors |= 1 << bit
        if self._servo.powered:
            self._servo.powered, self._why_idle = False, why
