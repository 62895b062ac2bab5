# The speed override scales time. The reference is x(s(t)), where s is the time along the trajectory, and
# `speed` = ds/dt lies between 0 and 1. Its deceleration changes at a limited rate.
from libc.math cimport copysign, fabs, sqrt

from pmctl._bridge.axes cimport clamp


cdef struct SpeedOverride:
    double speed
    double target
    double deceleration  # -d(speed)/dt
    double requested     # the deceleration before the actuators' limits are applied


cdef inline double speed_after(const SpeedOverride* override, double dt) noexcept nogil:
    cdef double speed = override.speed - override.deceleration * dt
    cdef double gap = speed - override.target
    if (override.speed - override.target) * gap < 0.0 or fabs(gap) < 1e-12:
        return override.target
    return clamp(speed, 0.0, 1.0)


cdef inline void request_deceleration(SpeedOverride* override, double period,
                                      double stop_time) noexcept nogil:
    """`requested` rises and falls at a fixed rate, at which a stop from full speed takes `stop_time`."""
    cdef double step = 4.0 * period / stop_time ** 2, gap = override.speed - override.target
    cdef double landing = sqrt(0.25 * step * step + 2.0 * step * fabs(gap) / period) - 0.5 * step
    override.requested = clamp(copysign(landing, gap), override.requested - step, override.requested + step)
    if gap == 0.0 or override.requested * period / gap > 1.0:
        override.requested = gap / period
