# The tip is the top platform's frame. Its pose, twist and Jacobian are in the axes of the lowest base.
from libc.math cimport INFINITY, atan2, hypot

from pmctl._ext.math.body cimport Wrench
from pmctl._ext.math.frame cimport Frame, point_motion, rotate, set_resting
from pmctl._ext.math.vector cimport Vec3, add, add_scaled, cross, transposed_times, zero
from pmctl._ext.model.dynamics cimport Model
from pmctl._ext.model.module cimport OK, UNREACHABLE, Evaluation, Module, Outcome, PlatformState, mount, part


cdef inline Outcome find_tip(Model model, const double* pose, const double* velocity,
                             const double* acceleration, Evaluation* e, Frame* tip,
                             double* jacobian) noexcept nogil:
    """`jacobian` may be NULL. Its six rows turn the pose's rates into the tip's twist, linear part first."""
    cdef PlatformState state
    cdef Frame base
    cdef Vec3 unit
    cdef int level, first, k, dof = model.dof
    e.limb_margin = INFINITY
    set_resting(tip)
    for level in range(model.module_count):
        first, base = (<Module>model._modules[level]).first_coordinate, tip[0]
        if (<Module>model._modules[level]).place(
            pose + first, part(velocity, first), part(acceleration, first), e, &state
        ) != OK:
            return UNREACHABLE
        base.origin = point_motion(tip, mount(<Module>model._modules[level], tip, base.rotation))
        _compose(&base, &state.frame, tip)

        # By virtual work, a row is the generalised force of a unit load: at first, one at the lowest origin.
        for k in range(3 if jacobian else 0):
            unit = Vec3(k == 0, k == 1, k == 2)
            (<Module>model._modules[level]).project(
                &state, _seen_from(&base, unit, cross(unit, tip.origin.p)), jacobian + k * dof + first
            )
            (<Module>model._modules[level]).project(
                &state, _seen_from(&base, zero(), unit), jacobian + (k + 3) * dof + first
            )

    cdef double* column
    for k in range(dof if jacobian else 0):
        column = jacobian + k
        unit = cross(Vec3(column[3 * dof], column[4 * dof], column[5 * dof]), tip.origin.p)
        column[0] += unit.x
        column[dof] += unit.y
        column[2 * dof] += unit.z
    return OK


cdef inline Vec3 angles_of(const Frame* frame) noexcept nogil:
    """(alpha, beta, gamma) with R = Rx(alpha) Ry(beta) Rz(gamma)."""
    cdef const Vec3* R = &frame.rotation[0]
    return Vec3(atan2(-R[2].y, R[2].z), atan2(R[2].x, hypot(R[2].y, R[2].z)), atan2(-R[1].x, R[0].x))


cdef inline Wrench _seen_from(const Frame* base, Vec3 force, Vec3 moment) noexcept nogil:
    return Wrench(transposed_times(base.rotation, force), transposed_times(base.rotation, moment))


cdef inline void _compose(const Frame* base, const Frame* own, Frame* out) noexcept nogil:
    """`own` moves relative to `base`."""
    cdef Vec3 velocity = rotate(base, own.origin.v), omega = rotate(base, own.omega)
    cdef int k
    out.origin = point_motion(base, rotate(base, own.origin.p))
    out.origin.v = add(out.origin.v, velocity)
    out.origin.a = add_scaled(add(out.origin.a, rotate(base, own.origin.a)), 2.0, cross(base.omega, velocity))
    out.omega = add(base.omega, omega)
    out.alpha = add(add(base.alpha, rotate(base, own.alpha)), cross(base.omega, omega))
    for k in range(3):
        out.rotation[k] = rotate(base, own.rotation[k])
