"""MIT mode, as Damiao motors and CubeMars AK motors before V3 speak it."""
cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._bridge.drives.driver cimport (
    DISABLE, ENABLE, FAILED, OFF, ON, QUERY, RUN, Driver, Motor, mid_period_position, store_feedback,
)
from pmctl._bridge.links.link cimport Packet

import math
import struct

from pmctl._bridge.links.frame import Frame


cdef enum:  # the last byte, after seven of 0xFF
    CLEAR_ERROR = 0xFB
    ENTER = 0xFC
    EXIT = 0xFD


cdef enum:  # Damiao's registers
    REGISTER_ID = 0x7FF
    READ = 0x33
    WRITE = 0x55
    MASTER_ID = 7
    TIMEOUT = 9
    CONTROL_MODE = 10
    FIRST_RANGE = 21
    DAMIAO_ENABLED = 1  # a state in its replies

cdef uint64_t ALL_ONES = 0xFFFFFFFFFFFFFF00ULL
cdef uint64_t NEUTRAL = 0x7FFF7FF0000007FFULL  # eight zero bytes would be full negative torque
cdef double MAX_KP = 500.0, MAX_KD = 5.0
cdef double TIMEOUT_STEP = 50e-6  # s

_READ_BACKS = 10
_DAMIAO_STATES = {
    0: "is disabled; it may have restarted: check its supply", 8: "reports over-voltage",
    9: "reports under-voltage", 10: "reports over-current", 11: "reports hot transistors",
    12: "reports a hot rotor", 14: "reports overload",
    13: "was stopped by its watchdog; setpoints did not reach it for link.watchdog",
}
_CUBEMARS_ERRORS = {
    1: "that it is too hot", 2: "over-current", 3: "over-voltage", 4: "under-voltage", 5: "an encoder fault",
    6: "unbalanced phases or hot transistors", 7: "a stall",
}


cdef struct Unit:
    bint is_damiao
    int reply_id          # Damiao's; a CubeMars answers on 0 or on its own id
    double position_range
    double velocity_range
    double torque_range
    double kp
    double kd
    bint entered          # as last told; a CubeMars does not say
    bint is_silent_when_off  # outside motor mode, it answers only the frames that enter and leave it


