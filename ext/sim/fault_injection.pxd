cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes


cdef enum Kind:  # in the order of INJECTED_FAULTS
    JAM
    COLLISION
    REVERSED_MOTOR
    REVERSED_ENCODER
    ENCODER_JUMP
    FROZEN_ENCODER
    EMERGENCY_STOP
    DEAD_SWITCH
    STUCK_SWITCH
    SWAPPED_MOTORS  # with the next actuator's
    SWAPPED_ENCODERS


cdef enum:
    MAX_INJECTIONS = 4


cdef struct Injection:
    Kind kind
    int axis
    double begins
    double ends
    double size
    bint has_begun
    double start_q[MAX_AXES]  # q when it began
    double normal[MAX_AXES]   # the direction of motion then


cdef struct Mounting:  # of one actuator
    double lowest_stop
    double highest_stop
    double mass    # as a contact feels it
    double home    # where its home switch closes, or NaN
    double offset  # its encoder's reading less q


@cython.final
cdef class FaultInjector:
    cdef Axes axes
    cdef Mounting[MAX_AXES] mountings
    cdef readonly double time

    cdef Injection[MAX_INJECTIONS] faults
    cdef int count

    cdef double[6] wrench
    cdef double push_begins, push_ends

    cdef const double* push(self) noexcept nogil
    cdef void act(self, const double* q, const double* qd, double* force) noexcept nogil
    cdef double reading(self, int i, const double* joints) noexcept nogil
    cdef int switches(self, int i, double q) noexcept nogil
    cdef bint _is_active(self, const Injection* fault) noexcept nogil
    cdef void _begin(self, Injection* fault, const double* q, const double* qd) noexcept nogil
    cdef void _obstruct(self, const Injection* fault, const double* q, const double* qd,
                        double* force) noexcept nogil
