"""A platform plus limbs: inverse kinematics and rigid-body dynamics in pose coordinates."""
cimport cython
from libc.math cimport INFINITY, sqrt

from pmctl._ext.body cimport Load, resting_base
from pmctl._ext.jet cimport Jet
from pmctl._ext.limbs.limb cimport ActuatorMotion, Limb, LimbState
from pmctl._ext.linalg cimport Factors, factorize, factorize_jacobian, inner, minimum_norm, solve, to_pose
from pmctl._ext.platforms cimport Frame, arm_of, carried_point
from pmctl._ext.vector cimport add, as_vector, cross, sub, zero

cdef Row STILL = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]


@cython.final
cdef class Model:
    """Wherever a method takes `velocity`, `acceleration` or `wrench`, NULL stands for zero."""

    def __init__(self, Platform platform not None, limbs, gravity):
        self.platform = platform
        self.limbs = tuple(limbs)
        self.gravity = as_vector(gravity)
        self.dof = platform.dof
        self.limb_count = len(self.limbs)
        indices = sorted([index for limb in self.limbs for index in limb.actuators])
        self.actuators = len(indices)
        if indices != list(range(self.actuators)) or not self.dof <= self.actuators <= MAX_AXES:
            raise ValueError(f"the limbs' actuators {indices} cannot drive {self.dof} coordinates")
        if self.limb_count > MAX_LIMBS:
            raise ValueError(f"a model takes at most {MAX_LIMBS} limbs")
        for k in range(self.limb_count):
            self._limbs[k] = <void*>(<Limb?>self.limbs[k])

    def __reduce__(self):
        return Model, (self.platform, self.limbs, (self.gravity.x, self.gravity.y, self.gravity.z))

    cdef Outcome evaluate(self, const double* pose, const double* velocity, const double* acceleration,
                          const double* wrench, Base* base, Evaluation* e) noexcept nogil:
        """The one walk over the limbs. With `base` NULL it skips the dynamics and leaves `e.force` alone."""
        cdef Frame frame
        self.platform.place(
            pose, velocity if velocity else &STILL[0], acceleration if acceleration else &STILL[0], &frame
        )
        cdef Load needed = self.platform.load(&frame, base) if base else Load(zero(), zero())
        e.jacobian.actuators, e.jacobian.dof = self.actuators, self.dof
        e.limb_margin = INFINITY

        # Out to the limbs, along them, and back: three short loops let the processor overlap the limbs.
        cdef Vec3[MAX_LIMBS] arms
        cdef Jet[MAX_LIMBS] points
        cdef LimbState[MAX_LIMBS] states
        cdef int i, k, index
        for i in range(self.limb_count):
            arms[i] = arm_of(&frame, (<Limb>self._limbs[i]).attachment)
            points[i] = carried_point(&frame, arms[i])
        for i in range(self.limb_count):
            if not (<Limb>self._limbs[i]).follow(&points[i], base, &states[i]):
                e.limb, e.shortfall = i, states[i].shortfall
                return UNREACHABLE

        cdef LimbState* state
        cdef ActuatorMotion* motion
        cdef Vec3 arm
        for i in range(self.limb_count):
            state, arm = &states[i], arms[i]
            if state.margin < e.limb_margin:
                e.limb, e.limb_margin = i, state.margin
            for k in range((<Limb>self._limbs[i]).actuator_count):
                index, motion = (<Limb>self._limbs[i]).actuator_index[k], &state.actuators[k]
                e.q[index], e.qd[index], e.qdd[index] = motion.q, motion.qd, motion.qdd
                self.platform.project(
                    &frame, motion.gradient, cross(arm, motion.gradient), e.jacobian.rows[index]
                )
            if base:
                needed = Load(add(needed.force, state.force), add(needed.moment, cross(arm, state.force)))

        if base:
            if wrench:
                needed.force = sub(needed.force, Vec3(wrench[0], wrench[1], wrench[2]))
                needed.moment = sub(needed.moment, Vec3(wrench[3], wrench[4], wrench[5]))
            self.platform.project(&frame, needed.force, needed.moment, e.force)
        return OK

    cdef Outcome kinematics(self, const double* pose, const double* velocity, Evaluation* e) noexcept nogil:
        return self.evaluate(pose, velocity, NULL, NULL, NULL, e)

    cdef Outcome bias(self, const double* pose, const double* velocity, const double* wrench,
                      Evaluation* e) noexcept nogil:
        """Evaluate at zero acceleration: `e.force` is C v + G less the wrench, and `e.qdd` is J' v."""
        cdef Base base = resting_base(self.gravity)
        return self.evaluate(pose, velocity, NULL, wrench, &base, e)

    cdef Outcome inverse_dynamics(self, const double* pose, const double* velocity,
                                  const double* acceleration, const double* wrench, Evaluation* e,
                                  double* tau) noexcept nogil:
        """J^T tau = force. Redundant actuators share it with the smallest norm."""
        cdef Base base = resting_base(self.gravity)
        cdef Factors factors
        if self.evaluate(pose, velocity, acceleration, wrench, &base, e) != OK:
            return UNREACHABLE
        if not factorize_jacobian(&e.jacobian, &factors):
            return SINGULAR
        minimum_norm(&e.jacobian, &factors, e.force, tau)
        return OK

    cdef Outcome mass_matrix(self, const double* pose, Evaluation* e, Row* mass) noexcept nogil:
        """Column k is the force for a unit acceleration of coordinate k, from rest and without gravity."""
        cdef Base weightless = resting_base(zero())
        cdef Row unit
        cdef int j, k
        for k in range(self.dof):
            for j in range(self.dof):
                unit[j] = j == k
            if self.evaluate(pose, NULL, unit, NULL, &weightless, e) != OK:
                return UNREACHABLE
            for j in range(k + 1):
                mass[j][k] = mass[k][j] = e.force[j]
        return OK

    cdef Outcome coriolis_matrix(self, const double* pose, const double* velocity, Evaluation* e,
                                 Row* coriolis) noexcept nogil:
        """The matrix of Christoffel symbols, for which M' - 2 C is skew.

        The force c(v) is a quadratic form, so C(v) w = (c(v + w) - c(v - w)) / 4 exactly, for any w.
        Taking w as large as v avoids cancellation.
        """
        cdef Base weightless = resting_base(zero())
        cdef double size = sqrt(inner(velocity, velocity, self.dof))
        cdef Row probe
        cdef int j, k, sign
        for k in range(self.dof):
            for j in range(self.dof):
                coriolis[j][k] = 0.0
            for sign in range(-1, 2, 2):
                for j in range(self.dof):
                    probe[j] = velocity[j] + sign * size * (j == k)
                if self.evaluate(pose, probe, NULL, NULL, &weightless, e) != OK:
                    return UNREACHABLE
                if size > 0.0:
                    for j in range(self.dof):
                        coriolis[j][k] += sign * e.force[j] / (4.0 * size)
        return OK

    cdef Outcome accelerate(self, const double* pose, const Evaluation* bias, const double* tau,
                            const double* armature, double* acceleration) noexcept nogil:
        """Forward dynamics: (M + J^T A J) a = J^T (tau - A J' v) - bias force.

        A is the diagonal `armature`, each rotor's inertia as its actuator feels it; NULL for none.
        """
        cdef Evaluation scratch
        cdef Factors mass
        cdef double[MAX_AXES] net
        cdef Row force
        cdef int i, j, k
        if self.mass_matrix(pose, &scratch, mass.lu) != OK:
            return UNREACHABLE
        for i in range(self.actuators):
            net[i] = tau[i]
            if armature:
                net[i] -= armature[i] * bias.qdd[i]
                for j in range(self.dof):
                    for k in range(self.dof):
                        mass.lu[j][k] += bias.jacobian.rows[i][j] * armature[i] * bias.jacobian.rows[i][k]
        to_pose(&bias.jacobian, net, force)
        for k in range(self.dof):
            force[k] -= bias.force[k]
        if not factorize(&mass, self.dof):
            return MASSLESS
        solve(&mass, force, acceleration)
        return OK
