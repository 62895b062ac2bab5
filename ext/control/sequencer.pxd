cimport cython
from libc.stdint cimport uint64_t

from pmctl._ext.cycle cimport State
from pmctl._ext.safety.faults cimport Reaction


cdef enum Stage:  # in the order of a run
    ENABLING     # the drives are switching on
    RAMPING      # the motors take the weight
    CHECKING     # after a reset, each encoder must show that it counts
    HOMING
    RUNNING      # the control law follows the trajectory
    PARKING      # the drives' servos follow it
    BRAKING      # the servos decelerate along it, then hold
    HALTED       # each actuator holds its own reading
    OFF          # the drives are off, and the loop monitors the rig
    FINAL_CHECK  # each encoder that has long been still must count
    SETTLING     # the servos hold until the rig is still
    SINKING      # the rig sinks against the drives' damping
    ENDED


cdef struct Conditions:  # all that a transition depends on, besides the requests
    Reaction reaction
    bint powered
    bint homed
    bint moving     # a move is under way, or paused
    bint compliant  # the running law is compliant, so a servo would jump to its reference
    bint is_done    # the present stage has finished its work


@cython.final
cdef class Sequencer:
    cdef Stage stage
    cdef bint is_halted  # the reference has left the trajectory since the last start

    cdef uint64_t starts, aborts, forgiven, parks, closes  # the requests, written by Python
    cdef double sink_time
    cdef uint64_t begun, completed, shown_stage            # written by the loop; the first two count starts

    cdef bint takes_start(self) noexcept nogil
    cdef bint advance(self, const Conditions* now) noexcept nogil
    cdef bint must_stop(self, Reaction reaction) noexcept nogil
    cdef bint is_busy(self) noexcept nogil
    cdef State state(self, const Conditions* now, bint under_way, bint slowing) noexcept nogil
    cdef void publish(self, bint is_switching) noexcept nogil
    cdef Stage _next(self, const Conditions* now) noexcept nogil
