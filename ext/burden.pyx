"""What the platform bears: its payload and the expected wrench, and an estimate of the actual one."""
cimport cython
from libc.math cimport expm1, isfinite

from pmctl._bridge.axes cimport MAX_AXES, own_force
from pmctl._ext.linalg cimport Factors, Jacobian, factorize_jacobian, inner, minimum_norm, to_pose
from pmctl._ext.mailbox cimport append
from pmctl._ext.mechanism cimport Mechanism
from pmctl._ext.model cimport OK, Evaluation
from pmctl._ext.platforms cimport Frame, Platform
from pmctl._ext.vector cimport Vec3

cdef double GLIDE_TIME = 0.1     # s
cdef double ESTIMATE_LAG = 0.02  # s


cdef list _values(Model model, wrench):
    cdef Platform platform = model.platform
    cdef const double* center = <double*>&platform.center
    cdef const double* inertia = <double*>platform.inertia
    return [*wrench, platform.mass, *[center[k] for k in range(3)], *[inertia[k] for k in range(9)]]


@cython.final
cdef class Burden:
    """It changes the model's platform, so the model must be the loop's own."""

    def __init__(self, Model model not None, Axes axes not None):
        self.model, self.axes, self.dial = model, axes, Dial(_values(model, [0.0] * 6), GLIDE_TIME)

    def set(self, Mechanism laden not None, wrench):
        self.dial.set(_values(laden.model, wrench))

    cdef void update(self, Cycle* cycle) noexcept nogil:
        if not self.dial.turn(cycle.dt):
            return
        append(cycle.expected_wrench, self.dial.now, 6)
        self.model.platform.mass = self.dial.now[6]
        append(<double*>&self.model.platform.center, &self.dial.now[7], 3)
        append(<double*>self.model.platform.inertia, &self.dial.now[10], 9)

    cdef void forget(self, Cycle* cycle) noexcept nogil:
        cdef int k
        self.has_history = False
        for k in range(6):
            cycle.wrench[k] = 0.0

    cdef void estimate(self, Cycle* cycle) noexcept nogil:
        """What the model needs for the measured motion, less what the motors give, is the environment's.

        The acceleration is a plain difference: the lag that follows sums it up again, and so its noise.
        """
        cdef Row acceleration, needed
        cdef double[MAX_AXES] tau
        cdef double[6] wrench
        cdef Evaluation e
        cdef int i, k
        for k in range(self.model.dof):
            acceleration[k] = self.has_history * (cycle.velocity[k] - self.previous_velocity[k]) / cycle.dt
            self.previous_velocity[k] = cycle.velocity[k]
        self.has_history = True
        if self.model.inverse_dynamics(cycle.pose, cycle.velocity, acceleration, NULL, &e, tau) != OK:
            return
        for i in range(self.axes.count):
            tau[i] += own_force(&self.axes.each[i], e.qd[i], e.qdd[i]) - cycle.feedback.tau[i]
        to_pose(&e.jacobian, tau, needed)
        if self._as_wrench(cycle.pose, needed, wrench):
            for k in range(6):
                cycle.wrench[k] -= (wrench[k] - cycle.wrench[k]) * expm1(-cycle.dt / ESTIMATE_LAG)

    cdef bint _as_wrench(self, const double* pose, const double* force, double* wrench) noexcept nogil:
        """The least wrench with this generalised force. What the joints bear, no motor feels."""
        cdef Row still = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        cdef Frame frame
        cdef Jacobian twist  # of the platform, for a unit rate of each coordinate
        cdef Factors factors
        cdef int k
        self.model.platform.place(pose, still, still, &frame)
        twist.actuators, twist.dof = 6, self.model.dof
        for k in range(6):
            self.model.platform.project(
                &frame, Vec3(k == 0, k == 1, k == 2), Vec3(k == 3, k == 4, k == 5), twist.rows[k]
            )
        if not factorize_jacobian(&twist, &factors):
            return False
        minimum_norm(&twist, &factors, force, wrench)
        return isfinite(inner(wrench, wrench, 6))
