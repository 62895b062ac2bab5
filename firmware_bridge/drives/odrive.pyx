"""ODrive's CANSimple, for firmware 0.5.4 to 0.5.6 and 0.6. It counts in revolutions."""
cimport cython
from libc.math cimport M_PI, isfinite
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._bridge.drives.driver cimport (
    ASK, DISABLE, ENABLE, FAILED, OFF, ON, Driver, Motor, answer, midway,
)
from pmctl._bridge.links.link cimport REMOTE, Packet
from pmctl._bridge.protocol cimport get_f32, get_u32, put_f32, put_u16, put_u32

import json
import math
import struct

from pmctl._bridge.links.frame import Frame
from pmctl._errors import InputError
from pmctl._files.text import read_text


cdef enum:  # id = node << 5 | command
    GET_VERSION = 0x00
    HEARTBEAT = 0x01
    RX_SDO = 0x04
    TX_SDO = 0x05
    SET_AXIS_STATE = 0x07
    GET_ENCODER_ESTIMATES = 0x09
    SET_CONTROLLER_MODE = 0x0B
    SET_INPUT_POS = 0x0C
    SET_INPUT_TORQUE = 0x0E
    SET_LIMITS = 0x0F
    GET_IQ = 0x14
    CLEAR_ERRORS = 0x18
    SET_POS_GAIN = 0x1A
    SET_VEL_GAINS = 0x1B
    GET_TORQUES = 0x1C


cdef enum:
    IDLE = 1
    CLOSED_LOOP = 8
    TORQUE_CONTROL = 1
    POSITION_CONTROL = 3
    PASSTHROUGH = 1
    REPEATS = 3  # of a change of mode, which the drive does not acknowledge

cdef double TURN = 2 * M_PI

_HEARTBEAT_WAIT = 1.0  # s; ten of the usual periods
_ERRORS = {
    False: {
        0: "initializing", 1: "system error", 2: "timing error", 3: "missing estimate",
        4: "bad configuration", 5: "gate driver fault", 6: "missing input", 8: "bus over-voltage",
        9: "bus under-voltage", 10: "bus over-current", 11: "bus over-regeneration",
        12: "current limit violated", 13: "motor hot",
        14: "inverter hot", 15: "velocity limit violated", 16: "position limit violated",
        17: "requested current too high", 24: "watchdog expired", 25: "emergency stop", 26: "spinout",
        27: "brake resistor disarmed", 28: "thermistor disconnected", 30: "calibration error",
    },
    True: {
        0: "invalid state", 6: "motor failed", 7: "sensorless estimator failed", 8: "encoder failed",
        9: "controller failed", 11: "watchdog expired", 12: "lower end stop", 13: "upper end stop",
        14: "emergency stop", 17: "homing without end stop", 18: "too hot", 19: "unknown position",
    },
}  # the bits of the heartbeat's error, by whether the firmware is 0.5


cdef struct Unit:
    bint is_old            # firmware 0.5
    double velocity_scale  # counts for each rev/s
    double torque_scale
    double torque_constant
    bint in_position_mode
    int repeats


