cimport cython

from pmctl._ext.math.body cimport Base, Wrench
from pmctl._ext.math.frame cimport Frame
from pmctl._ext.math.vector cimport Vec3
from pmctl._ext.model.module cimport MAX_COORDINATES, Evaluation, Module, Outcome
from pmctl._ext.model.platforms cimport Platform


@cython.final
cdef class Model:
    cdef readonly tuple modules, limbs
    cdef readonly int dof, actuators
    cdef Platform top
    cdef int module_count
    cdef void* _modules[MAX_COORDINATES]
    cdef Vec3 gravity

    cdef void enable_warm_start(self)
    cdef Outcome evaluate(self, const double* pose, const double* velocity, const double* acceleration,
                          const double* wrench, Base* base, Evaluation* e) noexcept nogil
    cdef Outcome _newton_euler(self, int level, const double* pose, const double* velocity,
                               const double* acceleration, Wrench external, Base* base,
                               Evaluation* e) noexcept nogil
    cdef Outcome kinematics(self, const double* pose, const double* velocity, Evaluation* e) noexcept nogil
    cdef Outcome bias(self, const double* pose, const double* velocity, const double* wrench,
                      Evaluation* e) noexcept nogil
    cdef Outcome inverse_dynamics(self, const double* pose, const double* velocity,
                                  const double* acceleration, const double* wrench, Evaluation* e,
                                  double* tau) noexcept nogil
    cdef Outcome mass_matrix(self, const double* pose, Evaluation* e, double* mass) noexcept nogil
    cdef Outcome coriolis_matrix(self, const double* pose, const double* velocity, Evaluation* e,
                                 double* coriolis) noexcept nogil
    cdef Outcome accelerate(self, const double* pose, const Evaluation* bias, const double* tau,
                            const double* armature, double* mass, double* acceleration) noexcept nogil

    cdef bint actuator_forces(self, const Evaluation* e, const double* force, double* tau) noexcept nogil
    cdef void generalised_force(self, const Evaluation* e, const double* tau, double* force) noexcept nogil
    cdef void full_jacobian(self, const Evaluation* e, double* out) noexcept nogil
