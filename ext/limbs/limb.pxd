from pmctl._ext.body cimport Base
from pmctl._ext.jet cimport Jet
from pmctl._ext.vector cimport Vec3


cdef enum:
    MAX_LIMB_ACTUATORS = 2


cdef struct ActuatorMotion:
    double q
    double qd
    double qdd
    Vec3 gradient     # dq / d(attachment)


cdef struct LimbState:
    ActuatorMotion actuators[MAX_LIMB_ACTUATORS]
    Vec3 force        # what the attachment must apply to move and hold up the limb's bodies
    double margin     # 1 at best, 0 at a singularity of the limb itself
    double shortfall  # m; set only when the attachment is out of reach


cdef class Limb:
    cdef readonly str name
    cdef readonly tuple actuators
    cdef readonly double lever
    cdef int actuator_count
    cdef int[MAX_LIMB_ACTUATORS] actuator_index
    cdef Vec3 attachment
    cdef tuple _arguments

    cdef bint follow(self, const Jet* point, Base* base, LimbState* out) noexcept nogil
