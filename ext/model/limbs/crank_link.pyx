"""A driven crank and a link between ball joints (RSS), as in the Delta and the Hexa.

In base axes, p is the attachment and u(q) is the crank's direction. The link d keeps its length:

    d = p - pivot - crank_length u(q),    |d| = link_length,    dq/dp = d / (crank_length d . du/dq)
"""
cimport cython

from pmctl._ext.math.body cimport Base, Body, LinkLoad, as_body, couple, link_load
from pmctl._ext.math.jet cimport Jet, advanced, fixed
from pmctl._ext.math.simd cimport Lanes, load_lane, vectorised
from pmctl._ext.math.vector cimport Vec3, add_scaled, as_vector, cross, dot, sub
from pmctl._ext.model.limbs.elbow cimport Elbow, ElbowMotion, angle_of, elbow_about, solve_elbow
from pmctl._ext.model.limbs.kernel cimport ActuatorMotion, LimbState, run_kernel
from pmctl._ext.model.limbs.limb cimport Limb, LimbInput, LimbOutput


cdef struct Parameters:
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

    def __init__(self, name, actuators, attachment, *, pivot, axis, zero_direction, mid_travel, crank_length,
                 link_length, branch, crank, link, is_hinged=False):
        super().__init__(name, actuators, attachment, actuator_scale=[crank_length])
        cdef Elbow elbow = elbow_about(
            pivot, axis, zero_direction, mid_travel, crank_length, link_length, branch
        )
        cdef Parameters* limb = <Parameters*>self.storage_for(sizeof(Parameters))
        limb[0] = Parameters(elbow, as_vector(axis), mid_travel, as_body(crank), as_body(link))
        self.constraint_count = is_hinged

    cdef bint shares_kernel(self, Limb other):
        return Limb.shares_kernel(self, other) and self.constraint_count == other.constraint_count

    cdef void evaluate(self, const LimbInput* given, LimbOutput* out) noexcept nogil:
        if self.constraint_count:
            _run_hinged(given, out)
        else:
            _run(given, out)


cdef vectorised _run(const LimbInput* given, LimbOutput* out) noexcept nogil:
    run_kernel(_kernel, 1, given, out)


cdef vectorised _run_hinged(const LimbInput* given, LimbOutput* out) noexcept nogil:
    run_kernel(_kernel_hinged, 2, given, out)


cdef inline void _kernel_hinged(const Lanes* parameters, int lane, Jet point, Base* base,
                                LimbState* out) noexcept nogil:
    """The gap is axis . (point - pivot). While that is zero, a slender link moves as it does on a ball."""
    cdef Parameters limb
    load_lane(&limb, sizeof(limb), parameters, lane)
    _kernel(parameters, lane, point, base, out)
    out.motions[1] = ActuatorMotion(
        dot(limb.axis, sub(point.p, limb.elbow.pivot)), dot(limb.axis, point.v), dot(limb.axis, point.a),
        limb.axis,
    )


cdef inline void _kernel(const Lanes* parameters, int lane, Jet point, Base* base,
                         LimbState* out) noexcept nogil:
    cdef Parameters limb
    load_lane(&limb, sizeof(limb), parameters, lane)

    # Kinematics.
    cdef ElbowMotion arm = solve_elbow(&limb.elbow, point)
    cdef double angle = angle_of(&limb.elbow, arm.crank.p)
    out.motions[0] = ActuatorMotion(limb.mid_travel + angle, arm.rate, arm.acceleration, arm.gradient)
    out.margin, out.shortfall = arm.margin, arm.shortfall

    # Dynamics: by virtual work, a torque on the crank equals the force torque * dq/dp at the attachment.
    cdef Jet hip = fixed(limb.elbow.pivot), hinge = fixed(limb.axis)
    cdef LinkLoad upper = link_load(base, &limb.crank, hip, arm.crank, &hinge)
    cdef Jet knee = advanced(hip, limb.elbow.crank, arm.crank)
    cdef LinkLoad lower = link_load(base, &limb.link, knee, arm.link, NULL)
    cdef Vec3 across = couple(lower.pull, arm.link.p, limb.elbow.link)
    cdef Vec3 on_crank = add_scaled(upper.pull, limb.elbow.crank, sub(lower.force, across))
    out.force = add_scaled(across, dot(cross(arm.crank.p, on_crank), limb.axis), arm.gradient)
