from pmctl._ext.math.body cimport Base
from pmctl._ext.math.frame cimport Frame
from pmctl._ext.math.simd cimport Lanes
from pmctl._ext.math.vector cimport Vec3


cdef enum:
    MAX_JOINTS = 6       # and so the most actuators, or constraints, of one limb
    MAX_PARAMETERS = 80  # numbers that describe a limb


cdef enum Task:
    POSITIONS    # q, rows and margins
    RATES        # and qd, qdd
    LOADS        # and the wrench that the bodies need, on a base at rest
    MOVING_BASE  # likewise, on a base that moves
    BATCH        # as LOADS, with a frame in each lane
    SHORTFALL    # only the distance by which the limb fails to reach


cdef struct LimbInput:
    Task task
    const Lanes* parameters
    const Lanes* attachments
    const Frame* frame   # the platform's
    const Lanes* frames  # instead, for SAMPLES
    const Base* base
    double* joints       # a chain's: in, a guess at their coordinates; out, the solution


cdef struct Motions:  # of an actuator; or of a constraint, whose q is a gap in metres that must stay zero
    Lanes q
    Lanes qd
    Lanes qdd
    Lanes row[6]  # a Wrench: dq / d(the platform's translation, and its rotation)


cdef struct LimbOutput:
    Lanes margin  # 1 at best, 0 at a singularity of the limb itself, NaN out of reach
    Lanes shortfall  # m
    Lanes needed[6]  # a Wrench about the platform's origin, to move and hold up the limb's bodies
    Lanes support[6]  # and the limb's part of Base.support
    Motions motions[2 * MAX_JOINTS]  # the actuators', then the constraints'


cdef class Limb:
    cdef readonly str name
    cdef readonly tuple actuators, actuator_scale
    cdef readonly int constraint_count
    cdef readonly bint is_chain
    cdef int actuator_count
    cdef Vec3 attachment
    cdef double[MAX_PARAMETERS] parameters
    cdef tuple _arguments

    cdef void* storage_for(self, size_t size) except NULL
    cdef bint shares_kernel(self, Limb other)
    cdef void evaluate(self, const LimbInput* given, LimbOutput* out) noexcept nogil
