"""Inverse kinematics and rigid-body dynamics of modules in series, in pose coordinates x:

    J^T tau = M(x) a + C(x, v) v + G(x) - J_tip^T W

v and a are the derivatives of x, J = dq/dx, and W is the external wrench. One recursive Newton-Euler pass
gives the right side. M, C and G come from the same pass with chosen arguments.
"""
cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from pmctl._ext.math.body cimport add_wrenches, inertial_acceleration, resting_base, wrench_at, zero_wrench
from pmctl._ext.math.dense cimport solve_positive
from pmctl._ext.math.frame cimport point_motion
from pmctl._ext.math.linalg cimport Factors, Jacobian, factorize_jacobian, inner, minimum_norm, to_pose
from pmctl._ext.math.vector cimport add, as_vector, cross, scale, times, transposed_times, zero
from pmctl._ext.model.module cimport MASSLESS, OK, SINGULAR, UNREACHABLE, PlatformState, block_of, mount, part

from pmctl._pickles import reduced


@cython.final
cdef class Model:
    """Wherever a method takes `velocity`, `acceleration` or `wrench`, NULL stands for zero.

    The wrench acts at the top platform's origin, in the axes of the lowest base. Matrices are row-major.
    """

    def __init__(self, modules, gravity):
        self.modules, self.limbs, self.gravity = tuple(modules), (), as_vector(gravity)
        cdef Module module
        for module in self.modules:
            if module.first_actuator != self.actuators or module.actuators < module.dof:
                raise ValueError(f"module {self.module_count + 1} has the wrong actuators")
            if self.actuators + module.actuators > MAX_COORDINATES:
                raise ValueError(f"a model takes at most {MAX_COORDINATES} actuators")
            module.first_coordinate, module.first_limb = self.dof, len(self.limbs)
            self._modules[self.module_count], self.top = <void*>module, module.platform
            self.module_count += 1
            self.dof += module.dof
            self.actuators += module.actuators
            self.limbs += module.limbs

    def __reduce__(self):
        return reduced(self, self.modules, (self.gravity.x, self.gravity.y, self.gravity.z))

    cdef void enable_warm_start(self):
        """Let the modules start from their last solution. From now on, only one thread may use the model."""
        for module in self.modules:
            (<Module>module).has_warm_start = True

    cdef Outcome evaluate(self, const double* pose, const double* velocity, const double* acceleration,
                          const double* wrench, Base* base, Evaluation* e) noexcept nogil:
        """With `base` NULL it skips the dynamics and leaves `e.force` alone."""
        e.limb, e.limb_margin = 0, INFINITY
        cdef Wrench external = (<Wrench*>wrench)[0] if wrench else zero_wrench()
        return self._newton_euler(0, pose, velocity, acceleration, external, base, e)

    cdef Outcome _newton_euler(self, int level, const double* pose, const double* velocity,
                               const double* acceleration, Wrench external, Base* base,
                               Evaluation* e) noexcept nogil:
        """Motion passes up the modules, and wrenches pass down. `external` is in this level's base axes."""
        cdef PlatformState state
        cdef int first = (<Module>self._modules[level]).first_coordinate
        if (<Module>self._modules[level]).evaluate(
            pose + first, part(velocity, first), part(acceleration, first), base, e, &state
        ) != OK:
            return UNREACHABLE
        cdef bint is_top = level + 1 == self.module_count
        if not base:
            if is_top:
                return OK
            return self._newton_euler(level + 1, pose, velocity, acceleration, external, NULL, e)

        cdef Wrench above = Wrench(scale(-1.0, external.force), scale(-1.0, external.moment))
        cdef Vec3[3] axes
        cdef Vec3 arm
        cdef Base upper
        if not is_top:
            arm = mount(<Module>self._modules[level + 1], &state.frame, axes)
            upper = _moving_base(base, &state.frame, arm, axes)
            external = Wrench(transposed_times(axes, external.force), transposed_times(axes, external.moment))
            if self._newton_euler(level + 1, pose, velocity, acceleration, external, &upper, e) != OK:
                return UNREACHABLE
            above = wrench_at(
                arm, Wrench(times(axes, upper.support.force), times(axes, upper.support.moment))
            )
        if base.moving:
            base.support = add_wrenches(base.support, wrench_at(state.frame.origin.p, above))
        (<Module>self._modules[level]).project(&state, add_wrenches(state.needed, above), &e.force[first])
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
        cdef Base base = resting_base(self.gravity)
        if self.evaluate(pose, velocity, acceleration, wrench, &base, e) != OK:
            return UNREACHABLE
        return OK if self.actuator_forces(e, e.force, tau) else SINGULAR

    cdef Outcome mass_matrix(self, const double* pose, Evaluation* e, double* mass) noexcept nogil:
        """Column k is the force for a unit acceleration of coordinate k, from rest and without gravity."""
        cdef Base weightless = resting_base(zero())
        cdef double[MAX_COORDINATES] unit
        cdef int j, k
        for k in range(self.dof):
            for j in range(self.dof):
                unit[j] = j == k
            if self.evaluate(pose, NULL, unit, NULL, &weightless, e) != OK:
                return UNREACHABLE
            for j in range(k + 1):
                mass[j * self.dof + k] = mass[k * self.dof + j] = e.force[j]
        return OK

    cdef Outcome coriolis_matrix(self, const double* pose, const double* velocity, Evaluation* e,
                                 double* coriolis) noexcept nogil:
        """The matrix of Christoffel symbols, for which M' - 2 C is skew.

        The force c(v) is a quadratic form, so C(v) w = (c(v + w) - c(v - w)) / 4 exactly, for any w.
        Taking w as large as v avoids cancellation.
        """
        cdef Base weightless = resting_base(zero())
        cdef double size = sqrt(inner(velocity, velocity, self.dof))
        cdef double[MAX_COORDINATES] probe
        cdef int j, k, sign
        memset(coriolis, 0, self.dof * self.dof * sizeof(double))
        for k in range(self.dof):
            for sign in range(-1, 2, 2):
                for j in range(self.dof):
                    probe[j] = velocity[j] + sign * size * (j == k)
                if self.evaluate(pose, probe, NULL, NULL, &weightless, e) != OK:
                    return UNREACHABLE
                if size > 0.0:
                    for j in range(self.dof):
                        coriolis[j * self.dof + k] += sign * e.force[j] / (4.0 * size)
        return OK

    cdef Outcome accelerate(self, const double* pose, const Evaluation* bias, const double* tau,
                            const double* armature, double* mass, double* acceleration) noexcept nogil:
        """Forward dynamics: (M + J^T A J) a = J^T (tau - A J' v) - bias force.

        A is the diagonal `armature`, each rotor's inertia as its actuator feels it; NULL for none.
        `mass` is room for a matrix.
        """
        cdef Evaluation scratch
        cdef double[MAX_COORDINATES] net
        cdef Jacobian J
        cdef double* block
        cdef int level, i, j, k, first
        if self.mass_matrix(pose, &scratch, mass) != OK:
            return UNREACHABLE
        for i in range(self.actuators):
            net[i] = tau[i] - (armature[i] * bias.qdd[i] if armature else 0.0)
        for level in range(self.module_count if armature else 0):
            J = block_of(<Module>self._modules[level], bias)
            first = (<Module>self._modules[level]).first_actuator
            block = mass + (<Module>self._modules[level]).first_coordinate * (self.dof + 1)
            for i in range(J.actuators):
                for j in range(J.dof):
                    for k in range(J.dof):
                        block[j * self.dof + k] += J.rows[i][j] * armature[first + i] * J.rows[i][k]
        self.generalised_force(bias, net, acceleration)
        for k in range(self.dof):
            acceleration[k] -= bias.force[k]
        return OK if solve_positive(mass, acceleration, self.dof) else MASSLESS

    # ---- The Jacobian in an evaluation, block by block ----

    cdef bint actuator_forces(self, const Evaluation* e, const double* force, double* tau) noexcept nogil:
        """J^T tau = force. Redundant actuators share it with the smallest norm. False if J is singular."""
        cdef Factors factors
        cdef Jacobian J
        cdef int level
        for level in range(self.module_count):
            J = block_of(<Module>self._modules[level], e)
            if not factorize_jacobian(&J, &factors):
                return False
            minimum_norm(&J, &factors, force, tau)
            force, tau = force + J.dof, tau + J.actuators
        return True

    cdef void generalised_force(self, const Evaluation* e, const double* tau, double* force) noexcept nogil:
        """J^T tau"""
        cdef Jacobian J
        cdef int level
        for level in range(self.module_count):
            J = block_of(<Module>self._modules[level], e)
            to_pose(&J, tau, force)
            force, tau = force + J.dof, tau + J.actuators

    cdef void full_jacobian(self, const Evaluation* e, double* out) noexcept nogil:
        cdef Jacobian J
        cdef int level, i, k
        memset(out, 0, self.actuators * self.dof * sizeof(double))
        for level in range(self.module_count):
            J = block_of(<Module>self._modules[level], e)
            for i in range(J.actuators):
                for k in range(J.dof):
                    out[i * self.dof + k] = J.rows[i][k]
            out += J.actuators * self.dof + J.dof


cdef inline Base _moving_base(const Base* base, const Frame* frame, Vec3 arm,
                              const Vec3* axes) noexcept nogil:
    """The base of the next module: at `arm` on the platform, with these axes."""
    cdef Vec3 linear = add(inertial_acceleration(base, point_motion(frame, arm)), base.acceleration)
    cdef Vec3 alpha = add(add(base.alpha, frame.alpha), cross(base.omega, frame.omega))
    return Base(
        transposed_times(axes, linear),
        True,
        transposed_times(axes, add(base.omega, frame.omega)),
        transposed_times(axes, alpha),
        zero_wrench(),
    )
