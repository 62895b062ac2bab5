cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes


cdef enum Kind:  # in the order of MISHAPS
    JAM
    COLLISION
    REVERSED_MOTOR
    REVERSED_ENCODER
    ENCODER_JUMP
    FROZEN_ENCODER
    EMERGENCY_STOP
    DEAD_SWITCH
    STUCK_SWITCH
    SWAPPED_MOTORS    # with the next actuator's
    SWAPPED_ENCODERS


cdef enum:
    MAX_MISHAPS = 4


cdef struct Mishap:
    Kind kind
    int axis
    double begins
    double ends
    double size
    bint has_begun
    double anchor[MAX_AXES]  # q when it began
    double normal[MAX_AXES]  # the direction of motion then


cdef struct Mounting:  # of one actuator
    double lowest_stop
    double highest_stop
    double mass          # as a contact feels it
    double mark          # where its home switch closes, or NaN
    double offset        # its encoder's reading less q


@cython.final
cdef class Hazards:
    cdef Axes axes
    cdef Mounting[MAX_AXES] mountings
    cdef readonly double time

    cdef Mishap[MAX_MISHAPS] mishaps
    cdef int count

    cdef double[6] wrench
    cdef double push_begins, push_ends

    cdef const double* push(self) noexcept nogil
    cdef void act(self, const double* q, const double* qd, double* force) noexcept nogil
    cdef double reading(self, int i, const double* joints) noexcept nogil
    cdef int switches(self, int i, double q) noexcept nogil
    cdef bint _is_active(self, const Mishap* mishap) noexcept nogil
    cdef void _begin(self, Mishap* mishap, const double* q, const double* qd) noexcept nogil
    cdef void _obstruct(self, const Mishap* mishap, const double* q, const double* qd,
                        double* force) noexcept nogil
