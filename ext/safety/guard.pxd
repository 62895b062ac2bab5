cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._bridge.backend cimport Command
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.safety.supervisor cimport Supervisor


@cython.final
cdef class Guard:
    cdef Supervisor supervisor
    cdef Axes axes
    cdef double period, max_saturation
    cdef double[MAX_AXES] saturated_for
    cdef Command last_safe

    cdef void restart(self, const double* q) noexcept nogil
    cdef bint is_finite(self, const Cycle* cycle) noexcept nogil
    cdef void limit(self, Cycle* cycle, bint computed) noexcept nogil
    cdef void _limit_force(self, Cycle* cycle, int i) noexcept nogil
