# A limb type writes its algebra once, as a LimbKernel. In base axes, the kernel gets the attachment point p
# with its velocity and acceleration. It returns each q with its derivatives, the gradient dq/dp, and the
# force at p that moves the limb's bodies. With r from the platform's origin to p, the Jacobian row is
#
#     (dq/dp, r x dq/dp)
#
# `run_kernel` runs the kernel in SIMD lanes, and the compiler drops what each task does not need.
from pmctl._ext.math.body cimport Base, Wrench, zero_wrench
from pmctl._ext.math.frame cimport Frame, point_motion, rotate
from pmctl._ext.math.jet cimport Jet
from pmctl._ext.math.simd cimport Lanes, each_lane, load_lane, store_lane
from pmctl._ext.math.vector cimport Vec3, cross, zero
from pmctl._ext.model.limbs.limb cimport (
    BATCH, LOADS, MOVING_BASE, POSITIONS, RATES, SHORTFALL, LimbInput, LimbOutput, Task,
)


cdef struct ActuatorMotion:  # or a constraint's
    double q
    double qd
    double qdd
    Vec3 gradient  # dq / d(attachment); out of reach, it is not finite


cdef struct LimbState:
    Vec3 force        # what the attachment must apply to move and hold up the limb's bodies
    double margin
    double shortfall  # m; it counts only out of reach
    ActuatorMotion motions[3]


ctypedef void (*LimbKernel)(const Lanes* parameters, int lane, Jet point, Base* base,
                            LimbState* out) noexcept nogil


cdef inline void run_kernel(LimbKernel kernel, int motions, const LimbInput* given,
                            LimbOutput* out) noexcept nogil:
    cdef LimbInput copy = given[0]  # so the compiler knows that `out` does not alias it
    if given.task == POSITIONS:
        each_lane(_run_lane, kernel, motions, POSITIONS, &copy, out)
    elif given.task == RATES:
        each_lane(_run_lane, kernel, motions, RATES, &copy, out)
    elif given.task == LOADS:
        each_lane(_run_lane, kernel, motions, LOADS, &copy, out)
    elif given.task == MOVING_BASE:
        each_lane(_run_lane, kernel, motions, MOVING_BASE, &copy, out)
    elif given.task == BATCH:
        each_lane(_run_lane, kernel, motions, BATCH, &copy, out)
    else:
        each_lane(_run_lane, kernel, motions, SHORTFALL, &copy, out)


cdef inline void _run_lane(int lane, LimbKernel kernel, int motions, Task task, const LimbInput* given,
                           LimbOutput* out) noexcept nogil:
    cdef bint is_loaded = task == LOADS or task == MOVING_BASE or task == BATCH
    cdef Base base = Base(zero(), task == MOVING_BASE, zero(), zero(), zero_wrench())
    if is_loaded:
        base.acceleration = given.base.acceleration
        base.omega, base.alpha = given.base.omega, given.base.alpha
    cdef Frame frame
    if task == BATCH:
        load_lane(&frame, sizeof(frame), given.frames, lane)
    else:
        frame = given.frame[0]

    cdef Vec3 arm
    cdef LimbState state
    load_lane(&arm, sizeof(arm), given.attachments, lane)
    arm = rotate(&frame, arm)
    kernel(given.parameters, lane, point_motion(&frame, arm), &base, &state)
    if task == SHORTFALL:
        out.shortfall[lane] = state.shortfall
    else:
        _report(&state, motions, task != POSITIONS and task != BATCH, arm, out, lane)
    if is_loaded:
        _store_wrench(arm, state.force, out.needed, lane)
    if task == MOVING_BASE:
        store_lane(&base.support, sizeof(Wrench), out.support, lane)


cdef inline void _report(const LimbState* state, int motions, bint with_rates, Vec3 arm, LimbOutput* out,
                         int lane) noexcept nogil:
    cdef double margin = state.margin
    cdef Vec3 gradient
    cdef int k
    for k in range(motions):
        gradient = state.motions[k].gradient
        margin += 0.0 * gradient.x  # NaN unless it is finite
        _store_wrench(arm, gradient, out.motions[k].row, lane)
        out.motions[k].q[lane] = state.motions[k].q
        if with_rates:
            out.motions[k].qd[lane], out.motions[k].qdd[lane] = state.motions[k].qd, state.motions[k].qdd
    out.margin[lane] = margin


cdef inline void _store_wrench(Vec3 arm, Vec3 force, Lanes* out, int lane) noexcept nogil:
    cdef Wrench load = Wrench(force, cross(arm, force))
    store_lane(&load, sizeof(load), out, lane)
