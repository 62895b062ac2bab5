cimport cython
from libc.stdint cimport uint64_t

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._ext.control.speed_override cimport SpeedOverride
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.math.spline cimport Sample
from pmctl._ext.model.dynamics cimport Model
from pmctl._ext.realtime.seqlock cimport SeqLock


cdef enum:
    QUEUE_SIZE = 16


cdef struct Move:
    void* spline
    double length        # s, all repeats together
    double tracked_from  # s into each repeat
    double tracked_until
    double brake_at      # s into the move


@cython.final
cdef class TrajectoryQueue:
    cdef Model model
    cdef Axes axes
    cdef double period, stop_time
    cdef readonly double lead  # s to the middle of the time for which a command acts

    cdef Move[QUEUE_SIZE] queue
    cdef list _moves
    cdef uint64_t submitted                   # written by Python, but by the loop while it has an offer
    cdef uint64_t cancelled, paused, offered  # written by Python
    cdef uint64_t speed_ppm                   # likewise: the speed override
    cdef double joins_at
    cdef uint64_t finished, answered, still   # written by the loop
    cdef readonly bint took_offer
    cdef SeqLock clock

    cdef uint64_t current
    cdef bint moving, braking
    cdef double[MAX_AXES] rest
    cdef double time       # s along the current move
    cdef SpeedOverride override
    cdef Py_ssize_t piece  # of the spline, at the last sample

    cdef void _put(self, uint64_t slot, move) except *
    cdef bint pending(self) noexcept nogil
    cdef bint busy(self) noexcept nogil
    cdef bint under_way(self) noexcept nogil
    cdef bint slows_to_rest(self) noexcept nogil
    cdef void process_offer(self) noexcept nogil
    cdef void advance(self, const Cycle* cycle, bint must_stop) noexcept nogil
    cdef void sample(self, double ahead, Sample* out) noexcept nogil
    cdef bint tracked(self) noexcept nogil
    cdef void hold(self, const double* pose) noexcept nogil
    cdef void publish(self) noexcept nogil
    cdef double _target_speed(self) noexcept nogil
    cdef void _advance_time(self, double dt) noexcept nogil
    cdef void _update_override(self, const double* wrench) noexcept nogil
    cdef bint _demands(self, const double* wrench, double* qdd, double* force) noexcept nogil
