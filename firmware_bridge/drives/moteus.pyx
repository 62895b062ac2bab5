"""moteus's register protocol, on CAN-FD. It counts in revolutions of its output shaft."""
cimport cython
from libc.math cimport M_PI, NAN
from libc.stdint cimport int8_t, int32_t, uint8_t
from libc.string cimport memcpy

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._bridge.drives.driver cimport ASK, DISABLE, ENABLE, FAILED, OFF, ON, Driver, Motor, answer
from pmctl._bridge.links.link cimport EXTENDED, FD, Packet, pad
from pmctl._bridge.protocol cimport get_f32, get_i16, get_u32, put_f32

import math

from pmctl._bridge.links.frame import Frame


cdef enum:  # a subframe starts with: operation | type << 2 | count
    WRITE = 0x00
    READ = 0x10
    REPLY = 0x20
    CONSOLE_WRITE = 0x40
    CONSOLE_DATA = 0x41
    CONSOLE_POLL = 0x42
    NOTHING = 0x50
    INT8 = 0
    INT16 = 1
    INT32 = 2
    FLOAT = 3


cdef enum:  # registers
    MODE = 0x000
    POSITION = 0x001
    VELOCITY = 0x002
    TORQUE = 0x003
    HOME_STATE = 0x00C
    FAULT = 0x00F
    COMMAND_POSITION = 0x020  # then velocity, torque, kp scale, kd scale
    MAX_TORQUE = 0x025


cdef enum:  # modes
    STOPPED = 0
    FAULTED = 1
    POSITION_MODE = 10
    TIMED_OUT = 11

cdef int WANTS_REPLY = 0x8000
cdef double TURN = 2 * M_PI
cdef bytes QUERY = b"\x11\x00\x1f\x01\x13\x0d"  # mode; position, velocity, torque; voltage, heat, fault
cdef const char* QUERY_BYTES = QUERY

# One count of position, velocity and torque, by integer type.
cdef double[3][3] STEPS = [[0.01, 1e-4, 1e-5], [0.1, 2.5e-4, 1e-5], [0.5, 0.01, 1e-3]]

_FAULTS = {
    32: "a calibration fault", 33: "a gate driver fault, often from a sagging supply",
    34: "over-voltage, often from regeneration", 35: "an encoder fault", 36: "that it is not calibrated",
    37: "a cycle overrun", 38: "that it is too hot", 39: "a start outside its position bounds",
    40: "under-voltage", 41: "a changed configuration", 42: "no valid commutation encoder",
    43: "no valid output encoder", 44: "a driver enable fault", 45: "a stop position used with limits",
    46: "a timing violation", 47: "back-EMF feedforward without an acceleration limit",
    48: "invalid bounds", 49: "too large a position error", 50: "too large a velocity error",
}


