"""Forward kinematics from cycle to cycle. One factorisation serves velocity, margin and the next step."""
cimport cython
from libc.math cimport INFINITY

from pmctl._ext.math.linalg cimport evenness, least_squares
from pmctl._ext.model.assembly_mode cimport Conditioned
from pmctl._ext.model.module cimport OK


@cython.final
cdef class Tracker:
    """It must get the same evaluation each time. Whoever else changes the pose clears `has_footholds`."""

    def __init__(self, Assembly assembly not None):
        if assembly.model.actuators > MAX_AXES:
            raise ValueError(f"a tracker takes at most {MAX_AXES} actuators")
        self.assembly = assembly

    cdef bint follow(self, const double* q, double* pose, Evaluation* e) noexcept nogil:
        """Move the pose on to q by a regular motion. A failure leaves it as it was."""
        cdef const double* start = NULL if self.has_footholds else pose
        self.has_footholds = self.assembly.walk(q, start, self.footholds, pose, e) == OK
        return self.has_footholds

    cdef bint search(self, const double* q, double* pose, Evaluation* e) noexcept nogil:
        """Likewise, from home."""
        self.has_footholds = self.assembly.walk(q, self.assembly.home, self.footholds, pose, e) == OK
        return self.has_footholds

    cdef void find_velocity(self, const double* qd, double* velocity) noexcept nogil:
        """The one that comes nearest to qd, in metres."""
        cdef const double* levers = self.assembly.levers
        cdef const double* arcs = self.assembly.arcs
        cdef double[MAX_AXES] speeds
        cdef Conditioned* at
        cdef int level, k, first = 0
        for k in range(self.assembly.model.actuators):
            speeds[k] = levers[k] * qd[k]
        for level in range(self.assembly.model.module_count):
            at = &self.footholds[level].slope
            least_squares(&at.jacobian, &at.factors, &speeds[first], velocity)
            for k in range(at.jacobian.dof):
                velocity[k] /= arcs[k]
            velocity, arcs = velocity + at.jacobian.dof, arcs + at.jacobian.dof
            first += at.jacobian.actuators

    cdef double margin(self) noexcept nogil:
        cdef double least = INFINITY
        cdef Foothold* at
        cdef int level
        for level in range(self.assembly.model.module_count):
            at = &self.footholds[level]
            least = min(least, at.limb_margin, evenness(&at.slope.jacobian, &at.slope.factors))
        return least
