cimport cython

from pmctl._ext.model.arguments cimport Batch
from pmctl._ext.model.assembly cimport Assembly
from pmctl._ext.model.batch cimport Failure, Kernel
from pmctl._ext.model.batch_dynamics cimport BatchDynamics
from pmctl._ext.model.dynamics cimport Model


@cython.final
cdef class Mechanism:
    cdef Model model
    cdef Assembly assembly
    cdef BatchDynamics simd
    cdef readonly tuple pose_names, actuator_names

    cdef Batch _state(self, pose, velocity)
    cdef int _apply(self, Kernel kernel, Batch batch) except -1
    cdef object _error(self, Failure failure, Batch batch)
