"""moteus's register protocol, on CAN-FD. It counts in revolutions of its output shaft."""
cimport cython
from libc.math cimport M_PI, NAN, fabs
from libc.stdint cimport int8_t, int32_t, uint8_t
from libc.string cimport memcpy

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._bridge.drives.byte_order cimport get_f32, get_i16, get_u32, put_f32
from pmctl._bridge.drives.driver cimport (
    DISABLE, ENABLE, FAILED, OFF, ON, QUERY, RUN, Driver, Motor, store_feedback,
)
from pmctl._bridge.links.link cimport EXTENDED, FD, Packet, pad

from pmctl._bridge.drives.moteus.configuration import MoteusSetup
from pmctl._bridge.links.frame import Frame


cdef enum:  # a subframe starts with: operation | type << 2 | count
    WRITE = 0x00
    REPLY = 0x20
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
    FAULT = 0x00F
    COMMAND_POSITION = 0x020  # then velocity, torque, kp scale, kd scale
    MAX_TORQUE = 0x025  # then the stop position
    WATCHDOG = 0x027


cdef enum:  # modes
    STOPPED = 0
    FAULTED = 1
    POSITION_MODE = 10
    TIMED_OUT = 11

cdef int WANTS_REPLY = 0x8000
cdef double TURN = 2 * M_PI
# Mode; position, speed and torque; voltage, temperature and fault.
cdef const char* FULL_QUERY = b"\x11\x00\x1f\x01\x13\x0d"
cdef const char* SHORT_QUERY = b"\x1c\x04\x00\x11\x0f"  # mode, position, speed and torque as floats; fault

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
cdef class MoteusDriver(Driver):
    """Frames can only scale the gains, so settings go through the drive's console. None is saved."""

    node_ids = range(1, 127)
    extrapolates = True

    cdef double[MAX_AXES] max_torque, max_error
    cdef bint[MAX_AXES] has_run
    cdef double watchdog

    def __init__(self, nodes, medium, period, torque_only):
        super().__init__(nodes, medium, period, torque_only)
        self.watchdog = self.link_settings.watchdog
        for i in range(self.count):
            self._take_limits(i)

    @classmethod
    def uses_fd(cls, medium):
        return True

    @staticmethod
    def torque_timeout(until_error, watchdog):
        return _torque_timeout(until_error, watchdog)

    def cycle_frames(self):
        command = Frame(0, bytes(self._command_size()), extended=True, fd=True)
        replies = [Frame(0, bytes(24), self.motors[i].node_id >= 8, fd=True) for i in range(self.count)]
        return [command] * self.count, replies

    def explain(self, index, status_code):
        mode, fault = divmod(status_code, 256)
        if mode == FAULTED:
            return f"reports {_FAULTS.get(fault, 'a fault')} (code {fault})"
        if mode == TIMED_OUT:
            return "was stopped by its watchdog, and holds; setpoints did not reach it in time"
        return f"is in mode {mode}, not in position mode; it may have restarted: check its supply"

    # ---- Before the loop ----

    def prepare(self):
        """All drives are checked before any is changed."""
        setups = [MoteusSetup(self, i, self.motors[i].node_id) for i in range(self.count)]
        for i, setup in enumerate(setups):
            self.motors[i].ratio = self.nodes[i].actuator.ratio * setup.reduction()
            setup.check(self.torque_only)
            self._take_limits(i)
        for setup in setups:
            setup.configure()

    def restore(self):
        for i in range(self.count):
            if self.motors[i].status != ON and not self.motors[i].holding:
                MoteusSetup(self, i, self.motors[i].node_id).restore()

    def origin(self, index):
        return "output"

    def _take_limits(self, int i):
        shaft = self.shaft(i)
        self.max_torque[i], self.max_error[i] = shaft.max_torque, shaft.max_error

    # ---- In a cycle ----

    cdef int _command_size(self) noexcept nogil:
        return 48 if self.torque_only else 32

    cdef void encode(self) noexcept nogil:
        cdef double until_error = self._until_error(), carry = min(until_error, 0.5 * self.watchdog)
        cdef double timeout = _torque_timeout(until_error, self.watchdog)
        cdef Packet packet
        cdef Motor* motor
        cdef uint8_t* at
        cdef int i
        for i in range(self.count):
            motor, at = &self.motors[i], packet.data
            self.has_run[i] |= motor.requested == RUN
            if motor.requested == QUERY:
                at = _put_query(_put_mode(at, TIMED_OUT) if self._is_abandoned(i) else at)
            elif motor.requested == DISABLE or self._must_clear(motor):
                at = _put_query(_put_mode(at, STOPPED))
            elif self.servo:
                at = _put_servo(_put_mode(at, POSITION_MODE), motor, self.max_torque[i], carry)
            else:
                at = _put_torque(_put_mode(at, POSITION_MODE), motor, self.max_torque[i], timeout)
            packet.id, packet.flags = WANTS_REPLY | motor.node_id, EXTENDED | FD
            packet.length = at - packet.data
            while motor.requested == QUERY and packet.length < self._command_size():
                packet.data[packet.length] = NOTHING
                packet.length += 1
            pad(&packet, NOTHING)
            self.link.put(&packet)

    cdef double _until_error(self) noexcept nogil:
        """Seconds until the first goal has moved by max_following_error. Without a command, all stop then.

        One time for all keeps the tool on the tangent of its path. Two lost frames are always bridged.
        """
        cdef double seconds = self.watchdog
        cdef int i
        for i in range(self.count):
            if fabs(self.motors[i].target.velocity) * seconds > self.max_error[i]:
                seconds = self.max_error[i] / fabs(self.motors[i].target.velocity)
        return max(seconds, 3 * self.period)

    cdef bint _is_abandoned(self, int i) noexcept nogil:
        """It would apply its last torque until its watchdog expires, so it is told to hold now.

        Only on a fresh answer: that mode would also enable a drive that has restarted.
        """
        cdef const Motor* motor = &self.motors[i]
        return self.has_run[i] and motor.cycles_requested > 0 and motor.answers > 0 and motor.status == ON

    cdef bint _must_clear(self, const Motor* motor) noexcept nogil:
        """Only a stop clears a fault or a timeout."""
        return motor.requested == ENABLE and motor.status == FAILED and self.enabling_step(motor) == 0

    cdef bint decode(self, const Packet* packet) noexcept nogil:
        cdef int i = self.find(packet.id >> 8)
        cdef double[FAULT + 1] registers
        if i < 0 or packet.id & 0xFF or not _read_registers(packet, registers):
            return False
        cdef Motor* motor = &self.motors[i]
        cdef double mode = registers[MODE], fault = registers[FAULT]
        if 0 <= mode < 256:  # a code may also name an active limit, so the mode decides
            motor.status_code = <int>mode * 256 + (<int>fault if 0 <= fault < 256 else 0)
            motor.status = FAILED if <int>mode in (FAULTED, TIMED_OUT) else OFF
            if mode == POSITION_MODE:
                motor.status = ON
            motor.holding = mode == TIMED_OUT
        return store_feedback(
            motor, TURN * registers[POSITION], TURN * registers[VELOCITY], registers[TORQUE]
        )


