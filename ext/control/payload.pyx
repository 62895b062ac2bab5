"""The payload and the expected external wrench. Python sets them, and the loop ramps to the new values."""
cimport cython

from pmctl._ext.math.frame cimport RigidBody
from pmctl._ext.model.mechanism cimport Mechanism
from pmctl._ext.realtime.seqlock cimport append

cdef double RAMP_TIME = 0.1  # s


cdef list _values(Model model, wrench):
    cdef const double* solid = <double*>&model.top.solid
    return [*wrench, *[solid[k] for k in range(sizeof(RigidBody) // sizeof(double))]]


@cython.final
cdef class Payload:
    """It changes the model's top platform, so the model must be the loop's own."""

    def __init__(self, Model model not None):
        self.model, self.values = model, RampedParameter(_values(model, [0.0] * 6), RAMP_TIME)

    def set(self, Mechanism with_payload not None, wrench):
        self.values.set(_values(with_payload.model, wrench))

    cdef void update(self, Cycle* cycle) noexcept nogil:
        if not self.values.advance(cycle.dt):
            return
        append(cycle.expected_wrench, self.values.value, 6)
        self.model.top.solid = (<RigidBody*>&self.values.value[6])[0]
