"""The pmctl protocol, for a lab's own microcontroller: one device serves all axes of a bus.

docs/reference/protocol.md specifies it. The same bytes go over serial and, cut into frames, over CAN.
"""
cimport cython
from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._bridge.drives.byte_order cimport get_f32, get_i16, get_u16, get_u32, put_f32, put_u16
from pmctl._bridge.drives.driver cimport (
    DISABLE, ENABLE, FAILED, OFF, ON, QUERY, Driver, Motor, store_feedback,
)
from pmctl._bridge.drives.microcontroller.protocol cimport (
    PMCTL_ACCEPTED, PMCTL_CAN_TO_DEVICE, PMCTL_CAN_TO_HOST, PMCTL_CONFIGURE, PMCTL_COUNTS_AT_LIMIT,
    PMCTL_DISABLED, PMCTL_ENABLE, PMCTL_ENABLED, PMCTL_FAULT, PMCTL_FEEDBACK, PMCTL_FEEDBACK_AXIS,
    PMCTL_FEEDBACK_HEAD, PMCTL_FORCE, PMCTL_FRAMING, PMCTL_HEADER, PMCTL_HELLO, PMCTL_IDENTITY,
    PMCTL_MAX_FRAME, PMCTL_OFF, PMCTL_QUERY, PMCTL_RECEIPT, PMCTL_SERVO, PMCTL_SETPOINT, PMCTL_SETPOINT_AXIS,
    PMCTL_SETPOINT_HEAD, PMCTL_VERSION, PMCTL_WATCHDOG, pmctl_frame, pmctl_is_after, pmctl_message_in,
    pmctl_parse, pmctl_parser,
)
from pmctl._bridge.links.link cimport EXTENDED, FD, MAX_DATA, Packet

import struct

from pmctl._bridge.links.frame import Frame
from pmctl._bridge.links.port import NoAnswerError
from pmctl._errors import LinkError


cdef extern from "pmctl_protocol.c":  # included, since two modules cannot build one object file at once
    pass

cdef int RESTARTED = 15  # a state of our own, for a device whose clock has gone back

_HELLO_TRIES = 14  # for 3.5 s: opening the port restarts some boards, and their boot loaders take 2 s
_STATES = {
    PMCTL_DISABLED: "is disabled; it may have restarted: check its supply",
    PMCTL_WATCHDOG: "was stopped by its watchdog, and holds; setpoints did not reach it for link.watchdog",
    RESTARTED: "has restarted; check its supply",
}
_FAULTS = (
    "is off, because another axis of its device has a fault",
    "reports a fault of its amplifier",
    "cannot read its encoder; check that cable",
    "went past the end of its travel; check the signs of motor and encoder",
    "would have jumped on being enabled; let the rig come to rest",
    "sees the emergency stop pressed; release it",
    "has lost its configuration; check its supply",
)


