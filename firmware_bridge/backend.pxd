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
    double age[MAX_AXES]       # s by which a drive's last answer is overdue
    double switches[MAX_AXES]  # bits


cdef enum Trouble:
    NO_TROUBLE
    LINK_TROUBLE
    DRIVE_TROUBLE


cdef class Backend:
    cdef readonly double delay
    cdef Trouble trouble
    cdef int culprit

    cdef bint read(self, double t, Feedback* feedback) noexcept nogil
    cdef void write(self, double t, const Command* command) noexcept nogil
    cdef bint switching(self) noexcept nogil
    cdef void switch_off(self) noexcept nogil
