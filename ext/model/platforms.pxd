from pmctl._ext.math.body cimport Base, Wrench
from pmctl._ext.math.frame cimport Frame, RigidBody
from pmctl._ext.math.simd cimport Lanes


cdef struct Coordinates:  # all six; those that the platform lacks are zero
    double p[6]
    double v[6]
    double a[6]


cdef struct Placed:
    Frame frame
    Wrench needed  # by the platform itself, about its origin


cdef enum:
    FRAME_SIZE = 27  # doubles


cdef class Platform:
    cdef readonly int dof
    cdef readonly tuple freedoms
    cdef int[6] _freedoms
    cdef bint tilts, has_all_in_order
    cdef tuple _arguments
    cdef RigidBody solid

    cdef void place(self, const double* pose, const double* velocity, const double* acceleration, Base* base,
                    Frame* frame, Wrench* needed) noexcept nogil
    cdef void project(self, const Frame* frame, Wrench load, double* out) noexcept nogil
    cdef void project_limbs(self, const Frame* frame, const Lanes* loads, Lanes* out) noexcept nogil
    cdef void place_samples(self, const Lanes* coordinates, const Base* base, Lanes* placed) noexcept nogil
    cdef void project_samples(self, const Lanes* frames, const Lanes* loads, Lanes* out) noexcept nogil