cdef inline uint8_t* _put_mode(uint8_t* at, int mode) noexcept nogil:
    """It comes first, and resets all command registers."""
    at[0], at[1], at[2] = WRITE | INT8 << 2 | 1, MODE, mode
    return at + 3


cdef inline uint8_t* _put_query(uint8_t* at) noexcept nogil:
    memcpy(at, FULL_QUERY, 6)
    return at + 6


cdef uint8_t* _put_servo(uint8_t* at, const Motor* motor, double max_torque, double carry) noexcept nogil:
    """Without a stop position, the goal would move on until the timeout. The short query keeps 32 bytes."""
    at[0], at[1] = WRITE | FLOAT << 2 | 3, COMMAND_POSITION
    at = put_f32(put_f32(at + 2, motor.target.position / TURN), motor.target.velocity / TURN)
    at = put_f32(at, motor.target.torque)
    at[0], at[1] = WRITE | FLOAT << 2 | 2, MAX_TORQUE
    at = put_f32(put_f32(at + 2, max_torque), (motor.target.position + carry * motor.target.velocity) / TURN)
    memcpy(at, SHORT_QUERY, 5)
    return at + 5


cdef uint8_t* _put_torque(uint8_t* at, const Motor* motor, double max_torque, double timeout) noexcept nogil:
    """Both gains are scaled to zero. The position is what the drive will hold after a timeout.

    With NaN it would keep the last one that it was given, and a timeout would drive back there.
    """
    at[0], at[1], at[2] = WRITE | FLOAT << 2, 6, COMMAND_POSITION
    at = put_f32(put_f32(put_f32(at + 3, motor.measured.position / TURN), 0.0), motor.target.torque)
    at = put_f32(put_f32(put_f32(at, 0.0), 0.0), max_torque)
    at[0], at[1] = WRITE | FLOAT << 2 | 1, WATCHDOG
    return _put_query(put_f32(at + 2, timeout))


cdef inline double _torque_timeout(double until_error, double watchdog) noexcept nogil:
    """A torque alone runs away, so the watchdog is shortened at speed. At rest it is link.watchdog."""
    return min(max(until_error, 0.25 * watchdog), watchdog)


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
