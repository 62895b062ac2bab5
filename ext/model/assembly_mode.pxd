cimport cython

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._ext.math.linalg cimport Factors, Jacobian, Row
from pmctl._ext.model.module cimport Evaluation, Module, Outcome


cdef struct Conditioned:  # a Jacobian in metres per metre, and its factors
    Jacobian jacobian
    Factors factors
    Row rows[MAX_AXES]


cdef struct Foothold:  # the pose that was last evaluated on a walk
    Row pose
    Conditioned slope
    int limb           # the one nearest to a singularity of its own
    double limb_margin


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
    cdef bint stand(self, const double* pose, Foothold* at, Evaluation* e) noexcept nogil
    cdef bint walk(self, const double* q, Foothold* at, double* pose, Evaluation* e) noexcept nogil
