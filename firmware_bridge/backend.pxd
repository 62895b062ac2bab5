from pmctl._bridge.axes cimport MAX_AXES


cdef struct Command:  # in actuator coordinates, SI
    double q[MAX_AXES]
    double qd[MAX_AXES]
    double tau[MAX_AXES]
    bint servo        # the drives add kp (q - measured) + kd (qd - measured) to tau


cdef struct Feedback:
    double q[MAX_AXES]
    double qd[MAX_AXES]
    double tau[MAX_AXES]
    double reading[MAX_AXES]   # the encoder's last, as it came; q is carried on from it
    double age[MAX_AXES]       # s by which a drive's last answer is overdue
    double switches[MAX_AXES]  # bits


cdef enum:  # the limits are the motor's lower and upper ones
    LOWER_SWITCH = 1
    UPPER_SWITCH = 2
    HOME_SWITCH = 4
    ESTOP_SWITCH = 8


cdef inline int limit_switch(double motor_speed) noexcept nogil:
    """The one that lies ahead."""
    return UPPER_SWITCH if motor_speed > 0.0 else LOWER_SWITCH


cdef enum BackendError:
    NO_ERROR
    LINK_ERROR
    DRIVE_ERROR


cdef class Backend:
    cdef readonly double delay
    cdef BackendError error
    cdef int error_axis
    cdef double value, limit

    cdef bint read(self, double t, Feedback* feedback) noexcept nogil
    cdef void write(self, double t, const Command* command) noexcept nogil
    cdef bint switching(self) noexcept nogil
    cdef bint powered(self) noexcept nogil
    cdef bint all_enabled(self) noexcept nogil
    cdef void clear_error(self) noexcept nogil
    cdef void switch_off(self) noexcept nogil
