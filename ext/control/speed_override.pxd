# The speed of a path's own time, as a share of the planned one. Its changes are smooth.
from libc.math cimport copysign, fabs, sqrt

from pmctl._bridge.axes cimport clamp


cdef struct Pace:
    double speed
    double goal
    double slowing  # -d(speed)/dt
    double wanted   # the same, before the actuators' limits have had their say


cdef inline double speed_after(const Pace* pace, double dt) noexcept nogil:
    cdef double speed = pace.speed - pace.slowing * dt
    if (pace.speed - pace.goal) * (speed - pace.goal) < 0.0 or fabs(speed - pace.goal) < 1e-12:
        return pace.goal
    return clamp(speed, 0.0, 1.0)


cdef inline void steer(Pace* pace, double period, double stop_time) noexcept nogil:
    """`wanted` rises and falls at a fixed rate, at which a stop from full speed takes `stop_time`."""
    cdef double step = 4.0 * period / stop_time ** 2, gap = pace.speed - pace.goal
    cdef double landing = sqrt(0.25 * step * step + 2.0 * step * fabs(gap) / period) - 0.5 * step
    pace.wanted = clamp(copysign(landing, gap), pace.wanted - step, pace.wanted + step)
    if gap == 0.0 or pace.wanted * period / gap > 1.0:
        pace.wanted = gap / period
