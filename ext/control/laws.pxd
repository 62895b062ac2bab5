from pmctl._bridge.axes cimport Axes
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.model.dynamics cimport Model


cdef enum LawStatus:
    COMPUTED
    NO_SOLUTION  # the state is out of reach or singular
    FAILED
    LATE


cdef class ControlLaw:
    cdef Model model
    cdef Axes axes
    cdef bint is_compliant
    cdef readonly ControlLaw fallback

    cdef void restart(self, const Cycle* cycle) noexcept nogil
    cdef void adapt(self, const Cycle* cycle, double* rest) noexcept nogil
    cdef void find_errors(self, const Cycle* cycle, double* errors) noexcept nogil
    cdef LawStatus command(self, Cycle* cycle) noexcept nogil


cdef class ComputedTorque(ControlLaw):
    pass
