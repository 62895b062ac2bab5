"""One module's working assembly mode: forward kinematics within it, and the distance from its border."""
cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy

from pmctl._ext.math.linalg cimport (
    MAX_DOF, evenness, factorize_jacobian, inner, largest, least_squares, to_actuators,
)
from pmctl._ext.model.module cimport OK, Stance

cdef int MAX_TRIALS = 150       # passes over the limbs in one walk: the bound on its time
cdef double LAST_STEP = 1e-9    # m; the error left after a Newton step is about its square
cdef double SHORT_STEP = 1e-6   # m; in a loop it is the last too, if the next would be under LEFT_OVER
cdef double LEFT_OVER = 1e-13
cdef double MAX_BEND = 0.3      # how far a step may stray from its linear prediction, as a share of it
cdef int WAYSIDE_CHECKS = 32    # poses tested on the straight way from home


@cython.final
cdef class Mode:
    """The poses that connect to home without passing a singularity. `pose` and `q` are the module's own."""

    def __init__(self, Module module not None):
        self.module, self.home_sign = module, 1
        for k in range(module.dof):
            self.column_scale[k] = 1.0 / module.arcs[k]
        cdef Evaluation e
        if self._kinematics(module.home, &e) == OK:
            self.home_sign = self._condition(&e, &self.at_home)
            module.pivots = self.at_home.factors.pivots
            memcpy(self.home_q, &e.q[module.first_actuator], module.actuators * sizeof(double))

    cdef Outcome _kinematics(self, const double* pose, Evaluation* e) noexcept nogil:
        cdef Stance stance
        e.limb, e.limb_margin = self.module.first_limb, INFINITY
        return self.module.evaluate(pose, NULL, NULL, NULL, e, &stance)

    cdef int _condition(self, const Evaluation* e, Conditioned* out) noexcept nogil:
        """+1 on home's side of the singularities, -1 on the other, 0 on one.

        With redundant actuators no surface parts two sides, and det(J^T J) is never negative.
        """
        cdef const Row* rows = &e.rows[self.module.first_actuator]
        cdef int i, k
        out.jacobian = Jacobian(self.module.actuators, self.module.dof, &out.rows[0], &self.module.pivots)
        for i in range(self.module.actuators):
            for k in range(MAX_DOF):
                out.rows[i][k] = self.module.levers[i] * rows[i][k] * self.column_scale[k]
        if not factorize_jacobian(&out.jacobian, &out.factors):
            return 0
        return out.factors.sign * self.home_sign

    cdef double conditioning(self, const Evaluation* e) noexcept nogil:
        """With its side."""
        cdef Conditioned at
        cdef int side = self._condition(e, &at)
        return side * evenness(&at.jacobian, &at.factors) if side else 0.0

    cdef double margin_at(self, const double* pose, Evaluation* e) noexcept nogil:
        """Minus infinity if it is out of reach."""
        return min(self.conditioning(e), e.limb_margin) if self._kinematics(pose, e) == OK else -INFINITY

    cdef bint contains(self, const double* pose, const double* q) noexcept nogil:
        """True only if `pose`, whose actuators are at q, surely connects to home.

        The side of the singularities does not tell: other assembly modes share it.
        """
        cdef int i, k, dof = self.module.dof
        cdef double* levers = self.module.levers
        cdef double[MAX_AXES] travel
        cdef Row predicted, way, stray, between
        for i in range(self.module.actuators):
            travel[i] = levers[i] * (q[i] - self.home_q[i])
        least_squares(&self.at_home.jacobian, &self.at_home.factors, travel, predicted)
        for k in range(dof):
            way[k] = (pose[k] - self.module.home[k]) / self.column_scale[k]
            stray[k] = way[k] - predicted[k]
        if inner(stray, stray, dof) <= MAX_BEND ** 2 * inner(predicted, predicted, dof):
            return True  # home's Jacobian predicts it

        # The margin changes by about one in a radian, so no singularity hides between these poses.
        cdef double stride = sqrt(inner(way, way, dof)) / (self.module.radius * WAYSIDE_CHECKS)
        cdef Evaluation e
        for i in range(1, WAYSIDE_CHECKS):
            for k in range(dof):
                between[k] = self.module.home[k] + (pose[k] - self.module.home[k]) * i / WAYSIDE_CHECKS
            if self.margin_at(between, &e) < stride:
                return False
        return True

    cdef bint stand(self, const double* pose, Foothold* at, Evaluation* e) noexcept nogil:
        """Whether the pose is in reach and on home's side."""
        cdef int k
        for k in range(self.module.dof):
            at.pose[k] = pose[k]
        if self._kinematics(pose, e) != OK:
            return False
        at.limb, at.limb_margin = e.limb, e.limb_margin
        return e.limb_margin > 0.0 and self._condition(e, &at.slope) == 1

    cdef bint walk(self, const double* q, Foothold* at, double* pose, Evaluation* e) noexcept nogil:
        """Newton's method, in steps short enough to stay nearly linear and on home's side.

        It thus traces the motion that the actuators would cause on their way to q, and cannot leap to
        another assembly mode. `at` and `e` come as `stand` or the last successful walk left them.
        """
        cdef int i, k, dof = self.module.dof, actuators = self.module.actuators
        cdef double* levers = self.module.levers
        cdef double* ours = &e.q[self.module.first_actuator]
        cdef Row here, trial, step
        cdef double[MAX_AXES] residual, predicted
        cdef double share = 1.0, stray, size, last_size = 0.0
        cdef bint moved = True
        cdef bint may_foretell = self.module.is_dedicated and actuators == dof  # a misfit slows convergence

        for _ in range(MAX_TRIALS):
            if moved:
                memcpy(here, at.pose, sizeof(Row))
                for i in range(actuators):
                    residual[i] = levers[i] * (q[i] - ours[i])
                least_squares(&at.slope.jacobian, &at.slope.factors, residual, step)
                if actuators == dof:
                    memcpy(predicted, residual, sizeof(Row))
                else:
                    to_actuators(&at.slope.jacobian, step, predicted)
                size = inner(step, step, dof)
                if _is_last(size, last_size if may_foretell else 0.0):
                    for k in range(dof):
                        pose[k] = here[k] + self.column_scale[k] * step[k]
                    for i in range(actuators):
                        residual[i] -= predicted[i]
                    e.shortfall = largest(residual, actuators)
                    return True

            for k in range(dof):
                trial[k] = here[k] + share * self.column_scale[k] * step[k]
            moved = self.stand(trial, at, e)
            if moved:
                stray = 0.0
                for i in range(actuators):
                    stray += (residual[i] - levers[i] * (q[i] - ours[i]) - share * predicted[i]) ** 2
                moved = stray <= (MAX_BEND * share) ** 2 * inner(predicted, predicted, actuators)
            last_size = size if share == 1.0 else 0.0
            share = min(1.0, 2.0 * share) if moved else 0.5 * share

        e.shortfall = largest(residual, actuators)
        return False


cdef inline bint _is_last(double size, double last_size) noexcept nogil:
    """Each whole Newton step is about a constant times the square of the last, which foretells the next.

    The sizes come squared.
    """
    cdef bint is_short = size < SHORT_STEP ** 2
    return size < LAST_STEP ** 2 or (is_short and size * size * size < (LEFT_OVER * last_size) ** 2)
