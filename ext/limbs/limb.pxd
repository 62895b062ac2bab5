from pmctl._ext.body cimport Base
from pmctl._ext.frame cimport Frame
from pmctl._ext.jet cimport Jet
from pmctl._ext.vector cimport Vec3


cdef enum:
    MAX_JOINTS = 6    # and so the most actuators, or constraints, of one limb


cdef struct ActuatorMotion:  # or a constraint's: its q is a gap in metres, which must stay zero
    double q
    double qd
    double qdd
    Vec3 gradient     # dq / d(attachment)


cdef struct LimbState:
    Vec3 force        # what the attachment must apply to move and hold up the limb's bodies
    double margin     # 1 at best, 0 at a singularity of the limb itself
    double shortfall  # m; set only when the attachment is out of reach
    ActuatorMotion motions[2 * MAX_JOINTS]  # the actuators', then the constraints'

    # The rest is for chains alone. They may grip the platform, and so pass on moments.
    const Frame* platform          # in
    double* joints                 # in: a guess at their coordinates; out: the solution
    Vec3 moment
    Vec3 turning[2 * MAX_JOINTS]   # dq / d(rotation)


cdef class Limb:
    cdef readonly str name
    cdef readonly tuple actuators, levers
    cdef readonly int constraint_count
    cdef readonly bint is_chain
    cdef int actuator_count
    cdef int[MAX_JOINTS] actuator_index
    cdef Vec3 attachment
    cdef tuple _arguments

    cdef bint follow(self, const Jet* point, Base* base, LimbState* out) noexcept nogil
