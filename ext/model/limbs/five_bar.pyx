"""A planar five-bar with both cranks driven, and a wrist on its long link: chain A of Du et al. (2024).

In base axes, S is the attachment, and K and E are the cranks' tips. Three closure equations follow in turn:

    |S - K(q1)|^2 = link_length^2 + wrist_length^2    gives q1
    |S - K - link_length u| = wrist_length            gives the link's direction u
    |K + tie_at u - E(q2)| = tie_length               gives q2
"""
cimport cython
from libc.math cimport hypot

from pmctl._ext.math.body cimport Base, Body, StrutLoad, as_body, link_load, rod_load
from pmctl._ext.math.jet cimport Jet, advanced, fixed
from pmctl._ext.math.simd cimport Lanes, load_lane, vectorised
from pmctl._ext.math.vector cimport Vec3, add, add_scaled, cross, dot, scale
from pmctl._ext.model.limbs.elbow cimport Elbow, ElbowMotion, angle_of, elbow_about, solve_elbow
from pmctl._ext.model.limbs.kernel cimport ActuatorMotion, LimbState, run_kernel
from pmctl._ext.model.limbs.limb cimport Limb, LimbInput, LimbOutput


cdef struct Crank:
    Elbow elbow
    Vec3 axis
    double mid_travel
    Body body


cdef struct Parameters:
    Crank first
    Crank second
    Elbow swing  # the link as a crank about K, with the wrist as its link
    double tie_at
    Body link
    Body tie
    Body wrist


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

    def __init__(self, name, actuators, attachment, *, first, second, link_length, tie_at, tie_length,
                 wrist_length, wrist_branch, link, tie, wrist):
        cdef Parameters* limb = <Parameters*>self.storage_for(sizeof(Parameters))
        limb.first = _as_crank(first, hypot(link_length, wrist_length))
        limb.second = _as_crank(second, tie_length)
        super().__init__(name, actuators, attachment, [limb.first.elbow.crank, limb.second.elbow.crank])
        limb.swing = elbow_about((0, 0, 0), first[1], first[2], 0.0, link_length, wrist_length, wrist_branch)
        limb.tie_at = tie_at
        limb.link, limb.tie, limb.wrist = as_body(link), as_body(tie), as_body(wrist)

    cdef void evaluate(self, const LimbInput* given, LimbOutput* out) noexcept nogil:
        _run(given, out)


cdef vectorised _run(const LimbInput* given, LimbOutput* out) noexcept nogil:
    run_kernel(_kernel, 2, given, out)


cdef inline void _kernel(const Lanes* parameters, int lane, Jet point, Base* base,
                         LimbState* out) noexcept nogil:
    cdef Parameters limb
    load_lane(&limb, sizeof(limb), parameters, lane)

    # Three elbows: S is a fixed distance from K; then T lies between them; then E is a tie from J.
    cdef ElbowMotion first = solve_elbow(&limb.first.elbow, point)
    cdef Jet K = advanced(fixed(limb.first.elbow.pivot), limb.first.elbow.crank, first.crank)
    cdef ElbowMotion link = solve_elbow(&limb.swing, advanced(point, -1.0, K))
    cdef Jet J = advanced(K, limb.tie_at, link.crank)
    cdef ElbowMotion second = solve_elbow(&limb.second.elbow, J)

    # K and J move by these for a radian of the first crank and of the link.
    cdef Vec3 K_path = scale(limb.first.elbow.crank, cross(limb.first.axis, first.crank.p))
    cdef Vec3 across = cross(limb.first.axis, link.crank.p)
    cdef Vec3 link_gradient = add_scaled(link.gradient, -dot(link.gradient, K_path), first.gradient)
    cdef Vec3 second_gradient = add_scaled(
        scale(dot(second.gradient, K_path), first.gradient),
        limb.tie_at * dot(second.gradient, across),
        link_gradient,
    )
    out.motions[0] = ActuatorMotion(
        limb.first.mid_travel + angle_of(&limb.first.elbow, first.crank.p),
        first.rate, first.acceleration, first.gradient,
    )
    out.motions[1] = ActuatorMotion(
        limb.second.mid_travel + angle_of(&limb.second.elbow, second.crank.p),
        second.rate, second.acceleration, second_gradient,
    )
    out.margin = min(first.margin, link.margin, second.margin)
    out.shortfall = first.shortfall if first.shortfall >= 0.0 else link.shortfall
    out.shortfall = out.shortfall if out.shortfall >= 0.0 else second.shortfall

    # Dynamics: gather the bodies' loads on the three angles, then map them to the attachment.
    cdef Jet T = advanced(K, limb.swing.crank, link.crank)
    cdef Jet E = advanced(fixed(limb.second.elbow.pivot), limb.second.elbow.crank, second.crank)
    cdef StrutLoad wrist = rod_load(base, &limb.wrist, T, point, limb.swing.link)
    cdef StrutLoad long = rod_load(base, &limb.link, K, T, limb.swing.crank)
    cdef StrutLoad tie = rod_load(base, &limb.tie, E, J, limb.second.elbow.link)
    cdef Vec3 at_T = add(long.head, wrist.foot), at_K = add(add(long.foot, at_T), tie.head)
    cdef double on_link = limb.swing.crank * dot(at_T, across) + limb.tie_at * dot(tie.head, across)
    cdef double on_first = _torque(base, &limb.first, first.crank, at_K)
    cdef double on_second = _torque(base, &limb.second, second.crank, tie.foot)
    out.force = add_scaled(wrist.head, on_link, link_gradient)
    out.force = add_scaled(add_scaled(out.force, on_first, first.gradient), on_second, second_gradient)
