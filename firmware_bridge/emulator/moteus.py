"""A moteus, with the factory's configuration but for its gear ratio."""

import math
import struct
from io import BytesIO

from pmctl._bridge.emulator.device import Drive, Site
from pmctl._bridge.emulator.machine import Servo
from pmctl._bridge.links.frame import Frame, padded_length
from pmctl._bridge.station import Station

_STOPPED, _FAULT, _STARTING, _POSITION, _TIMEOUT = 0, 1, 2, 10, 11
_KINDS = "bhif"
_TURNS, _SPEED, _TORQUE = (0.01, 1e-4, 1e-5), (0.1, 2.5e-4, 1e-5), (0.5, 0.01, 1e-3)
_SCALE = (1 / 127, 1 / 32767, 1 / (2**31 - 1))
_STEPS = {0x01: _TURNS, 0x02: _SPEED, 0x03: _TORQUE, 0x20: _TURNS, 0x21: _SPEED, 0x22: _TORQUE}
_STEPS |= {0x23: _SCALE, 0x24: _SCALE, 0x25: _TORQUE, 0x27: (0.01, 1e-3, 1e-6)}


class Moteus(Drive):
    def __init__(self, site: Site, station: Station) -> None:
        super().__init__(site, station)
        self._servo = Servo(site.machine, station, station.actuator.ratio / station.actuator.gear_ratio)
        self._node = station.node(1)
        self.home_state = 2

    @property
    def state(self) -> str:
        return {_POSITION: "enabled", _TIMEOUT: "watchdog", _FAULT: "fault"}.get(self._mode, "disabled")

    def boot(self) -> None:
        self.config = {
            "motor_position.rotor_to_output_ratio": 1 / self.station.actuator.gear_ratio,
            "servo.pid_position.kp": 4.0,
            "servo.pid_position.kd": 0.05,
            "servo.pid_position.ki": 1.0,
            "servo.default_velocity_limit": math.nan,
            "servo.default_accel_limit": 50.0,
            "servo.default_timeout_s": 0.1,
            "servopos.position_min": -0.01,
            "servopos.position_max": 0.01,
        }
        self._typed = self._printed = b""
        self._deadline = math.inf
        self._enter(_STOPPED)

    def overheat(self) -> None:
        self._enter(_FAULT, 38)

    def poll(self) -> list[Frame]:
        if self._mode == _POSITION and self.now >= self._deadline:
            self._enter(_TIMEOUT)
        return []

    def receive(self, frame: Frame) -> list[Frame]:
        if frame.id & 0xFF != self._node or frame.id >> 16:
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
                self._node << 8 | frame.id >> 8 & 0x7F, reply.ljust(size, b"\x50"), self._node >= 8, fd=True
            )
        ]

    def _read_subframes(self, data: BytesIO) -> tuple[dict[int, float], bytes]:
        written: dict[int, float] = {}
        reply = b""
        while head := data.read(1):
            if head[0] in (0x40, 0x42):
                size = data.read(2)[1]
                reply += self._type(data.read(size)) if head[0] == 0x40 else self._print(size)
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
        servo = self._servo
        values = {0x00: self._mode, 0x01: servo.position / math.tau, 0x02: servo.velocity / math.tau}
        values |= {0x03: servo.torque, 0x0C: self.home_state, 0x0D: 48, 0x0E: 30, 0x0F: self._fault}
        return values.get(number, 0)

    def _obey(self, written: dict[int, float]) -> None:
        config, turns = self.config, self._servo.position / math.tau
        if written[0] == _STOPPED:
            self._enter(_STOPPED)
        elif written[0] != _POSITION or self._mode in (_FAULT, _TIMEOUT):
            return
        elif self._mode == _STOPPED:
            in_bounds = config["servopos.position_min"] <= turns <= config["servopos.position_max"]
            self._enter(*((_STARTING, 0) if in_bounds else (_FAULT, 39)))
        else:
            self._enter(_POSITION)
            self._deadline = self.now + (written.get(0x27) or config["servo.default_timeout_s"])
            goal = written.get(0x20, 0.0)
            self._servo.command(
                math.tau * (turns if math.isnan(goal) else goal),
                math.tau * written.get(0x21, 0.0),
                written.get(0x22, 0.0),
                kp=config["servo.pid_position.kp"] * written.get(0x23, 1.0) / math.tau,
                kd=config["servo.pid_position.kd"] * written.get(0x24, 1.0) / math.tau,
                limit=written.get(0x25, math.inf),
                carry=math.inf,
            )

    def _enter(self, mode: int, fault: int = 0) -> None:
        self._mode, self._fault, self._servo.powered = mode, fault, mode == _POSITION

    def _type(self, text: bytes) -> bytes:
        *lines, self._typed = (self._typed + text).split(b"\n")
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
            self._printed += f"{answer}\r\n".encode()
        return b""

    def _print(self, most: int) -> bytes:
        text, self._printed = self._printed[:most], self._printed[most:]
        return bytes([0x41, 1, len(text)]) + text