@cython.final
cdef class MitDriver(Driver):
    node_ids = range(1, 256)

    cdef Unit[MAX_AXES] units

    def __init__(self, nodes, medium, period, torque_only):
        super().__init__(nodes, medium, period, torque_only)
        for i, node in enumerate(nodes):
            settings = node.settings
            self.motors[i].ratio = settings.ratio(node.actuator)
            self.units[i].is_damiao = settings.family == "damiao"
            self.units[i].kp, self.units[i].kd = self._gain(i, "kp", MAX_KP), self._gain(i, "kd", MAX_KD)
            if settings.family == "damiao" and self.motors[i].node_id > 15:
                raise node.setting_error(
                    "node", "a Damiao's replies hold four bits of it; make it 15 or less"
                )
            if settings.family == "cubemars":
                for key, value in settings.ranges.items():
                    if value is None:
                        raise node.setting_error(f"mit.{key}", "missing; give it as this motor's manual does")
                if not settings.timeout_is_set:
                    raise node.setting_error(
                        "mit.timeout_is_set", "without a timeout the motor keeps its last torque for ever, "
                        "and CAN cannot set one; set it with the vendor's tool, then make this true"
                    )
            if None not in settings.ranges.values():
                self._take_ranges(i, settings.ranges)

    def _gain(self, int i, key, double most):
        gain, step = getattr(self.shaft(i), key), most / 4095
        if gain > most or 0 < gain < 5 * step:
            raise self.nodes[i].setting_error(
                key, f"it comes to {gain:.3g} at the drive's shaft, where the field runs to {most:g} in "
                f"steps of {step:.2g}; change it, or check mit.gearbox"
            )
        return gain

    def _take_ranges(self, int i, ranges):
        shaft = self.shaft(i)
        for (key, most), needed in zip(ranges.items(), (shaft.reach, shaft.max_speed, shaft.max_torque)):
            if not needed <= most * (1 + 1e-6) < math.inf:
                raise self.nodes[i].setting_error(
                    f"mit.{key}", f"the drive's range is {most:g}, but the actuator's limits need "
                    f"{needed:.4g}; lower them, or check zero and mit.gearbox"
                )
        cdef Unit* unit = &self.units[i]
        unit.position_range, unit.velocity_range, unit.torque_range = ranges.values()

    def cycle_frames(self):
        return [[Frame(0, bytes(8))] * self.count] * 2

    def explain(self, index, status_code):
        if self.units[index].is_damiao:
            return _DAMIAO_STATES.get(status_code, f"is in state {status_code}")
        return f"reports {_CUBEMARS_ERRORS.get(status_code, 'an error')} (code {status_code})"

    # ---- Before the loop ----

    def prepare(self):
        for i in range(self.count):
            if self.units[i].is_damiao:
                self._prepare_damiao(i)
            elif self._exchange(i, NEUTRAL, tries=2) is None:
                if self._exchange(i, ALL_ONES | EXIT) is None:
                    raise self.no_answer_error(i)
                self.units[i].is_silent_when_off = True

    def restore(self):
        for i in range(self.count):
            if not (registers := self.originals.get(self.motors[i].node_id)):
                continue
            reply = self._exchange(i, NEUTRAL, tries=2)
            if reply is None or reply.data[0] >> 4 == DAMIAO_ENABLED:
                state = "does not answer" if reply is None else "is still enabled"
                self.warn(i, f"{state}, so it keeps this run's mode and timeout until it restarts")
                continue
            for number, value in registers.items():
                self._register(i, number, "<I", value)

    def _exchange(self, int i, uint64_t word, tries=3):
        """The motor's reply to one command, or None."""
        request = Frame(self.motors[i].node_id, struct.pack(">Q", word))
        return self.port.exchange(request, lambda frame: self._is_reply(i, frame), tries)

    def _is_reply(self, int i, frame):
        if frame.extended or len(frame.data) < 6:
            return False
        return _is_from(frame.id, frame.data[0], self.motors[i].node_id, &self.units[i])

    def _prepare_damiao(self, int i):
        """A wrong range would scale all values and show no error, so the drive's own are used."""
        node, ranges = self.nodes[i], {}
        self.units[i].reply_id = self._register(i, MASTER_ID, "<I") & 0x7FF
        if self.find(self.units[i].reply_id) not in (-1, i):
            raise self.link_error(
                i, f"replies on id {self.units[i].reply_id:#x}, which commands another motor; set its master "
                f"id to {0x10 + self.motors[i].node_id:#x} with the vendor's tool"
            )
        for number, (key, stated) in enumerate(node.settings.ranges.items(), start=FIRST_RANGE):
            ranges[key] = self._register(i, number, "<f")
            if stated is not None and not math.isclose(stated, ranges[key], rel_tol=1e-4):
                raise node.setting_error(
                    f"mit.{key}", f"the drive has {ranges[key]:g}; correct one of the two"
                )
        self._take_ranges(i, ranges)
        self._change(i, CONTROL_MODE, 1)
        self._change(i, TIMEOUT, round(self.link_settings.watchdog / TIMEOUT_STEP))

    def _change(self, int i, number, value):
        if (found := self._register(i, number, "<I")) == value:
            return
        self.originals.setdefault(self.motors[i].node_id, {}).setdefault(number, found)
        self._register(i, number, "<I", value)
        for _ in range(_READ_BACKS):  # the vendor's own code allows half a second for a change of mode
            if self._register(i, number, "<I") == value:
                return
            self.port.idle(0.05)
        raise self.link_error(i, f"did not take {value} in register {number}; update its firmware")

    def _register(self, int i, number, layout, value=None):
        head = struct.pack("<HBB", self.motors[i].node_id, READ if value is None else WRITE, number)
        reply = self.exchange(
            i, Frame(REGISTER_ID, head + struct.pack(layout, value or 0)),
            lambda frame: frame.id != REGISTER_ID and frame.data.startswith(head) and len(frame.data) == 8,
        )
        return struct.unpack(layout, reply[4:])[0]

    # ---- In a cycle ----

    cdef void encode(self) noexcept nogil:
        cdef Packet packet
        cdef uint64_t word
        cdef int i, k
        for i in range(self.count):
            word = self._word(&self.motors[i], &self.units[i])
            packet.id, packet.flags, packet.length = self.motors[i].node_id, 0, 8
            for k in range(8):
                packet.data[k] = <uint8_t>(word >> (56 - 8 * k))
            self.link.put(&packet)

    cdef uint64_t _word(self, const Motor* motor, Unit* unit) noexcept nogil:
        """Some firmware resumes its last command, so a neutral one goes before entering and leaving."""
        cdef long step = self.enabling_step(motor)
        if _must_exit(motor, unit, step):
            unit.entered = False
            return ALL_ONES | EXIT
        if motor.requested == ENABLE and motor.status != ON and (step < 3 or not unit.is_damiao):
            if step == 0 and unit.is_damiao:
                return ALL_ONES | CLEAR_ERROR
            unit.entered = step >= 2  # a CubeMars counts as entered once it has answered this
            return ALL_ONES | ENTER if unit.entered else NEUTRAL
        return self._command(motor, unit) if motor.requested == ENABLE or motor.requested == RUN else NEUTRAL

    cdef uint64_t _command(self, const Motor* motor, const Unit* unit) noexcept nogil:
        """position 16 bits, velocity 12, kp 12, kd 12, torque 12"""
        cdef double position = mid_period_position(motor, self.period)
        cdef uint64_t word = self._field(position, unit.position_range, 65535) << 48
        word |= self._field(motor.target.velocity, unit.velocity_range, 4095) << 36
        if self.servo:
            word |= <uint64_t>self.quantise(unit.kp / MAX_KP * 4095, 0, 4095) << 24
            word |= <uint64_t>self.quantise(unit.kd / MAX_KD * 4095, 0, 4095) << 12
        word |= self._field(motor.target.torque, unit.torque_range, 4095)
        return word - (1 << 12) if word >= ALL_ONES else word  # else it would spell a special frame

    cdef uint64_t _field(self, double value, double most, int64_t top) noexcept nogil:
        return self.quantise((value + most) / (2 * most) * top, 0, top)

    cdef bint decode(self, const Packet* packet) noexcept nogil:
        cdef int i
        if packet.flags or packet.length < 6:
            return False
        for i in range(self.count):
            if _is_from(packet.id, packet.data[0], self.motors[i].node_id, &self.units[i]):
                return _on_reply(packet, &self.motors[i], &self.units[i])
        return False


