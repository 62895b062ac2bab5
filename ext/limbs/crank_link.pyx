"""A driven crank and a link between ball joints (RSS), as in the Delta and the Hexa."""
cimport cython

from pmctl._ext.body cimport Base, Body, LinkLoad, as_body, couple, link_load
from pmctl._ext.jet cimport Jet, advanced, fixed
from pmctl._ext.limbs.elbow cimport Elbow, ElbowMotion, angle_of, bend, elbow_about
from pmctl._ext.limbs.limb cimport ActuatorMotion, Limb, LimbState
from pmctl._ext.vector cimport Vec3, add_scaled, as_vector, cross, dot, sub


@cython.final
cdef class CrankLink(Limb):
    """q is the crank's angle about `axis` from `zero_direction`, within half a turn of `mid_travel`."""

    cdef Elbow elbow
    cdef Vec3 axis
    cdef double mid_travel
    cdef Body crank, link

    def __init__(self, name, actuators, attachment, *, pivot, axis, zero_direction, mid_travel,
                 crank_length, link_length, branch, crank, link):
        super().__init__(name, actuators, attachment, levers=[crank_length])
        self.axis = as_vector(axis)
        self.mid_travel = mid_travel
        self.crank = as_body(crank)
        self.link = as_body(link)
        self.elbow = elbow_about(pivot, axis, zero_direction, mid_travel, crank_length, link_length, branch)

    cdef bint follow(self, const Jet* point, Base* base, LimbState* out) noexcept nogil:
        cdef ElbowMotion arm
        if not bend(&self.elbow, point[0], &arm):
            out.shortfall = arm.shortfall
            return False
        cdef double angle = angle_of(&self.elbow, arm.crank.p)
        out.motions[0] = ActuatorMotion(self.mid_travel + angle, arm.rate, arm.acceleration, arm.gradient)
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
