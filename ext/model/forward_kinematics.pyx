"""Forward kinematics in the loop, with a warm start from the previous cycle.

One factorisation of J gives the velocity, the singularity margin, and the next cycle's first Newton step.
"""
cimport cython
from libc.math cimport INFINITY

from pmctl._ext.math.linalg cimport inverse_condition, least_squares
from pmctl._ext.model.assembly_mode cimport ScaledJacobian
from pmctl._ext.model.module cimport OK


@cython.final
cdef class ForwardKinematicsSolver:
    """Pass the same Evaluation each time. Code that changes the pose elsewhere must clear `is_warm`."""

    def __init__(self, Assembly assembly not None):
        if assembly.model.actuators > MAX_AXES:
            raise ValueError(f"the solver takes at most {MAX_AXES} actuators")
        self.assembly = assembly

    cdef bint follow(self, const double* q, double* pose, Evaluation* e) noexcept nogil:
        """Move the pose on to q by a regular motion. A failure leaves it as it was."""
        cdef const double* start = NULL if self.is_warm else pose
        self.is_warm = self.assembly.solve(q, start, self.warm_starts, pose, e) == OK
        return self.is_warm

    cdef bint search(self, const double* q, double* pose, Evaluation* e) noexcept nogil:
        """Likewise, from home."""
        self.is_warm = self.assembly.solve(q, self.assembly.home, self.warm_starts, pose, e) == OK
        return self.is_warm

    cdef void find_velocity(self, const double* qd, double* velocity) noexcept nogil:
        """v = J^+ qd, with J and qd scaled to metres."""
        cdef const double* actuator_scale = self.assembly.actuator_scale
        cdef const double* pose_scale = self.assembly.pose_scale
        cdef double[MAX_AXES] speeds
        cdef ScaledJacobian* at
        cdef int level, k, first = 0
        for k in range(self.assembly.model.actuators):
            speeds[k] = actuator_scale[k] * qd[k]
        for level in range(self.assembly.model.module_count):
            at = &self.warm_starts[level].scaled
            least_squares(&at.jacobian, &at.factors, &speeds[first], velocity)
            for k in range(at.jacobian.dof):
                velocity[k] /= pose_scale[k]
            velocity, pose_scale = velocity + at.jacobian.dof, pose_scale + at.jacobian.dof
            first += at.jacobian.actuators

    cdef double margin(self) noexcept nogil:
        cdef double least = INFINITY
        cdef WarmStart* at
        cdef int level
        for level in range(self.assembly.model.module_count):
            at = &self.warm_starts[level]
            least = min(least, at.limb_margin, inverse_condition(&at.scaled.jacobian, &at.scaled.factors))
        return least