cdef bint _must_exit(const Motor* motor, const Unit* unit, long step) noexcept nogil:
    if not unit.is_silent_when_off:
        return motor.requested == DISABLE and motor.cycles_requested % 2
    # The exit frame is also how to ask for feedback. One neutral command still precedes entering and leaving.
    if motor.requested == ENABLE:
        return step == 0 and motor.status != ON
    return motor.requested == QUERY or (motor.requested == DISABLE and motor.cycles_requested > 0)


cdef bint _is_from(int can_id, int first_byte, int node_id, const Unit* unit) noexcept nogil:
    if unit.is_damiao:
        return can_id == unit.reply_id and first_byte & 15 == node_id
    return first_byte == node_id and (can_id == 0 or can_id == node_id)


cdef bint _on_reply(const Packet* packet, Motor* motor, const Unit* unit) noexcept nogil:
    cdef const uint8_t* data = &packet.data[0]
    cdef int state
    if unit.is_damiao:
        motor.status_code = state = data[0] >> 4
        motor.status = OFF if state == 0 else ON if state == DAMIAO_ENABLED else FAILED
    else:
        motor.status_code = data[7] if packet.length == 8 else 0
        motor.status = FAILED if motor.status_code else ON if unit.entered else OFF
    return store_feedback(
        motor,
        unit.position_range * (2.0 * (data[1] << 8 | data[2]) / 65535 - 1),
        unit.velocity_range * (2.0 * (data[3] << 4 | data[4] >> 4) / 4095 - 1),
        unit.torque_range * (2.0 * ((data[4] & 15) << 8 | data[5]) / 4095 - 1),
    )
