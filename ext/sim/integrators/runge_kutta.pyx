"""The general multibody solver as physics."""
cimport cython
from libc.string cimport memset

from pmctl._ext.model.multibody.solver cimport Solver
from pmctl._ext.sim.integrators.integrator cimport Integrator
from pmctl._sizes cimport MAX_AXES


@cython.final
cdef class RungeKutta(Integrator):
    """It starts from the solver's state, and the solver must be its own."""

    cdef Solver solver

    def __init__(self, Solver solver not None):
        super().__init__([solver.angles[solver.driven[i]] for i in range(solver.actuators)])
        self.solver = solver

    cdef int read_pose(self, double* pose) noexcept nogil:
        cdef double[MAX_AXES] velocity, acceleration
        self.solver.read_pose(pose, velocity, acceleration)
        return self.solver.dof

    cdef bint advance(self, double h, const double* force, const double* wrench) noexcept nogil:
        cdef int i
        if not self.solver.advance(h, force, 0, wrench):
            return False
        for i in range(self.count):
            self.q[i] = self.solver.angles[self.solver.driven[i]]
            self.qd[i] = self.solver.rates[self.solver.driven[i]]
        return True

    cdef void halt(self) noexcept nogil:
        Integrator.halt(self)
        memset(self.solver.rates, 0, self.solver.n * sizeof(double))
