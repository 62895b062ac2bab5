"""ODrive's CANSimple, for firmware 0.5.4 to 0.5.6 and 0.6. It counts in revolutions."""
cimport cython
from libc.math cimport M_PI, isfinite
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._bridge.drives.byte_order cimport get_f32, get_u32, put_f32, put_u16, put_u32
from pmctl._bridge.drives.driver cimport (
    DISABLE, ENABLE, FAILED, OFF, ON, QUERY, RUN, Driver, Motor, mid_period_position, store_feedback,
)
from pmctl._bridge.links.link cimport REMOTE, Packet

import math

from pmctl._bridge.drives.odrive.configuration import ODriveSetup, set_up
from pmctl._bridge.links.frame import Frame


cdef enum:  # id = node << 5 | command
    HEARTBEAT = 0x01
    GET_MOTOR_ERROR = 0x03  # on 0.5
    SET_AXIS_STATE = 0x07
    GET_ENCODER_ESTIMATES = 0x09
    SET_CONTROLLER_MODE = 0x0B
    SET_INPUT_POS = 0x0C
    SET_INPUT_TORQUE = 0x0E
    GET_IQ = 0x14
    CLEAR_ERRORS = 0x18
    GET_TORQUES = 0x1C


cdef enum:
    IDLE = 1
    CLOSED_LOOP = 8
    TORQUE_CONTROL = 1
    POSITION_CONTROL = 3
    PASSTHROUGH = 1
    REPEATS = 3  # of a change of mode, which the drive does not acknowledge
    ERROR_WAIT = 3  # cycles, for the motor's error

cdef double TURN = 2 * M_PI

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
_MOTOR_ERRORS = {
    3: "gate driver fault", 4: "control deadline missed", 7: "modulation limit",
    10: "current sense saturated", 12: "current limit violated", 17: "motor hot", 18: "inverter hot",
    21: "current controller failed", 22: "bus current out of range", 23: "brake resistor disarmed",
    24: "system error, such as bus voltage",
}  # the bits of firmware 0.5


cdef struct Unit:
    bint is_v05            # firmware 0.5
    double velocity_scale  # counts for each rev/s
    double torque_scale
    double torque_constant
    bint in_position_mode
    int repeats
    double agreement       # the sum of Iq times the torque asked for: its sign is the encoder's direction
    uint64_t heartbeat     # the last: state << 32 | error
    int motor_error        # 1 + its lowest bit, or 0
    int error_wait         # cycles until the heartbeat is reported without the motor's error


