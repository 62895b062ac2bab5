cimport cython

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._ext.model.assembly cimport Assembly
from pmctl._ext.model.assembly_mode cimport Foothold
from pmctl._ext.model.module cimport Evaluation


@cython.final
cdef class Tracker:
    cdef Assembly assembly
    cdef Foothold[MAX_AXES] footholds
    cdef bint has_footholds

    cdef bint follow(self, const double* q, double* pose, Evaluation* e) noexcept nogil
    cdef bint search(self, const double* q, double* pose, Evaluation* e) noexcept nogil
    cdef void find_velocity(self, const double* qd, double* velocity) noexcept nogil
    cdef double margin(self) noexcept nogil
