from pmctl._ext.frame cimport Frame, Solid
from pmctl._ext.vector cimport Vec3


cdef class Platform:
    cdef readonly int dof
    cdef readonly tuple freedoms
    cdef int[6] _freedoms
    cdef bint has_all_in_order
    cdef tuple _arguments
    cdef Solid solid

    cdef void place(self, const double* pose, const double* velocity, const double* acceleration,
                    Frame* frame) noexcept nogil
    cdef void project(self, const Frame* frame, Vec3 force, Vec3 moment, double* out) noexcept nogil
