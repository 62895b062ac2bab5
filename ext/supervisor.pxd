cimport cython
from libc.stdint cimport uint64_t

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._bridge.backend cimport Command
from pmctl._ext.assembly cimport Assembly
from pmctl._ext.cycle cimport Cycle


cdef enum Fault:  # in the order of FAULT_NAMES
    NO_FAULT = 0
    FOLLOWING_ERROR
    TRAVEL_LIMIT
    SPEED_LIMIT
    FORCE_LIMIT
    NON_FINITE
    SINGULARITY
    KINEMATICS
    STALL
    BACKEND
    LINK
    DRIVE


@cython.final
cdef class Supervisor:
    cdef Assembly assembly
    cdef Axes axes
    cdef double min_margin, max_stall, max_saturation

    cdef uint64_t code
    cdef int axis
    cdef double time, value, limit

    cdef double[MAX_AXES] saturated_for
    cdef Command last_safe

    cdef void trip(self, const Cycle* cycle, Fault code, int axis, double value, double limit) noexcept nogil
    cdef bint stalled(self, const Cycle* cycle) noexcept nogil
    cdef void observe(self, Cycle* cycle) noexcept nogil
    cdef void check_tracking(self, const Cycle* cycle) noexcept nogil
    cdef void guard(self, Cycle* cycle, bint computed) noexcept nogil
    cdef bint _check_axes(self, const Cycle* cycle, const double* q, const double* qd, const double* tau,
                          double speed_tolerance) noexcept nogil
