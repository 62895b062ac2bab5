cimport cython

from pmctl._ext.math.linalg cimport Factors, Jacobian, Row
from pmctl._ext.model.module cimport Evaluation, Module, Outcome
from pmctl._sizes cimport MAX_AXES


cdef struct ScaledJacobian:  # a Jacobian in metres per metre, and its factors
    Jacobian jacobian
    Factors factors
    Row rows[MAX_AXES]


cdef struct WarmStart:  # the last pose that Newton's method evaluated
    Row pose
    ScaledJacobian scaled
    int limb  # the one nearest to a singularity of its own
    double limb_margin


@cython.final
cdef class AssemblyMode:
    cdef Module module
    cdef Row column_scale
    cdef int home_sign
    cdef double[MAX_AXES] home_q
    cdef ScaledJacobian at_home

    cdef Outcome _kinematics(self, const double* pose, Evaluation* e) noexcept nogil
    cdef int _condition(self, const Evaluation* e, ScaledJacobian* out) noexcept nogil
    cdef double conditioning(self, const Evaluation* e) noexcept nogil
    cdef double margin_at(self, const double* pose, Evaluation* e) noexcept nogil
    cdef bint contains(self, const double* pose, const double* q) noexcept nogil
    cdef bint linearize(self, const double* pose, WarmStart* at, Evaluation* e) noexcept nogil
    cdef bint solve(self, const double* q, WarmStart* at, double* pose, Evaluation* e) noexcept nogil
