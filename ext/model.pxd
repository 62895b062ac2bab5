cimport cython

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._ext.body cimport Base
from pmctl._ext.linalg cimport MAX_DOF, Jacobian, Row
from pmctl._ext.platforms cimport Platform
from pmctl._ext.vector cimport Vec3


cdef enum:
    MAX_LIMBS = 16


cdef enum Outcome:
    OK = 0
    UNREACHABLE  # see Evaluation.limb and .shortfall
    SINGULAR
    MASSLESS     # some motion has no inertia
    NO_POSE      # forward kinematics; see Evaluation.shortfall
    MISFIT       # redundant actuators disagree; see Evaluation.shortfall


cdef struct Evaluation:  # the caller's scratch memory: a model is constant, so threads can share it
    double q[MAX_AXES]
    double qd[MAX_AXES]
    double qdd[MAX_AXES]
    Jacobian jacobian
    double force[MAX_DOF]  # generalised: M a + C v + G, less the external wrench
    int limb               # the one out of reach, or else the one nearest to a singularity of its own
    double limb_margin
    double shortfall


@cython.final
cdef class Model:
    cdef readonly Platform platform
    cdef readonly tuple limbs
    cdef readonly int dof, actuators
    cdef int limb_count
    cdef void* _limbs[MAX_LIMBS]
    cdef Vec3 gravity

    cdef Outcome evaluate(self, const double* pose, const double* velocity, const double* acceleration,
                          const double* wrench, Base* base, Evaluation* e) noexcept nogil
    cdef Outcome kinematics(self, const double* pose, const double* velocity, Evaluation* e) noexcept nogil
    cdef Outcome bias(self, const double* pose, const double* velocity, const double* wrench,
                      Evaluation* e) noexcept nogil
    cdef Outcome inverse_dynamics(self, const double* pose, const double* velocity,
                                  const double* acceleration, const double* wrench, Evaluation* e,
                                  double* tau) noexcept nogil
    cdef Outcome mass_matrix(self, const double* pose, Evaluation* e, Row* mass) noexcept nogil
    cdef Outcome coriolis_matrix(self, const double* pose, const double* velocity, Evaluation* e,
                                 Row* coriolis) noexcept nogil
    cdef Outcome accelerate(self, const double* pose, const Evaluation* bias, const double* tau,
                            const double* armature, double* acceleration) noexcept nogil
