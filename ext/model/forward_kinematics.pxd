cimport cython

from pmctl._ext.model.assembly cimport Assembly
from pmctl._ext.model.assembly_mode cimport WarmStart
from pmctl._ext.model.module cimport Evaluation
from pmctl._sizes cimport MAX_AXES


@cython.final
cdef class ForwardKinematicsSolver:
    cdef Assembly assembly
    cdef WarmStart[MAX_AXES] warm_starts
    cdef bint is_warm

    cdef bint follow(self, const double* q, double* pose, Evaluation* e) noexcept nogil
    cdef bint search(self, const double* q, double* pose, Evaluation* e) noexcept nogil
    cdef void find_velocity(self, const double* qd, double* velocity) noexcept nogil
    cdef double margin(self) noexcept nogil
