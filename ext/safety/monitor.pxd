cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.model.assembly cimport Assembly
from pmctl._ext.model.forward_kinematics cimport ForwardKinematicsSolver
from pmctl._ext.safety.faults cimport Reaction
from pmctl._ext.safety.supervisor cimport Supervisor


cdef struct AxisHistory:  # what is remembered of one actuator
    double previous_q
    double previous_age
    bint is_near      # to its reference
    double heat       # the running mean of its squared force
    double overspeed  # travel beyond what max_speed allows: unlike the speed, one count cannot fake it
    double shift      # the sum of its jumps


@cython.final
cdef class Monitor:
    cdef Supervisor supervisor
    cdef Assembly assembly
    cdef ForwardKinematicsSolver solver
    cdef Axes axes
    cdef double period, min_margin, max_stall, max_disagreement, thermal_time

    cdef AxisHistory[MAX_AXES] history
    cdef double[MAX_AXES] trusted_q
    cdef bint has_history, has_pose
    cdef bint is_continuous       # a regular motion has led to the newest readings
    cdef double stalled, previous_margin
    cdef double trend             # of the margin, in one period
    cdef double slip, slip_decay  # speed error allowed after a halt, of max_speed; and its decay in 1/s
    cdef Reaction reacted
    cdef double reacted_at

    cdef void reset(self) noexcept nogil
    cdef void on_halt(self, const Cycle* cycle) noexcept nogil
    cdef void check_timing(self, const Cycle* cycle) noexcept nogil
    cdef void check_stop_input(self, const Cycle* cycle) noexcept nogil
    cdef void check_silence(self, const Cycle* cycle) noexcept nogil
    cdef bint check_readings(self, const Cycle* cycle) noexcept nogil
    cdef void check_limits(self, const Cycle* cycle, bint is_compliant) noexcept nogil
    cdef bint find_pose(self, Cycle* cycle, bint must_fit) noexcept nogil
    cdef void check_mode(self, const Cycle* cycle) noexcept nogil
    cdef bint is_near_singularity(self, const Cycle* cycle) noexcept nogil
    cdef void check_pose(self, const Cycle* cycle, bint is_compliant) noexcept nogil
    cdef void check_tracking(self, const Cycle* cycle, const double* errors) noexcept nogil
    cdef void check_runaway(self, const Cycle* cycle, double response_time) noexcept nogil
    cdef bint _check_reading(self, const Cycle* cycle, int i) noexcept nogil
    cdef void _check_travel(self, const Cycle* cycle, int i, bint is_compliant) noexcept nogil
    cdef void _check_limits(self, const Cycle* cycle, int i, double gain) noexcept nogil
    cdef void _check_agreement(self, const Cycle* cycle) noexcept nogil
    cdef void _record_slip(self, const Cycle* cycle) noexcept nogil
    cdef double _reference_margin(self, const Cycle* cycle) noexcept nogil
