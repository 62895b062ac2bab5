cimport cython

from pmctl._ext.assembly cimport Assembly
from pmctl._ext.batch cimport Batch, Lane
from pmctl._ext.model cimport Model
from pmctl._ext.module cimport Evaluation, Outcome

ctypedef Outcome (*Kernel)(Assembly, const Lane* inputs, const Lane* outputs, Evaluation*) noexcept nogil


@cython.final
cdef class Mechanism:
    cdef Model model
    cdef Assembly assembly
    cdef readonly tuple pose_names, actuator_names

    cdef Batch _state(self, pose, velocity)
    cdef int _apply(self, Kernel kernel, Batch batch) except -1
    cdef object _failure(self, Outcome outcome, const Evaluation* e, Batch batch, Py_ssize_t index)