@cython.final
cdef class Moteus(Driver):
    """Frames can only scale the gains, so settings go through the drive's console. None is saved."""

    name = "moteus"
    nodes = range(1, 127)

    cdef double[MAX_AXES] max_torque

    def __init__(self, stations, medium, period, torque_only):
        super().__init__(stations, medium, period, torque_only)
        for i in range(self.count):
            self.max_torque[i] = self.shaft(i).max_torque

    @classmethod
    def uses_fd(cls, medium):
        return True

    def traffic(self):
        command = Frame(0, bytes(self._command_size()), extended=True, fd=True)
        replies = [Frame(0, bytes(24), self.motors[i].node >= 8, fd=True) for i in range(self.count)]
        return [command] * self.count, replies

    def explain(self, index, report):
        mode, fault = divmod(report, 256)
        if mode == FAULTED:
            return f"reports {_FAULTS.get(fault, 'a fault')} (code {fault})"
        if mode == TIMED_OUT:
            return "was stopped by its watchdog; setpoints did not reach it for link.watchdog"
        return f"is in mode {mode}, not in position mode; it may have restarted: check its supply"

    # ---- Before the loop ----

    def prepare(self):
        for i, station in enumerate(self.stations):
            home_state = self._ask(i, bytes([READ | 1, HOME_STATE]), bytes([REPLY | 1, HOME_STATE]))[2]
            self._quieten_console(i)
            reduction = self._get(i, "motor_position.rotor_to_output_ratio")
            if not 0 < reduction < math.inf:
                raise self.refusal(i, "has no valid motor_position.rotor_to_output_ratio; set it with tview")
            self.motors[i].ratio = station.actuator.ratio * reduction
            rotor, shaft = station.shaft(station.actuator.ratio), self.shaft(i)
            if not station.is_incremental and home_state < (1 if rotor.reach <= math.pi else 2):
                raise self.refusal(
                    i, "does not know where its output is; give it an absolute output encoder, or put the "
                    "axis at a known place and enter `d exact POSITION` in tview, or set homing.method"
                )
            self.max_torque[i] = shaft.max_torque

            # With a velocity or acceleration limit, the drive would plan a path of its own.
            for name, value in {
                "servo.pid_position.kp": shaft.kp * TURN,
                "servo.pid_position.kd": shaft.kd * TURN,
                "servo.pid_position.ki": 0.0,
                "servo.default_velocity_limit": math.nan,
                "servo.default_accel_limit": math.nan,
                "servo.default_timeout_s": self.settings.watchdog,
                "servopos.position_min": (shaft.lowest - shaft.max_error) / TURN,
                "servopos.position_max": (shaft.highest + shaft.max_error) / TURN,
            }.items():
                self._set(i, name, value)

    def _get(self, int i, name):
        try:
            return float(self._console(i, f"conf get {name}"))
        except ValueError:
            raise self.refusal(i, f"gives no value for {name}; update its firmware") from None

    def _set(self, int i, name, value):
        verdict = self._console(i, f"conf set {name} {value:.7g}")
        kept = self._get(i, name)
        both_nan = math.isnan(kept) and math.isnan(value)
        if not (both_nan or math.isclose(kept, value, rel_tol=1e-4, abs_tol=1e-6)):
            raise self.refusal(i, f"did not take {name} = {value:g} ({verdict}); update its firmware")

    def _quieten_console(self, int i):
        """tview leaves it printing telemetry."""
        self._type(i, "\ntel stop")
        for _ in range(200):
            self.port.idle(0.002)
            if not self._read_console(i):
                return

    def _console(self, int i, command):
        """The line that answers it."""
        for _ in range(3):
            self._type(i, command)
            text, deadline = b"", self.port.time.now() + 4 * self.port.patience
            while self.port.time.now() < deadline:
                text += self._read_console(i)
                if text.strip() and text.endswith(b"\n"):
                    return text.strip().decode(errors="replace")
            self._quieten_console(i)
        raise self.absence(i)

    def _type(self, int i, line):
        data = f"{line}\n".encode()
        self.link.send(self._frame(i, bytes([CONSOLE_WRITE, 1, len(data)]) + data, 0))

    def _read_console(self, int i):
        reply = self._ask(i, bytes([CONSOLE_POLL, 1, 48]), bytes([CONSOLE_DATA, 1]))
        return reply[3:3 + reply[2]]

    def _ask(self, int i, question, start):
        source = self.motors[i].node << 8
        return self.ask(
            i, self._frame(i, question, WANTS_REPLY),
            lambda frame: frame.id == source and frame.data.startswith(start) and len(frame.data) > 2,
        )

    def _frame(self, int i, bytes data, int flag):
        cdef Packet packet
        packet.length = min(len(data), 64)
        memcpy(packet.data, <const char*>data, packet.length)
        pad(&packet, NOTHING)
        return Frame(self.motors[i].node | flag, packet.data[:packet.length], extended=flag != 0, fd=True)

    # ---- In a cycle ----

    cdef int _command_size(self) noexcept nogil:
        return 48 if self.torque_only else 32

    cdef void encode(self) noexcept nogil:
        cdef Packet packet
        cdef Motor* motor
        cdef uint8_t* at
        cdef int i
        for i in range(self.count):
            motor, at = &self.motors[i], packet.data
            if motor.wish == DISABLE or self._must_clear(motor):
                at = _put_mode(at, STOPPED)
            elif motor.wish != ASK:
                at = self._put_command(_put_mode(at, POSITION_MODE), motor, self.max_torque[i])
            memcpy(at, QUERY_BYTES, 6)
            packet.id, packet.flags = WANTS_REPLY | motor.node, EXTENDED | FD
            packet.length = at + 6 - packet.data
            while motor.wish == ASK and packet.length < self._command_size():
                packet.data[packet.length] = NOTHING
                packet.length += 1
            pad(&packet, NOTHING)
            self.link.put(&packet)

    cdef bint _must_clear(self, const Motor* motor) noexcept nogil:
        """Only a stop clears a fault or a timeout."""
        return motor.wish == ENABLE and motor.status == FAILED and self.enabling_step(motor) == 0

    cdef uint8_t* _put_command(self, uint8_t* at, const Motor* motor, double max_torque) noexcept nogil:
        if self.servo:
            at[0], at[1] = WRITE | FLOAT << 2 | 3, COMMAND_POSITION
            at = put_f32(put_f32(at + 2, motor.target.position / TURN), motor.target.velocity / TURN)
            at = put_f32(at, motor.target.torque)
            at[0], at[1] = WRITE | FLOAT << 2 | 1, MAX_TORQUE
            return put_f32(at + 2, max_torque)

        # No position, and both gains scaled to zero.
        at[0], at[1], at[2] = WRITE | FLOAT << 2, 6, COMMAND_POSITION
        at = put_f32(put_f32(put_f32(at + 3, NAN), 0.0), motor.target.torque)
        return put_f32(put_f32(put_f32(at, 0.0), 0.0), max_torque)

    cdef bint decode(self, const Packet* packet) noexcept nogil:
        cdef int i = self.find(packet.id >> 8)
        cdef double[FAULT + 1] registers
        if i < 0 or packet.id & 0xFF or not _read_registers(packet, registers):
            return False
        cdef Motor* motor = &self.motors[i]
        cdef double mode = registers[MODE], fault = registers[FAULT]
        if 0 <= mode < 256:  # a code may also name an active limit, so the mode decides
            motor.report = <int>mode * 256 + (<int>fault if 0 <= fault < 256 else 0)
            motor.status = FAILED if <int>mode in (FAULTED, TIMED_OUT) else OFF
            if mode == POSITION_MODE:
                motor.status = ON
        return answer(motor, TURN * registers[POSITION], TURN * registers[VELOCITY], registers[TORQUE])


