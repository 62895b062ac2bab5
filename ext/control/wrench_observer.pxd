cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.math.linalg cimport Pivots
from pmctl._ext.model.dynamics cimport Model


@cython.final
cdef class WrenchObserver:
    cdef Model model
    cdef Axes axes
    cdef Pivots pivots
    cdef double elapsed  # s since the last estimate
    cdef double[MAX_AXES] previous_velocity
    cdef bint has_history

    cdef void reset(self, Cycle* cycle) noexcept nogil
    cdef void estimate(self, Cycle* cycle) noexcept nogil
    cdef bint _as_wrench(self, const double* pose, const double* force, double* wrench) noexcept nogil
