cimport cython

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._ext.linalg cimport Factors, Jacobian, Row
from pmctl._ext.module cimport Evaluation, Module, Outcome


cdef struct Conditioned:  # a Jacobian in metres per metre, and its factors
    Jacobian jacobian
    Factors factors
    Row rows[MAX_AXES]


@cython.final
cdef class Mode:
    cdef Module module
    cdef Row column_scale
    cdef int home_sign
    cdef double[MAX_AXES] home_q
    cdef Conditioned at_home

    cdef Outcome _kinematics(self, const double* pose, Evaluation* e) noexcept nogil
    cdef int _condition(self, const Evaluation* e, Conditioned* out) noexcept nogil
    cdef double conditioning(self, const Evaluation* e) noexcept nogil
    cdef double margin_at(self, const double* pose, Evaluation* e) noexcept nogil
    cdef bint contains(self, const double* pose, const double* q) noexcept nogil
    cdef bint _regular(self, const double* pose, Evaluation* e, Conditioned* at) noexcept nogil
    cdef Outcome walk(self, const double* q, const double* start, double* pose, Evaluation* e) noexcept nogil
