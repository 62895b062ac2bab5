"""A telescopic leg between two ball joints (SPS or UPS), as in the Stewart platform."""
cimport cython

from pmctl._ext.math.body cimport Base, Body, as_body, strut_load
from pmctl._ext.math.jet cimport Jet, Span, fixed, shifted, span_of
from pmctl._ext.math.simd cimport Lanes, take, vectorised
from pmctl._ext.math.vector cimport Vec3, as_vector
from pmctl._ext.model.limbs.kernel cimport ActuatorMotion, LimbState, answer
from pmctl._ext.model.limbs.limb cimport Limb, Query, Replies


cdef struct Design:
    Vec3 foot
    Body cylinder
    Body piston


@cython.final
cdef class Strut(Limb):
    """q is the distance from `foot` to the attachment. With no actuator, it is a passive guide."""

    def __init__(self, name, actuators, attachment, *, foot, cylinder, piston):
        super().__init__(name, actuators, attachment)
        cdef Design* limb = <Design*>self.room_for(sizeof(Design))
        limb[0] = Design(as_vector(foot), as_body(cylinder), as_body(piston))
        limb.piston.center *= -1

    cdef void follow(self, const Query* query, Replies* out) noexcept nogil:
        _answer(query, out)


cdef vectorised _answer(const Query* query, Replies* out) noexcept nogil:
    answer(_follow, 1, query, out)


cdef inline void _follow(const Lanes* designs, int lane, Jet point, Base* base,
                         LimbState* out) noexcept nogil:
    cdef Design limb
    take(&limb, sizeof(limb), designs, lane)
    cdef Span leg = span_of(shifted(point, -1.0, limb.foot))
    out.motions[0] = ActuatorMotion(leg.length, leg.rate, leg.acceleration, leg.direction.p)
    out.margin, out.shortfall = 1.0, 0.0
    out.force = strut_load(base, &limb.cylinder, &limb.piston, fixed(limb.foot), point, leg, NULL).head
