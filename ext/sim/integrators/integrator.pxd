from pmctl._sizes cimport MAX_AXES


cdef class Integrator:
    cdef int count
    cdef double[MAX_AXES] q, qd, previous_qd

    cdef int read_pose(self, double* pose) noexcept nogil
    cdef bint predict(self, double h, const double* wrench, double* q, double* qd) noexcept nogil
    cdef bint advance(self, double h, const double* force, const double* wrench) noexcept nogil
    cdef void halt(self) noexcept nogil
