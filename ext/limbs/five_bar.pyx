"""A planar five-bar with both cranks driven, and a wrist on its long link: chain A of Du et al. (2024)."""
cimport cython
from libc.math cimport hypot

from pmctl._ext.body cimport Base, Body, StrutLoad, as_body, link_load, rod_load
from pmctl._ext.jet cimport Jet, advanced, fixed
from pmctl._ext.limbs.elbow cimport Elbow, ElbowMotion, angle_of, bend, elbow_about
from pmctl._ext.limbs.limb cimport ActuatorMotion, Limb, LimbState
from pmctl._ext.vector cimport Vec3, add, add_scaled, cross, dot, scale


cdef struct Crank:
    Elbow elbow
    Vec3 axis
    double mid_travel
    Body body


cdef Crank _as_crank(given, double link_length) except *:
    pivot, axis, zero_direction, mid_travel, length, branch, body = given
    cdef Elbow elbow = elbow_about(pivot, axis, zero_direction, mid_travel, length, link_length, branch)
    return Crank(elbow, cross(elbow.x, elbow.y), mid_travel, as_body(body))


cdef inline double _torque(Base* base, const Crank* crank, Jet along, Vec3 at_tip) noexcept nogil:
    """What the crank needs for itself and for a force at its tip."""
    cdef Jet hinge = fixed(crank.axis)
    cdef Vec3 pull = link_load(base, &crank.body, fixed(crank.elbow.pivot), along, &hinge).pull
    return dot(cross(along.p, add_scaled(pull, crank.elbow.crank, at_tip)), crank.axis)


@cython.final
cdef class FiveBar(Limb):
    """The first crank's tip K carries the link K J T, and the second's tip E steers it through the tie E J.
    The wrist T S turns freely about the link, at right angles to it.

    A crank is (pivot, axis, zero_direction, mid_travel, length, branch, body). Each q is a crank's angle.
    """

    cdef Crank first, second
    cdef Elbow swing  # the link as a crank about K, with the wrist as its link
    cdef double tie_at
    cdef Body link, tie, wrist

    def __init__(self, name, actuators, attachment, *, first, second, link_length, tie_at, tie_length,
                 wrist_length, wrist_branch, link, tie, wrist):
        self.first = _as_crank(first, hypot(link_length, wrist_length))
        self.second = _as_crank(second, tie_length)
        super().__init__(name, actuators, attachment, [self.first.elbow.crank, self.second.elbow.crank])
        self.swing = elbow_about((0, 0, 0), first[1], first[2], 0.0, link_length, wrist_length, wrist_branch)
        self.tie_at = tie_at
        self.link, self.tie, self.wrist = as_body(link), as_body(tie), as_body(wrist)

    cdef bint follow(self, const Jet* point, Base* base, LimbState* out) noexcept nogil:
        # Three elbows: S is a fixed distance from K; then T lies between them; then E is a tie from J.
        cdef ElbowMotion first, link, second
        if not bend(&self.first.elbow, point[0], &first):
            out.shortfall = first.shortfall
            return False
        cdef Jet K = advanced(fixed(self.first.elbow.pivot), self.first.elbow.crank, first.crank)
        if not bend(&self.swing, advanced(point[0], -1.0, K), &link):
            out.shortfall = link.shortfall
            return False
        cdef Jet J = advanced(K, self.tie_at, link.crank)
        if not bend(&self.second.elbow, J, &second):
            out.shortfall = second.shortfall
            return False

        # K and J move by these for a radian of the first crank and of the link.
        cdef Vec3 K_path = scale(self.first.elbow.crank, cross(self.first.axis, first.crank.p))
        cdef Vec3 across = cross(self.first.axis, link.crank.p)
        cdef Vec3 link_gradient = add_scaled(link.gradient, -dot(link.gradient, K_path), first.gradient)
        cdef Vec3 second_gradient = add_scaled(
            scale(dot(second.gradient, K_path), first.gradient),
            self.tie_at * dot(second.gradient, across),
            link_gradient,
        )
        out.motions[0] = ActuatorMotion(
            self.first.mid_travel + angle_of(&self.first.elbow, first.crank.p),
            first.rate, first.acceleration, first.gradient,
        )
        out.motions[1] = ActuatorMotion(
            self.second.mid_travel + angle_of(&self.second.elbow, second.crank.p),
            second.rate, second.acceleration, second_gradient,
        )
        out.margin = min(first.margin, link.margin, second.margin)
        if base == NULL:
            return True

        cdef Jet T = advanced(K, self.swing.crank, link.crank)
        cdef Jet E = advanced(fixed(self.second.elbow.pivot), self.second.elbow.crank, second.crank)
        cdef StrutLoad wrist = rod_load(base, &self.wrist, T, point[0], self.swing.link)
        cdef StrutLoad long = rod_load(base, &self.link, K, T, self.swing.crank)
        cdef StrutLoad tie = rod_load(base, &self.tie, E, J, self.second.elbow.link)
        cdef Vec3 at_T = add(long.head, wrist.foot), at_K = add(add(long.foot, at_T), tie.head)
        cdef double on_link = self.swing.crank * dot(at_T, across) + self.tie_at * dot(tie.head, across)
        cdef double on_first = _torque(base, &self.first, first.crank, at_K)
        cdef double on_second = _torque(base, &self.second, second.crank, tie.foot)
        out.force = add_scaled(wrist.head, on_link, link_gradient)
        out.force = add_scaled(add_scaled(out.force, on_first, first.gradient), on_second, second_gradient)
        return True
