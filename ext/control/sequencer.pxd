cimport cython
from libc.stdint cimport uint64_t

from pmctl._ext.cycle cimport State
from pmctl._ext.safety.faults cimport Reaction


cdef enum Stage:  # in the order of a run
    ENABLING     # the drives are on their way on
    RAMPING      # the motors take the weight
    CHECKING     # after a reset, each encoder must count
    HOMING
    RUNNING      # the control law follows the path
    PARKING      # the drives' servos do
    BRAKING      # they slow along the path, and hold its end
    HALTED       # each actuator holds its own reading
    OFF          # the drives are off, and the loop watches the rig
    FINAL_CHECK  # each encoder that has long been still must count
    SETTLING
    SINKING      # against the drives' damping
    ENDED


cdef struct Situation:  # all that a transition depends on, besides the requests
    Reaction reaction
    bint powered
    bint homed
    bint moving   # a move is under way, or paused
    bint soft     # the running law gives way, so a servo would snap to its reference
    bint is_done  # the present stage's own work


@cython.final
cdef class Sequencer:
    cdef Stage stage
    cdef bint is_halted  # the reference has left the path since the last start

    cdef uint64_t starts, aborts, forgiven, parks, closes  # the requests, written by Python
    cdef double sink_time
    cdef uint64_t begun, completed, shown_stage            # written by the loop; the first two count starts

    cdef bint takes_start(self) noexcept nogil
    cdef bint advance(self, const Situation* now) noexcept nogil
    cdef bint must_stop(self, Reaction reaction) noexcept nogil
    cdef bint is_busy(self) noexcept nogil
    cdef State state(self, const Situation* now, bint under_way, bint slowing) noexcept nogil
    cdef void publish(self, bint is_switching) noexcept nogil
    cdef Stage _next(self, const Situation* now) noexcept nogil
