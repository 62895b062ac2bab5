cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._bridge.backend cimport Backend
from pmctl._ext.control.homing cimport Homing
from pmctl._ext.control.laws cimport ControlLaw
from pmctl._ext.control.payload cimport Payload
from pmctl._ext.control.power_sequence cimport EnableRamp, ShutdownSequence
from pmctl._ext.control.sequencer cimport Conditions, Sequencer
from pmctl._ext.control.trajectory_queue cimport TrajectoryQueue
from pmctl._ext.control.wrench_observer cimport WrenchObserver
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.math.spline cimport Sample
from pmctl._ext.model.dynamics cimport Model
from pmctl._ext.safety.encoder_check cimport EncoderCheck
from pmctl._ext.safety.guard cimport Guard
from pmctl._ext.safety.monitor cimport Monitor
from pmctl._ext.safety.supervisor cimport Supervisor


cdef struct Setpoint:  # a sample of the trajectory, and its inverse kinematics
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
    cdef readonly TrajectoryQueue trajectory
    cdef readonly Homing homing
    cdef readonly Payload payload
    cdef readonly ControlLaw law
    cdef Model model
    cdef Axes axes
    cdef EncoderCheck encoder_check
    cdef WrenchObserver observer
    cdef Guard guard
    cdef EnableRamp enable_ramp
    cdef ShutdownSequence shutdown
    cdef double period, timeout

    cdef double[MAX_AXES] entry_pose
    cdef Setpoint last_setpoint
    cdef double[MAX_AXES] hold_position  # where each actuator holds, once halted
    cdef bint[MAX_AXES] is_stale         # that position came from overdue feedback

    cdef bint has_ended(self) noexcept nogil
    cdef void compute(self, Cycle* cycle, bint has_feedback) noexcept nogil
    cdef void write(self, const Cycle* cycle) noexcept nogil
    cdef void publish(self) noexcept nogil
    cdef void _prepare(self, Cycle* cycle) noexcept nogil
    cdef void _finish(self, Cycle* cycle) noexcept nogil
    cdef void _start(self, Cycle* cycle) noexcept nogil
    cdef bint _check_feedback(self, Cycle* cycle, bint has_feedback) noexcept nogil
    cdef Conditions _conditions(self, const Cycle* cycle) noexcept nogil
    cdef bint _take_transitions(self, Cycle* cycle) noexcept nogil
    cdef void _run_stage(self, Cycle* cycle) noexcept nogil
    cdef void _home(self, Cycle* cycle) noexcept nogil
    cdef bint _sample_reference(self, Cycle* cycle) noexcept nogil
    cdef void _check_tracking(self, Cycle* cycle) noexcept nogil
    cdef bint _has_fresh_feedback(self, const Cycle* cycle) noexcept nogil
    cdef void _halt(self, Cycle* cycle) noexcept nogil
    cdef bint _command(self, Cycle* cycle) noexcept nogil
    cdef bint _is_compliant(self) noexcept nogil
    cdef bint _sample_trajectory(self, Cycle* cycle) noexcept nogil
    cdef bint _to_actuators(self, const Sample* at, double later, double* q, double* qd) noexcept nogil
    cdef void _set_reference(self, Cycle* cycle, int i, double q, double qd) noexcept nogil
