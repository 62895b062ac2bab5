"""A driven crank and a link between ball joints (RSS), as in the Delta and the Hexa."""
cimport cython
from libc.math cimport atan2, cos, sin

from pmctl._ext.body cimport Base, Body, LinkLoad, as_body, couple, link_load
from pmctl._ext.jet cimport Jet, advanced, fixed
from pmctl._ext.limbs.elbow cimport Elbow, ElbowMotion, bend
from pmctl._ext.limbs.limb cimport ActuatorMotion, Limb, LimbState
from pmctl._ext.vector cimport Vec3, add_scaled, as_vector, cross, dot, scale, sub


@cython.final
cdef class CrankLink(Limb):
    """q is the crank's angle about `axis` from `zero_direction`, within half a turn of `mid_travel`."""

    cdef Elbow elbow
    cdef Vec3 axis
    cdef double mid_travel
    cdef Body crank, link

    def __init__(self, name, actuators, attachment, *, pivot, axis, zero_direction, mid_travel,
                 crank_length, link_length, branch, crank, link):
        super().__init__(name, actuators, attachment, lever=crank_length)
        self.axis = as_vector(axis)
        self.mid_travel = mid_travel
        self.crank = as_body(crank)
        self.link = as_body(link)

        # The elbow counts from mid-travel, which puts the seam of atan2 outside the travel.
        cdef Vec3 start = as_vector(zero_direction)
        cdef Vec3 middle = add_scaled(scale(cos(mid_travel), start), sin(mid_travel), cross(self.axis, start))
        self.elbow = Elbow(
            as_vector(pivot), middle, cross(self.axis, middle), crank_length, link_length, branch
        )

    cdef bint follow(self, const Jet* point, Base* base, LimbState* out) noexcept nogil:
        cdef ElbowMotion arm
        if not bend(&self.elbow, point[0], &arm):
            out.shortfall = arm.shortfall
            return False
        cdef double angle = atan2(dot(arm.crank.p, self.elbow.y), dot(arm.crank.p, self.elbow.x))
        out.actuators[0] = ActuatorMotion(self.mid_travel + angle, arm.rate, arm.acceleration, arm.gradient)
        out.margin = arm.margin
        if base == NULL:
            return True

        cdef Jet hip = fixed(self.elbow.pivot), hinge = fixed(self.axis)
        cdef LinkLoad upper = link_load(base, &self.crank, hip, arm.crank, &hinge)
        cdef LinkLoad lower = link_load(
            base, &self.link, advanced(hip, self.elbow.crank, arm.crank), arm.link, NULL
        )
        cdef Vec3 across = couple(lower.pull, arm.link.p, self.elbow.link)
        cdef Vec3 on_crank = add_scaled(upper.pull, self.elbow.crank, sub(lower.force, across))
        out.force = add_scaled(across, dot(cross(arm.crank.p, on_crank), self.axis), arm.gradient)
        return True
