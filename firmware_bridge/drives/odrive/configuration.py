"""Checks and settings of ODrives before the loop. None is saved."""

import json
import math
import struct
from collections.abc import Sequence
from typing import Any

from pmctl._bridge.drives.driver import Driver
from pmctl._bridge.drives.odrive import ODriveSettings
from pmctl._bridge.links.frame import Frame
from pmctl._bridge.links.port import Port
from pmctl._errors import InputError
from pmctl._files.text import read_text

# id = node << 5 | command
_GET_VERSION, _HEARTBEAT, _RX_SDO, _TX_SDO, _SET_AXIS_STATE = 0x00, 0x01, 0x04, 0x05, 0x07
_GET_ENCODER_ESTIMATES, _SET_CONTROLLER_MODE, _SET_INPUT_TORQUE, _SET_LIMITS = 0x09, 0x0B, 0x0E, 0x0F
_CLEAR_ERRORS, _SET_POS_GAIN, _SET_VEL_GAINS = 0x18, 0x1A, 0x1B
_IDLE, _CLOSED_LOOP = 1, 8
_POSITION_CONTROL, _PASSTHROUGH = 3, 1

_HEARTBEAT_WAIT = 1.0  # s; ten of the usual periods
_BEACON_PERIOD = 0.05  # s; autobaud needs traffic at 10 Hz or more
_AT_ZERO = 0.005  # rev: a count from power-up has not left zero by more
_TORQUE_CONSTANT = "config.motor.torque_constant"
_ABSOLUTE, _CIRCULAR = "controller.config.absolute_setpoints", "controller.config.circular_setpoints"
_SERVO = (  # in the order of Set_Pos_Gain, Set_Vel_Gains and Set_Limits
    *(f"controller.config.{name}" for name in ("pos_gain", "vel_gain", "vel_integrator_gain", "vel_limit")),
    "config.motor.current_soft_max",
)


