"""What the platform bears: its payload and the expected wrench, and an estimate of the actual one."""
cimport cython
from libc.math cimport expm1, isfinite

from pmctl._bridge.axes cimport MAX_AXES, own_force
from pmctl._ext.math.body cimport Base, resting_base
from pmctl._ext.math.frame cimport Frame, Solid
from pmctl._ext.math.linalg cimport (
    Factors, Jacobian, Row, factorize_jacobian, inner, least_squares, minimum_norm,
)
from pmctl._ext.model.mechanism cimport Mechanism
from pmctl._ext.model.module cimport OK, Evaluation
from pmctl._ext.model.tip cimport find_tip
from pmctl._ext.realtime.seqlock cimport append

cdef double GLIDE_TIME = 0.1     # s
cdef double ESTIMATE_LAG = 0.02  # s
cdef double ESTIMATE_EVERY = 0.99e-3  # s at least: behind that lag, more often would add nothing


cdef list _values(Model model, wrench):
    cdef const double* solid = <double*>&model.top.solid
    return [*wrench, *[solid[k] for k in range(sizeof(Solid) // sizeof(double))]]


@cython.final
cdef class Burden:
    """It changes the model's top platform, so the model must be the loop's own."""

    def __init__(self, Model model not None, Axes axes not None):
        self.model, self.axes, self.dial = model, axes, Dial(_values(model, [0.0] * 6), GLIDE_TIME)

    def set(self, Mechanism laden not None, wrench):
        self.dial.set(_values(laden.model, wrench))

    cdef void update(self, Cycle* cycle) noexcept nogil:
        if not self.dial.turn(cycle.dt):
            return
        append(cycle.expected_wrench, self.dial.now, 6)
        self.model.top.solid = (<Solid*>&self.dial.now[6])[0]

    cdef void forget(self, Cycle* cycle) noexcept nogil:
        cdef int k
        self.has_history = False
        for k in range(6):
            cycle.wrench[k] = 0.0

    cdef void estimate(self, Cycle* cycle) noexcept nogil:
        """What the model needs for the measured motion, less what the motors give, is the environment's.

        The acceleration is a plain difference: the lag that follows sums it up again, and so its noise.
        """
        self.elapsed += cycle.dt
        if self.elapsed < ESTIMATE_EVERY:
            return
        cdef double dt = self.elapsed
        self.elapsed = 0.0

        cdef double[MAX_AXES] acceleration, needed, tau
        cdef double[6] wrench
        cdef double blend = -expm1(-dt / ESTIMATE_LAG)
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
            tau[i] = own_force(&self.axes.each[i], e.qd[i], e.qdd[i]) - cycle.feedback.tau[i]
        self.model.generalised_force(&e, tau, needed)
        for k in range(self.model.dof):
            needed[k] += e.force[k]
        if self._as_wrench(cycle.pose, needed, wrench):
            for k in range(6):
                cycle.wrench[k] += blend * (wrench[k] - cycle.wrench[k])

    cdef bint _as_wrench(self, const double* pose, const double* force, double* wrench) noexcept nogil:
        """The least wrench with this generalised force: what the joints bear, no motor feels. A stack can
        have more coordinates than a wrench explains, and gets the nearest."""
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
