"""What every kind of physics has in common."""
from libc.string cimport memset


cdef class Integrator:
    """The rigid bodies and rotors of a simulated rig, at rest with its actuators at `q`.

    A step is `predict`, then `advance`. Either returns False if the rig has come apart.
    """

    def __init__(self, q):
        self.count = len(q)
        for i in range(self.count):
            self.q[i] = q[i]

    cdef int read_pose(self, double* pose) noexcept nogil:
        """Returns the number of coordinates."""
        return 0

    cdef bint predict(self, double h, const double* wrench, double* q, double* qd) noexcept nogil:
        """The actuators' state in the middle of the step, where friction and contacts are taken."""
        cdef int i
        for i in range(self.count):
            q[i], qd[i] = self.q[i] + 0.5 * h * self.qd[i], 1.5 * self.qd[i] - 0.5 * self.previous_qd[i]
            self.previous_qd[i] = self.qd[i]
        return True

    cdef bint advance(self, double h, const double* force, const double* wrench) noexcept nogil:
        """Under constant forces. Set `q`, and `qd` if `predict` needs it."""
        return False

    cdef void halt(self) noexcept nogil:
        memset(self.qd, 0, sizeof(self.qd))
        memset(self.previous_qd, 0, sizeof(self.qd))
