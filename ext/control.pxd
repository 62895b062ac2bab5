from pmctl._bridge.axes cimport Axes
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.model cimport Model


cdef class ControlLaw:
    cdef Model model
    cdef Axes axes
    cdef readonly ControlLaw fallback

    cdef bint command(self, Cycle* cycle) noexcept nogil
