cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes


cdef enum Mishap:  # in the order of MISHAPS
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
    NOTHING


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
    cdef double time

    cdef Mishap mishap
    cdef int axis
    cdef double begins, ends, size
    cdef bint has_begun
    cdef double[MAX_AXES] anchor, normal

    cdef double[6] wrench
    cdef double push_begins, push_ends

    cdef bint strikes(self, Mishap mishap, int axis) noexcept nogil
    cdef const double* push(self) noexcept nogil
    cdef void act(self, const double* q, const double* qd, double* force) noexcept nogil
    cdef double reading(self, int i, const double* joints) noexcept nogil
    cdef int switches(self, int i, double q) noexcept nogil
    cdef void _begin(self, const double* q, const double* qd) noexcept nogil
