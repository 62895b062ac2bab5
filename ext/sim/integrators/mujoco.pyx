"""MuJoCo as physics. It is called by address, so it is not needed for the build, and needs no GIL."""
cimport cython
from libc.math cimport isfinite

from pmctl._ext.math.vector cimport Vec3, add, cross, sub, zero
from pmctl._ext.model.multibody.solver cimport Solver
from pmctl._ext.sim.integrators.integrator cimport Integrator
from pmctl._sizes cimport MAX_AXES

ctypedef void (*Forward)(const void* model, void* data) noexcept nogil


@cython.final
cdef class Mujoco(Integrator):
    """`forward` is the address of mj_forward. The model has only hinges and slides, and `driven` is each
    actuator's. The wrench acts at the site "tip". `solver` turns the joints' positions into the pose, and
    `order` is MuJoCo's index of each of its joints.

    The step is MuJoCo's own semi-implicit Euler, taken here because its length varies.
    """

    cdef Forward forward
    cdef object _model, _data
    cdef Solver solver
    cdef long[::1] order
    cdef void* model
    cdef void* data
    cdef int[MAX_AXES] driven
    cdef double[::1] positions, rates, accelerations, forces, wrench, tip, center

    def __init__(self, size_t forward, model, data, driven, Solver solver not None, order):
        super().__init__(data.qpos[driven])
        self.forward, self._model, self._data = <Forward>forward, model, data
        self.solver, self.order = solver, order
        self.model, self.data = <void*><size_t>model._address, <void*><size_t>data._address
        for i, joint in enumerate(driven):
            self.driven[i] = joint
        self.positions, self.rates, self.accelerations = data.qpos, data.qvel, data.qacc
        body = data.body(model.site("tip").bodyid[0])
        self.forces, self.wrench = data.qfrc_applied, body.xfrc_applied
        self.tip, self.center = data.site("tip").xpos, body.xipos
        self.forward(self.model, self.data)

    cdef int read_pose(self, double* pose) noexcept nogil:
        cdef double[MAX_AXES] velocity, acceleration
        cdef int j
        for j in range(self.order.shape[0]):
            self.solver.angles[j] = self.positions[self.order[j]]
        self.solver.read_pose(pose, velocity, acceleration)
        return self.solver.dof

    cdef bint advance(self, double h, const double* force, const double* wrench) noexcept nogil:
        cdef Vec3* applied = <Vec3*>&self.wrench[0]  # MuJoCo takes it at the centre of mass
        cdef Vec3 arm = sub((<Vec3*>&self.tip[0])[0], (<Vec3*>&self.center[0])[0])
        cdef int i
        applied[0] = (<Vec3*>wrench)[0] if wrench else zero()
        applied[1] = add((<Vec3*>wrench)[1], cross(arm, applied[0])) if wrench else zero()
        for i in range(self.count):
            self.forces[self.driven[i]] = force[i]
        self.forward(self.model, self.data)
        for i in range(self.rates.shape[0]):
            if not isfinite(self.accelerations[i]):
                return False
            self.rates[i] += h * self.accelerations[i]
            self.positions[i] += h * self.rates[i]
        for i in range(self.count):
            self.q[i], self.qd[i] = self.positions[self.driven[i]], self.rates[self.driven[i]]
        return True

    cdef void halt(self) noexcept nogil:
        cdef int i
        Integrator.halt(self)
        for i in range(self.rates.shape[0]):
            self.rates[i] = 0.0
