"""Any serial chain of up to six joints: a limb that has no closed-form kernel.

Newton's method solves tip(joints) = attachment, in base axes. With the chain's own Jacobian J, scaled to
metres, and the platform's twist V at the attachment:

    joints' = J^+ V,    constraints: (I - J J^+) V = 0

The links' loads come from a recursive Newton-Euler pass.
"""
cimport cython
from libc.math cimport NAN, fabs, sqrt
from libc.string cimport memcpy

from pmctl._ext.math.body cimport Base, Wrench, add_wrenches, wrench_at, zero_wrench
from pmctl._ext.math.frame cimport (
    Frame, Joint, RigidBody, apply_joint, as_joint, as_rigid_body, joint_twist, newton_euler, point_motion,
    power, rotate, set_resting,
)
from pmctl._ext.math.jet cimport Jet
from pmctl._ext.math.linalg cimport (
    Factors, Jacobian, Pivots, Row, factorize_jacobian, frobenius, inner, largest, least_squares,
    pseudoinverse,
)
from pmctl._ext.math.simd cimport store_lane
from pmctl._ext.math.vector cimport Vec3, add, add_scaled, as_vector, cross, dot, scale, sub, zero
from pmctl._ext.model.limbs.limb cimport (
    LOADS, MAX_JOINTS, MOVING_BASE, POSITIONS, Limb, LimbInput, LimbOutput, Motions,
)

cdef int MAX_STEPS = 12
cdef double FIRST_STEP = 0.5    # rad: a longer one could land in another posture
cdef double LAST_STEP = 1e-13   # of its reach
cdef double SAFE_TRAVEL = 0.02  # of the margin: so short a way passes no singularity
cdef Row STILL = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]


cdef struct Posture:
    Frame frames[MAX_JOINTS + 1]  # the base's, then each link's
    Row rows[6]                   # the tip's twist for a unit of each joint; all in metres
    Factors factors
    Row gap                       # from the tip to the attachment
    Row first_rows[6]             # where Newton's method began
    double travel                 # since then; in rad, or fractions of the reach