@cython.final
cdef class ODriveDriver(Driver):
    """Each cycle polls every encoder, but only one drive's torque, in turn."""

    node_ids = range(63)
    absolute_position_hint = "an ODrive needs controller.config.absolute_setpoints"

    cdef Unit[MAX_AXES] units
    cdef double poll_time
    cdef long cycles
    cdef list setups

    def __init__(self, nodes, medium, period, torque_only):
        super().__init__(nodes, medium, period, torque_only)
        self.poll_time = medium.seconds(Frame(0))
        for i, node in enumerate(nodes):
            settings, shaft = node.settings, self.shaft(i)
            if settings.torque_constant is None:
                raise node.setting_error(
                    "odrive.torque_constant", 'missing; give the drive\'s own setting, as in "0.04 N m/A"'
                )
            if shaft.kd == 0:
                raise node.setting_error("kd", "an ODrive's position loop acts through it; make it positive")
            for key, most, unit in (
                ("input_vel_scale", shaft.max_speed / TURN, "rev/s"),
                ("input_torque_scale", shaft.max_torque, "N m"),
            ):
                if most * getattr(settings, key) > 32767:
                    raise node.setting_error(
                        f"odrive.{key}", f"the feedforward field cannot hold {most:.4g} {unit}; make this "
                        f"{math.floor(32767 / most)} or less, here and in the drive, or lower the limit"
                    )
            self.units[i].velocity_scale = settings.input_vel_scale
            self.units[i].torque_scale = settings.input_torque_scale
            self.units[i].torque_constant = settings.torque_constant
            self.units[i].in_position_mode = not torque_only

    def cycle_frames(self):
        full, poll = Frame(0, bytes(8)), Frame(0)
        return [full, poll] * self.count + [poll], [full] * (self.count + 1)

    def explain(self, index, status_code):
        bits, state, motor_error = status_code & 0xFFFFFFFF, status_code >> 32 & 0xFF, status_code >> 40
        names = _ERRORS[self.units[index].is_v05]
        errors = [names.get(bit, f"error bit {bit}") for bit in range(32) if bits >> bit & 1]
        if motor_error:
            errors.append(_MOTOR_ERRORS.get(motor_error - 1, f"motor error bit {motor_error - 1}"))
        if errors:
            return f"reports: {', '.join(errors)}; odrivetool's dump_errors has the details"
        return f"is in state {state}, not in closed loop; it may have restarted, or lack its calibration"

    # ---- Before the loop ----

    def prepare(self):
        self.setups = [ODriveSetup(self, i, self.motors[i].node_id) for i in range(self.count)]
        set_up(self, self.setups, self._mode(not self.torque_only))
        for i, setup in enumerate(self.setups):
            self.units[i].is_v05 = setup.is_v05

    def restore(self):
        for i, setup in enumerate(self.setups or ()):
            if self.motors[i].status != ON:
                setup.restore()

    def origin(self, index):
        return self.setups[index].origin

    # ---- In a cycle ----

    cdef void encode(self) noexcept nogil:
        cdef Motor* motor
        cdef int i
        self.cycles += 1
        for i in range(self.count):
            motor = &self.motors[i]
            if motor.requested == DISABLE:
                self._put_words(motor, SET_AXIS_STATE, IDLE, 0)
            elif motor.requested == QUERY:
                self._put_words(motor, SET_INPUT_TORQUE, 0, 0)
            else:
                self._put_setpoint(motor, &self.units[i])
            self._put_poll(motor, GET_ENCODER_ESTIMATES)
            if motor.requested == ENABLE and motor.status != ON:
                self._put_enabling(motor, &self.units[i])
        self._put_extra_poll()

    cdef void _put_extra_poll(self) noexcept nogil:
        """One drive's torque; or on 0.5, the motor error of one that is idle against its orders."""
        cdef int polled = self.cycles % self.count, i
        for i in range(self.count):
            if self.units[i].error_wait:
                polled = i
                self.units[i].error_wait -= 1
                _update_status(&self.motors[i], &self.units[i])
        cdef Motor* motor = &self.motors[polled]
        if not self.units[polled].is_v05:
            self._put_poll(motor, GET_TORQUES)
        elif self.units[polled].error_wait or (motor.requested == ENABLE and motor.status != ON):
            self._put_poll(motor, GET_MOTOR_ERROR)
        else:
            self._put_poll(motor, GET_IQ)

    cdef void _put_setpoint(self, const Motor* motor, Unit* unit) noexcept nogil:
        cdef Packet packet = _packet(motor, SET_INPUT_POS if self.servo else SET_INPUT_TORQUE, 8)
        cdef uint8_t* at
        if self.servo:
            at = put_f32(packet.data, mid_period_position(motor, self.period) / TURN)
            at = put_u16(at, self.quantise(motor.target.velocity / TURN * unit.velocity_scale, -32768, 32767))
            put_u16(at, self.quantise(motor.target.torque * unit.torque_scale, -32768, 32767))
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
        cdef Packet packet = _packet(motor, CLEAR_ERRORS, 0 if unit.is_v05 else 1)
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
            _on_heartbeat(packet, motor, unit)
            return True
        if command == GET_MOTOR_ERROR and unit.is_v05:
            _on_motor_error(packet, motor, unit)
            return True

        cdef double first = get_f32(packet.data), second = get_f32(packet.data + 4)
        cdef double torque = motor.measured.torque
        if command == GET_ENCODER_ESTIMATES:  # sampled one poll later than the setpoint came
            return store_feedback(motor, TURN * (first - second * self.poll_time), TURN * second, torque)
        if command != (GET_IQ if unit.is_v05 else GET_TORQUES) or not (isfinite(first) and isfinite(second)):
            return False
        motor.measured.torque = self._torque_of(motor, unit, first, second) if unit.is_v05 else second
        return True

    cdef double _torque_of(self, const Motor* motor, Unit* unit, double wanted, double iq) noexcept nogil:
        """0.5 has Iq = direction * torque / torque_constant, and CAN cannot read the direction.

        0.5.4 sends zero and then Iq's setpoint, even in idle. Later ones send setpoint and measurement.
        """
        if motor.status != ON:
            return 0.0
        cdef double asked = motor.target.torque + (motor.correction if self.servo else 0.0)
        if motor.requested == ENABLE or motor.requested == RUN:
            unit.agreement += asked * (wanted if wanted else iq)
        return (-iq if unit.agreement < 0.0 else iq) * unit.torque_constant


cdef void _on_heartbeat(const Packet* packet, Motor* motor, Unit* unit) noexcept nogil:
    """0.5 can disarm on a motor error alone, so that is asked for before the drive is reported."""
    unit.heartbeat = <uint64_t>packet.data[4] << 32 | get_u32(packet.data)
    if packet.data[4] == CLOSED_LOOP:
        unit.motor_error = 0
    elif unit.is_v05 and motor.requested == RUN and motor.status == ON and not unit.error_wait:
        unit.error_wait = ERROR_WAIT
    _update_status(motor, unit)


cdef void _on_motor_error(const Packet* packet, Motor* motor, Unit* unit) noexcept nogil:
    cdef uint64_t bits = <uint64_t>get_u32(packet.data + 4) << 32 | get_u32(packet.data)
    cdef int bit
    unit.motor_error = unit.error_wait = 0
    for bit in range(63, -1, -1):
        if bits >> bit & 1:
            unit.motor_error = bit + 1
    _update_status(motor, unit)


cdef void _update_status(Motor* motor, const Unit* unit) noexcept nogil:
    if unit.error_wait:
        return
    motor.status_code = <uint64_t>unit.motor_error << 40 | unit.heartbeat
    if <uint32_t>unit.heartbeat or unit.motor_error:
        motor.status = FAILED
    else:
        motor.status = ON if unit.heartbeat >> 32 == CLOSED_LOOP else OFF


cdef inline Packet _packet(const Motor* motor, int command, int length) noexcept nogil:
    cdef Packet packet
    packet.id, packet.flags, packet.length = motor.node_id << 5 | command, 0, length
    return packet
