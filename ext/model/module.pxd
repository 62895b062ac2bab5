from pmctl._ext.math.body cimport Base, Wrench
from pmctl._ext.math.frame cimport Frame, rotate
from pmctl._ext.math.linalg cimport MAX_DOF, MAX_ROWS, Jacobian, Pivots, Row
from pmctl._ext.math.vector cimport Vec3
from pmctl._ext.model.platforms cimport Platform
from pmctl._sizes cimport MAX_AXES


cdef enum:
    MAX_LIMBS = 16
    MAX_COORDINATES = 400  # actuators of a whole stack


cdef enum Outcome:
    OK = 0
    UNREACHABLE  # see Evaluation.limb and .shortfall
    SINGULAR
    MASSLESS     # some motion has no inertia
    NO_POSE      # forward kinematics; see Evaluation.shortfall
    MISFIT       # redundant actuators disagree; see Evaluation.shortfall


cdef struct Evaluation:  # the caller's scratch memory, so that threads can share a model
    int limb                       # the one out of reach, or else the one nearest to a singularity of its own
    double limb_margin
    double shortfall
    double q[MAX_COORDINATES]
    double qd[MAX_COORDINATES]
    double qdd[MAX_COORDINATES]
    double force[MAX_COORDINATES]  # generalised: M a + C v + G, less the external wrench
    Row rows[MAX_COORDINATES]      # dq/dpose is block diagonal: each row has its own module's columns


cdef struct PlatformState:  # of one module, in its base's axes
    Frame frame
    Wrench needed        # to move its bodies, about the platform's origin
    Row slopes[MAX_DOF]  # d(dependent coordinates) / d(pose)


cdef struct Constraints:  # all that the limbs impose, over all of the platform's coordinates
    int count
    int limbs[MAX_ROWS]
    double gaps[MAX_ROWS]
    double accelerations[MAX_ROWS]  # the gaps' second derivatives
    Row rows[MAX_ROWS]
    Row* joints                     # in and out: each chain's


cdef class Module:
    cdef readonly Platform platform
    cdef readonly tuple limbs
    cdef readonly int dof, actuators
    cdef readonly double radius
    cdef int first_coordinate, first_actuator, first_limb, pack_count
    cdef tuple packs
    cdef void* _packs[MAX_LIMBS]
    cdef Pivots pivots                    # those that suit its Jacobian at home
    cdef Row home, pose_scale
    cdef double[MAX_AXES] actuator_scale  # characteristic lengths, like `pose_scale`: m per unit
    cdef Vec3 origin
    cdef Vec3[3] axes
    cdef bint has_warm_start
    cdef tuple _arguments

    cdef Outcome evaluate(self, const double* pose, const double* velocity, const double* acceleration,
                          Base* base, Evaluation* e, PlatformState* state) noexcept nogil
    cdef Outcome place(self, const double* pose, const double* velocity, const double* acceleration,
                       Evaluation* e, PlatformState* state) noexcept nogil
    cdef void project(self, const PlatformState* state, Wrench load, double* out) noexcept nogil
    cdef Outcome evaluate_limbs(self, const double* coordinates, const double* velocity,
                                const double* acceleration, Base* base, Evaluation* e, PlatformState* state,
                                Constraints* constraints) noexcept nogil


cdef inline Jacobian block_of(Module module, const Evaluation* e) noexcept nogil:
    return Jacobian(module.actuators, module.dof, <Row*>&e.rows[module.first_actuator], &module.pivots)


cdef inline const double* part(const double* values, int first) noexcept nogil:
    return values + first if values else NULL


cdef inline Vec3 mount(Module module, const Frame* below, Vec3* axes) noexcept nogil:
    """The arm from the origin of the platform below to the module's base, and that base's axes."""
    cdef int k
    for k in range(3):
        axes[k] = rotate(below, module.axes[k])
    return rotate(below, module.origin)
