"""An ODrive, with the factory's gains and limits. Its user has set the watchdog and the scales."""

import math
import struct
from typing import Any

from pmctl._bridge.emulator.device import EmulatedDrive, EmulatorContext
from pmctl._bridge.emulator.machine import Servo
from pmctl._bridge.links.frame import Frame
from pmctl._bridge.node import DriveNode

VERSION = bytes([2, 4, 4, 58, 0, 6, 10, 0])
ENDPOINTS = {  # under axis0.config; the numbers are made up
    201: ("watchdog_timeout", "f"),
    202: ("enable_watchdog", "?"),
    203: ("can.input_vel_scale", "I"),
    204: ("can.input_torque_scale", "I"),
    205: ("can.encoder_msg_rate_ms", "I"),
    206: ("can.heartbeat_msg_rate_ms", "I"),
    207: ("motor.torque_constant", "f"),
    208: ("motor.current_soft_max", "f"),
}
CONTROLLER_ENDPOINTS = {  # under axis0.controller.config
    301: ("absolute_setpoints", "?"),
    302: ("circular_setpoints", "?"),
    303: ("pos_gain", "f"),
    304: ("vel_gain", "f"),
    305: ("vel_integrator_gain", "f"),
    306: ("vel_limit", "f"),
}
FACTORY_SERVO = {
    "pos_gain": 20.0,
    "vel_gain": 1 / 6,
    "vel_integrator_gain": 1 / 3,  # kept, but not modelled
    "vel_limit": 2.0,
    "motor.current_soft_max": 10.0,
}
_AUTOBAUD_FRAMES, _AUTOBAUD_GAP = 3, 0.1  # so many frames, no further apart in s; the count is assumed
_MOTOR_FAILED, _INVERTER_HOT = 6, 18  # on 0.5: a bit of the axis's error, and one of the motor's
_IDLE, _CLOSED_LOOP = 1, 8
_HEARTBEAT, _ESTIMATES = 0x01, 0x09