class ODriveSetup:
    """One axis."""

    def __init__(self, driver: Driver, index: int, node_id: int) -> None:
        self._driver, self._port, self._index, self._node_id = driver, driver.port, index, node_id
        self._node = driver.nodes[index]
        self._settings: ODriveSettings = self._node.settings
        self._endpoints: dict[str, int] = {}
        self.is_v05 = False
        """Firmware 0.5."""
        self.origin = "unknown"
        self.position = 0.0
        """In revolutions."""

    # ---- Checks, which change no setting ----

    def identify(self) -> None:
        if self._find()[4] != _IDLE:
            raise self._link_error("is not idle; stop what drives it, and request state 1 with odrivetool")
        version = self._port.exchange(*self._poll(_GET_VERSION), tries=2)  # 0.5 does not answer
        self.is_v05, settings = version is None, self._settings
        if self.is_v05 and (
            settings.endpoints or {settings.input_vel_scale, settings.input_torque_scale} != {1000}
        ):
            raise self._node.setting_error(
                "odrive", "firmware 0.5 has no endpoints or scales; remove those keys"
            )
        if version and settings.endpoints:
            self._endpoints = self._endpoint_numbers(version.data)
            self._check_endpoints()
        self._read_position()
        if not math.isfinite(self.position):
            raise self._link_error(
                "has no position; calibrate its encoder, and with absolute_setpoints give it a reference"
            )

    @property
    def has_endpoints(self) -> bool:
        return bool(self._endpoints)

    def _find(self) -> bytes:
        """Its heartbeat. On autobaud, 0.6 is silent until it has heard some traffic."""
        for _ in range(round(_HEARTBEAT_WAIT / _BEACON_PERIOD)):
            self._port.link.send(self._poll(_GET_VERSION)[0])
            if frame := next(filter(self.is_heartbeat, self._port.listen(_BEACON_PERIOD)), None):
                return frame.data
        raise self.no_answer_error()

    def _check_endpoints(self) -> None:
        constant = self._read(_TORQUE_CONSTANT, "f")
        if not math.isclose(constant, self._torque_constant, rel_tol=0.01):
            raise self._node.setting_error(
                "odrive.torque_constant", f"the drive has {constant:.4g} N m/A; correct one of them"
            )
        if _CIRCULAR in self._endpoints and self._read(_CIRCULAR, "?"):
            raise self._link_error(f"wraps its setpoints; with odrivetool, set axis0.{_CIRCULAR} = False")
        if _ABSOLUTE in self._endpoints and not self._read(_ABSOLUTE, "?"):
            self.origin = "power-up"

    def is_heartbeat(self, frame: Frame) -> bool:
        return frame.id == self._frame(_HEARTBEAT).id and len(frame.data) >= 5 and not frame.extended

    def check_unsolicited(self, frame: Frame) -> None:
        """An unsolicited position would be mistaken for an answer, but was sampled at another time."""
        if frame.id == self._frame(_GET_ENCODER_ESTIMATES).id and not frame.extended:
            raise self._misconfigured("sends its position unasked")

    def check_expired(self, heartbeat: bytes) -> None:
        if not int.from_bytes(heartbeat[:4], "little") >> (11 if self.is_v05 else 24) & 1:
            raise self._misconfigured("has no watchdog, or a slow one")

    def _misconfigured(self, problem: str) -> Exception:
        rate = "encoder_rate_ms" if self.is_v05 else "encoder_msg_rate_ms"
        return self._link_error(
            f"{problem}; restart it, which undoes what earlier runs have set. Then with odrivetool, give its "
            f"axis's config enable_watchdog = True, watchdog_timeout = "
            f"{self._driver.link_settings.watchdog:g} and can.{rate} = 0, and save"
        )

    # ---- Settings ----

    @property
    def current_limit(self) -> float:
        return self._driver.shaft(self._index).max_torque / self._torque_constant

    def configure_link(self) -> None:
        for name, (kind, value) in self._link_settings().items():
            self._send(_RX_SDO, f"<BHx{kind}", 1, self._endpoints[name], value)
            if struct.pack(kind, self._read(name, kind)) != struct.pack(kind, value):
                raise self._link_error(f"did not take axis0.{name} = {value}; check odrive.endpoints")

    def configure_servo(self, mode: int) -> None:
        """torque = feedforward + vel_gain (clamp(vel_ff + pos_gain error, vel_limit) - velocity)

        vel_limit also clamps torque mode. It is set so high that the torque limit always comes first.
        """
        shaft = self._driver.shaft(self._index)
        velocity_limit = max(shaft.max_speed + shaft.max_torque / shaft.kd, 1.2 * shaft.max_speed) / math.tau
        if self.can_restore and self._node_id not in self._driver.originals:
            self._driver.originals[self._node_id] = [self._read(name, "f") for name in _SERVO]
        self._set_servo([shaft.kp / shaft.kd, shaft.kd * math.tau, 0, velocity_limit, self.current_limit])
        if self.reads_zero_until_enabled:
            self._enable_briefly()
        self._send(_SET_CONTROLLER_MODE, "<II", mode, _PASSTHROUGH)

    @property
    def can_restore(self) -> bool:
        return all(name in self._endpoints for name in _SERVO)

    def restore(self) -> None:
        """The gains and limits. The watchdog stays armed."""
        if values := self._driver.originals.get(self._node_id):
            self._set_servo(values)

    def _set_servo(self, values: Sequence[float]) -> None:
        self._send(_SET_POS_GAIN, "<f4x", values[0])
        self._send(_SET_VEL_GAINS, "<ff", *values[1:3])
        self._send(_SET_LIMITS, "<ff", *values[3:])

    def clear_errors(self) -> None:
        self._send(_SET_INPUT_TORQUE, "<f4x", 0)  # feeds the watchdog, and ends any stale torque
        self._send(_CLEAR_ERRORS, "" if self.is_v05 else "x")

    @property
    def reads_zero_until_enabled(self) -> bool:
        """0.5.6 reports zero until its loop has been closed once."""
        return self.is_v05 and self.position == 0

    def _enable_briefly(self) -> None:
        """Closing the loop holds the motor where it is, but it also lifts a brake."""
        self._send(_SET_CONTROLLER_MODE, "<II", _POSITION_CONTROL, _PASSTHROUGH)
        self.clear_errors()
        try:
            self._send(_SET_AXIS_STATE, "<I4x", _CLOSED_LOOP)
            has_position = any(self._read_position() for _ in range(50))
        finally:
            self._send(_SET_AXIS_STATE, "<I4x", _IDLE)
        if not has_position:
            raise self._link_error("reports a position of exactly zero; calibrate it, or move it a little")

    def _link_settings(self) -> dict[str, tuple[str, float]]:
        return {
            "config.watchdog_timeout": ("f", self._driver.link_settings.watchdog),
            "config.enable_watchdog": ("?", True),
            "config.can.input_vel_scale": ("I", self._settings.input_vel_scale),
            "config.can.input_torque_scale": ("I", self._settings.input_torque_scale),
            "config.can.encoder_msg_rate_ms": ("I", 0),
            "config.can.heartbeat_msg_rate_ms": ("I", 20),
        }

    def _endpoint_numbers(self, version: bytes) -> dict[str, int]:
        """They belong to one firmware on one board: with another's, a write would change something else."""
        node = self._node
        path = node.file.parent / str(self._settings.endpoints)
        drive = tuple(".".join(map(str, version[at : at + 3])) for at in (1, 4))
        try:
            table = json.loads(read_text(path, 10))
            made_for, known = (table["hw_version"], table["fw_version"]), table["endpoints"]
            optional = [name for name in (_ABSOLUTE, _CIRCULAR, *_SERVO) if f"axis0.{name}" in known]
            names = [*self._link_settings(), _TORQUE_CONSTANT, *optional]
            numbers = {name: int(known[f"axis0.{name}"]["id"]) for name in names}
        except InputError as error:
            raise node.setting_error("odrive.endpoints", str(error)) from None
        except (ValueError, KeyError, TypeError) as error:
            problem = f"{path} does not serve ({error!r}); give the firmware's flat_endpoints.json"
            raise node.setting_error("odrive.endpoints", problem) from None
        if made_for != drive:
            raise node.setting_error(
                "odrive.endpoints",
                f"{path} is for hardware {made_for[0]} with firmware {made_for[1]}; "
                f"get the one for hardware {drive[0]} with firmware {drive[1]}",
            )
        return numbers

    # ---- Frames ----

    @property
    def _torque_constant(self) -> float:
        return self._settings.torque_constant or math.nan  # the driver has refused a missing one

    def _read(self, name: str, kind: str) -> Any:
        request = self._frame(_RX_SDO, struct.pack("<BHx", 0, self._endpoints[name]))
        wanted = self._frame(_TX_SDO).id, request.data[1:3]
        reply = self._driver.exchange(
            self._index, request, lambda frame: (frame.id, frame.data[1:3]) == wanted
        )
        return struct.unpack_from(f"<{kind}", reply.ljust(8, b"\0"), 4)[0]

    def _read_position(self) -> float:
        reply = self._driver.exchange(self._index, *self._poll(_GET_ENCODER_ESTIMATES))
        self.position = float(struct.unpack_from("<f", reply)[0])
        return self.position

    def _poll(self, command: int) -> tuple[Frame, Any]:
        """The request, and the test for its answer."""
        request = self._frame(command)._replace(remote=True)
        return request, lambda frame: frame.id == request.id and len(frame.data) == 8

    def _send(self, command: int, layout: str, *values: float) -> None:
        """Twice, since nothing is acknowledged; and slowly, so that no queue fills."""
        for _ in range(2):
            self._port.link.send(self._frame(command, struct.pack(layout, *values)))
            self._port.idle(0.002)

    def _frame(self, command: int, data: bytes = b"") -> Frame:
        return Frame(self._node_id << 5 | command, data)

    def no_answer_error(self) -> Exception:
        return self._driver.no_answer_error(self._index)

    def _link_error(self, problem: str) -> Exception:
        return self._driver.link_error(self._index, problem)


