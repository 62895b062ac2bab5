"""Integrates the limb kernels' forward dynamics:

    x += v h / 2,    v += a h,    x += v h / 2
"""
cimport cython

from pmctl._ext.model.dynamics cimport Model
from pmctl._ext.model.mechanism cimport Mechanism
from pmctl._ext.model.module cimport OK, Evaluation
from pmctl._ext.realtime.seqlock cimport append
from pmctl._ext.sim.integrators.integrator cimport Integrator
from pmctl._sizes cimport MAX_AXES


@cython.final
cdef class Leapfrog(Integrator):
    """Second order with one evaluation of the dynamics: drift, kick, drift. It owns the mechanism."""

    cdef Model model
    cdef double[MAX_AXES] coordinates, velocity, acceleration, armature
    cdef Evaluation midway

    def __init__(self, Mechanism mechanism not None, armature, pose):
        super().__init__(mechanism.inverse_kinematics(pose))
        self.model = mechanism.model
        self.model.enable_warm_start()
        for k in range(self.model.dof):
            self.coordinates[k] = pose[k]
        for i in range(self.count):
            self.armature[i] = armature[i]

    cdef int read_pose(self, double* pose) noexcept nogil:
        append(pose, self.coordinates, self.model.dof)
        return self.model.dof

    cdef bint predict(self, double h, const double* wrench, double* q, double* qd) noexcept nogil:
        cdef double[MAX_AXES] velocity
        cdef int k
        for k in range(self.model.dof):
            self.coordinates[k] += 0.5 * h * self.velocity[k]
            velocity[k] = self.velocity[k] + 0.5 * h * self.acceleration[k]
        if self.model.bias(self.coordinates, velocity, wrench, &self.midway) != OK:
            return False
        append(q, self.midway.q, self.count)
        append(qd, self.midway.qd, self.count)
        return True

    cdef bint advance(self, double h, const double* force, const double* wrench) noexcept nogil:
        cdef double[MAX_AXES * MAX_AXES] mass
        cdef Evaluation* e = &self.midway
        cdef int k
        if self.model.accelerate(self.coordinates, e, force, self.armature, mass, self.acceleration) != OK:
            return False
        for k in range(self.model.dof):
            self.velocity[k] += h * self.acceleration[k]
            self.coordinates[k] += 0.5 * h * self.velocity[k]
        if self.model.kinematics(self.coordinates, NULL, e) != OK:
            return False
        append(self.q, e.q, self.count)
        return True

    cdef void halt(self) noexcept nogil:
        cdef int k
        for k in range(self.model.dof):
            self.velocity[k] = self.acceleration[k] = 0.0