@cython.final
cdef class Chain(Limb):
    """All is given as drawn near home, in base axes: the joints, the link after each, the `tip`, and the
    platform's axes (`drawn_axes`). Without those, the chain ends in a ball joint, which is not listed.

    `driven` are the indices of its actuators' joints. `LimbInput.joints` count from the drawing. It runs
    alone, in the first lane. `shoulder` is its first joint's point and axis, or None unless that is revolute.
    """

    cdef readonly object shoulder
    cdef Joint[MAX_JOINTS] joints
    cdef RigidBody[MAX_JOINTS] links
    cdef int[MAX_JOINTS] driven
    cdef Row length_scale  # m for a unit of each joint
    cdef Vec3 tip
    cdef Vec3[3] drawn_axes
    cdef Pivots pivots
    cdef int count, size, drawn_sign
    cdef double reach      # an angle counts as this arc

    def __init__(self, name, actuators, attachment, *, joints, links, driven, tip, drawn_axes, reach):
        self.is_chain, self.count, self.size = True, len(joints), 3 if drawn_axes is None else 6
        self.constraint_count = self.size if self.count < self.size else 0
        self.tip, self.reach = as_vector(tip), reach
        self.shoulder = (joints[0].point, joints[0].axis) if joints and not joints[0].slides else None
        for j in range(self.count):
            self.joints[j], self.length_scale[j] = as_joint(joints[j]), 1.0
            self.links[j] = as_rigid_body(links[j].mass, links[j].center, links[j].inertia)
        for k, joint in enumerate(driven):
            self.driven[k] = joint
        for k in range(0 if drawn_axes is None else 3):
            self.drawn_axes[k] = as_vector(drawn_axes[k])

        cdef Posture at
        self._move(STILL, STILL, STILL, &at)
        self._linearize(&at)
        if self.count:
            self.drawn_sign, self.pivots = at.factors.sign, at.factors.pivots
        for j in range(self.count):
            self.length_scale[j] = sqrt(sum([at.rows[i][j] ** 2 for i in range(self.size)])) or 1.0
        super().__init__(name, actuators, attachment, [self.length_scale[joint] for joint in driven])

    cdef bint shares_kernel(self, Limb other):
        return False

    cdef void evaluate(self, const LimbInput* given, LimbOutput* out) noexcept nogil:
        cdef const Frame* platform = given.frame
        cdef Vec3 arm = rotate(platform, self.attachment)
        cdef Jet point = point_motion(platform, arm)
        cdef Posture at
        cdef Jacobian J = Jacobian(self.size, self.count, &at.rows[0], &self.pivots)
        if not self._solve_position(point.p, given, &at, &out.shortfall[0]):
            out.margin[0] = NAN
            return
        cdef Row[6] inverse
        out.margin[0] = 1.0
        if self.count:  # a lone ball joint has none
            pseudoinverse(&J, &at.factors, inverse)
            out.margin[0] = at.factors.sign * self.drawn_sign * self.count / (
                frobenius(at.rows, self.size, self.count) * frobenius(inverse, self.size, self.count)
            )
        if self.count < self.size and at.travel > SAFE_TRAVEL * out.margin[0] and self._has_flipped(&at):
            out.margin[0] = NAN
            return

        # Speeds first; then the accelerations, less what the speeds alone give the tip.
        cdef Row twist, twist_rate, rates, accelerations
        cdef Frame* last = &at.frames[self.count]
        self._in_metres(point.v, platform.omega, twist)
        self._fit(&at, twist, rates)
        if given.task != POSITIONS:
            self._move(given.joints, rates, STILL, &at)
        cdef Vec3 bias = point_motion(last, rotate(last, self.tip)).a
        self._in_metres(sub(point.a, bias), sub(platform.alpha, last.alpha), twist_rate)
        self._fit(&at, twist_rate, accelerations)

        # Report the actuators, then the constraints.
        cdef Row row
        cdef int i, j, k
        for k in range(self.actuator_count):
            j = self.driven[k]
            for i in range(self.size):
                row[i] = inverse[i][j] / self.length_scale[j]
            self._report(
                &out.motions[k], self.joints[j].drawn + given.joints[j], rates[j], accelerations[j], row, arm
            )
        for k in range(self.constraint_count):  # I - J J^+: what the joints cannot follow
            for i in range(self.size):
                row[i] = (i == k) - inner(at.rows[k], inverse[i], self.count)
            self._report(
                &out.motions[self.actuator_count + k], inner(row, at.gap, self.size),
                inner(row, twist, self.size), inner(row, twist_rate, self.size), row, arm,
            )
        if given.task != LOADS and given.task != MOVING_BASE:
            return

        # Newton-Euler from the tip inwards gives the joints' forces; J^+T maps them to the platform.
        cdef Base base = given.base[0]
        base.support = zero_wrench()
        self._move(given.joints, rates, accelerations, &at)
        cdef Wrench beyond = zero_wrench()
        cdef Frame* link
        cdef Row needed
        for j in range(self.count - 1, -1, -1):
            link = &at.frames[j + 1]
            beyond = add_wrenches(beyond, wrench_at(link.origin.p, newton_euler(&self.links[j], link, &base)))
            needed[j] = power(joint_twist(link, &self.joints[j]), beyond) / self.length_scale[j]
        for i in range(self.size):
            row[i] = inner(inverse[i], needed, self.count)
        beyond = self._as_load(row, arm)
        store_lane(&beyond, sizeof(Wrench), out.needed, 0)
        store_lane(&base.support, sizeof(Wrench), out.support, 0)

    cdef bint _solve_position(self, Vec3 target, const LimbInput* given, Posture* at,
                              double* shortfall) noexcept nogil:
        """Bring the tip as near as it gets. Each step must be under half of the last."""
        cdef Jacobian J = Jacobian(self.size, self.count, &at.rows[0], &self.pivots)
        cdef Frame* last = &at.frames[self.count]
        cdef double length, alignment, allowed = 0.0
        cdef Row step
        cdef Vec3 turn, axis
        cdef int j, k, n
        at.travel = 0.0
        for n in range(MAX_STEPS):
            self._move(given.joints, STILL, STILL, at)
            turn, alignment = zero(), 0.0
            for k in range(self.size - 3):
                axis = rotate(last, self.drawn_axes[k])
                turn = add_scaled(turn, 0.5, cross(axis, given.frame.rotation[k]))
                alignment += dot(axis, given.frame.rotation[k])
            self._in_metres(sub(target, add(last.origin.p, rotate(last, self.tip))), turn, at.gap)
            shortfall[0] = largest(at.gap, self.size)
            if not self.count:
                return True
            if alignment < 0.0 or not self._linearize(at):  # `turn` is a sine, and vanishes at half a turn
                return False
            least_squares(&J, &at.factors, at.gap, step)
            length = largest(step, self.count)
            if length <= max(LAST_STEP * self.reach, 0.01 * shortfall[0] * (self.count < self.size)):
                return True
            if not (length < allowed if n else self._is_short(step)):
                return False
            if n == 0:
                memcpy(at.first_rows, at.rows, sizeof(at.rows))
            allowed = max(0.5 * length, 1e3 * LAST_STEP * self.reach)
            for j in range(self.count):
                given.joints[j] += step[j] / self.length_scale[j]
                at.travel += fabs(step[j]) / (self.reach if self.joints[j].slides else self.length_scale[j])
        return False

    cdef inline bint _is_short(self, const double* step) noexcept nogil:
        """Slides may go any distance: they have no other posture."""
        cdef int j
        for j in range(self.count):
            if not (self.joints[j].slides or fabs(step[j]) < FIRST_STEP * self.length_scale[j]):
                return False
        return True

    cdef bint _has_flipped(self, const Posture* at) noexcept nogil:
        """Whether it has passed a singularity, as when an elbow changes sides: det(J0^T J) <= 0.

        With fewer joints than equations, J has no determinant of its own to tell that.
        """
        cdef Row[MAX_JOINTS] product
        cdef Jacobian square = Jacobian(self.count, self.count, &product[0], NULL)
        cdef Factors factors
        cdef int i, j, k
        for j in range(self.count):
            for k in range(self.count):
                product[j][k] = 0.0
                for i in range(self.size):
                    product[j][k] += at.first_rows[i][j] * at.rows[i][k]
        return not factorize_jacobian(&square, &factors) or factors.sign < 0

    cdef void _move(self, const double* travel, const double* rates, const double* accelerations,
                    Posture* at) noexcept nogil:
        cdef int j
        set_resting(&at.frames[0])
        for j in range(self.count):
            apply_joint(
                &at.frames[j], &self.joints[j], self.joints[j].drawn + travel[j], rates[j], accelerations[j],
                &at.frames[j + 1],
            )

    cdef bint _linearize(self, Posture* at) noexcept nogil:
        cdef Frame* last = &at.frames[self.count]
        cdef Vec3 tip = add(last.origin.p, rotate(last, self.tip))
        cdef Jacobian J = Jacobian(self.size, self.count, &at.rows[0], &self.pivots)
        cdef Wrench screw
        cdef Row column
        cdef int i, j
        for j in range(self.count):
            screw = joint_twist(&at.frames[j], &self.joints[j])
            self._in_metres(add(screw.force, cross(screw.moment, tip)), screw.moment, column)
            for i in range(self.size):
                at.rows[i][j] = column[i] / self.length_scale[j]
        return self.count == 0 or factorize_jacobian(&J, &at.factors)

    cdef inline void _fit(self, Posture* at, const double* twist, double* rates) noexcept nogil:
        cdef Jacobian J = Jacobian(self.size, self.count, &at.rows[0], &self.pivots)
        cdef int j
        if self.count:
            least_squares(&J, &at.factors, twist, rates)
        for j in range(self.count):
            rates[j] /= self.length_scale[j]

    cdef inline void _in_metres(self, Vec3 linear, Vec3 angular, double* out) noexcept nogil:
        (<Vec3*>out)[0], (<Vec3*>out)[1] = linear, scale(self.reach, angular)

    cdef inline Wrench _as_load(self, const double* row, Vec3 arm) noexcept nogil:
        """About the platform's origin."""
        cdef Vec3 moment = scale(self.reach, Vec3(row[3], row[4], row[5])) if self.size == 6 else zero()
        return wrench_at(arm, Wrench(Vec3(row[0], row[1], row[2]), moment))

    cdef inline void _report(self, Motions* out, double q, double qd, double qdd, const double* row,
                             Vec3 arm) noexcept nogil:
        cdef Wrench load = self._as_load(row, arm)
        out.q[0], out.qd[0], out.qdd[0] = q, qd, qdd
        store_lane(&load, sizeof(load), out.row, 0)
