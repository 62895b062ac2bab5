# A limb type writes its algebra once, as a Follower for one attachment. `answer` runs that in lanes, and the
# compiler drops from each task what it does not need.
from pmctl._ext.math.body cimport Base, Load, no_load
from pmctl._ext.math.frame cimport Frame, arm_of, carried_point
from pmctl._ext.math.jet cimport Jet
from pmctl._ext.math.simd cimport Lanes, each_lane, put, take
from pmctl._ext.math.vector cimport Vec3, cross, zero
from pmctl._ext.model.limbs.limb cimport (
    LOADS, POSITIONS, RATES, RIDING, SAMPLES, SHORTFALL, Query, Replies, Task,
)


cdef struct ActuatorMotion:  # or a constraint's
    double q
    double qd
    double qdd
    Vec3 gradient     # dq / d(attachment); out of reach, it is not finite


cdef struct LimbState:
    Vec3 force        # what the attachment must apply to move and hold up the limb's bodies
    double margin
    double shortfall  # m; it counts only out of reach
    ActuatorMotion motions[3]


ctypedef void (*Follower)(const Lanes* designs, int lane, Jet point, Base* base,
                          LimbState* out) noexcept nogil


cdef inline void answer(Follower follow, int motions, const Query* query, Replies* out) noexcept nogil:
    cdef Query asked = query[0]  # a copy, which the replies surely leave alone
    if query.task == POSITIONS:
        each_lane(_answer, follow, motions, POSITIONS, &asked, out)
    elif query.task == RATES:
        each_lane(_answer, follow, motions, RATES, &asked, out)
    elif query.task == LOADS:
        each_lane(_answer, follow, motions, LOADS, &asked, out)
    elif query.task == RIDING:
        each_lane(_answer, follow, motions, RIDING, &asked, out)
    elif query.task == SAMPLES:
        each_lane(_answer, follow, motions, SAMPLES, &asked, out)
    else:
        each_lane(_answer, follow, motions, SHORTFALL, &asked, out)


cdef inline void _answer(int lane, Follower follow, int motions, Task task, const Query* query,
                         Replies* out) noexcept nogil:
    cdef bint is_loaded = task == LOADS or task == RIDING or task == SAMPLES
    cdef Base base = Base(zero(), task == RIDING, zero(), zero(), no_load())
    if is_loaded:
        base.lift, base.omega, base.alpha = query.base.lift, query.base.omega, query.base.alpha
    cdef Frame frame
    if task == SAMPLES:
        take(&frame, sizeof(frame), query.frames, lane)
    else:
        frame = query.frame[0]

    cdef Vec3 arm
    cdef LimbState state
    take(&arm, sizeof(arm), query.attachments, lane)
    arm = arm_of(&frame, arm)
    follow(query.designs, lane, carried_point(&frame, arm), &base, &state)
    if task == SHORTFALL:
        out.shortfall[lane] = state.shortfall
    else:
        _report(&state, motions, task != POSITIONS and task != SAMPLES, arm, out, lane)
    if is_loaded:
        _put_load(arm, state.force, out.needed, lane)
    if task == RIDING:
        put(&base.carried, sizeof(Load), out.carried, lane)


cdef inline void _report(const LimbState* state, int motions, bint with_rates, Vec3 arm, Replies* out,
                         int lane) noexcept nogil:
    cdef double margin = state.margin
    cdef Vec3 gradient
    cdef int k
    for k in range(motions):
        gradient = state.motions[k].gradient
        margin += 0.0 * gradient.x  # NaN unless it is finite
        _put_load(arm, gradient, out.motions[k].row, lane)
        out.motions[k].q[lane] = state.motions[k].q
        if with_rates:
            out.motions[k].qd[lane], out.motions[k].qdd[lane] = state.motions[k].qd, state.motions[k].qdd
    out.margin[lane] = margin


cdef inline void _put_load(Vec3 arm, Vec3 force, Lanes* out, int lane) noexcept nogil:
    cdef Load load = Load(force, cross(arm, force))
    put(&load, sizeof(load), out, lane)
