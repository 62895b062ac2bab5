"""A telescopic leg between two ball joints (SPS or UPS), as in the Stewart platform."""
cimport cython

from pmctl._ext.body cimport Base, Body, as_body, strut_load
from pmctl._ext.jet cimport Jet, Span, fixed, shifted, span_of
from pmctl._ext.limbs.limb cimport ActuatorMotion, Limb, LimbState
from pmctl._ext.vector cimport Vec3, as_vector


@cython.final
cdef class Strut(Limb):
    """q is the distance from `foot` to the attachment. With no actuator, it is a passive guide."""

    cdef Vec3 foot
    cdef Body cylinder, piston

    def __init__(self, name, actuators, attachment, *, foot, cylinder, piston):
        super().__init__(name, actuators, attachment)
        self.foot = as_vector(foot)
        self.cylinder = as_body(cylinder)
        self.piston = as_body(piston)
        self.piston.center *= -1

    cdef bint follow(self, const Jet* point, Base* base, LimbState* out) noexcept nogil:
        cdef Span leg = span_of(shifted(point[0], -1.0, self.foot))
        if not leg.length > 0.0:
            out.shortfall = 0.0
            return False
        out.motions[0] = ActuatorMotion(leg.length, leg.rate, leg.acceleration, leg.direction.p)
        out.margin = 1.0
        if base != NULL:
            out.force = strut_load(
                base, &self.cylinder, &self.piston, fixed(self.foot), point[0], leg, NULL
            ).head
        return True