def set_up(driver: Driver, axes: Sequence[ODriveSetup], mode: int) -> None:
    """All drives of a bus are checked before any is changed. Gains and limits are set only for a run."""
    for axis in axes:
        axis.identify()
    _prove_watchdogs(
        driver.port, [axis for axis in axes if not axis.has_endpoints], driver.link_settings.watchdog
    )

    kept = [axis for axis in axes if driver.may_enable and not axis.can_restore]
    if limits := ", ".join(dict.fromkeys(f"{axis.current_limit:.3g} A" for axis in kept)):
        driver.warn(
            None,
            f"has ODrives that will keep the rig file's gains, velocity limit and current limit ({limits}); "
            f"restart them before you save their configuration",
        )
    for axis in axes:
        if axis.has_endpoints:
            axis.configure_link()
        if driver.may_enable:
            axis.configure_servo(mode)
        elif axis.reads_zero_until_enabled:
            axis.origin = "unread"

    for axis in axes:
        if axis.origin == "unknown" and abs(axis.position) < _AT_ZERO:
            axis.origin = "zero"


def _prove_watchdogs(port: Port, axes: Sequence[ODriveSetup], watchdog: float) -> None:
    """Without endpoints, CAN can neither arm nor read the watchdog. It runs in idle: let it expire."""
    if not axes:
        return
    for axis in axes:
        axis.clear_errors()
    for frame in port.listen(1.1 * watchdog):
        for axis in axes:
            axis.check_unsolicited(frame)

    unheard = list(axes)
    for frame in port.listen(_HEARTBEAT_WAIT):
        for axis in [each for each in unheard if each.is_heartbeat(frame)]:
            axis.check_expired(frame.data)
            unheard.remove(axis)
        if not unheard:
            return
    raise unheard[0].no_answer_error()
