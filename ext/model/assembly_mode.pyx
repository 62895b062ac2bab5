"""One module's working assembly mode: forward kinematics within it, and the distance from its border.

Forward kinematics solves q(x) = q by damped Newton steps, dx = J^+ (q - q(x)). J is scaled to metres per
metre. The sign of det J tells on which side of the singularities a pose lies.
"""
cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy

from pmctl._ext.math.linalg cimport (
    MAX_DOF, factorize_jacobian, inner, inverse_condition, largest, least_squares, to_actuators,
)
from pmctl._ext.model.module cimport OK, PlatformState

cdef int MAX_TRIALS = 150        # evaluations in one solve, which bounds its time
cdef double LAST_STEP = 1e-9     # m; the error left after a Newton step is about its square
cdef double SHORT_STEP = 1e-6    # m; in a loop it is the last too, if the next would be under LEFT_OVER
cdef double NEGLIGIBLE = 1e-13
cdef double MAX_DEVIATION = 0.3  # how far a step may deviate from its linear prediction, as a fraction of it
cdef int PATH_CHECKS = 32        # poses tested on the straight way from home


@cython.final
cdef class AssemblyMode:
    """The poses that connect to home without passing a singularity. `pose` and `q` are the module's own."""

    def __init__(self, Module module not None):
        self.module, self.home_sign = module, 1
        for k in range(module.dof):
            self.column_scale[k] = 1.0 / module.pose_scale[k]
        cdef Evaluation e
        if self._kinematics(module.home, &e) == OK:
            self.home_sign = self._condition(&e, &self.at_home)
            module.pivots = self.at_home.factors.pivots
            memcpy(self.home_q, &e.q[module.first_actuator], module.actuators * sizeof(double))

    cdef Outcome _kinematics(self, const double* pose, Evaluation* e) noexcept nogil:
        cdef PlatformState state
        e.limb, e.limb_margin = self.module.first_limb, INFINITY
        return self.module.evaluate(pose, NULL, NULL, NULL, e, &state)

    cdef int _condition(self, const Evaluation* e, ScaledJacobian* out) noexcept nogil:
        """+1 on home's side of the singularities, -1 on the other, 0 on one.

        With redundant actuators no surface separates two sides, and det(J^T J) is never negative.
        """
        cdef const Row* rows = &e.rows[self.module.first_actuator]
        cdef int i, k
        out.jacobian = Jacobian(self.module.actuators, self.module.dof, &out.rows[0], &self.module.pivots)
        for i in range(self.module.actuators):
            for k in range(MAX_DOF):
                out.rows[i][k] = self.module.actuator_scale[i] * rows[i][k] * self.column_scale[k]
        if not factorize_jacobian(&out.jacobian, &out.factors):
            return 0
        return out.factors.sign * self.home_sign

    cdef double conditioning(self, const Evaluation* e) noexcept nogil:
        """The inverse condition number, negative across a singularity from home."""
        cdef ScaledJacobian at
        cdef int side = self._condition(e, &at)
        return side * inverse_condition(&at.jacobian, &at.factors) if side else 0.0

    cdef double margin_at(self, const double* pose, Evaluation* e) noexcept nogil:
        """Minus infinity if it is out of reach."""
        return min(self.conditioning(e), e.limb_margin) if self._kinematics(pose, e) == OK else -INFINITY

    cdef bint contains(self, const double* pose, const double* q) noexcept nogil:
        """True only if `pose`, whose actuators are at q, surely connects to home.

        The side of the singularities does not tell: other assembly modes share it.
        """
        cdef int i, k, dof = self.module.dof
        cdef double* actuator_scale = self.module.actuator_scale
        cdef double[MAX_AXES] travel
        cdef Row predicted, way, deviation, between
        for i in range(self.module.actuators):
            travel[i] = actuator_scale[i] * (q[i] - self.home_q[i])
        least_squares(&self.at_home.jacobian, &self.at_home.factors, travel, predicted)
        for k in range(dof):
            way[k] = (pose[k] - self.module.home[k]) / self.column_scale[k]
            deviation[k] = way[k] - predicted[k]
        if inner(deviation, deviation, dof) <= MAX_DEVIATION ** 2 * inner(predicted, predicted, dof):
            return True  # home's Jacobian predicts it

        # The margin changes by about one in a radian, so no singularity hides between these poses.
        cdef double stride = sqrt(inner(way, way, dof)) / (self.module.radius * PATH_CHECKS)
        cdef Evaluation e
        for i in range(1, PATH_CHECKS):
            for k in range(dof):
                between[k] = self.module.home[k] + (pose[k] - self.module.home[k]) * i / PATH_CHECKS
            if self.margin_at(between, &e) < stride:
                return False
        return True

    cdef bint linearize(self, const double* pose, WarmStart* at, Evaluation* e) noexcept nogil:
        """Whether the pose is in reach and on home's side."""
        cdef int k
        for k in range(self.module.dof):
            at.pose[k] = pose[k]
        if self._kinematics(pose, e) != OK:
            return False
        at.limb, at.limb_margin = e.limb, e.limb_margin
        return e.limb_margin > 0.0 and self._condition(e, &at.scaled) == 1

    cdef bint solve(self, const double* q, WarmStart* at, double* pose, Evaluation* e) noexcept nogil:
        """Newton's method, in steps short enough to stay nearly linear and on home's side.

        It thus traces the motion that the actuators would cause on their way to q, and cannot leap to
        another assembly mode. `at` and `e` come as `linearize` or the last successful solve left them.
        """
        cdef int i, k, dof = self.module.dof, actuators = self.module.actuators
        cdef double* actuator_scale = self.module.actuator_scale
        cdef double* reached = &e.q[self.module.first_actuator]
        cdef Row here, trial, step
        cdef double[MAX_AXES] residual, predicted
        cdef double fraction = 1.0, deviation, size, last_size = 0.0
        cdef bint moved = True
        cdef bint may_predict = self.module.has_warm_start and actuators == dof  # a misfit slows convergence

        for _ in range(MAX_TRIALS):
            if moved:
                memcpy(here, at.pose, sizeof(Row))
                for i in range(actuators):
                    residual[i] = actuator_scale[i] * (q[i] - reached[i])
                least_squares(&at.scaled.jacobian, &at.scaled.factors, residual, step)
                if actuators == dof:
                    memcpy(predicted, residual, sizeof(Row))
                else:
                    to_actuators(&at.scaled.jacobian, step, predicted)
                size = inner(step, step, dof)
                if _is_last(size, last_size if may_predict else 0.0):
                    for k in range(dof):
                        pose[k] = here[k] + self.column_scale[k] * step[k]
                    for i in range(actuators):
                        residual[i] -= predicted[i]
                    e.shortfall = largest(residual, actuators)
                    return True

            for k in range(dof):
                trial[k] = here[k] + fraction * self.column_scale[k] * step[k]
            moved = self.linearize(trial, at, e)
            if moved:
                deviation = 0.0
                for i in range(actuators):
                    deviation += (
                        residual[i] - actuator_scale[i] * (q[i] - reached[i]) - fraction * predicted[i]
                    ) ** 2
                moved = deviation <= (MAX_DEVIATION * fraction) ** 2 * inner(predicted, predicted, actuators)
            last_size = size if fraction == 1.0 else 0.0
            fraction = min(1.0, 2.0 * fraction) if moved else 0.5 * fraction

        e.shortfall = largest(residual, actuators)
        return False


cdef inline bint _is_last(double size, double last_size) noexcept nogil:
    """Each whole Newton step is about a constant times the square of the last, which predicts the next.

    The sizes come squared.
    """
    cdef bint is_short = size < SHORT_STEP ** 2
    return size < LAST_STEP ** 2 or (is_short and size * size * size < (NEGLIGIBLE * last_size) ** 2)
