"""A moteus, with the factory's configuration but for its gear ratio and its motor's calibration."""

import math
import struct
from io import BytesIO

from pmctl._bridge.emulator.device import EmulatedDrive, EmulatorContext
from pmctl._bridge.emulator.machine import Servo
from pmctl._bridge.links.frame import Frame, padded_length
from pmctl._bridge.node import DriveNode

_STOPPED, _FAULT, _STARTING, _POSITION, _TIMEOUT = 0, 1, 2, 10, 11
_KV_TIMES_KT = 8.2699  # rpm/V times N m/A
_RATED_CURRENT = 30.0  # A at max_force; assumed
_START_TIME = 0.01  # s, to wake the gate driver and zero the current sensors; assumed
_KINDS = "bhif"
_TURNS, _SPEED, _TORQUE = (0.01, 1e-4, 1e-5), (0.1, 2.5e-4, 1e-5), (0.5, 0.01, 1e-3)
_SCALE = (1 / 127, 1 / 32767, 1 / (2**31 - 1))
_STEPS = {0x01: _TURNS, 0x02: _SPEED, 0x03: _TORQUE, 0x20: _TURNS, 0x21: _SPEED, 0x22: _TORQUE}
_STEPS |= {0x23: _SCALE, 0x24: _SCALE, 0x25: _TORQUE, 0x26: _TURNS, 0x27: (0.01, 1e-3, 1e-6)}


