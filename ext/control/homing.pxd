cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.safety.supervisor cimport Supervisor


cdef enum Phase:
    BACK_OFF  # from a switch that is already closed
    APPROACH
    BACK_OFF_AGAIN
    CREEP     # approach again, slowly, for the measurement
    ENTER     # into the travel
    ARRIVED


cdef struct AxisState:  # one actuator
    double home         # q at its switch or stop
    double direction    # +1 or -1
    double q            # its setpoint
    double qd
    double start        # where this phase began
    double opened       # where its switch opened, or NaN
    double blocked_for  # s
    double found        # its reading at the home position
    double end
    bint waits          # for the others to finish this phase


@cython.final
cdef class Homing:
    cdef Supervisor supervisor
    cdef Axes axes
    cdef bint has_switches
    cdef double period, speed, force, back_off, timeout

    cdef AxisState[MAX_AXES] states
    cdef double[MAX_AXES] offset, entry_q
    cdef Phase phase, first_phase
    cdef double time, entry_time

    cdef void start(self) noexcept nogil
    cdef bint is_located(self) noexcept nogil
    cdef void correct(self, Cycle* cycle) noexcept nogil
    cdef void advance(self, Cycle* cycle) noexcept nogil
    cdef void _begin(self, Phase phase) noexcept nogil
    cdef double _target_speed(self, const Cycle* cycle, int i) noexcept nogil
    cdef bint _is_blocked(self, const Cycle* cycle, int i, double speed) noexcept nogil
    cdef void _locate(self, Cycle* cycle) noexcept nogil
    cdef void _enter(self, double dt) noexcept nogil
