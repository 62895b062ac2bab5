cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.safety.supervisor cimport Supervisor


cdef enum Leg:
    LEAVE        # off a switch that is closed
    SEEK
    LEAVE_AGAIN
    CREEP        # back onto it, slowly, for the measurement
    ENTER        # into the travel
    ARRIVED


cdef struct Seeker:  # one actuator
    double mark      # q at its switch or stop
    double heading   # +1 or -1
    double q         # its setpoint
    double qd
    double start     # where this leg began
    double opened    # where its switch opened, or NaN
    double pressed   # s against something
    double found     # its reading at the mark
    double end
    bint waits       # for the others to finish this leg


@cython.final
cdef class Homing:
    cdef Supervisor supervisor
    cdef Axes axes
    cdef bint has_switches
    cdef double period, speed, force, back_off, timeout

    cdef Seeker[MAX_AXES] seekers
    cdef double[MAX_AXES] offset, entry_q
    cdef Leg leg, first_leg
    cdef double time, entering

    cdef void start(self) noexcept nogil
    cdef bint is_located(self) noexcept nogil
    cdef void correct(self, Cycle* cycle) noexcept nogil
    cdef void advance(self, Cycle* cycle) noexcept nogil
    cdef void _begin(self, Leg leg) noexcept nogil
    cdef double _wanted_speed(self, const Cycle* cycle, int i) noexcept nogil
    cdef bint _meets_resistance(self, const Cycle* cycle, int i, double speed) noexcept nogil
    cdef void _locate(self, Cycle* cycle) noexcept nogil
    cdef void _enter(self, double dt) noexcept nogil