@cython.final
cdef class ODrive(Driver):
    """Each cycle polls every encoder, but only one drive's torque, in turn."""

    name = "odrive"
    nodes = range(63)

    cdef Unit[MAX_AXES] units
    cdef double poll_time
    cdef long cycles

    def __init__(self, stations, medium, period, torque_only):
        super().__init__(stations, medium, period, torque_only)
        self.poll_time = medium.seconds(Frame(0))
        for i, station in enumerate(stations):
            own, shaft = station.wiring.odrive, self.shaft(i)
            if own.torque_constant is None:
                raise station.refusal(
                    "odrive.torque_constant", 'missing; give the drive\'s own setting, as in "0.04 N m/A"'
                )
            if shaft.kd == 0:
                raise station.refusal("kd", "an ODrive's position loop acts through it; make it positive")
            for key, most, unit in (
                ("input_vel_scale", shaft.max_speed / TURN, "rev/s"),
                ("input_torque_scale", shaft.max_torque, "N m"),
            ):
                if most * getattr(own, key) > 32767:
                    raise station.refusal(
                        f"odrive.{key}", f"the feedforward field cannot hold {most:.4g} {unit}; make this "
                        f"{math.floor(32767 / most)} or less, here and in the drive, or lower the limit"
                    )
            self.units[i].velocity_scale = own.input_vel_scale
            self.units[i].torque_scale = own.input_torque_scale
            self.units[i].torque_constant = own.torque_constant
            self.units[i].in_position_mode = not torque_only

    def traffic(self):
        full, poll = Frame(0, bytes(8)), Frame(0)
        return [full, poll] * self.count + [poll], [full] * (self.count + 1)

    def explain(self, index, report):
        (state, bits), names = divmod(report, 1 << 32), _ERRORS[self.units[index].is_old]
        errors = [names.get(bit, f"error bit {bit}") for bit in range(32) if bits >> bit & 1]
        if errors:
            return f"reports: {', '.join(errors)}; odrivetool's dump_errors has the details"
        return f"is in state {state}, not in closed loop; it may have restarted, or lack its calibration"

    # ---- Before the loop ----

    def prepare(self):
        unproven = []
        for i, station in enumerate(self.stations):
            if self._heartbeats([i])[i][4] != IDLE:
                raise self.refusal(i, "is not idle; stop what drives it, and request state 1 with odrivetool")
            version = self.port.ask(*self._poll(i, GET_VERSION), tries=2)  # 0.5 does not answer
            self.units[i].is_old = version is None
            own = station.wiring.odrive
            if version is None and (own.endpoints or {own.input_vel_scale, own.input_torque_scale} != {1000}):
                raise station.refusal("odrive", "firmware 0.5 has no endpoints or scales; remove those keys")
            if own.endpoints:
                self._configure_endpoints(i, version.data)
            else:
                unproven.append(i)
            self._configure(i)
        self._prove_settings(unproven)
        for i in range(self.count):
            if self.units[i].is_old and self._reads_zero(i):
                self._wake_encoder(i)
            self._tell(i, SET_CONTROLLER_MODE, "<II", self._mode(self.units[i].in_position_mode), PASSTHROUGH)

    def _configure(self, int i):
        """torque = feedforward + vel_gain (clamp(vel_ff + pos_gain error, vel_limit) - velocity)

        vel_limit also clamps torque mode. It is set so high that the torque limit always comes first.
        """
        shaft = self.shaft(i)
        velocity_limit = max(shaft.max_speed + shaft.max_torque / shaft.kd, 1.2 * shaft.max_speed) / TURN
        self._tell(i, SET_POS_GAIN, "<f4x", shaft.kp / shaft.kd)
        self._tell(i, SET_VEL_GAINS, "<ff", shaft.kd * TURN, 0)
        self._tell(i, SET_LIMITS, "<ff", velocity_limit, shaft.max_torque / self.units[i].torque_constant)

    def _configure_endpoints(self, int i, version):
        station = self.stations[i]
        own = station.wiring.odrive
        settings = {
            "watchdog_timeout": ("f", self.settings.watchdog),
            "enable_watchdog": ("?", True),
            "can.input_vel_scale": ("I", own.input_vel_scale),
            "can.input_torque_scale": ("I", own.input_torque_scale),
            "can.encoder_msg_rate_ms": ("I", 0),
            "can.heartbeat_msg_rate_ms": ("I", 20),
        }
        numbers = _endpoint_numbers(station, version, [*settings, "motor.torque_constant"])
        for name, (kind, value) in settings.items():
            self._tell(i, RX_SDO, f"<BHx{kind}", 1, numbers[name], value)
            if not self._read_endpoint(i, numbers[name]).startswith(struct.pack(f"<{kind}", value)):
                raise self.refusal(i, f"did not take axis0.config.{name} = {value}; check odrive.endpoints")
        constant, = struct.unpack("<f", self._read_endpoint(i, numbers["motor.torque_constant"]))
        if not math.isclose(constant, own.torque_constant, rel_tol=0.01):
            raise station.refusal("odrive.torque_constant", f"the drive has {constant:.4g} N m/A; mend one")

    def _read_endpoint(self, int i, number):
        request = self._frame(i, RX_SDO, struct.pack("<BHx", 0, number))
        wanted = self._frame(i, TX_SDO).id, request.data[1:3]
        return self.ask(i, request, lambda frame: (frame.id, frame.data[1:3]) == wanted)[4:].ljust(4, b"\0")

    def _prove_settings(self, indices):
        """Without endpoints, CAN can neither arm nor read the watchdog. It runs in idle: let it expire."""
        for i in indices:
            self._clear_errors(i)

        # A position that comes unasked would pass for an answer, though it was taken at another moment.
        unasked = {self._frame(i, GET_ENCODER_ESTIMATES).id: i for i in indices}
        for frame in self.port.listen(1.1 * self.settings.watchdog) if indices else ():
            if frame.id in unasked:
                raise self._misconfigured(unasked[frame.id], "sends its position unasked")
        for i, heartbeat in self._heartbeats(indices).items():
            if not int.from_bytes(heartbeat[:4], "little") >> (11 if self.units[i].is_old else 24) & 1:
                raise self._misconfigured(i, "has no watchdog, or a slow one")

    def _misconfigured(self, int i, problem):
        rate = "encoder_rate_ms" if self.units[i].is_old else "encoder_msg_rate_ms"
        return self.refusal(
            i, f"{problem}; with odrivetool, give its axis's config enable_watchdog = True, "
            f"watchdog_timeout = {self.settings.watchdog:g} and can.{rate} = 0, and save"
        )

    def _wake_encoder(self, int i):
        """0.5.6 reports zero until its loop has been closed once. Closing it holds the motor where it is."""
        self._tell(i, SET_CONTROLLER_MODE, "<II", POSITION_CONTROL, PASSTHROUGH)
        self._clear_errors(i)
        try:
            self._tell(i, SET_AXIS_STATE, "<I4x", CLOSED_LOOP)
            awake = not all(self._reads_zero(i) for _ in range(50))
        finally:
            self._tell(i, SET_AXIS_STATE, "<I4x", IDLE)
        if not awake:
            raise self.refusal(i, "reports a position of exactly zero; calibrate it, or move it a little")

    def _clear_errors(self, int i):
        self._tell(i, SET_INPUT_TORQUE, "<f4x", 0)  # feeds the watchdog, and ends any stale torque
        self._tell(i, CLEAR_ERRORS, "" if self.units[i].is_old else "x")

    def _heartbeats(self, indices):
        """The next from each of these drives."""
        wanted, heard = {self._frame(i, HEARTBEAT).id: i for i in indices}, {}
        for frame in self.port.listen(_HEARTBEAT_WAIT) if indices else ():
            if frame.id in wanted and len(frame.data) >= 5 and not frame.extended:
                heard[wanted.pop(frame.id)] = frame.data
            if not wanted:
                break
        for i in wanted.values():
            raise self.absence(i)
        return heard

    def _poll(self, int i, command):
        """The question, and the test for its answer."""
        request = self._frame(i, command)._replace(remote=True)
        return request, lambda frame: frame.id == request.id and len(frame.data) == 8

    def _reads_zero(self, int i):
        return self.ask(i, *self._poll(i, GET_ENCODER_ESTIMATES)) == bytes(8)

    def _tell(self, int i, command, layout, *values):
        """Twice, since nothing is acknowledged; and slowly, so that no queue fills."""
        for _ in range(2):
            self.link.send(self._frame(i, command, struct.pack(layout, *values)))
            self.port.idle(0.002)

    def _frame(self, int i, command, data=b""):
        return Frame(self.motors[i].node << 5 | command, data)

    # ---- In a cycle ----

    cdef void encode(self) noexcept nogil:
        cdef Motor* motor
        cdef int i
        self.cycles += 1
        for i in range(self.count):
            motor = &self.motors[i]
            if motor.wish == DISABLE:
                self._put_words(motor, SET_AXIS_STATE, IDLE, 0)
            elif motor.wish == ASK:
                self._put_words(motor, SET_INPUT_TORQUE, 0, 0)
            else:
                self._put_setpoint(motor, &self.units[i])
            self._put_poll(motor, GET_ENCODER_ESTIMATES)
            if motor.wish == ENABLE and motor.status != ON:
                self._put_enabling(motor, &self.units[i])
        i = self.cycles % self.count
        self._put_poll(&self.motors[i], GET_IQ if self.units[i].is_old else GET_TORQUES)

    cdef void _put_setpoint(self, const Motor* motor, Unit* unit) noexcept nogil:
        cdef Packet packet = _packet(motor, SET_INPUT_POS if self.servo else SET_INPUT_TORQUE, 8)
        cdef uint8_t* at
        if self.servo:
            at = put_f32(packet.data, midway(motor, self.period) / TURN)
            at = put_u16(at, self.fit(motor.target.velocity / TURN * unit.velocity_scale, -32768, 32767))
            put_u16(at, self.fit(motor.target.torque * unit.torque_scale, -32768, 32767))
        else:
            put_u32(put_f32(packet.data, motor.target.torque), 0)
        self.link.put(&packet)

        # The mode changes after the setpoint, so that the drive never servos to an old position.
        if unit.in_position_mode != self.servo:
            unit.in_position_mode, unit.repeats = self.servo, REPEATS
        if unit.repeats:
            unit.repeats -= 1
            self._put_words(motor, SET_CONTROLLER_MODE, self._mode(self.servo), PASSTHROUGH)

    cdef void _put_enabling(self, const Motor* motor, const Unit* unit) noexcept nogil:
        cdef long step = self.enabling_step(motor)
        cdef Packet packet = _packet(motor, CLEAR_ERRORS, 0 if unit.is_old else 1)
        packet.data[0] = 0
        if step == 0:
            self.link.put(&packet)
        elif step == 1:
            self._put_words(motor, SET_AXIS_STATE, CLOSED_LOOP, 0)

    cdef int _mode(self, bint servo) noexcept nogil:
        return POSITION_CONTROL if servo else TORQUE_CONTROL

    cdef void _put_words(self, const Motor* motor, int command, uint32_t first,
                         uint32_t second) noexcept nogil:
        cdef Packet packet = _packet(motor, command, 8)
        put_u32(put_u32(packet.data, first), second)
        self.link.put(&packet)

    cdef void _put_poll(self, const Motor* motor, int command) noexcept nogil:
        cdef Packet packet = _packet(motor, command, 0)
        packet.flags = REMOTE
        self.link.put(&packet)

    cdef bint decode(self, const Packet* packet) noexcept nogil:
        cdef int i = self.find(packet.id >> 5), command = packet.id & 31
        if i < 0 or packet.flags or packet.length < (5 if command == HEARTBEAT else 8):
            return False
        cdef Motor* motor = &self.motors[i]
        cdef Unit* unit = &self.units[i]
        if command == HEARTBEAT:
            motor.report = <uint64_t>packet.data[4] << 32 | get_u32(packet.data)
            motor.status = FAILED if get_u32(packet.data) else ON if packet.data[4] == CLOSED_LOOP else OFF
            return True

        cdef double first = get_f32(packet.data), second = get_f32(packet.data + 4)
        cdef double torque = motor.measured.torque
        if command == GET_ENCODER_ESTIMATES:  # sampled one poll later than the setpoint came
            return answer(motor, TURN * (first - second * self.poll_time), TURN * second, torque)
        if command == (GET_IQ if unit.is_old else GET_TORQUES) and isfinite(second):
            motor.measured.torque = second * (unit.torque_constant if unit.is_old else 1.0)
            return True
        return False


cdef inline Packet _packet(const Motor* motor, int command, int length) noexcept nogil:
    cdef Packet packet
    packet.id, packet.flags, packet.length = motor.node << 5 | command, 0, length
    return packet


def _endpoint_numbers(station, version, names):
    """They belong to one firmware on one board: with another's, a write would change something else."""
    path = station.file.parent / station.wiring.odrive.endpoints
    drive = tuple(".".join(map(str, version[at:at + 3])) for at in (1, 4))
    try:
        table = json.loads(read_text(path, 10))
        made_for = table["hw_version"], table["fw_version"]
        numbers = {name: int(table["endpoints"][f"axis0.config.{name}"]["id"]) for name in names}
    except InputError as error:
        raise station.refusal("odrive.endpoints", str(error)) from None
    except (ValueError, KeyError, TypeError) as error:
        problem = f"{path} does not serve ({error!r}); give the firmware's flat_endpoints.json"
        raise station.refusal("odrive.endpoints", problem) from None
    if made_for != drive:
        raise station.refusal(
            "odrive.endpoints", f"{path} is for hardware {made_for[0]} with firmware {made_for[1]}; "
            f"get the one for hardware {drive[0]} with firmware {drive[1]}"
        )
    return numbers
