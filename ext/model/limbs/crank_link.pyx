"""A driven crank and a link between ball joints (RSS), as in the Delta and the Hexa."""
cimport cython

from pmctl._ext.math.body cimport Base, Body, LinkLoad, as_body, couple, link_load
from pmctl._ext.math.jet cimport Jet, advanced, fixed
from pmctl._ext.math.simd cimport Lanes, take, vectorised
from pmctl._ext.math.vector cimport Vec3, add_scaled, as_vector, cross, dot, sub
from pmctl._ext.model.limbs.elbow cimport Elbow, ElbowMotion, angle_of, bend, elbow_about
from pmctl._ext.model.limbs.kernel cimport ActuatorMotion, LimbState, answer
from pmctl._ext.model.limbs.limb cimport Limb, Query, Replies


cdef struct Design:
    Elbow elbow
    Vec3 axis
    double mid_travel
    Body crank
    Body link


@cython.final
cdef class CrankLink(Limb):
    """q is the crank's angle about `axis` from `zero_direction`, within half a turn of `mid_travel`.

    If `is_hinged`, the knee is a hinge (RRS), which constrains the attachment to the crank's plane.
    """

    def __init__(self, name, actuators, attachment, *, pivot, axis, zero_direction, mid_travel,
                 crank_length, link_length, branch, crank, link, is_hinged=False):
        super().__init__(name, actuators, attachment, levers=[crank_length])
        cdef Elbow elbow = elbow_about(
            pivot, axis, zero_direction, mid_travel, crank_length, link_length, branch
        )
        cdef Design* limb = <Design*>self.room_for(sizeof(Design))
        limb[0] = Design(elbow, as_vector(axis), mid_travel, as_body(crank), as_body(link))
        self.constraint_count = is_hinged

    cdef bint is_like(self, Limb other):
        return Limb.is_like(self, other) and self.constraint_count == other.constraint_count

    cdef void follow(self, const Query* query, Replies* out) noexcept nogil:
        if self.constraint_count:
            _answer_hinged(query, out)
        else:
            _answer(query, out)


cdef vectorised _answer(const Query* query, Replies* out) noexcept nogil:
    answer(_follow, 1, query, out)


cdef vectorised _answer_hinged(const Query* query, Replies* out) noexcept nogil:
    answer(_follow_hinged, 2, query, out)


cdef inline void _follow_hinged(const Lanes* designs, int lane, Jet point, Base* base,
                                LimbState* out) noexcept nogil:
    """The gap is axis . (point - pivot). While that is zero, a slender link moves as it does on a ball."""
    cdef Design limb
    take(&limb, sizeof(limb), designs, lane)
    _follow(designs, lane, point, base, out)
    out.motions[1] = ActuatorMotion(
        dot(limb.axis, sub(point.p, limb.elbow.pivot)), dot(limb.axis, point.v), dot(limb.axis, point.a),
        limb.axis,
    )


cdef inline void _follow(const Lanes* designs, int lane, Jet point, Base* base,
                         LimbState* out) noexcept nogil:
    cdef Design limb
    take(&limb, sizeof(limb), designs, lane)
    cdef ElbowMotion arm = bend(&limb.elbow, point)
    cdef double angle = angle_of(&limb.elbow, arm.crank.p)
    out.motions[0] = ActuatorMotion(limb.mid_travel + angle, arm.rate, arm.acceleration, arm.gradient)
    out.margin, out.shortfall = arm.margin, arm.shortfall

    cdef Jet hip = fixed(limb.elbow.pivot), hinge = fixed(limb.axis)
    cdef LinkLoad upper = link_load(base, &limb.crank, hip, arm.crank, &hinge)
    cdef Jet knee = advanced(hip, limb.elbow.crank, arm.crank)
    cdef LinkLoad lower = link_load(base, &limb.link, knee, arm.link, NULL)
    cdef Vec3 across = couple(lower.pull, arm.link.p, limb.elbow.link)
    cdef Vec3 on_crank = add_scaled(upper.pull, limb.elbow.crank, sub(lower.force, across))
    out.force = add_scaled(across, dot(cross(arm.crank.p, on_crank), limb.axis), arm.gradient)