cdef inline uint8_t* _put_mode(uint8_t* at, int mode) noexcept nogil:
    """It comes first, and resets all command registers."""
    at[0], at[1], at[2] = WRITE | INT8 << 2 | 1, MODE, mode
    return at + 3


cdef bint _read_registers(const Packet* packet, double* registers) noexcept nogil:
    """Those up to FAULT; NaN where the reply has none. False if it is malformed."""
    cdef int at = 0, operation, kind, size, count, first, number
    for number in range(FAULT + 1):
        registers[number] = NAN
    while at < packet.length:
        operation = packet.data[at]
        at += 1
        if operation == NOTHING or operation == 0:  # some adapters pad with zeros
            continue
        kind = operation >> 2 & 3
        size = 1 if kind == INT8 else 2 if kind == INT16 else 4
        count = operation & 3 or _read_number(packet, &at)
        first = _read_number(packet, &at)
        if operation & 0xF0 != REPLY or count < 0 or first < 0 or at + count * size > packet.length:
            return False
        for number in range(first, min(first + count, FAULT + 1)):
            registers[number] = _value(packet.data + at + (number - first) * size, kind, number)
        at += count * size
    return True


cdef int _read_number(const Packet* packet, int* at) noexcept nogil:
    """Seven bits a byte, the low ones first. -1 if it is cut short, or longer than two bytes."""
    cdef int number = 0, shift
    for shift in range(0, 14, 7):
        if at[0] >= packet.length:
            break
        at[0] += 1
        number |= (packet.data[at[0] - 1] & 0x7F) << shift
        if packet.data[at[0] - 1] < 0x80:
            return number
    return -1


cdef double _value(const uint8_t* at, int kind, int number) noexcept nogil:
    if kind == FLOAT:
        return get_f32(at)
    cdef double counts = <int32_t>get_u32(at) if kind == INT32 else get_i16(at) if kind else <int8_t>at[0]
    if counts == (-128.0 if kind == INT8 else -32768.0 if kind == INT16 else -2147483648.0):
        return NAN
    return counts * STEPS[number - POSITION][kind] if POSITION <= number <= TORQUE else counts
