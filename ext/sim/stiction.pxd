# Static friction: a shaft sticks until the force on it passes `breakaway`, then slips until it reverses.
from libc.math cimport copysign, exp, fabs


cdef struct Stiction:  # of one actuator
    double breakaway       # the force; 0 for none
    double mass            # the least that the actuator moves
    double stribeck_speed  # above it, the static friction fades
    double stuck_at        # q
    double direction       # of the slip, or 0 while stuck


cdef inline double static_friction(Stiction* shaft, double q, double qd) noexcept nogil:
    """The force against q. A stuck shaft holds the mechanism through a stiff, damped spring."""
    cdef double frequency = 2000.0  # rad/s: as stiff as the integrator's step allows
    cdef double force
    if shaft.direction * qd < 0.0:
        shaft.direction, shaft.stuck_at = 0.0, q
    if not shaft.direction:
        force = shaft.mass * frequency * (frequency * (q - shaft.stuck_at) + qd)
        if fabs(force) < shaft.breakaway:
            return force
        shaft.direction = copysign(1.0, force)
    return shaft.direction * shaft.breakaway * exp(-(qd / shaft.stribeck_speed) ** 2)


cdef inline double shaft_position(const Stiction* shaft, double q) noexcept nogil:
    """What the encoder sees: a stuck shaft does not move at all."""
    return shaft.stuck_at if shaft.breakaway and not shaft.direction else q
