"""Checks and settings of one moteus, through its console. None is saved."""

import math

from pmctl._bridge.drives.driver import Driver
from pmctl._bridge.links.frame import Frame, padded_length

_WANTS_REPLY = 0x8000
_READ_HOME_STATE, _HOME_STATE_REPLY = b"\x11\x0c", b"\x21\x0c"
_CONSOLE_WRITE, _CONSOLE_DATA, _CONSOLE_POLL = b"\x40\x01", b"\x41\x01", b"\x42\x01"
_PADDING = b"\x50"
_KNOWS_ROTOR, _KNOWS_OUTPUT = 1, 2  # home states
_HOLD, _DAMP = 10, 12  # timeout modes
_HOLD_TORQUE = 100.0  # N m; fixed in the firmware
_CURRENT_LIMIT = "servo.max_current_A"

# Each of these would reshape the setpoints. Older firmware lacks some.
_NEUTRAL = {
    "servo.bemf_feedforward": 0.0,  # without an acceleration limit, it is fault 47
    "servo.max_position_slip": math.nan,
    "servo.max_velocity_slip": math.nan,
    "servo.pid_position.max_desired_rate": 0.0,
    "servo.velocity_threshold": 0.0,  # a dead band in kd
}


class MoteusSetup:
    def __init__(self, driver: Driver, index: int, node_id: int) -> None:
        self._driver, self._port, self._index, self._node_id = driver, driver.port, index, node_id
        self._node = driver.nodes[index]

    def reduction(self) -> float:
        """Turns of the output for one of the rotor."""
        self._stop_telemetry()
        reduction = self._get("motor_position.rotor_to_output_ratio")
        if reduction is None or not 0 < reduction < math.inf:
            raise self._link_error("has no valid motor_position.rotor_to_output_ratio; set it with tview")
        return reduction

    def check(self, torque_only: bool) -> None:
        rotor = self._node.shaft(self._node.actuator.ratio)
        needed = _KNOWS_ROTOR if rotor.reach <= math.pi else _KNOWS_OUTPUT
        if not self._node.is_incremental and self._ask(_READ_HOME_STATE, _HOME_STATE_REPLY)[2] < needed:
            raise self._link_error(
                "does not know where its output is; give it an absolute output encoder, or put the "
                "axis at a known place and enter `d exact POSITION` in tview, or set homing.method"
            )
        if self._get("servo.fixed_voltage_mode"):
            raise self._link_error("ignores its encoder; set servo.fixed_voltage_mode to 0 with tview")
        if torque_only and not self._can_hold():
            raise self._link_error(
                "would drop its load if this controller's commands stopped; update its firmware, "
                "or use --controller feedforward"
            )

    def configure(self) -> None:
        shaft = self._driver.shaft(self._index)

        # With a velocity or acceleration limit, the drive would plan a path of its own.
        for name, value in {
            "servo.pid_position.kp": shaft.kp * math.tau,
            "servo.pid_position.kd": shaft.kd * math.tau,
            "servo.pid_position.ki": 0.0,
            "servo.default_velocity_limit": math.nan,
            "servo.default_accel_limit": math.nan,
            "servo.default_timeout_s": self._driver.link_settings.watchdog,
            "servo.timeout_mode": _HOLD if self._can_hold() else _DAMP,
            "servo.timeout_max_torque_Nm": shaft.max_torque,
            "servopos.position_min": (shaft.lowest - shaft.max_error) / math.tau,
            "servopos.position_max": (shaft.highest + shaft.max_error) / math.tau,
        }.items():
            self._set(name, value)
        for name, value in _NEUTRAL.items():
            if (present := self._get(name)) is not None and not _agree(present, value):
                self._set(name, value)
        self._limit_current()

        if not self._can_hold():
            self._warn("only damps after a timeout, so its load will sink; update its firmware")
        if shaft.max_torque > _HOLD_TORQUE:
            self._warn(
                f"holds with {_HOLD_TORQUE:g} N m at most after a timeout; see that this bears the load"
            )
        if (most := self._get("servo.max_velocity")) is not None and most * math.tau < shaft.max_speed:
            self._warn(f"cuts its torque above servo.max_velocity = {most:g}; raise it, or lower max_speed")

    def restore(self) -> None:
        """The current limit only: the next run sets all else, but could not tell that one from the user's."""
        if (limit := self._driver.originals.get((self._node_id, _CURRENT_LIMIT))) is not None:
            self._set(_CURRENT_LIMIT, limit)

    def _can_hold(self) -> bool:
        """Firmware before mid-2023 takes timeout mode 10, and coasts. This setting came later."""
        return self._get("servo.max_velocity_slip") is not None

    def _limit_current(self) -> None:
        """Nothing else bounds the torque of the hold after a timeout. The limit is never raised."""
        constant, present = self._torque_constant(), self._get(_CURRENT_LIMIT)
        if constant is None or present is None:
            self._warn("gives no torque constant, so its hold after a timeout can exceed max_force")
            return
        needed = self._node.shaft(self._node.actuator.ratio).max_torque / constant
        allowed = self._driver.originals.setdefault((self._node_id, _CURRENT_LIMIT), present)
        self._set(_CURRENT_LIMIT, min(needed, allowed))
        if allowed < 0.99 * needed:
            self._warn(
                f"has {_CURRENT_LIMIT} = {allowed:.3g}, but max_force needs {needed:.3g} A; lower max_force, "
                f"or restart the drive if an interrupted run left that limit"
            )

    def _torque_constant(self) -> float | None:
        """N m/A at the rotor, as the firmware computes it since February 2025, or before."""
        if kv := self._get("motor.Kv"):
            return math.sqrt(3) / 2 * 60 / math.tau / abs(kv)
        if volts_per_hertz := self._get("motor.v_per_hz"):
            return 0.78 * abs(volts_per_hertz) / math.pi
        return None

    # ---- The console ----

    def _get(self, name: str) -> float | None:
        """None if the firmware has no such setting."""
        try:
            return float(self._command(f"conf get {name}"))
        except ValueError:
            return None

    def _set(self, name: str, value: float) -> None:
        verdict = self._command(f"conf set {name} {value:.7g}")
        if (kept := self._get(name)) is None or not _agree(kept, value):
            raise self._link_error(f"did not take {name} = {value:g} ({verdict}); update its firmware")

    def _stop_telemetry(self) -> None:
        """tview leaves it printing telemetry."""
        self._write_console("\ntel stop")
        for _ in range(200):
            self._port.idle(0.002)
            if not self._read():
                return

    def _command(self, command: str) -> str:
        """The line that answers it."""
        for _ in range(3):
            self._write_console(command)
            text, deadline = b"", self._port.time.now() + 4 * self._port.answer_timeout
            while self._port.time.now() < deadline:
                text += self._read()
                if text.strip() and text.endswith(b"\n"):
                    return text.strip().decode(errors="replace")
            self._stop_telemetry()
        raise self._driver.no_answer_error(self._index)

    def _write_console(self, line: str) -> None:
        data = f"{line}\n".encode()
        self._port.link.send(self._frame(_CONSOLE_WRITE + bytes([len(data)]) + data, 0))

    def _read(self) -> bytes:
        reply = self._ask(_CONSOLE_POLL + bytes([48]), _CONSOLE_DATA)
        return reply[3 : 3 + reply[2]]

    def _ask(self, request: bytes, start: bytes) -> bytes:
        return self._driver.exchange(
            self._index,
            self._frame(request, _WANTS_REPLY),
            lambda frame: (
                frame.id == self._node_id << 8 and frame.data.startswith(start) and len(frame.data) > 2
            ),
        )

    def _frame(self, data: bytes, flag: int) -> Frame:
        return Frame(self._node_id | flag, data.ljust(padded_length(len(data)), _PADDING), flag != 0, fd=True)

    def _link_error(self, problem: str) -> Exception:
        return self._driver.link_error(self._index, problem)

    def _warn(self, remark: str) -> None:
        self._driver.warn(self._index, remark)


def _agree(one: float, other: float) -> bool:
    return (math.isnan(one) and math.isnan(other)) or math.isclose(one, other, rel_tol=1e-4, abs_tol=1e-6)
