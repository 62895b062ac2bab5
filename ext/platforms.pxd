from pmctl._ext.body cimport Base, Load
from pmctl._ext.jet cimport Jet
from pmctl._ext.vector cimport Vec3, add, cross, times


cdef struct Frame:  # the platform's motion relative to the base, in base axes
    Jet origin
    Vec3 rotation[3]  # columns
    Vec3 omega
    Vec3 alpha
    Vec3 turns[3]     # angular velocity for a unit rate of each angle


cdef class Platform:
    cdef readonly int dof
    cdef readonly tuple freedoms
    cdef int[6] _freedoms
    cdef tuple _arguments
    cdef double mass
    cdef Vec3 center
    cdef Vec3[3] inertia

    cdef void place(self, const double* pose, const double* velocity, const double* acceleration,
                    Frame* frame) noexcept nogil
    cdef void project(self, const Frame* frame, Vec3 force, Vec3 moment, double* out) noexcept nogil
    cdef Load load(self, const Frame* frame, Base* base) noexcept nogil


cdef inline Jet carried_point(const Frame* frame, Vec3 arm) noexcept nogil:
    """The motion of the platform's point at `arm` from its origin, in base axes."""
    cdef Vec3 swept = cross(frame.omega, arm)
    return Jet(
        add(frame.origin.p, arm),
        add(frame.origin.v, swept),
        add(frame.origin.a, add(cross(frame.alpha, arm), cross(frame.omega, swept))),
    )


cdef inline Vec3 arm_of(const Frame* frame, Vec3 point) noexcept nogil:
    return times(frame.rotation, point)