@cython.final
cdef class MicrocontrollerDriver(Driver):
    max_lag = 4
    extrapolates = True

    cdef pmctl_parser parser
    cdef double[MAX_AXES] speed_step, torque_step
    cdef int chunk, flags
    cdef bint is_serial
    cdef uint32_t device_time

    def __init__(self, nodes, medium, period, torque_only):
        super().__init__(nodes, medium, period, torque_only)
        self.is_serial = medium.is_serial
        self.flags = FD if self.uses_fd(medium) else 0
        self.chunk = MAX_DATA if self.is_serial or self.flags else 8
        for i in range(self.count):
            self.speed_step[i] = self.shaft(i).max_speed / <int>PMCTL_COUNTS_AT_LIMIT
            self.torque_step[i] = self.shaft(i).max_torque / <int>PMCTL_COUNTS_AT_LIMIT

    @classmethod
    def uses_fd(cls, medium):
        return medium.settings.fd and not medium.is_serial

    @staticmethod
    def torque_timeout(until_error, watchdog):
        return min(until_error, 0.5 * watchdog)

    def cycle_frames(self):
        is_fd = self.uses_fd(self.medium)
        return [
            [Frame(0, bytes(size)[at:at + self.chunk], fd=is_fd) for at in range(0, size, self.chunk)]
            for size in (
                PMCTL_FRAMING + PMCTL_SETPOINT_HEAD + self.count * PMCTL_SETPOINT_AXIS,
                PMCTL_FRAMING + PMCTL_FEEDBACK_HEAD + self.count * PMCTL_FEEDBACK_AXIS,
            )
        ]

    def explain(self, index, status_code):
        state, fault = divmod(status_code, 16)
        if state == PMCTL_FAULT:
            return _FAULTS[fault] if fault < len(_FAULTS) else f"reports fault {fault}"
        return _STATES.get(state, f"is in state {state}")

    # ---- Before the loop ----

    def prepare(self):
        device = f"the device on {self.port.name}"
        identity = self._ask(PMCTL_HELLO, bytes([PMCTL_VERSION]), PMCTL_IDENTITY, _HELLO_TRIES)
        if identity[0] != PMCTL_VERSION or len(identity) < 5:
            raise LinkError(f"{device} speaks protocol {identity[0]}, not {PMCTL_VERSION}; update the older")
        if identity[1] != self.count:
            names = ", ".join(node.actuator.name for node in self.nodes)
            raise LinkError(f"{device} has {identity[1]} axes, but the rig has {names} there; check both")
        if identity[4] == PMCTL_ENABLED:  # its host may have died just now
            self.port.idle(2 * self.link_settings.watchdog)

        for i in range(self.count):
            shaft = self.shaft(i)
            body = struct.pack(
                "<B9f", i, self.period, self.link_settings.watchdog, shaft.kp, shaft.kd, shaft.lowest,
                shaft.highest, shaft.max_speed, shaft.max_torque, shaft.max_error,
            )
            if self._ask(PMCTL_CONFIGURE, body, PMCTL_RECEIPT, 6)[:2] != bytes([i, PMCTL_ACCEPTED]):
                raise self.link_error(i, "refuses its settings; see that no other program is driving it")

    def _ask(self, int kind, bytes body, int answer_kind, int tries):
        """The body of the answer."""
        cdef uint8_t[PMCTL_MAX_FRAME] frame
        for _ in range(tries):
            self.tick += 1
            memcpy(self._begin(frame, kind), <const char*>body, len(body))
            self._send_frame(frame, pmctl_frame(frame, PMCTL_HEADER + len(body)))
            self.link.flush()
            header = struct.pack("<BH", answer_kind, self.tick & 0xFFFF)
            for piece in self.port.listen(self.port.answer_timeout):
                for byte in piece.data if self.is_serial or piece.id == PMCTL_CAN_TO_HOST else ():
                    message = self.parser.bytes[:pmctl_parse(&self.parser, byte)]
                    if message.startswith(header) and len(message) > len(header):
                        return message[len(header):]
        speed = "link.baud_rate" if self.is_serial else "link.bit_rate"
        raise NoAnswerError(
            f"no pmctl device answers on {self.port.name}; check its power, its firmware, {speed} and --drive"
        )

    # ---- In a cycle ----

    cdef void encode(self) noexcept nogil:
        cdef uint8_t[PMCTL_MAX_FRAME] frame
        cdef uint8_t* at = self._begin(frame, PMCTL_SETPOINT)
        cdef Motor* motor
        cdef int i
        at[0] = self._mode()
        at += 1
        for i in range(self.count):
            motor = &self.motors[i]
            at = put_f32(at, motor.target.position)
            at = put_u16(at, self.quantise(motor.target.velocity / self.speed_step[i], -32767, 32767))
            at = put_u16(at, self.quantise(motor.target.torque / self.torque_step[i], -32767, 32767))
        self._send_frame(frame, pmctl_frame(frame, at - pmctl_message_in(frame)))

    cdef int _mode(self) noexcept nogil:
        """The axes share one state, so one that must stop stops all."""
        cdef int i
        for i in range(self.count):
            if self.motors[i].requested == DISABLE:
                return PMCTL_OFF
        for i in range(self.count):
            if self.motors[i].requested == QUERY:
                return PMCTL_QUERY
        if self.motors[0].requested == ENABLE:
            return PMCTL_ENABLE
        return PMCTL_SERVO if self.servo else PMCTL_FORCE

    cdef uint8_t* _begin(self, uint8_t* frame, int kind) noexcept nogil:
        pmctl_message_in(frame)[0] = kind
        return put_u16(pmctl_message_in(frame) + 1, <uint16_t>self.tick)

    cdef void _send_frame(self, const uint8_t* frame, int length) noexcept nogil:
        cdef Packet packet
        packet.id, packet.flags = PMCTL_CAN_TO_DEVICE, self.flags
        while length > 0:
            packet.length = min(self.chunk, length)
            memcpy(packet.data, frame, packet.length)
            self.link.put(&packet)
            frame += packet.length
            length -= packet.length

    cdef bint decode(self, const Packet* packet) noexcept nogil:
        if not self.is_serial and (packet.id != PMCTL_CAN_TO_HOST or packet.flags & EXTENDED):
            return False
        cdef uint32_t damaged = self.parser.damaged
        cdef int i, size
        for i in range(packet.length):
            size = pmctl_parse(&self.parser, packet.data[i])
            if size:
                self.ignored += not self._on_feedback(self.parser.bytes, size)
        self.link.rejected += self.parser.damaged - damaged
        return True

    cdef bint _on_feedback(self, const uint8_t* message, int size) noexcept nogil:
        if message[0] != PMCTL_FEEDBACK or size != PMCTL_FEEDBACK_HEAD + self.count * PMCTL_FEEDBACK_AXIS:
            return False
        cdef uint16_t sequence = get_u16(message + 1), behind = <uint16_t>self.tick - sequence
        if behind > self.tick or pmctl_is_after(sequence, <uint16_t>self.tick):
            return False
        if self.tick - behind <= self.answered_tick:  # old, or a duplicate
            return False

        cdef uint32_t time = get_u32(message + 4)
        cdef int state = message[3], i
        if self.motors[0].status == ON and <int32_t>(time - self.device_time) < 0:
            state = RESTARTED
        self.answered_tick, self.answered_after = self.tick - behind, 1e-6 * get_u16(message + 8)
        self.device_time = time

        cdef const uint8_t* at
        cdef Motor* motor
        for i in range(self.count):
            motor, at = &self.motors[i], message + PMCTL_FEEDBACK_HEAD + i * PMCTL_FEEDBACK_AXIS
            store_feedback(
                motor, get_f32(at), get_i16(at + 4) * self.speed_step[i],
                get_i16(at + 6) * self.torque_step[i],
            )
            motor.switches, motor.status_code = at[8] & 15, 16 * state + (at[8] >> 4)
            motor.status = ON if state == PMCTL_ENABLED else FAILED if at[8] >> 4 else OFF
            motor.holding = state == PMCTL_WATCHDOG
        return True
