"""Two parallelograms in series, in a plane that swivels: the RPaPaR limb of Zhao et al. (2026).

In base axes, the attachment p fixes the unit directions `outward`, u_upper and u_lower:

    p = pivot + mean(hinges) outward + upper_length u_upper + lower_length u_lower

Each q = |head - foot| for a strut, whose ends are linear in these three directions.
"""
cimport cython

from pmctl._ext.math.body cimport Base, Body, LinkLoad, StrutLoad, as_body, link_load, strut_load
from pmctl._ext.math.jet cimport Jet, Span, advanced, crossed, fixed, span_of
from pmctl._ext.math.simd cimport Lanes, load_lane, vectorised
from pmctl._ext.math.vector cimport Vec3, add, add_scaled, as_vector, cross, dot, scale, sub, zero
from pmctl._ext.model.limbs.elbow cimport Elbow, ElbowMotion, solve_elbow
from pmctl._ext.model.limbs.kernel cimport ActuatorMotion, LimbState, run_kernel
from pmctl._ext.model.limbs.limb cimport Limb, LimbInput, LimbOutput
from pmctl._ext.model.limbs.swivel cimport Swivel, out_of_plane, swivel


cdef struct Pin:  # a point of the limb: pivot + yoke * outward + upper * u_upper + lower * u_lower
    double yoke
    double upper
    double lower


cdef struct Strut:  # a strut
    Pin foot
    Pin head
    Body cylinder
    Body piston


cdef struct Parameters:
    Vec3 pivot
    Vec3 axis
    Elbow elbow  # the mid-line of both parallelograms, in plane coordinates (outward, 0, axis)
    double outer_hinge
    double inner_hinge
    Strut hip
    Strut knee   # a weightless copy of the hip's where there is none, so that both kinds share one kernel
    Body yoke
    Body upper
    Body lower


cdef struct Posture:  # unit directions, and how the limb's three angles change with the attachment
    Jet outward
    Jet hinge
    Jet upper
    Jet lower
    Vec3 swivel_gradient
    Vec3 upper_gradient
    Vec3 lower_gradient


cdef struct Pulls:  # loads gathered on the three directions
    Vec3 yoke
    Vec3 upper
    Vec3 lower
    double swivel  # a further moment about the swivel axis


cdef inline void _add_force(Pulls* on, Pin pin, Vec3 force) noexcept nogil:
    on.yoke = add_scaled(on.yoke, pin.yoke, force)
    on.upper = add_scaled(on.upper, pin.upper, force)
    on.lower = add_scaled(on.lower, pin.lower, force)


@cython.final
cdef class DoubleParallelogram(Limb):
    """A yoke swivels about `axis` through `pivot`; `axis` points towards the platform.

    `hinges` are the offsets of the outer and inner upper link on the yoke, outward (away from the
    attachment). `hip_strut` is (offset of its foot on the yoke, distance of its head down the outer upper
    link). `knee_strut`, if any, is its two distances from the inner knee: up the upper and down the lower
    link. Each q is a strut's length.
    """

    def __init__(self, name, actuators, attachment, *, pivot, axis, hinges, upper_length, lower_length,
                 hip_strut, knee_strut, yoke, upper, lower, cylinder, piston):
        super().__init__(name, actuators, attachment)
        cdef Parameters* limb = <Parameters*>self.storage_for(sizeof(Parameters))
        limb.pivot, limb.axis = as_vector(pivot), as_vector(axis)
        limb.outer_hinge, limb.inner_hinge = outer, inner = hinges
        limb.elbow = Elbow(
            Vec3((outer + inner) / 2, 0, 0), Vec3(1, 0, 0), Vec3(0, 0, 1), upper_length, lower_length, -1
        )
        limb.yoke, limb.upper, limb.lower = as_body(yoke), as_body(upper), as_body(lower)
        limb.hip.foot = limb.knee.foot = Pin(hip_strut[0], 0, 0)
        limb.hip.head = limb.knee.head = Pin(outer, hip_strut[1], 0)
        limb.hip.cylinder, limb.hip.piston = as_body(cylinder), as_body(piston)
        limb.hip.piston.center *= -1
        if knee_strut is not None:
            limb.knee = limb.hip
            limb.knee.foot = Pin(inner, upper_length - knee_strut[0], 0)
            limb.knee.head = Pin(inner, upper_length, knee_strut[1])

    cdef void evaluate(self, const LimbInput* given, LimbOutput* out) noexcept nogil:
        _run(given, out)


cdef vectorised _run(const LimbInput* given, LimbOutput* out) noexcept nogil:
    run_kernel(_kernel, 2, given, out)


