cimport cython

from pmctl._ext.abreast cimport Abreast
from pmctl._ext.assembly cimport Assembly
from pmctl._ext.batch cimport Batch
from pmctl._ext.model cimport Model
from pmctl._ext.sweep cimport Failure, Kernel


@cython.final
cdef class Mechanism:
    cdef Model model
    cdef Assembly assembly
    cdef Abreast abreast
    cdef readonly tuple pose_names, actuator_names

    cdef Batch _state(self, pose, velocity)
    cdef int _apply(self, Kernel kernel, Batch batch) except -1
    cdef object _error(self, Failure failure, Batch batch)