class EmulatedODrive(EmulatedDrive):
    def __init__(self, context: EmulatorContext, node: DriveNode) -> None:
        super().__init__(context, node)
        self.servo = Servo(context.machine, node, node.actuator.ratio)
        self._node_id, self._is_v05 = node.node_id(0), context.settings.firmware != "0.6"
        self._is_v054 = context.settings.firmware == "0.5.4"
        self._watchdog_bit, self._speed_bit = (11, 9) if self._is_v05 else (24, 15)
        settings = node.settings
        self.config: dict[str, Any] = {
            "watchdog_timeout": context.medium.settings.watchdog,
            "enable_watchdog": True,
            "can.input_vel_scale": settings.input_vel_scale,
            "can.input_torque_scale": settings.input_torque_scale,
            "can.encoder_msg_rate_ms": 0,
            "can.heartbeat_msg_rate_ms": 100,
            "motor.torque_constant": settings.torque_constant or 0.04,
            "absolute_setpoints": True,
            "circular_setpoints": False,
            "encoder.direction": 1,  # on 0.5, as calibration found it
            "autobaud": False,  # on 0.6
        }
        self.turns_off = 0
        """The whole turns by which its encoder was wrong at power-up."""

    @property
    def state(self) -> str:
        return "enabled" if self.servo.powered else self._why_idle

    def boot(self) -> None:
        self.servo.powered, self.has_run, self._why_idle, self._errors = False, False, "disabled", 0
        self._mode, self._position, self._velocity, self._torque = 3, 0.0, 0.0, 0.0
        self.config |= FACTORY_SERVO
        self._fed, self._motor_errors, self._power_up_position = self.now, 0, self.servo.position / math.tau
        self._heard, self._last_heard = 0, -math.inf
        self._sent = {_HEARTBEAT: -math.inf, _ESTIMATES: self.now}

    def overheat(self) -> None:
        """0.5.4 sets the motor's error alone."""
        self._motor_errors |= 1 << _INVERTER_HOT
        self._disarm(None if self._is_v054 else _MOTOR_FAILED if self._is_v05 else 14, "fault")

    @property
    def _is_searching(self) -> bool:
        return self.config["autobaud"] and self._heard < _AUTOBAUD_FRAMES

    @property
    def _offset(self) -> float:
        """Its count less the true position, in revolutions."""
        return self.turns_off if self.config["absolute_setpoints"] else -self._power_up_position

    def poll(self) -> list[Frame]:
        if self.config["enable_watchdog"] and self.now - self._fed >= self.config["watchdog_timeout"]:
            self._disarm(self._watchdog_bit, "watchdog")
        if self.servo.powered and abs(self.servo.velocity) > 1.2 * self.config["vel_limit"] * math.tau:
            self._disarm(self._speed_bit, "fault")
        frames: list[Frame] = []
        for command, name in ((_HEARTBEAT, "heartbeat"), (_ESTIMATES, "encoder")):
            interval = 1e-3 * self.config[f"can.{name}_msg_rate_ms"]
            if interval and not self._is_searching and self.now - self._sent[command] >= interval:
                self._sent[command] = self.now
                frames += self._message(command)
        return frames

    def receive(self, frame: Frame) -> list[Frame]:
        if self._is_searching:
            self._heard = self._heard + 1 if self.now - self._last_heard <= _AUTOBAUD_GAP else 1
            self._last_heard = self.now
            return []
        if frame.id >> 5 != self._node_id or frame.extended:
            return []
        command, data = frame.id & 31, frame.data.ljust(8, b"\0")
        if self._is_v05 or command in (0x0C, 0x0E):
            self._fed = self.now
        if command == 0x04 and not self._is_v05:
            return self._access_endpoint(data)
        if not frame.remote:
            self._execute(command, data)
        return [] if frame.data or command == _HEARTBEAT else self._message(command)

    def _execute(self, command: int, data: bytes) -> None:
        first, second = struct.unpack_from("<ff", data)
        match command:
            case 0x07:
                if data[0] == _CLOSED_LOOP and not (self._errors or self._motor_errors or self.servo.powered):
                    self.servo.powered = self.has_run = True
                    self._position, self._why_idle = self._turns, "disabled"
                elif data[0] == _IDLE:
                    self.servo.powered = False
            case 0x0B:
                self._mode = data[0]
                if self._mode == 3 and not self._is_v054:
                    self._position = self._turns
            case 0x0C:
                self._position, velocity, torque = struct.unpack_from("<fhh", data)
                self._velocity = velocity / self.config["can.input_vel_scale"]
                self._torque = torque / self.config["can.input_torque_scale"]
            case 0x0E:
                self._torque = first
            case 0x0F:
                self.config |= {"vel_limit": first, "motor.current_soft_max": second}
            case 0x18:
                self._errors, self._motor_errors, self._why_idle = 0, 0, "disabled"
            case 0x1A:
                self.config["pos_gain"] = first
            case 0x1B:
                self.config |= {"vel_gain": first, "vel_integrator_gain": second}
        self._apply()

    @property
    def _turns(self) -> float:
        return self.servo.position / math.tau + self._offset

    def _apply(self) -> None:
        vel_gain, vel_limit = self.config["vel_gain"], self.config["vel_limit"]
        kd = vel_gain / math.tau
        room = [vel_gain * side * vel_limit - kd * self.servo.velocity for side in (-1, 1)]
        in_position_mode = self._mode == 3
        self.servo.command(
            math.tau * (self._position - self._offset),
            math.tau * max(-vel_limit, min(self._velocity, vel_limit)),
            self._torque if in_position_mode else max(room[0], min(self._torque, room[1])),
            kp=in_position_mode * self.config["pos_gain"] * kd,
            kd=in_position_mode * kd,
            limit=self.config["motor.current_soft_max"] * self.config["motor.torque_constant"],
        )

    def _message(self, command: int) -> list[Frame]:
        servo, has_position = self.servo, self.has_run or self._is_v054 or not self._is_v05
        match command:
            case 0x00 if not self._is_v05:
                data = VERSION
            case 0x01:
                data = struct.pack("<IB3x", self._errors, _CLOSED_LOOP if servo.powered else _IDLE)
            case 0x03 if self._is_v05:
                data = struct.pack("<Q", self._motor_errors)
            case 0x09:
                data = (
                    struct.pack("<ff", self._turns, servo.velocity / math.tau) if has_position else bytes(8)
                )
            case 0x14:
                data = self._currents()
            case 0x1C if not self._is_v05:
                data = struct.pack("<ff", self._torque, servo.torque)
            case _:
                return []
        return [Frame(self._node_id << 5 | command, data)]

    def _currents(self) -> bytes:
        """Iq's setpoint and its measurement. 0.5.4 has Id's setpoint and Iq's, which idle does not zero."""
        per_torque = self.config["encoder.direction"] / self.config["motor.torque_constant"]
        wanted, measured = per_torque * self.servo.wanted_torque, per_torque * self.servo.torque
        return struct.pack("<ff", *((0.0, wanted) if self._is_v054 else (wanted, measured)))

    def _access_endpoint(self, data: bytes) -> list[Frame]:
        is_write, number = struct.unpack_from("<?H", data)
        if (endpoint := (ENDPOINTS | CONTROLLER_ENDPOINTS).get(number)) is None:
            return []
        name, kind = endpoint
        if is_write:
            self.config[name] = struct.unpack_from(f"<{kind}", data, 4)[0]
            return []
        return [Frame(self._node_id << 5 | 0x05, struct.pack(f"<xHx{kind}", number, self.config[name]))]

    def _disarm(self, bit: int | None, why: str) -> None:
        self._errors |= 0 if bit is None else 1 << bit
        if self.servo.powered:
            self.servo.powered, self._why_idle = False, why
