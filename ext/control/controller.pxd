cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._bridge.backend cimport Backend
from pmctl._ext.control.homing cimport Homing
from pmctl._ext.control.laws cimport ControlLaw
from pmctl._ext.control.payload cimport Burden
from pmctl._ext.control.power_sequence cimport LetGo, RampIn
from pmctl._ext.control.sequencer cimport Sequencer, Situation
from pmctl._ext.control.trajectory_queue cimport Path
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.math.spline cimport Sample
from pmctl._ext.model.dynamics cimport Model
from pmctl._ext.safety.encoder_check cimport EncoderCheck
from pmctl._ext.safety.guard cimport Guard
from pmctl._ext.safety.monitor cimport Monitor
from pmctl._ext.safety.supervisor cimport Supervisor


cdef struct Waypoint:  # a sample of the path, and the actuators' motion there
    Sample sample
    double q[MAX_AXES]
    double qd[MAX_AXES]
    double qdd[MAX_AXES]
    bint is_known


@cython.final
cdef class Controller:
    cdef readonly Backend backend
    cdef readonly Sequencer sequencer
    cdef readonly Supervisor supervisor
    cdef readonly Monitor monitor
    cdef readonly Path path
    cdef readonly Homing homing
    cdef readonly Burden burden
    cdef readonly ControlLaw law
    cdef Model model
    cdef Axes axes
    cdef EncoderCheck encoder_check
    cdef Guard guard
    cdef RampIn ramp_in
    cdef LetGo let_go
    cdef double period, patience

    cdef double[MAX_AXES] entry_pose
    cdef Waypoint last_waypoint
    cdef double[MAX_AXES] stance  # where each actuator holds, once halted
    cdef bint[MAX_AXES] is_guess  # its drive's answer was overdue then

    cdef bint has_ended(self) noexcept nogil
    cdef void compute(self, Cycle* cycle, bint answered) noexcept nogil
    cdef void write(self, const Cycle* cycle) noexcept nogil
    cdef void publish(self) noexcept nogil
    cdef void _start(self, Cycle* cycle) noexcept nogil
    cdef bint _inspect(self, Cycle* cycle, bint answered) noexcept nogil
    cdef Situation _situation(self, const Cycle* cycle) noexcept nogil
    cdef bint _sequence(self, Cycle* cycle) noexcept nogil
    cdef void _work(self, Cycle* cycle) noexcept nogil
    cdef void _home(self, Cycle* cycle) noexcept nogil
    cdef bint _refer(self, Cycle* cycle) noexcept nogil
    cdef void _supervise(self, Cycle* cycle) noexcept nogil
    cdef bint _knows_better(self, const Cycle* cycle) noexcept nogil
    cdef void _halt(self, Cycle* cycle) noexcept nogil
    cdef bint _command(self, Cycle* cycle) noexcept nogil
    cdef bint _is_soft(self) noexcept nogil
    cdef bint _sample(self, Cycle* cycle) noexcept nogil
    cdef bint _to_actuators(self, const Sample* at, double later, double* q, double* qd) noexcept nogil
    cdef void _refer_actuator(self, Cycle* cycle, int i, double q, double qd) noexcept nogil
