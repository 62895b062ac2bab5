cimport cython
from libc.stdint cimport uint64_t

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._bridge.backend cimport Backend
from pmctl._ext.burden cimport Burden
from pmctl._ext.control cimport ControlLaw
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.guard cimport Guard
from pmctl._ext.handover cimport LetGo, RampIn
from pmctl._ext.homing cimport Homing
from pmctl._ext.model cimport Model
from pmctl._ext.monitor cimport Monitor
from pmctl._ext.path cimport Path
from pmctl._ext.spline cimport Sample
from pmctl._ext.supervisor cimport Reaction, Supervisor


cdef struct Waypoint:  # a sample of the path, and the actuators' motion there
    Sample sample
    double q[MAX_AXES]
    double qd[MAX_AXES]
    double qdd[MAX_AXES]
    bint is_known


@cython.final
cdef class Controller:
    cdef readonly Backend backend
    cdef readonly Supervisor supervisor
    cdef readonly Path path
    cdef readonly Homing homing
    cdef readonly Burden burden
    cdef readonly ControlLaw law
    cdef Model model
    cdef Axes axes
    cdef Monitor monitor
    cdef Guard guard
    cdef RampIn ramp_in
    cdef LetGo let_go
    cdef double period, patience

    cdef uint64_t entries, stiffened, closing  # written by Python
    cdef double[MAX_AXES] entry_pose
    cdef uint64_t entered, settled             # written by the loop: the entries begun, and those completed

    cdef Waypoint last_waypoint
    cdef bint was_powered, ready, law_runs, halted
    cdef Reaction reacted
    cdef double reacted_at
    cdef double[MAX_AXES] stance               # where each actuator holds, once halted
    cdef bint[MAX_AXES] is_guess               # its drive's answer was overdue then

    cdef bint is_starting(self) noexcept nogil
    cdef bint has_ended(self) noexcept nogil
    cdef void compute(self, Cycle* cycle, bint answered) noexcept nogil
    cdef void write(self, const Cycle* cycle) noexcept nogil
    cdef void publish(self) noexcept nogil
    cdef void _enter(self, Cycle* cycle) noexcept nogil
    cdef bint _inspect(self, Cycle* cycle, bint answered) noexcept nogil
    cdef void _sequence(self, Cycle* cycle) noexcept nogil
    cdef void _choose_law(self, Cycle* cycle, bint may_move) noexcept nogil
    cdef bint _refer(self, Cycle* cycle) noexcept nogil
    cdef void _home(self, Cycle* cycle) noexcept nogil
    cdef bint _react(self, Cycle* cycle) noexcept nogil
    cdef bint _knows_better(self, const Cycle* cycle) noexcept nogil
    cdef void _halt(self, Cycle* cycle) noexcept nogil
    cdef void _hold_here(self, const Cycle* cycle) noexcept nogil
    cdef bint _command(self, Cycle* cycle) noexcept nogil
    cdef bint _sample(self, Cycle* cycle) noexcept nogil
    cdef bint _to_actuators(self, const Sample* at, double later, double* q, double* qd) noexcept nogil
    cdef void _refer_actuator(self, Cycle* cycle, int i, double q, double qd) noexcept nogil
    cdef double _give(self) noexcept nogil
