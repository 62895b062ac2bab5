# cython: language_level=3, cdivision=True, auto_pickle=False
"""The host's side of the protocol in README.md."""
from libc.stdint cimport int16_t
from libc.string cimport memcpy

from pmctl.drives cimport (
    DISABLE, ENABLE, FAILED, MAX_AXES, OFF, ON, QUERY, Driver, Motor, Packet, mid_period_position,
    store_feedback,
)

import struct

from pmctl.drives import Frame


cdef enum:  # id = kind << 5 | node
    WRITE = 1
    WRITTEN = 2
    KIND_QUERY = 3
    KIND_DISABLE = 4
    KIND_ENABLE = 5
    KIND_SERVO = 6
    KIND_TORQUE = 7
    FEEDBACK = 8  # plus the state
    FULL_SCALE = 32767


cdef packed struct Payload:  # this assumes a little-endian host
    float position
    int16_t speed
    int16_t torque


STATES = {
    0: "is disabled; it may have restarted: check its supply",
    2: "was stopped by its watchdog; check the cable",
    3: "is too hot; let it cool",
}


cdef class AcmeDriver(Driver):
    node_ids = range(1, 32)

    cdef double[MAX_AXES] speed_step, torque_step

    def __init__(self, nodes, medium, period, torque_only):
        super().__init__(nodes, medium, period, torque_only)
        for i, node in enumerate(nodes):
            shaft = self.shaft(i)
            if shaft.max_torque > node.settings.peak_torque:
                raise node.setting_error(
                    "acme.peak_torque", f"max_force needs {shaft.max_torque:.3g} N m of the motor; check both"
                )
            self.speed_step[i] = 2 * shaft.max_speed / <int>FULL_SCALE
            self.torque_step[i] = node.settings.peak_torque / <int>FULL_SCALE

    def cycle_frames(self):
        frames = [Frame(0, bytes(8))] * len(self.nodes)
        return frames, frames

    def explain(self, index, status_code):
        return STATES.get(status_code, f"is in state {status_code}")

    def prepare(self):
        for i in range(self.count):
            shaft = self.shaft(i)
            values = shaft.kp, shaft.kd, 2 * shaft.max_speed, shaft.max_torque, self.link_settings.watchdog
            for register, value in enumerate(values):
                self._write(i, struct.pack("<If", register, value))

    def _write(self, int i, data):
        reply = Frame(WRITTEN << 5 | self.motors[i].node_id, data)
        self.exchange(i, Frame(WRITE << 5 | self.motors[i].node_id, data), lambda frame: frame == reply)

    # ---- Inside the cycle: no Python, no allocation, no waiting ----

    cdef void encode(self) noexcept nogil:
        cdef Packet packet
        cdef Payload payload
        cdef Motor* motor
        cdef int i
        for i in range(self.count):
            motor = &self.motors[i]
            payload.position = mid_period_position(motor, self.period)
            payload.speed = self.quantise(motor.target.velocity / self.speed_step[i], -32767, 32767)
            payload.torque = self.quantise(motor.target.torque / self.torque_step[i], -32767, 32767)
            packet.id, packet.flags, packet.length = self._kind(motor) << 5 | motor.node_id, 0, 8
            memcpy(packet.data, &payload, 8)
            self.link.put(&packet)

    cdef int _kind(self, const Motor* motor) noexcept nogil:
        if motor.requested == QUERY:
            return KIND_QUERY
        if motor.requested == DISABLE:
            return KIND_DISABLE
        if motor.requested == ENABLE and motor.status != ON:
            return KIND_ENABLE
        return KIND_SERVO if self.servo else KIND_TORQUE

    cdef bint decode(self, const Packet* packet) noexcept nogil:
        cdef int i = self.find(packet.id & 31), state = <int>(packet.id >> 5) - FEEDBACK
        if i < 0 or packet.flags or packet.length != 8 or not 0 <= state <= 3:
            return False
        cdef Payload payload
        cdef Motor* motor = &self.motors[i]
        memcpy(&payload, packet.data, 8)
        motor.status_code = state
        motor.status = OFF if state == 0 else ON if state == 1 else FAILED
        return store_feedback(
            motor, payload.position, payload.speed * self.speed_step[i], payload.torque * self.torque_step[i]
        )