cdef inline void _kernel(const Lanes* parameters, int lane, Jet point, Base* base,
                         LimbState* out) noexcept nogil:
    cdef Parameters limb
    load_lane(&limb, sizeof(limb), parameters, lane)
    cdef Posture at = _solve_posture(&limb, point, out)
    cdef LinkLoad yoke = link_load(base, &limb.yoke, fixed(limb.pivot), fixed(limb.axis), &at.hinge)
    cdef Pulls needed = Pulls(zero(), zero(), zero(), yoke.twist)
    out.motions[0] = _strut(&limb, &limb.hip, &at, base, &needed)
    out.motions[1] = _strut(&limb, &limb.knee, &at, base, &needed)
    _links(&limb, limb.outer_hinge, &at, base, &needed)
    _links(&limb, limb.inner_hinge, &at, base, &needed)
    out.force = _at_attachment(&limb, &at, &needed)


cdef inline Posture _solve_posture(const Parameters* limb, Jet point, LimbState* out) noexcept nogil:
    cdef Swivel plane = swivel(limb.pivot, limb.axis, point)
    cdef ElbowMotion arm = solve_elbow(&limb.elbow, plane.point)
    cdef Posture at
    at.outward = plane.outward
    at.hinge = crossed(at.outward, fixed(limb.axis))
    at.upper = out_of_plane(arm.crank, at.outward, limb.axis)
    at.lower = out_of_plane(arm.link, at.outward, limb.axis)
    cdef double knee_sine = dot(at.hinge.p, cross(at.upper.p, at.lower.p))
    at.swivel_gradient = scale(1.0 / plane.radius, at.hinge.p)
    at.upper_gradient = scale(1.0 / (limb.elbow.crank * knee_sine), at.lower.p)
    at.lower_gradient = scale(-1.0 / (limb.elbow.link * knee_sine), at.upper.p)

    # Singular with the knee straight, a parallelogram flat, or the attachment on the swivel axis.
    out.margin = min(arm.margin, arm.crank.p.z, arm.link.p.z, plane.radius * (1.0 / limb.elbow.link))
    out.shortfall = arm.shortfall
    return at


cdef inline ActuatorMotion _strut(const Parameters* limb, const Strut* geometry, const Posture* at,
                                  Base* base, Pulls* needed) noexcept nogil:
    cdef Jet foot = _locate(limb, at, geometry.foot), head = _locate(limb, at, geometry.head)
    cdef Span strut = span_of(advanced(head, -1.0, foot))
    cdef StrutLoad load = strut_load(base, &geometry.cylinder, &geometry.piston, foot, head, strut, &at.hinge)
    _add_force(needed, geometry.foot, load.foot)
    _add_force(needed, geometry.head, load.head)
    needed.swivel += load.twist * dot(strut.direction.p, limb.axis)

    # By virtual work, the gradient of its length is what a unit push amounts to at the attachment.
    cdef Pulls unit = Pulls(zero(), zero(), zero(), 0.0)
    _add_force(&unit, geometry.head, strut.direction.p)
    _add_force(&unit, geometry.foot, sub(zero(), strut.direction.p))
    return ActuatorMotion(strut.length, strut.rate, strut.acceleration, _at_attachment(limb, at, &unit))


cdef inline void _links(const Parameters* limb, double hinge, const Posture* at, Base* base,
                        Pulls* needed) noexcept nogil:
    """The upper and the lower one on one side."""
    cdef Pin hip = Pin(hinge, 0.0, 0.0), knee = Pin(hinge, limb.elbow.crank, 0.0)
    cdef LinkLoad load = link_load(base, &limb.upper, _locate(limb, at, hip), at.upper, &at.hinge)
    _add_force(needed, hip, load.force)
    needed.upper = add(needed.upper, load.pull)
    needed.swivel += load.twist * dot(at.upper.p, limb.axis)
    load = link_load(base, &limb.lower, _locate(limb, at, knee), at.lower, &at.hinge)
    _add_force(needed, knee, load.force)
    needed.lower = add(needed.lower, load.pull)
    needed.swivel += load.twist * dot(at.lower.p, limb.axis)


cdef inline Jet _locate(const Parameters* limb, const Posture* at, Pin pin) noexcept nogil:
    cdef Jet on_yoke = advanced(fixed(limb.pivot), pin.yoke, at.outward)
    return advanced(advanced(on_yoke, pin.upper, at.upper), pin.lower, at.lower)


cdef inline Vec3 _at_attachment(const Parameters* limb, const Posture* at, const Pulls* on) noexcept nogil:
    """The force at the attachment that does the same virtual work. The swivel turns every direction."""
    cdef Vec3 upper = cross(at.upper.p, on.upper), lower = cross(at.lower.p, on.lower)
    cdef Vec3 total = add(cross(at.outward.p, on.yoke), add(upper, lower))
    cdef Vec3 force = scale(dot(total, limb.axis) + on.swivel, at.swivel_gradient)
    force = add_scaled(force, dot(upper, at.hinge.p), at.upper_gradient)
    return add_scaled(force, dot(lower, at.hinge.p), at.lower_gradient)
