"""The working assembly mode: forward kinematics within it, and the distance from its singular border."""
cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from pmctl._ext.limbs.limb cimport Limb
from pmctl._ext.linalg cimport factorize_jacobian, inner, least_squares, to_actuators
from pmctl._ext.model cimport NO_POSE, OK
from pmctl._ext.vector cimport dot

cdef int MAX_TRIALS = 150       # passes over the limbs in one walk: the bound on its time
cdef double LAST_STEP = 1e-9    # m; the error left after a Newton step is about its square
cdef double MAX_BEND = 0.3      # how far a step may stray from its linear prediction, as a share of it
cdef int WAYSIDE_CHECKS = 32    # poses tested on the straight way from home


@cython.final
cdef class Assembly:
    """The poses that connect to `home` without passing a singularity."""

    def __init__(self, Model model not None, home):
        self.model = model
        cdef Limb limb
        cdef double spread = 0.0
        for limb in model.limbs:
            spread += dot(limb.attachment, limb.attachment)
            for index in limb.actuators:
                self.row_scale[index] = limb.lever

        # An angle counts as the arc that it moves the attachments through.
        self.radius = sqrt(spread / model.limb_count) if spread > 0.0 else 1.0
        for k, freedom in enumerate(model.platform.freedoms):
            self.home[k] = home[k]
            self.column_scale[k] = 1.0 if freedom < 3 else 1.0 / self.radius

        cdef Evaluation e
        self.home_sign = 1
        if model.kinematics(self.home, NULL, &e) == OK:
            self.home_sign = self._condition(&e, &self.at_home)
            memcpy(self.home_q, e.q, model.actuators * sizeof(double))

    cdef int _condition(self, const Evaluation* e, Conditioned* out) noexcept nogil:
        """+1 on home's side of the singularities, -1 on the other, 0 on one.

        With redundant actuators no surface parts two sides, and det(J^T J) is never negative.
        """
        cdef int i, k
        out.jacobian.actuators, out.jacobian.dof = self.model.actuators, self.model.dof
        for i in range(self.model.actuators):
            for k in range(self.model.dof):
                out.jacobian.rows[i][k] = self.row_scale[i] * e.jacobian.rows[i][k] * self.column_scale[k]
        if not factorize_jacobian(&out.jacobian, &out.factors):
            return 0
        return out.factors.sign * self.home_sign

    cdef double margin(self, const Evaluation* e) noexcept nogil:
        """The lesser of the limbs' own margins and dof / (|J| |J^+|) in Frobenius norms, with its side."""
        cdef Conditioned at
        cdef int side = self._condition(e, &at)
        if side == 0:
            return 0.0

        cdef double[MAX_AXES] unit
        cdef Row column
        cdef double forward = 0.0, inverse = 0.0
        cdef int i, j, dof = self.model.dof
        for i in range(self.model.actuators):
            for j in range(self.model.actuators):
                unit[j] = i == j
            least_squares(&at.jacobian, &at.factors, unit, column)
            forward += inner(at.jacobian.rows[i], at.jacobian.rows[i], dof)
            inverse += inner(column, column, dof)
        return min(e.limb_margin, side * dof / sqrt(forward * inverse))

    cdef Outcome locate(self, const double* q, const double* guess, double* pose,
                        Evaluation* e) noexcept nogil:
        """Forward kinematics, from `guess` (which may be NULL) and failing that from home.

        The guess is trusted, as the previous cycle's pose can be. After any other, ask `contains`.
        `e` is left at the pose found. `e.shortfall` is the largest actuator's residual in metres, which
        redundant actuators that disagree leave even on success. A failure leaves `pose` as it was.
        """
        if guess and self.walk(q, guess, pose, e) == OK:
            return OK
        return self.walk(q, self.home, pose, e)

    cdef bint contains(self, const double* pose, const double* q) noexcept nogil:
        """True only if `pose`, whose actuators are at q, surely connects to home.

        The side of the singularities does not tell: other assembly modes share it.
        """
        cdef int i, k, dof = self.model.dof
        cdef double[MAX_AXES] travel
        cdef Row predicted, way, stray, between
        for i in range(self.model.actuators):
            travel[i] = self.row_scale[i] * (q[i] - self.home_q[i])
        least_squares(&self.at_home.jacobian, &self.at_home.factors, travel, predicted)
        for k in range(dof):
            way[k] = (pose[k] - self.home[k]) / self.column_scale[k]
            stray[k] = way[k] - predicted[k]
        if inner(stray, stray, dof) <= MAX_BEND ** 2 * inner(predicted, predicted, dof):
            return True  # home's Jacobian predicts it

        # The margin changes by about one in a radian, so no singularity hides between these poses.
        cdef double stride = sqrt(inner(way, way, dof)) / (self.radius * WAYSIDE_CHECKS)
        cdef Evaluation e
        for i in range(1, WAYSIDE_CHECKS):
            for k in range(dof):
                between[k] = self.home[k] + (pose[k] - self.home[k]) * i / WAYSIDE_CHECKS
            if self.model.kinematics(between, NULL, &e) != OK or self.margin(&e) < stride:
                return False
        return True

    cdef bint _regular(self, const double* pose, Evaluation* e, Conditioned* at) noexcept nogil:
        """Whether the pose is in reach and on home's side."""
        if self.model.kinematics(pose, NULL, e) != OK:
            return False
        return e.limb_margin > 0.0 and self._condition(e, at) == 1

    cdef Outcome walk(self, const double* q, const double* start, double* pose, Evaluation* e) noexcept nogil:
        """Newton's method, in steps short enough to stay nearly linear and on home's side.

        It thus traces the motion that the actuators would cause on their way to q, and cannot leap to
        another assembly mode.
        """
        cdef int i, k, dof = self.model.dof, actuators = self.model.actuators
        cdef Conditioned at
        cdef Row here, trial, step
        cdef double[MAX_AXES] residual, predicted
        cdef double share = 1.0, stray
        cdef bint moved = True

        e.shortfall = 0.0
        memcpy(here, start, dof * sizeof(double))
        if not self._regular(here, e, &at):
            return NO_POSE

        for _ in range(MAX_TRIALS):
            if moved:
                for i in range(actuators):
                    residual[i] = self.row_scale[i] * (q[i] - e.q[i])
                least_squares(&at.jacobian, &at.factors, residual, step)
                to_actuators(&at.jacobian, step, predicted)
                if inner(step, step, dof) < LAST_STEP ** 2:
                    for k in range(dof):
                        pose[k] = here[k] + self.column_scale[k] * step[k]
                    e.shortfall = _largest(residual, actuators)
                    return OK

            for k in range(dof):
                trial[k] = here[k] + share * self.column_scale[k] * step[k]
            moved = self._regular(trial, e, &at)
            if moved:
                stray = 0.0
                for i in range(actuators):
                    stray += (residual[i] - self.row_scale[i] * (q[i] - e.q[i]) - share * predicted[i]) ** 2
                moved = stray <= (MAX_BEND * share) ** 2 * inner(predicted, predicted, actuators)
            if moved:
                memcpy(here, trial, dof * sizeof(double))
            share = min(1.0, 2.0 * share) if moved else 0.5 * share

        e.shortfall = _largest(residual, actuators)
        return NO_POSE


cdef double _largest(const double* values, int count) noexcept nogil:
    cdef double largest = 0.0
    cdef int i
    for i in range(count):
        largest = max(largest, fabs(values[i]))
    return largest
