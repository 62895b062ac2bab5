cimport cython

from pmctl._ext.model.assembly_mode cimport WarmStart
from pmctl._ext.model.dynamics cimport Model
from pmctl._ext.model.module cimport MAX_COORDINATES, Evaluation, Outcome


@cython.final
cdef class Assembly:
    cdef readonly Model model
    cdef tuple modes
    cdef void* _modes[MAX_COORDINATES]
    cdef double[MAX_COORDINATES] home, actuator_scale, pose_scale

    cdef double margin(self, const Evaluation* e) noexcept nogil
    cdef Outcome forward_kinematics(self, const double* q, const double* guess, double* pose,
                                    Evaluation* e) noexcept nogil
    cdef bint contains(self, const double* pose, const double* q) noexcept nogil
    cdef Outcome solve(self, const double* q, const double* start, WarmStart* warm_starts, double* pose,
                       Evaluation* e) noexcept nogil
