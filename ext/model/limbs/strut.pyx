"""A telescopic leg between two ball joints (SPS or UPS), as in the Stewart platform.

For the attachment p, in base axes:

    q = |p - foot|,    dq/dp = (p - foot) / q
"""
cimport cython

from pmctl._ext.math.body cimport Base, Body, as_body, strut_load
from pmctl._ext.math.jet cimport Jet, Span, fixed, shifted, span_of
from pmctl._ext.math.simd cimport Lanes, load_lane, vectorised
from pmctl._ext.math.vector cimport Vec3, as_vector
from pmctl._ext.model.limbs.kernel cimport ActuatorMotion, LimbState, run_kernel
from pmctl._ext.model.limbs.limb cimport Limb, LimbInput, LimbOutput


cdef struct Parameters:
    Vec3 foot
    Body cylinder
    Body piston


@cython.final
cdef class Strut(Limb):
    """q is the distance from `foot` to the attachment. With no actuator, it is a passive guide."""

    def __init__(self, name, actuators, attachment, *, foot, cylinder, piston):
        super().__init__(name, actuators, attachment)
        cdef Parameters* limb = <Parameters*>self.storage_for(sizeof(Parameters))
        limb[0] = Parameters(as_vector(foot), as_body(cylinder), as_body(piston))
        limb.piston.center *= -1

    cdef void evaluate(self, const LimbInput* given, LimbOutput* out) noexcept nogil:
        _run(given, out)


cdef vectorised _run(const LimbInput* given, LimbOutput* out) noexcept nogil:
    run_kernel(_kernel, 1, given, out)


cdef inline void _kernel(const Lanes* parameters, int lane, Jet point, Base* base,
                         LimbState* out) noexcept nogil:
    cdef Parameters limb
    load_lane(&limb, sizeof(limb), parameters, lane)
    cdef Span leg = span_of(shifted(point, -1.0, limb.foot))
    out.motions[0] = ActuatorMotion(leg.length, leg.rate, leg.acceleration, leg.direction.p)
    out.margin, out.shortfall = 1.0, 0.0
    out.force = strut_load(base, &limb.cylinder, &limb.piston, fixed(limb.foot), point, leg, NULL).head
