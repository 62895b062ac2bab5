"""Estimates the external wrench W from the measured motion and forces:

    J_tip^T W = M a + C v + G - J^T (tau - tau_rotor - tau_friction)

W acts at the tip's origin, in base axes. It passes through a first-order low-pass filter.
"""
cimport cython
from libc.math cimport expm1, isfinite

from pmctl._bridge.axes cimport MAX_AXES, rotor_and_friction
from pmctl._ext.math.body cimport Base, resting_base
from pmctl._ext.math.frame cimport Frame
from pmctl._ext.math.linalg cimport (
    Factors, Jacobian, Row, factorize_jacobian, inner, least_squares, minimum_norm,
)
from pmctl._ext.model.module cimport OK, Evaluation
from pmctl._ext.model.tip cimport find_tip

cdef double TIME_CONSTANT = 0.02    # s, of the low-pass filter
cdef double MIN_INTERVAL = 0.99e-3  # s; behind that filter, a higher rate would add nothing


@cython.final
cdef class WrenchObserver:
    def __init__(self, Model model not None, Axes axes not None):
        self.model, self.axes = model, axes

    cdef void reset(self, Cycle* cycle) noexcept nogil:
        cdef int k
        self.has_history = False
        for k in range(6):
            cycle.wrench[k] = 0.0

    cdef void estimate(self, Cycle* cycle) noexcept nogil:
        """The acceleration is a plain finite difference, because the filter integrates it again."""
        self.elapsed += cycle.dt
        if self.elapsed < MIN_INTERVAL:
            return
        cdef double dt = self.elapsed
        self.elapsed = 0.0

        cdef double[MAX_AXES] acceleration, needed, tau
        cdef double[6] wrench
        cdef double blend = -expm1(-dt / TIME_CONSTANT)
        cdef Base base = resting_base(self.model.gravity)
        cdef Evaluation e
        cdef int i, k
        for k in range(self.model.dof):
            acceleration[k] = self.has_history * (cycle.velocity[k] - self.previous_velocity[k]) / dt
            self.previous_velocity[k] = cycle.velocity[k]
        self.has_history = True
        if self.model.evaluate(cycle.pose, cycle.velocity, acceleration, NULL, &base, &e) != OK:
            return
        for i in range(self.axes.count):
            tau[i] = rotor_and_friction(&self.axes.each[i], e.qd[i], e.qdd[i]) - cycle.feedback.tau[i]
        self.model.generalised_force(&e, tau, needed)
        for k in range(self.model.dof):
            needed[k] += e.force[k]
        if self._as_wrench(cycle.pose, needed, wrench):
            for k in range(6):
                cycle.wrench[k] += blend * (wrench[k] - cycle.wrench[k])

    cdef bint _as_wrench(self, const double* pose, const double* force, double* wrench) noexcept nogil:
        """The minimum-norm wrench with this generalised force.

        Components in constrained directions cause no motor force, so they read zero. A stack with more than
        six coordinates gets the least-squares wrench.
        """
        cdef double[6 * MAX_AXES] twists
        cdef Row[MAX_AXES] rows
        cdef Factors factors
        cdef Evaluation e
        cdef Frame tip
        cdef int i, k, dof = self.model.dof
        if find_tip(self.model, pose, NULL, NULL, &e, &tip, twists) != OK:
            return False
        for i in range(6):
            for k in range(dof):
                (&rows[i][k] if dof <= 6 else &rows[k][i])[0] = twists[i * dof + k]
        cdef Jacobian tall = Jacobian(max(dof, 6), min(dof, 6), &rows[0], &self.pivots)
        if not factorize_jacobian(&tall, &factors):
            return False
        self.pivots = factors.pivots
        if dof <= 6:
            minimum_norm(&tall, &factors, force, wrench)
        else:
            least_squares(&tall, &factors, force, wrench)
        return isfinite(inner(wrench, wrench, 6))
