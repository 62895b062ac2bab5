cimport cython

from pmctl._ext.cycle cimport Cycle
from pmctl._ext.model.dynamics cimport Model
from pmctl._ext.realtime.seqlock cimport RampedParameter


@cython.final
cdef class Payload:
    cdef Model model
    cdef RampedParameter values

    cdef void update(self, Cycle* cycle) noexcept nogil