class EmulatedMoteus(EmulatedDrive):
    def __init__(self, context: EmulatorContext, node: DriveNode) -> None:
        super().__init__(context, node)
        self.servo = Servo(context.machine, node, node.actuator.ratio / node.actuator.gear_ratio)
        self._node_id = node.node_id(1)
        self.home_state, self.torque_limit = 2, 0.0

    @property
    def state(self) -> str:
        return {_POSITION: "enabled", _TIMEOUT: "watchdog", _FAULT: "fault"}.get(self._mode, "disabled")

    def boot(self) -> None:
        rotor = self.node.shaft(self.node.actuator.ratio)
        self.config = {
            "motor.Kv": _KV_TIMES_KT * _RATED_CURRENT / rotor.max_torque,
            "motor_position.rotor_to_output_ratio": 1 / self.node.actuator.gear_ratio,
            "servo.pid_position.kp": 4.0,
            "servo.pid_position.kd": 0.05,
            "servo.pid_position.ki": 1.0,
            "servo.pid_position.max_desired_rate": 0.0,
            "servo.bemf_feedforward": 0.0,
            "servo.fixed_voltage_mode": 0,
            "servo.default_velocity_limit": math.nan,
            "servo.default_accel_limit": 50.0,
            "servo.max_position_slip": math.nan,
            "servo.max_velocity_slip": math.nan,
            "servo.max_velocity": 500.0,
            "servo.velocity_threshold": 0.0,
            "servo.max_current_A": 100.0,
            "servo.default_timeout_s": 0.1,
            "servo.timeout_mode": 12,
            "servo.timeout_max_torque_Nm": 5.0,
            "servopos.position_min": -0.01,
            "servopos.position_max": 0.01,
        }
        self._console_input = self._console_output = b""
        self._deadline = self._started = math.inf
        self._command: dict[int, float] = {}
        self._goal, self._goal_speed, self._goal_time, self._carry = 0.0, 0.0, 0.0, 0.0  # rev, rev/s, s, s
        self._enter(_STOPPED)

    def overheat(self) -> None:
        self._enter(_FAULT, 38)

    def poll(self) -> list[Frame]:
        if self._mode == _STARTING and self.now >= self._started:
            self._start()
        if self._mode == _POSITION and self.now >= self._deadline:
            self._time_out()
        return []

    def receive(self, frame: Frame) -> list[Frame]:
        if frame.id & 0xFF != self._node_id or frame.id >> 16:
            return []
        try:
            written, reply = self._read_subframes(BytesIO(frame.data))
        except (IndexError, ValueError, struct.error):
            return []
        if 0 in written:
            self._obey(written)
        if not (frame.id & 0x8000 and reply) or len(reply) > 64:
            return []
        size = padded_length(len(reply))
        return [
            Frame(
                self._node_id << 8 | frame.id >> 8 & 0x7F,
                reply.ljust(size, b"\x50"),
                self._node_id >= 8,
                fd=True,
            )
        ]

    def _read_subframes(self, data: BytesIO) -> tuple[dict[int, float], bytes]:
        written: dict[int, float] = {}
        reply = b""
        while head := data.read(1):
            if head[0] in (0x40, 0x42):
                size = data.read(2)[1]
                reply += self._write_console(data.read(size)) if head[0] == 0x40 else self._print(size)
            elif head[0] < 0x20:
                kind, count = head[0] >> 2 & 3, head[0] & 3 or data.read(1)[0]
                first, layout = data.read(1)[0], struct.Struct(f"<{count}{_KINDS[kind]}")
                steps = [_STEPS.get(first + k, (1, 1, 1))[kind] if kind < 3 else 1 for k in range(count)]
                if head[0] < 0x10:
                    values = layout.unpack(data.read(layout.size))
                    written |= {first + k: values[k] * steps[k] for k in range(count)}
                else:
                    counts = [self._register(first + k) / steps[k] for k in range(count)]
                    reply += bytes([head[0] + 0x10, *[count] * (head[0] & 3 == 0), first])
                    reply += layout.pack(*(counts if kind == 3 else map(round, counts)))
            elif head[0] != 0x50:
                break
        return written, reply

    def _register(self, number: int) -> float:
        servo = self.servo
        values = {0x00: self._mode, 0x01: servo.position / math.tau, 0x02: servo.velocity / math.tau}
        values |= {0x03: servo.torque, 0x0C: self.home_state, 0x0D: 48, 0x0E: 30, 0x0F: self._fault}
        return values.get(number, 0)

    def _obey(self, written: dict[int, float]) -> None:
        config = self.config
        if written[0] == _STOPPED:
            self._enter(_STOPPED)
        elif written[0] == _TIMEOUT and self._mode in (_STOPPED, _POSITION):  # a new mode forgets the goal
            self._goal, self._goal_speed, self._command = self.servo.position / math.tau, 0.0, written
            self._time_out()
        elif written[0] != _POSITION or self._mode in (_FAULT, _TIMEOUT):
            return
        elif 0x26 in written and not math.isnan(config["servo.default_accel_limit"]):
            self._enter(_FAULT, 45)
        elif config["servo.bemf_feedforward"] and math.isnan(config["servo.default_accel_limit"]):
            self._enter(_FAULT, 47)
        else:
            self._command = written
            self._deadline = self.now + (written.get(0x27) or config["servo.default_timeout_s"])
            if self._mode == _STOPPED:
                self._started = self.now + _START_TIME
                self._enter(_STARTING)
            elif self._mode == _POSITION:
                self._follow()

    def _start(self) -> None:
        turns = self.servo.position / math.tau
        if self.config["servopos.position_min"] <= turns <= self.config["servopos.position_max"]:
            self._goal, self._goal_speed = turns, 0.0
            self._enter(_POSITION)
            self._follow()
        else:
            self._enter(_FAULT, 39)

    def _follow(self) -> None:
        """The goal moves on until it meets the stop position. A position of NaN keeps the goal."""
        written = self._command
        goal, speed, stop = written.get(0x20, 0.0), written.get(0x21, 0.0), written.get(0x26, math.nan)
        goal = self._present_goal() if math.isnan(goal) else goal
        carry = (stop - goal) / speed if speed and not math.isnan(stop) else math.inf
        if carry <= 0:
            goal, speed = stop, 0.0
        self._goal, self._goal_speed, self._goal_time, self._carry = goal, speed, self.now, carry
        self._apply(*(written.get(*each) for each in ((0x22, 0.0), (0x23, 1.0), (0x24, 1.0), (0x25, 100.0))))

    def _time_out(self) -> None:
        """Mode 10 holds the goal, not the position. Mode 12 damps, with the last command's kd scale."""
        self._goal, self._goal_speed = self._present_goal(), 0.0
        self._enter(_TIMEOUT)
        self.servo.powered = self.config["servo.timeout_mode"] in (10, 12)
        if self.config["servo.timeout_mode"] == 10:
            self._apply(0.0, 1.0, 1.0, 100.0)
        else:
            self._apply(0.0, 0.0, self._command.get(0x24, 1.0), self.config["servo.timeout_max_torque_Nm"])

    def _present_goal(self) -> float:
        return self._goal + self._goal_speed * min(self.now - self._goal_time, self._carry)

    def _apply(self, torque: float, kp_scale: float, kd_scale: float, limit: float) -> None:
        config = self.config
        per_ampere = _KV_TIMES_KT / config["motor.Kv"] / config["motor_position.rotor_to_output_ratio"]
        self.torque_limit = min(limit, per_ampere * config["servo.max_current_A"])
        self.servo.command(
            math.tau * self._goal,
            math.tau * self._goal_speed,
            torque,
            kp=config["servo.pid_position.kp"] * kp_scale / math.tau,
            kd=config["servo.pid_position.kd"] * kd_scale / math.tau,
            limit=self.torque_limit,
            carry=self._carry,
        )

    def _enter(self, mode: int, fault: int = 0) -> None:
        self._mode, self._fault, self.servo.powered = mode, fault, mode == _POSITION

    def _write_console(self, text: bytes) -> bytes:
        *lines, self._console_input = (self._console_input + text).split(b"\n")
        for line in filter(None, lines):
            match line.decode(errors="replace").split():
                case ["conf", "get", name] if name in self.config:
                    answer = f"{self.config[name]:f}"
                case ["conf", "set", name, value] if name in self.config:
                    self.config[name], answer = float(value), "OK"
                case ["tel", "stop"]:
                    answer = "OK"
                case _:
                    answer = "ERR unknown command"
            self._console_output += f"{answer}\r\n".encode()
        return b""

    def _print(self, most: int) -> bytes:
        text, self._console_output = self._console_output[:most], self._console_output[most:]
        return bytes([0x41, 1, len(text)]) + text
