"""A module whose limbs constrain the platform, so that some of its coordinates depend on the others.

With the pose x and the dependent coordinates y, the limbs impose g(x, y) = 0. Newton's method finds y. Then

    y' = S x',    S = -(dg/dy)^+ dg/dx

and a Jacobian row or a generalised force f reduces to f_x + S^T f_y.
"""
cimport cython
from libc.math cimport INFINITY, atan2, cos, fabs, sin, sqrt
from libc.string cimport memcpy, memset

from pmctl._ext.math.body cimport Base, Wrench
from pmctl._ext.math.frame cimport Frame, rotate
from pmctl._ext.math.linalg cimport (
    MAX_DOF, MAX_ROWS, Factors, Jacobian, Pivots, Row, factorize_jacobian, inner, largest, least_squares,
    pseudoinverse_norm,
)
from pmctl._ext.math.vector cimport Vec3, add, add_scaled, as_vector, cross, dot, norm, scale, sub
from pmctl._ext.model.limbs.limb cimport Limb
from pmctl._ext.model.module cimport (
    MAX_LIMBS, OK, UNREACHABLE, Constraints, Evaluation, Module, Outcome, PlatformState,
)

# Fractions of the platform's radius.
cdef double FIRST_STEP = 0.25  # a longer correction could land in another assembly mode
cdef double LAST_STEP = 1e-12
cdef double SHORT_STEP = 1e-7  # the last one in a loop, where an evaluation of the rates follows anyway
cdef double MAX_GAP = 1e-6
cdef double NEARBY = 0.1

cdef double MAX_TURN = 1.0     # rad in one continuation step, so that no joint misses a whole turn
cdef double MIN_STRIDE = 1e-6  # of the way; a limb that needs shorter steps is at the end of its reach

# These bound the time of one evaluation.
cdef int MAX_ITERATIONS = 10  # of Newton's method in one step
cdef int NEAR_STEPS = 12      # from the last solution
cdef int HOME_STEPS = 96      # from home; a detour may take as many again
cdef int DETOUR_CHORDS = 12


cdef struct Solution:
    Row coordinates        # the pose's, then the dependent ones
    Row slopes[MAX_DOF]
    Row joints[MAX_LIMBS]  # of the chains


cdef struct Shoulder:  # a chain's first joint, if it is revolute; otherwise the axis is zero
    Vec3 point
    Vec3 axis
    Vec3 attachment


cdef struct Closure:  # the constraints, as they bear on the dependent coordinates
    Constraints all
    Row rows[MAX_ROWS]  # in metres per metre
    Factors factors
    double last_step


@cython.final
cdef class ConstrainedModule(Module):
    """The pose is the first `dof` of the platform's coordinates. `home` need only be near for the others.

    They are found by continuation: from home, or with a warm start from a near solution.
    """

    cdef int dependents, home_sign
    cdef Solution at_home, last
    cdef Pivots closure_pivots
    cdef Shoulder[MAX_LIMBS] shoulders

    def __init__(self, platform, limbs, home, origin, axes, int dof):
        super().__init__(platform, limbs, home, origin, axes)
        self._arguments += (dof,)
        self.dof, self.dependents = dof, platform.dof - dof
        memcpy(self.at_home.coordinates, self.home, sizeof(Row))
        for k, limb in enumerate(self.limbs):
            if limb.is_chain and limb.shoulder:
                point, axis = limb.shoulder
                self.shoulders[k] = Shoulder(as_vector(point), as_vector(axis), (<Limb>limb).attachment)

        cdef Solution found = self.at_home
        cdef Evaluation e
        cdef PlatformState state
        cdef Closure closure
        closure.last_step = LAST_STEP
        if self._close(&found, &e, &state, &closure):
            self.at_home, self.home_sign = found, closure.factors.sign
            if self.dependents:
                self.closure_pivots = closure.factors.pivots
        self.last = self.at_home

    cdef Outcome evaluate(self, const double* pose, const double* velocity, const double* acceleration,
                          Base* base, Evaluation* e, PlatformState* state) noexcept nogil:
        cdef Solution found = self.last
        cdef Closure closure
        cdef int i, k, weakest = e.limb, steps = NEAR_STEPS
        cdef double least = e.limb_margin
        closure.last_step = SHORT_STEP if self.has_warm_start and velocity != NULL else LAST_STEP
        cdef bint is_near = self.has_warm_start and self._distance(pose, &found) < NEARBY * self.radius
        if not (is_near and self._continue(pose, &found, &steps, e, state, &closure)):
            if not self._from_home(pose, &found, e, state, &closure):
                return UNREACHABLE
        if self.has_warm_start:
            self.last = found
        memcpy(state.slopes, found.slopes, sizeof(found.slopes))

        # The dependent coordinates keep the gaps' first and second derivatives at zero too.
        cdef Row v, a, correction
        cdef double margin = min(e.limb_margin, self._margin(&closure))
        self._extend(&found, velocity, v)
        self._extend(&found, acceleration, a)
        if velocity and self.dependents:
            self._evaluate_limbs(&found, v, a, NULL, e, state, &closure)
            self._correction(&closure, closure.all.accelerations, correction)
            for k in range(self.dependents):
                a[self.dof + k] += correction[k]
        if velocity != NULL and self.dependents > 0 and base == NULL:  # qdd is linear in the correction
            for i in range(self.first_actuator, self.first_actuator + self.actuators):
                e.qdd[i] += inner(&e.rows[i][self.dof], correction, self.dependents)
            self.platform.place(found.coordinates, v, a, NULL, &state.frame, NULL)
        elif velocity or acceleration or base:
            self._evaluate_limbs(&found, v, a, base, e, state, &closure)

        for i in range(self.actuators):
            self._reduce(state, e.rows[self.first_actuator + i], e.rows[self.first_actuator + i])
        e.limb, e.limb_margin = e.limb if margin < least else weakest, min(margin, least)
        return OK

    cdef Outcome place(self, const double* pose, const double* velocity, const double* acceleration,
                       Evaluation* e, PlatformState* state) noexcept nogil:
        return self.evaluate(pose, velocity, acceleration, NULL, e, state)

    cdef void project(self, const PlatformState* state, Wrench load, double* out) noexcept nogil:
        cdef Row full
        self.platform.project(&state.frame, load, full)
        self._reduce(state, full, out)

    cdef bint _from_home(self, const double* pose, Solution* found, Evaluation* e, PlatformState* state,
                         Closure* closure) noexcept nogil:
        """Along the straight way; or round the first axis of a chain that blocks it."""
        cdef int steps = HOME_STEPS
        found[0] = self.at_home
        if self._continue(pose, found, &steps, e, state, closure):
            return True
        cdef int limb = e.limb
        cdef double shortfall = e.shortfall
        if self._detour(pose, &self.shoulders[limb - self.first_limb], found, e, state, closure):
            return True
        e.limb, e.shortfall = limb, shortfall
        return False

    cdef bint _continue(self, const double* pose, Solution* found, int* steps, Evaluation* e,
                        PlatformState* state, Closure* closure) noexcept nogil:
        """Carry a solution straight to the pose, in steps as long as Newton's method allows.

        `steps` counts down. `left` and `stride` are fractions of the whole way.
        """
        cdef Solution trial
        cdef Row way, step
        cdef double left = 1.0, turn = MAX_TURN, cut = 0.5
        cdef int k
        for k in range(self.dof):
            if self.platform._freedoms[k] >= 3:
                turn = max(turn, fabs(pose[k] - found.coordinates[k]))
        cdef double stride = MAX_TURN / turn
        e.limb, e.shortfall = self.first_limb, 0.0
        while steps[0] > 0 and stride >= MIN_STRIDE:
            steps[0] -= 1
            trial, stride = found[0], min(stride, left)
            for k in range(self.dof):
                way[k] = stride / left * (pose[k] - found.coordinates[k])
            self._extend(found, way, step)
            for k in range(self.dof + self.dependents):
                trial.coordinates[k] += step[k]
            if not self._close(&trial, e, state, closure):
                stride, cut = cut * stride, 0.25  # after two failures in a row, it shrinks faster
                continue
            found[0] = trial
            if stride == left:
                return True
            left, stride, cut = left - stride, min(2.0 * stride, MAX_TURN / turn), 0.5
        e.shortfall = max(e.shortfall, self._distance(pose, found))
        return False

    cdef bint _detour(self, const double* pose, const Shoulder* shoulder, Solution* found, Evaluation* e,
                      PlatformState* state, Closure* closure) noexcept nogil:
        """A folded arm cannot reach the space round its first axis. So the platform is shifted off the
        straight way, until the attachment's radius and angle about that axis change at steady rates.

        `found` comes as the place where the straight way was blocked.
        """
        cdef Row end, between
        cdef int n, k, steps = HOME_STEPS
        for k in range(self.dof + self.dependents):
            end[k] = pose[k] if k < self.dof else found.coordinates[k]
        cdef Vec3 first = self._radial(shoulder, self.at_home.coordinates), last = self._radial(shoulder, end)
        cdef double blocked = norm(self._radial(shoulder, found.coordinates))
        if not blocked < min(norm(first), norm(last)):
            return False

        cdef Vec3 ahead = cross(shoulder.axis, first), shift
        cdef double angle = atan2(dot(ahead, last), dot(first, last)), fraction
        found[0] = self.at_home
        for n in range(1, DETOUR_CHORDS):
            fraction = n / <double>DETOUR_CHORDS
            shift = add_scaled(scale(cos(fraction * angle), first), sin(fraction * angle), ahead)
            shift = scale(1.0 + fraction * (norm(last) / norm(first) - 1.0), shift)
            shift = sub(shift, add_scaled(first, fraction, sub(last, first)))
            for k in range(self.dof):
                between[k] = self.home[k] + fraction * (pose[k] - self.home[k])
                if self.platform._freedoms[k] < 3:
                    between[k] += (<double*>&shift)[self.platform._freedoms[k]]
            if not self._continue(between, found, &steps, e, state, closure):
                return False
        return self._continue(pose, found, &steps, e, state, closure)

    cdef Vec3 _radial(self, const Shoulder* shoulder, const double* coordinates) noexcept nogil:
        """From the axis to the attachment, at right angles to the axis."""
        cdef Frame frame
        self.platform.place(coordinates, NULL, NULL, NULL, &frame, NULL)
        cdef Vec3 offset = sub(add(frame.origin.p, rotate(&frame, shoulder.attachment)), shoulder.point)
        return cross(cross(shoulder.axis, offset), shoulder.axis)

    cdef bint _close(self, Solution* at, Evaluation* e, PlatformState* state,
                     Closure* closure) noexcept nogil:
        """Newton's method on the dependent coordinates. Each step must be under half of the last."""
        cdef Jacobian block
        cdef double length, allowed = FIRST_STEP * self.radius
        cdef Row step
        cdef int i, k
        e.limb, e.shortfall = self.first_limb, 0.0
        for _ in range(MAX_ITERATIONS):
            if self._evaluate_limbs(at, NULL, NULL, NULL, e, state, closure) != OK or not e.limb_margin > 0.0:
                return False
            block, closure.factors.sign = self._block(closure), 1
            for i in range(closure.all.count):
                for k in range(self.dependents):
                    closure.rows[i][k] = closure.all.rows[i][self.dof + k] / self.pose_scale[self.dof + k]
            if self.dependents and not factorize_jacobian(&block, &closure.factors):
                return False

            self._correction(closure, closure.all.gaps, step)
            length = 0.0
            for k in range(self.dependents):
                length = max(length, fabs(step[k]) * self.pose_scale[self.dof + k])
                at.coordinates[self.dof + k] += step[k]
            if length <= closure.last_step * self.radius:
                self._find_slopes(closure, at)
                return self._is_closed(closure, e) and closure.factors.sign * self.home_sign >= 0
            if not length < allowed:
                return False
            allowed = max(0.5 * length, 1e3 * LAST_STEP * self.radius)
        return False

    cdef inline Outcome _evaluate_limbs(self, Solution* at, const double* velocity,
                                        const double* acceleration, Base* base, Evaluation* e,
                                        PlatformState* state, Closure* closure) noexcept nogil:
        closure.all.count, closure.all.joints, e.limb_margin = 0, &at.joints[0], INFINITY
        return self.evaluate_limbs(at.coordinates, velocity, acceleration, base, e, state, &closure.all)

    cdef inline Jacobian _block(self, Closure* closure) noexcept nogil:
        return Jacobian(closure.all.count, self.dependents, &closure.rows[0], &self.closure_pivots)

    cdef bint _is_closed(self, const Closure* closure, Evaluation* e) noexcept nogil:
        """More constraints than dependent coordinates can leave a gap."""
        cdef int i
        e.shortfall = largest(closure.all.gaps, closure.all.count)
        for i in range(closure.all.count if e.shortfall > MAX_GAP * self.radius else 0):
            if fabs(closure.all.gaps[i]) == e.shortfall:
                e.limb = closure.all.limbs[i]
        return e.shortfall <= MAX_GAP * self.radius

    cdef void _correction(self, Closure* closure, const double* gaps, double* change) noexcept nogil:
        """The change of the dependent coordinates that takes these gaps away."""
        cdef Jacobian block = self._block(closure)
        cdef int k
        if self.dependents:
            least_squares(&block, &closure.factors, gaps, change)
        for k in range(self.dependents):
            change[k] /= -self.pose_scale[self.dof + k]

    cdef void _find_slopes(self, Closure* closure, Solution* at) noexcept nogil:
        cdef double[MAX_ROWS] column
        cdef Row change
        cdef int i, j, k
        for j in range(self.dof):
            for i in range(closure.all.count):
                column[i] = closure.all.rows[i][j]
            self._correction(closure, column, change)
            for k in range(self.dependents):
                at.slopes[k][j] = change[k]

    cdef double _margin(self, Closure* closure) noexcept nogil:
        """It vanishes where the constraints no longer fix the dependent coordinates."""
        if not self.dependents:
            return 1.0
        cdef Jacobian block = self._block(closure)
        cdef double size = 0.0
        cdef int i, k
        for i in range(closure.all.count):
            for k in range(self.dof + self.dependents):
                size += (closure.all.rows[i][k] / self.pose_scale[k]) ** 2
        return self.dependents / (sqrt(size) * pseudoinverse_norm(&block, &closure.factors))

    cdef inline void _extend(self, const Solution* at, const double* rates, double* out) noexcept nogil:
        """From rates of the pose, which may be NULL, to those of all coordinates."""
        cdef int k
        memset(out, 0, sizeof(Row))
        for k in range(self.dof if rates else 0):
            out[k] = rates[k]
        for k in range(self.dependents):
            out[self.dof + k] = inner(at.slopes[k], out, self.dof)

    cdef inline void _reduce(self, const PlatformState* state, const double* full,
                             double* out) noexcept nogil:
        """The transpose of that, for a force or a row."""
        cdef int j, k
        for j in range(self.dof):
            out[j] = full[j]
            for k in range(self.dependents):
                out[j] += full[self.dof + k] * state.slopes[k][j]

    cdef double _distance(self, const double* pose, const Solution* at) noexcept nogil:
        cdef double total = 0.0
        cdef int k
        for k in range(self.dof):
            total += ((pose[k] - at.coordinates[k]) * self.pose_scale[k]) ** 2
        return sqrt(total)
